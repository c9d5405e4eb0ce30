"""One block's weights for a band of 52 subbands against batched NumPy, on one thread."""

from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

import testbed
from benchmarks.weights import best_seconds
from testbed.arrays import Channel
from testbed.scenario import Scenario
from testbed.study.draws import Draws

SCENARIO, N = Scenario(subbands=52), 6
OTHER_METHODS = [
    {"select_per": "subband"},
    {"power_control": "max-min"},
    {"selector": "all"},
    {"selector": "greedy", "n": 9},
    {"selector": "greedy", "n": "auto"},
]


def batched_numpy(h: Channel, n: int) -> Channel:
    """Band HRNP with ZF, with the systems of all subbands and users in one call."""
    users = h.shape[-1]
    power = (h.real**2 + h.imag**2).sum(axis=0)
    rows = np.argsort(-power / (power.sum(axis=1, keepdims=True) - power), axis=0)[:n].T
    a = h[:, rows]
    v = (a @ np.linalg.solve(a.conj().mT @ a, np.eye(users)[..., None]))[..., 0]
    w = np.zeros_like(h)
    w[:, rows, np.arange(users)[:, None]] = v.conj() / np.linalg.norm(v, axis=-1, keepdims=True)
    return w


def main() -> None:
    h = Draws(SCENARIO).draw(0)[1][0]
    ours, theirs = partial(testbed.weights, h, n=N, wideband=True), partial(batched_numpy, h, N)
    np.testing.assert_allclose(ours().w, theirs(), atol=1e-6)
    ours_s, numpy_s = best_seconds(ours, theirs)
    print(f"F, M, K = {h.shape}; the target is 2× batched NumPy, inside the 2 ms coherence time")
    print(f"{ours().processing.label}: {ours_s * 1e6:.0f} µs, {numpy_s / ours_s:.1f}× NumPy")
    others = [partial(ours, **method) for method in OTHER_METHODS]
    for call, seconds in zip(others, best_seconds(*others, rounds=30), strict=True):
        print(f"{call().processing.label}: {seconds * 1e6:.0f} µs")


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
