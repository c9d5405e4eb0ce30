"""The all-N ZF sweep against NumPy batched over trials and subbands, with one solve per user and N.

Both run on one thread and draw their own channels. Times are CPU time, the best of several.
"""

from collections.abc import Callable
from functools import partial
from time import process_time
from timeit import repeat

import numpy as np
from threadpoolctl import threadpool_limits

import testbed
from testbed.arrays import Channel, Real, power
from testbed.mimo import sinr
from testbed.scenario import Scenario
from testbed.study.draws import Draws

CASES = ((4, 1, 1000, 25), (16, 1, 100, 20), (40, 1, 24, 15), (4, 52, 24, 20), (16, 52, 3, 20))
"""K, the subbands, the trials, and the least speed-up aimed for."""
ROUNDS = 3


def baseline(scenario: Scenario) -> Real:
    """The mean SE at each N from K to M, on the draws that the sweep makes."""
    draws = Draws(scenario)
    h, h_est = map(np.concatenate, zip(*map(draws.draw, draws.chunks), strict=True))
    s, blocks = scenario, scenario.trials * scenario.subbands
    h, h_est = (x.reshape(blocks, s.antennas, s.users) for x in (h, h_est))
    heard = power(h_est).reshape(s.trials, s.subbands, s.antennas, s.users).mean(axis=1)
    theta = heard / (heard @ (1 - np.eye(s.users)))
    order = np.argsort(-theta, axis=1).repeat(s.subbands, axis=0)
    sizes = range(s.users, s.antennas + 1)
    gains = np.empty((len(sizes), blocks, s.users, s.users))
    for k in range(s.users):
        true, estimate = (np.take_along_axis(x, order[..., k, None], 1) for x in (h, h_est))
        adjoint = estimate.conj().mT
        for i, n in enumerate(sizes):
            gains[i, :, k] = _zf_gains(true[:, :n], estimate[:, :n], adjoint[..., :n], k)
    own = gains.diagonal(axis1=-2, axis2=-1)
    ul = own / (gains.sum(axis=-1) - own + s.noise_ul_w / s.ul_power_w)
    dl = own / (gains.sum(axis=-2) - own + s.noise_dl_w * s.users / s.dl_power_w)
    return (sinr.se_ul(ul, s) + sinr.se_dl(dl, s)).sum(axis=-1).mean(axis=-1)


def _zf_gains(h: Channel, h_est: Channel, adjoint: Channel, k: int) -> Real:
    """``|v_kᴴ h_i|²`` for each i, with ``v_k`` of unit norm."""
    v = h_est @ np.linalg.solve(adjoint @ h_est, np.eye(h.shape[-1])[:, k, None])
    return power(v.conj().mT @ h)[:, 0] / power(v).sum(axis=1)


def fast(scenario: Scenario) -> Real:
    """The same from `testbed.sweep`, which also gives power, EE and their intervals."""
    result = testbed.sweep(scenario=scenario, scheme="zf", selector="hrnp", workers=1)
    return np.array([row.se_ul + row.se_dl for row in result.rows])


def _seconds(work: Callable[[Scenario], Real], scenario: Scenario) -> float:
    """The better of two in a row: the first has to take its memory from the system."""
    return min(repeat(partial(work, scenario), timer=process_time, number=1, repeat=2))


def main() -> None:
    print("All-N HRNP + ZF sweep, M = 100, one thread; CPU ms per trial")
    for users, subbands, trials, target in CASES:
        scenario = Scenario(users=users, subbands=subbands, trials=trials)
        with threadpool_limits(1):
            np.testing.assert_allclose(fast(scenario), baseline(scenario), rtol=1e-4)
            rounds = [[_seconds(f, scenario) for f in (baseline, fast)] for _ in range(ROUNDS)]
        slow_ms, fast_ms = 1e3 * np.min(rounds, axis=0) / trials
        print(
            f"K = {users:2}, F = {subbands:2}: NumPy {slow_ms:7.2f}, sweep {fast_ms:6.3f}, "
            f"{slow_ms / fast_ms:5.1f}× (target: at least {target}×)"
        )


if __name__ == "__main__":
    main()
