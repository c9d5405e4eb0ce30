"""Simulated time, against the model that the manual states."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from sim.hardware.models import MODELS
from sim.world import Conditions, RadioSpec, World
from testbed.radio.backends import open_radios

N = 3840
FREE = dict.fromkeys(("round_trip_s", "frame_s", "built_sample_s", "captured_sample_s"), 0)


def capture_times_s(bench, backend):
    """Of an uplink, a downlink in place of another, and a capture after a change of gain."""
    with open_radios(bench, backend, seed=1) as (array, user):
        for radio in (array, user):
            radio.tune()
        frame = np.full((bench.radio[0].hardware.channels, N), 0.1)
        user.transmit(frame)
        uplink = array.capture(2 * N)
        user.stop()
        array.transmit(frame)
        array.transmit(frame)
        downlink = user.capture(N)
        user.set_gains(10, -30)
        user.temperature_c()
        return np.array([uplink.time_s, downlink.time_s, user.capture(N).time_s])


@pytest.mark.parametrize(
    ("cost", "added_s"),
    [
        ({"round_trip_s": "1 ms"}, 15e-3),
        ({"frame_s": "1 ms"}, 2e-3),
        ({"built_sample_s": 1e-6}, 2 * 2 * N * 1e-6),
        ({"captured_sample_s": 1e-6}, 2 * 2 * N * 1e-6),
        ({"link_bytes_per_s": 20e6}, 4 * 2 * 4 * N * (1 / 20e6 - 1 / 60e6)),
    ],
)
def test_each_cost_lengthens_the_turnaround_by_its_share(bench_of, cost, added_s):
    free, charged = (capture_times_s(bench_of(clock=FREE | c), "sim") for c in ({}, cost))
    assert np.diff(charged - free)[0] == pytest.approx(added_s)


@pytest.mark.iio
@pytest.mark.parametrize("board", ["pluto", "fmcomms5"])
def test_both_backends_keep_the_same_time(bench_of, board):
    simulated, emulated = (capture_times_s(bench_of(board), b) for b in ("sim", "emulated"))
    assert emulated == pytest.approx(simulated, abs=1e-9)


@pytest.mark.parametrize(
    ("board", "channels", "transfer_s"),
    [("pluto", 1, 0.04), ("pluto-2r2t", 2, 0.08), ("fmcomms5", 4, 0.0533)],
)
def test_transfers_take_time(link, board, channels, transfer_s):
    array, user = link(board, clock=FREE)
    began_s = array.transceiver.now_s()
    user.transmit(np.zeros((channels, 200_000)))
    stamp_s = array.capture(200_000).time_s
    assert 0.001 <= stamp_s - began_s - transfer_s <= 0.0101
    assert 0.001 <= array.transceiver.now_s() - stamp_s - 200_000 / 3.84e6 - transfer_s <= 0.0101


def test_radios_transfer_side_by_side_whatever_the_order_of_threads():
    specs = [
        RadioSpec(f"{side}{i}", side, MODELS["pluto"]) for side in ("array", "user") for i in "12"
    ]

    def stamps(each):
        radios = list(World(specs, Conditions(), 0).radios.values())
        for _ in range(2):
            each(lambda radio: radio.transmit(np.zeros((1, 500_000))), radios[2:])
            each(lambda radio: radio.capture(100), radios[:2])
        return [radio.now_s() for radio in radios]

    with ThreadPoolExecutor(2) as pool:
        parallel = stamps(lambda job, radios: list(pool.map(job, radios)))
    assert parallel == stamps(lambda job, radios: [job(radio) for radio in radios[::-1]])
    assert 0.25 < max(parallel) < 0.3
