"""What the block loop refuses to keep, and how it recovers, on simulated radios."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from sim.fading.channel import complex_normal
from sim.hardware.impairments import Reference
from testbed.errors import BenchError, RadioLostError
from testbed.trial.link.air import LiveAir
from testbed.trial.link.links import change_db
from testbed.trial.setup import rig
from tests.benches import NONE, room_bench, small_bench, start


def spoil(monkeypatch, key, change, times=1):
    """Change the first listener's capture of the next bursts with that key."""
    exchange, left = LiveAir.exchange, [times]

    def once(air, burst):
        first, *others = exchange(air, burst)
        if burst.key.startswith(key):
            left[0] -= 1
            if not left[0]:
                monkeypatch.setattr(LiveAir, "exchange", exchange)
            first = change(first)
        return [first, *others]

    monkeypatch.setattr(LiveAir, "exchange", once)


def torn(capture):
    middle = capture.samples.shape[1] // 2
    samples = np.delete(capture.samples, np.s_[middle : middle + 300], axis=1)
    return replace(capture, samples=np.hstack([samples, capture.samples[:, :300]]))


def silent(capture):
    return replace(
        capture, samples=1e-4 * complex_normal(np.random.default_rng(0), capture.samples.shape)
    )


def lost(_):
    raise RadioLostError("It is gone.", "Plug it in.")


@pytest.mark.parametrize("key", ["uplink", "track", "coded-uplink"])
def test_a_torn_frame_anywhere_in_a_block_is_taken_again(monkeypatch, key):
    _, blocks = start(room_bench("cable", NONE, {"mcs": 5}, small=True))
    spoil(monkeypatch, key, torn)
    result = next(blocks).result
    assert (result.status, result.retakes) == ("kept", {"torn": 1})
    assert result.outcomes[0].ladder[:, -1] == pytest.approx(result.outcomes[0].ladder[:, 2], 0.05)


def test_a_frame_that_stays_torn_flags_its_block_and_the_next_is_whole(monkeypatch):
    _, blocks = start(room_bench("cable", NONE, small=True, calibration={"max_retakes": 2}))
    spoil(monkeypatch, "track", torn, times=3)
    during, after = next(blocks), next(blocks)
    assert (during.result.reason, during.result.outcomes) == ("torn", ())
    assert after.result.status == "kept"
    assert after.plan.calibration is not during.plan.calibration


def test_drift_during_the_last_variants_downlink_flags_the_whole_block(monkeypatch):
    (array, _), blocks = start(small_bench(sim=NONE, experiment={"n": [7, 8]}))
    spoil(monkeypatch, "downlink", lambda heard: array.transceiver.drift(1, tx=1j) or heard)
    assert next(blocks).result.reason == "calibration drift"


def test_a_slight_drift_is_found_in_a_moving_room():
    (array, _), blocks = start(room_bench(sim=NONE | {"doppler_hz": 3}, small=True))
    assert next(blocks).result.status == "kept"
    array.transceiver.drift(1, tx=np.exp(0.3j))
    assert next(blocks).result.reason == "calibration drift"


def test_motion_is_no_excuse_for_separate_antennas(monkeypatch):
    monkeypatch.setattr(rig, "_SURVEY_TRIES", 1)
    sim = NONE | {"doppler_hz": 2, "antennas": "separate"}
    with pytest.raises(BenchError, match="Not reciprocal"):
        next(start(room_bench(sim=sim, small=True))[1])


def test_a_channel_that_is_not_in_use_may_clip(monkeypatch):
    def clip(channel):
        def change(capture):
            capture.samples[channel, -1] = -1
            return replace(capture, clipped=True, overflow=True)

        return change

    _, blocks = start(small_bench(user=["fmcomms5"], sim=NONE))
    for channel, reason in ((3, None), (1, "clipping")):
        spoil(monkeypatch, "downlink", clip(channel), 1 if reason is None else 3)
        result = next(blocks).result
        assert (result.reason, result.health["user0"].overflow) == (reason, True)
    assert result.health["user0"].peak_dbfs == pytest.approx(0)


def test_a_lost_radio_is_tried_ever_more_slowly_and_each_kept_block_renews_the_tries(monkeypatch):
    (array, _), blocks = start(small_bench(sim=NONE, rf={"reconnects": 3, "timeout_s": 40}), 9)
    waits_s, refusals = [], []

    def reconnect():
        if refusals:
            raise RadioLostError(refusals.pop(), "Wait.")

    monkeypatch.setattr(rig.time, "sleep", waits_s.append)
    monkeypatch.setattr(array, "reconnect", reconnect)
    refusals += ["It refuses."] * 2
    spoil(monkeypatch, "downlink", lost)
    assert [next(blocks).result.status for _ in range(2)] == ["lost", "kept"]
    refusals += ["It refuses."] * 3
    spoil(monkeypatch, "uplink", lost)
    assert next(blocks).result.outcomes == ()
    with pytest.raises(RadioLostError, match=r"It refuses.*reconnects = 3"):
        next(blocks)
    assert waits_s == [0, 20, 30] * 2


def test_a_radio_that_is_lost_while_a_failed_lock_is_examined_is_reconnected(monkeypatch):
    (array, _), blocks = start(small_bench(sim=NONE))
    reconnected = []
    monkeypatch.setattr(array, "reconnect", lambda: reconnected.append(array.name))
    spoil(monkeypatch, "calibration", lambda heard: spoil(monkeypatch, "", lost) or silent(heard))
    assert (next(blocks).result.status, reconnected) == ("kept", ["array0"])


def test_every_radio_is_put_on_the_same_subcarriers(monkeypatch):
    errors, draw = iter([20e-6, -5e-6, -20e-6]), Reference.draw
    monkeypatch.setattr(
        Reference, "draw", lambda *args: Reference(next(errors), draw(*args).wander_phases)
    )
    shifts_hz, exchange = {}, LiveAir.exchange

    def spy(air, burst):
        shifts_hz[burst.sender.name] = getattr(burst.layout, "shift", 0) * 20e6
        return exchange(air, burst)

    monkeypatch.setattr(LiveAir, "exchange", spy)
    sim, rf = NONE | {"frequency_offset": True}, {"carrier_hz": 2.45e9}
    next(start(room_bench(sim=sim, small=True, user=["pluto"] * 2, rf=rf))[1])
    expected = {"array0": -25 * 2450, "user0": 0, "user1": 15 * 2450}
    assert shifts_hz == pytest.approx(expected, abs=20)


def test_noise_in_either_reception_is_not_taken_for_motion():
    rng = np.random.default_rng(0)
    response = complex_normal(rng, (52, 2, 2))
    clean = SimpleNamespace(response=response, response_variance=0.0)
    noise = 0.1 * complex_normal(rng, response.shape)
    noisy = SimpleNamespace(response=response + noise, response_variance=0.01)
    assert max(change_db(clean, noisy), change_db(noisy, clean)) < -35
