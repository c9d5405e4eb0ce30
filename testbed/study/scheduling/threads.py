"""Running chunks on this machine's cores. Results come back in the order of their tasks."""

import os
from collections import deque
from collections.abc import Callable, Generator, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import Protocol, TypeVar

import numpy as np
from threadpoolctl import ThreadpoolController

Result_co = TypeVar("Result_co", covariant=True)

Work = Callable[[int], Result_co]
"""From a chunk's index to its result."""
Results = Generator[tuple[int, Result_co], None, None]
"""A job's index and one chunk's result. Closing it drops the work that is still queued."""


class Pending(Protocol[Result_co]):
    def result(self) -> Result_co: ...


def run_here(
    jobs: Sequence[Work[Result_co]], chunks: Sequence[range], workers: int | None
) -> Results[Result_co]:
    """Run ``chunks[i]`` of each ``jobs[i]`` on threads, by default one for each core.

    NumPy and the kernels release the interpreter's lock. BLAS is held to one thread, which is
    faster on small matrices and keeps the sums the same for any number of workers.
    """
    workers = workers or _cores()
    tasks = ((i, chunk) for i, span in enumerate(chunks) for chunk in span)

    def run(i: int, chunk: int) -> tuple[int, Result_co]:
        return i, jobs[i](chunk)

    keep_freed_memory()
    with blas().limit(limits=1):
        if workers == 1:
            yield from (run(*task) for task in tasks)
            return
        pool = ThreadPoolExecutor(workers, thread_name_prefix="sweep")
        try:
            yield from in_order((pool.submit(run, *task) for task in tasks), lambda: workers)
        finally:
            pool.shutdown(cancel_futures=True)


def in_order(
    submissions: Iterable[Pending[Result_co]], workers: Callable[[], int]
) -> Generator[Result_co, None, None]:
    """The results, submitting only far enough ahead to keep the workers busy."""
    queue: deque[Pending[Result_co]] = deque()
    for pending in submissions:
        queue.append(pending)
        if len(queue) > 4 * workers():
            yield queue.popleft().result()
    while queue:
        yield queue.popleft().result()


@cache
def blas() -> ThreadpoolController:
    """The BLAS libraries of NumPy and SciPy. Finding them takes as long as a hundred trials."""
    return ThreadpoolController()


def keep_freed_memory() -> None:
    """Stop glibc from handing each chunk's arrays back to the kernel, to fault them in again.

    That takes a third of a small sweep's time. The thresholds for it follow the largest block
    freed so far, up to 32 MiB: see M_MMAP_THRESHOLD in mallopt(3).
    """
    np.empty(30 * 2**20, np.uint8)


def _cores() -> int:
    """Those that this process may use, which under SLURM are fewer than the node has."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1
