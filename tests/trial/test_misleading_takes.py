"""What must not mislead the judging of takes: faint packets, loose contacts and lost samples."""

from dataclasses import replace

import numpy as np

from testbed.trial.link.air import LiveAir
from tests.benches import room_bench, start


def bench(**sim):
    return room_bench("office", {"link_loss_db": 50} | sim, {"kind": "ofdm"}, True)


def spoil(monkeypatch, key, change, times=1):
    exchange, left = LiveAir.exchange, [times]

    def spoilt(air, burst):
        captures = exchange(air, burst)
        if burst.key.startswith(key) and left[0]:
            left[0] -= 1
            return [replace(capture, samples=change(capture.samples)) for capture in captures]
        return captures

    monkeypatch.setattr(LiveAir, "exchange", spoilt)


def test_faint_packets_leave_the_receive_gains_as_in_a_quiet_lab():
    def gains_db(**sim):
        health = next(start(bench(**sim))[1]).result.health
        return [radio.rx_gain_db for radio in health.values()]

    busy = gains_db(traffic=[{"kind": "wifi", "duty": 0.5, "over_noise_db": 12}])
    np.testing.assert_allclose(busy, gains_db(), atol=2)


def test_a_port_that_stays_low_for_a_whole_frame_flags_its_block(monkeypatch):
    _, blocks = start(bench())
    assert next(blocks).result.status == "kept"
    spoil(monkeypatch, "downlink", lambda samples: samples * np.float32([[1], [0.2]]), times=3)
    assert next(blocks).result.reason == "dropout"
    assert next(blocks).result.status == "kept"


def test_samples_lost_from_a_probe_are_not_called_interference(monkeypatch):
    _, blocks = start(bench(), 7)
    assert next(blocks).result.status == "kept"
    causes = set()
    for share in np.linspace(0.2, 0.7, 6):
        with monkeypatch.context() as patch:
            spoil(patch, "track", lambda x, at=share: without(x, int(at * x.shape[1]), 300))
            causes |= {*next(blocks).result.retakes}
    assert causes == {"torn"}


def without(samples, first, count):
    return np.hstack([np.delete(samples, np.s_[first : first + count], axis=1), samples[:, :count]])
