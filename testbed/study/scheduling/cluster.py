"""Running chunks on a dask.distributed cluster."""

import logging
import pickle
from collections.abc import Iterator, Sequence
from concurrent.futures import CancelledError
from importlib import import_module
from itertools import islice
from typing import Any

import testbed
from testbed.errors import BenchError, InputError, MissingExtraError
from testbed.study.scheduling.threads import Results, Work, blas, in_order, keep_freed_memory
from testbed.study.scheduling.totals import Totals

_log = logging.getLogger(__name__)

_CONNECT_TIMEOUT_S = 10
_ATTEMPTS = 3
_RESUME = "With --out, the same command goes on from where this one stopped."


def run_on_cluster(
    jobs: Sequence[Work[Totals]], chunks: Sequence[range], scheduler: Any
) -> Results[Totals]:
    """Run ``chunks[i]`` of each ``jobs[i]``. ``scheduler`` is an address, cluster or client.

    dask repeats the tasks of a worker that dies, and their seeds give the same result again.
    """
    try:
        distributed = import_module("distributed")
    except ImportError as error:
        raise MissingExtraError.of("--scheduler", "cluster") from error
    borrowed = isinstance(scheduler, distributed.Client)
    client = scheduler if borrowed else _connect(distributed, scheduler)
    try:
        yield from _results(client, distributed.protocol.pickle.dumps(tuple(jobs)), chunks)
    except ImportError as error:
        raise BenchError(
            f"The cluster cannot load the sweep: {error}.",
            "Install this package, and any module with a function of yours, on the scheduler "
            "and on every worker.",
        ) from error
    except distributed.KilledWorker as error:
        raise BenchError(
            "Several workers died on the same chunk.", f"Give each more memory. {_RESUME}"
        ) from error
    except (OSError, CancelledError, distributed.client.ClosedClientError) as error:
        raise BenchError(
            f"The cluster stopped answering: {error}", f"Check the scheduler's log. {_RESUME}"
        ) from error
    finally:
        if not borrowed:
            client.close()


def _results(client: Any, pickled_jobs: bytes, chunks: Sequence[range]) -> Results[Totals]:
    """The jobs are scattered, since they may hold a large channel file.

    Scattered data dies with the last worker that has it, so it is then sent again.
    """
    done, attempts_left = 0, _ATTEMPTS
    while True:
        if not client.nthreads():
            _log.warning(
                "Waiting for a worker to join the scheduler at %s.", client.scheduler.address
            )
            client.wait_for_workers(1)
        data = client.scatter(pickled_jobs, broadcast=True, hash=False)
        jobs = client.submit(pickle.loads, data, pure=False)
        tasks = ((i, batch) for i, span in enumerate(chunks) for batch in _batches(span))
        submissions = (
            client.submit(_run, jobs, *task, testbed.__version__, pure=False)
            for task in islice(tasks, done, None)
        )
        try:
            for results in in_order(submissions, lambda: sum(client.nthreads().values()) or 1):
                done, attempts_left = done + 1, _ATTEMPTS
                yield from results
            return
        except CancelledError:
            attempts_left -= 1
            if not attempts_left or client.status != "running":
                raise


def _connect(distributed: Any, scheduler: Any) -> Any:
    if isinstance(scheduler, str):
        _check_address(distributed.comm, scheduler)
    try:
        return distributed.Client(scheduler, timeout=_CONNECT_TIMEOUT_S, set_as_default=False)
    except OSError as error:
        raise BenchError(
            f"No dask scheduler answers at {scheduler}.",
            "Start one with 'dask scheduler', and give the address that it prints.",
        ) from error


def _check_address(comm: Any, address: str) -> None:
    """A client that fails on its address takes many seconds to close."""
    try:
        host, port = comm.get_address_host_port(address)
    except (ValueError, KeyError, NotImplementedError):
        host, port = "", 0
    if not host or not 0 < port < 2**16:
        raise InputError(f"{address!r} is not a scheduler's address.", "Write tcp://HOST:PORT.")


def _batches(chunks: range) -> Iterator[range]:
    """Up to 16 chunks to a task when there are plenty, so that the scheduler keeps up."""
    size = min(16, 1 + len(chunks) // 256)
    return (chunks[start : start + size] for start in range(0, len(chunks), size))


def _run(
    jobs: Sequence[Work[Totals]], i: int, chunks: range, version: str
) -> list[tuple[int, Totals]]:
    if version != testbed.__version__:
        raise BenchError(
            f"A worker has xlmimo {testbed.__version__}, but the sweep was started with {version}.",
            "Install the same version everywhere.",
        )
    keep_freed_memory()
    blas().limit(limits=1)
    return [(i, jobs[i](chunk)) for chunk in chunks]
