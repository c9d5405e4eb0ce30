"""Each reported figure against a count by hand, or against what the block really held."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from sim.fading.channel import complex_normal
from testbed.phy.alignment import as_one_row, misfit_db
from testbed.trial import block
from testbed.trial.link.air import LiveAir
from testbed.trial.link.links import Links
from testbed.trial.link.modems import modem_of
from testbed.trial.results import Delivery, Header
from testbed.trial.scoring.delivered import DeliveryTally, wilson_interval
from testbed.trial.scoring.score import measure_sinr
from testbed.trial.wiring import Wiring
from tests.benches import NONE, room_bench, small_bench, start

UNEVEN = {"pilot_length": 3, "pilot_power_w": 0.025, "uplink_fraction": 0.25}
"""No two of its factors are alike, so that none can stand in for another."""


def first_block(bench):
    return next(start(bench)[1])


def delivered(*metered_w):
    """Of two blocks. The downlink passes 3,000 bits and then 1,000, the uplink 400 and 0."""
    bench = room_bench(small=True, scenario=UNEVEN, waveform={"mcs": 10})
    tally = DeliveryTally(Header(bench, "sim", 0, 2, {}, 0.0, ()))
    measured = SimpleNamespace(
        band_sinr_ul=10 ** np.array([0.45, 0.55]),
        band_sinr_dl=10 ** np.array([2.1, 3.1]),
        power_terms_w={"fixed": 10.0, "coding": 99.0, "backhaul": 99.0},
    )
    blocks = [
        {
            "ul": ([1, 3], [400, 600], [True, False], [0, 30]),
            "dl": ([8, 10], [1000, 2000], [True, True], [0, 0]),
        },
        {
            "ul": ([1, 3], [400, 600], [False, False], [20, 50]),
            "dl": ([8, 12], [1000, 4000], [True, False], [0, 80]),
        },
    ]
    for ways, watts in zip(blocks, metered_w, strict=True):
        delivery = {way: Delivery(*map(np.array, values)) for way, values in ways.items()}
        tally.add(SimpleNamespace(measured=measured, delivery=delivery), watts)
    return tally.summary()


SE_UL, SE_DL = 0.25 * 197 / 200 / (16 * 52), 0.75 * 197 / 200 / (64 * 52)
"""What one bit in a slot is worth."""


def test_delivered_figures_are_those_counted_by_hand():
    d = delivered(None, None)
    assert (d.se_ul, d.se_dl) == pytest.approx((200 * SE_UL, 2000 * SE_DL))
    t = d.se_ul_ci95 / (200 * SE_UL)
    assert d.se_dl_ci95 == pytest.approx(t * 1000 * SE_DL)
    assert (d.bler_ul, d.bler_dl, d.ber_ul, d.ber_dl) == (0.75, 0.25, 0.05, 0.01)
    assert (d.ber_ul_ci95, d.ber_dl_ci95) == pytest.approx((t * 0.02, t * 0.0075))
    assert d.mean_mcs == {"ul": 2, "dl": 9.5}
    assert d.throughput_bit_per_s == pytest.approx(13e6 * (d.se_ul + d.se_dl))
    assert d.power_w - 10 == pytest.approx(1.15e-9 * d.throughput_bit_per_s)
    assert d.ee_bit_per_j == pytest.approx(d.throughput_bit_per_s / d.power_w)
    assert d.ee_ci95 == pytest.approx(d.throughput_ci95 / d.power_w, rel=1e-3)
    points = [(p.sinr_db, p.blocks, p.bler) for way in ("ul", "dl") for p in d.curves[way]]
    assert np.array(points) == pytest.approx(np.array([(5, 4, 0.75), (21, 2, 0), (31, 2, 0.5)]))


def test_the_interval_of_a_rate_is_wilsons():
    assert wilson_interval(3, 20) == pytest.approx((0.0524, 0.3604), abs=1e-4)
    assert wilson_interval(20, 20) == pytest.approx((0.8389, 1), abs=1e-4)


def test_the_sinr_of_short_subcarriers_gives_the_true_se(plan):
    bench = room_bench(small=True, waveform={"fft_size": 2048})
    sent = plan.data(bench, uplink=True)
    noise = 0.1 * complex_normal(np.random.default_rng(0), sent.shape)
    sinr, _ = measure_sinr(bench, plan, sent + noise, uplink=True)
    assert np.log2(1 + sinr).mean() == pytest.approx(np.log2(101), abs=0.02)


def test_metered_watts_go_with_the_bits_of_the_blocks_that_had_them():
    d = delivered(4.0, None)
    assert d.power_w == 4
    assert d.ee_bit_per_j == pytest.approx(13e6 * (400 * SE_UL + 3000 * SE_DL) / 4)
    assert d.throughput_bit_per_s == delivered(None, None).throughput_bit_per_s
    assert delivered(0.0, 0.0).ee_bit_per_j is None


@pytest.mark.parametrize("csi", ["reciprocity", "feedback"])
@pytest.mark.parametrize(("motion", "doppler_hz"), [("ignore", 3), ("track", 8)])
def test_in_a_moving_room_each_rung_of_the_ladder_is_what_it_says(csi, motion, doppler_hz):
    sim = NONE | {"doppler_hz": doppler_hz, "link_loss_db": 30}
    tables = {"scenario": UNEVEN, "calibration": {"downlink_csi": csi, "motion": motion}}
    # Motion costs little unless users share antennas on several channels.
    tables |= {"array": ["fmcomms5"], "overlay": {"mask": False}, "processing": {"n": 6}}
    (outcome,) = first_block(room_bench(sim=sim, small=True, **tables)).result.outcomes
    (*_, modeled_ul, _, _, measured_ul), (*_, modeled, aged, seen, measured) = outcome.ladder
    assert (modeled_ul, modeled) == pytest.approx((outcome.modeled.se_ul, outcome.modeled.se_dl))
    assert (measured_ul, measured) == pytest.approx(
        (outcome.measured.se_ul, outcome.measured.se_dl)
    )
    assert measured_ul == pytest.approx(modeled_ul, rel=0.05)
    assert outcome.ladder[1, 0] > 0.9 * modeled
    assert measured < 0.9 * modeled
    assert (aged, seen) == pytest.approx((measured, measured), rel=0.04)


def test_a_downlink_that_is_only_modeled_is_modeled_as_if_it_were_sent():
    sim, array = NONE | {"link_loss_db": 70}, ["pluto"] * 2
    bench = small_bench(array, sim=sim, scenario=UNEVEN, processing={"n": 8})
    radios, blocks = start(bench)
    plan = next(blocks).plan
    air = LiveAir({r.name: r for r in radios}, {r.name: r.hardware.channels for r in bench.radio})
    links = Links(bench, Wiring.of(bench), air, plan.frame_samples, plan.offsets_hz)
    sent, unsent = block.measure(links, plan, 2 * bench.variants(), [0, None]).outcomes
    assert unsent.modeled.sinr_dl == pytest.approx(sent.modeled.sinr_dl, rel=0.25)
    assert sent.measured.sinr_dl == pytest.approx(sent.modeled.sinr_dl, rel=0.3)
    assert np.isnan(unsent.measured.se_dl)


@pytest.fixture(scope="module")
def plan():
    return first_block(small_bench()).plan


def test_subbands_are_spread_evenly_over_the_subcarriers(plan):
    spread = replace(plan, overlay=np.arange(3).reshape(3, 1, 1)).overlay_on((7,))
    assert spread.ravel().tolist() == [0, 0, 0, 1, 1, 2, 2]


def test_blocks_step_down_from_the_lesser_level_and_leave_room_for_qam(plan):
    for kind, safe in (("ofdm", 1), ("single-carrier", 1 / 1.68)):
        bench = small_bench(waveform={"kind": kind, "mcs": 10, "backoff_db": [0, 20]})
        levels = [replace(plan, index=i).amplitude(bench, 5, np.array([1, 99])) for i in range(3)]
        assert np.array(levels) == pytest.approx(np.outer([1, 0.1, 1], [safe, 5]))


@pytest.mark.parametrize("kind", ["ofdm", "single-carrier"])
def test_on_a_weak_link_the_loudest_radio_sends_at_full_scale_and_none_above(monkeypatch, kind):
    loudest, exchange = {"uplink": 0, "downlink": 0}, LiveAir.exchange

    def spy(air, burst):
        if (way := burst.key.split("/")[0]) in loudest:
            loudest[way] = max(loudest[way], modem.loudness(burst.payload).max())
        return exchange(air, burst)

    monkeypatch.setattr(LiveAir, "exchange", spy)
    radios = {"array": ["pluto"] * 2, "user": ["pluto"] * 2}
    sim, loud_pilots = NONE | {"link_loss_db": 80}, {"pilot_power_w": 0.4}
    bench = room_bench("cable", sim, {"kind": kind}, True, scenario=loud_pilots, **radios)
    modem = modem_of(bench.waveform)
    first_block(bench)
    assert loudest == pytest.approx(dict.fromkeys(loudest, modem.full_scale), rel=0.01)


def test_a_single_carrier_gives_all_slots_one_amplitude_as_stored_recordings_have_it(monkeypatch):
    formed, form = [], block.form_beams
    monkeypatch.setattr(block, "form_beams", lambda *a: formed.append(form(*a)) or formed[-1])
    first_block(small_bench(sim=NONE | {"link_loss_db": 80}))
    assert np.ptp(formed[0].amplitude) == 0


def moved_before_the_downlink(monkeypatch, bench):
    """The block, and the physical downlink before and after."""
    (array, _), blocks = start(bench)
    world, exchange, band_hz = array.transceiver.world, LiveAir.exchange, np.linspace(-8e6, 8e6, 52)

    def moving(air, burst):
        if burst.key.startswith("downlink"):
            world.displace(0.03)
        return exchange(air, burst)

    monkeypatch.setattr(LiveAir, "exchange", moving)
    was = world.response(band_hz).mT
    return next(blocks), was, world.response(band_hz).mT


def test_the_motion_is_against_the_channels_that_sent(monkeypatch):
    """One antenna serves both users, so three of the array's channels are off."""
    overlay = {"mask": np.outer(np.arange(8) == 0, [1, 1])}
    processing = {"n": 1, "scheme": "mr", "selector": "strongest"}
    tables = {"array": ["fmcomms5"], "overlay": overlay, "processing": processing}
    tables["calibration"] = {"motion": "ignore"}
    seen, was, now = moved_before_the_downlink(
        monkeypatch, room_bench(sim=NONE, small=True, **tables)
    )
    times_s = {shot.key.split("/")[0]: shot.capture.time_s for shot in seen.shots}
    (outcome,) = seen.result.outcomes
    assert outcome.turnaround_s == pytest.approx(times_s["downlink"] - times_s["uplink"])
    assert outcome.motion_db == pytest.approx(misfit_db(now[..., :1], was[..., :1], 0), abs=0.5)


def test_chains_that_were_not_calibrated_do_not_count_as_motion(monkeypatch):
    tables = {"sim": NONE | {"chain_mismatch": True}, "calibration": {"enabled": False}}
    tables["calibration"]["motion"] = "ignore"
    seen, was, now = moved_before_the_downlink(monkeypatch, room_bench(small=True, **tables))
    true_db = misfit_db(as_one_row(now), as_one_row(was), 0)
    assert seen.result.outcomes[0].motion_db == pytest.approx(true_db, abs=0.5)
