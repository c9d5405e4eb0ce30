"""What the keys of an OFDM bench do, and which are refused."""

import numpy as np
import pytest

import testbed
from testbed.bench import Bench
from testbed.errors import InputError
from testbed.phy.symbols import known_symbols, logarithm_bias, measure_quality
from testbed.radio.simulated import simulated_radios
from testbed.trial.frames.uplink_slots import Slots
from testbed.trial.wiring import Wiring
from tests.benches import NONE, room_bench, small_bench, start


def test_defaults_follow_the_waveform_and_change_with_it():
    bench = room_bench(waveform={"fft_size": 128})
    waveform = bench.waveform
    assert (waveform.cyclic_prefix, waveform.subcarriers, bench.scenario.subbands) == (32, 104, 104)
    assert (bench.sample_rate_hz, bench.bandwidth_hz) == (20e6, 20e6)
    single = bench.replace(waveform={"kind": "Single Carrier"})
    assert (single.scenario.subbands, single.waveform.uplink_symbols) == (1, 64)
    assert Bench.parse(bench.model_dump(mode="json")).waveform.subcarriers == 104


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"waveform": {"fft_size": 96}}, "not a power of two"),
        ({"waveform": {"fft_size": 4096}}, "less than or equal to 2048"),
        ({"waveform": {"subcarriers": 51}}, "even number up to 56"),
        ({"waveform": {"subcarriers": 60}}, "even number up to 56"),
        ({"waveform": {"cyclic_prefix": 40}}, "Raise fft_size"),
        ({"waveform": {"kind": "single-carrier", "fft_size": 128}}, 'Set kind = "ofdm"'),
        ({"scenario": {"subbands": 53}}, "52 subcarriers"),
        ({"waveform": {"kind": "single-carrier"}, "scenario": {"subbands": 2}}, 'kind = "ofdm"'),
    ],
)
def test_a_waveform_that_cannot_work_is_refused(tables, message):
    with pytest.raises(InputError, match=message):
        room_bench(**tables)


def test_selecting_in_each_subband_powers_more_antennas_as_the_reference_does():
    bench = room_bench(scenario={"antennas": 32}, experiment={"select_per": ["band", "subband"]})
    band, subband = testbed.run(bench, blocks=2).variants
    assert band.n_active <= 24 < subband.n_active
    assert subband.reference.power_w > band.reference.power_w + 1


def test_the_gain_is_chosen_by_the_snr_that_it_gives():
    def run(**rf):
        return testbed.run(room_bench(sim={"link_loss_db": 70}, small=True, rf=rf), blocks=2)

    automatic, *fixed = (run(rx_gain_db=gain_db).measured.se_ul for gain_db in (None, 10, 30, 45))
    assert automatic > max(fixed) - 0.2
    assert automatic > fixed[0] + 2


def test_more_airtime_buys_snr_on_a_weak_link():
    short, long = (
        testbed.run(
            room_bench(sim={"link_loss_db": 70}, waveform={"uplink_airtime": t}, small=True),
            blocks=2,
        )
        for t in (1, 8)
    )
    assert long.measured.se_ul > short.measured.se_ul + 2
    assert long.measured.se_ul == pytest.approx(long.modeled.se_ul, rel=0.03)


def test_repeated_slots_add_up_to_the_overlay_with_a_lower_peak():
    overlay = known_symbols("overlay", (52, 8, 2)) * np.geomspace(1, 0.1, 8)[:, None]
    slots = Slots.of(overlay, Wiring.of(small_bench()), 2)
    assert slots.rows.shape == (52, 16, 2)
    added = np.add.reduceat(slots.rows, slots.first, axis=1) / np.sqrt(slots.repeats)[:, None]
    assert added == pytest.approx(overlay)
    assert abs(slots.rows).max() < 0.45


def test_few_symbols_would_flatter_the_se_and_the_correction_is_right():
    sent = known_symbols("bias", (20_000, 16))
    noise = np.random.default_rng(0).normal(size=(*sent.shape, 2)).view(complex)[..., 0] / 2**0.5
    sinr = measure_quality(sent + 0.1 * noise, sent, "qpsk").sinr
    assert np.log2(1 + sinr).mean() - np.log2(101) > 0.04
    assert np.log2(1 + sinr / logarithm_bias(16)).mean() == pytest.approx(np.log2(101), abs=0.01)


def test_max_min_control_levels_the_users_as_measured():
    bench = room_bench(
        sim=NONE, scenario={"antennas": 32}, experiment={"power_control": ["equal", "max-min"]}
    )
    equal, levelled = next(start(bench, radios=simulated_radios(bench, 0))[1]).result.outcomes
    for way in ("ul", "dl"):
        spread_db = [
            np.ptp(10 * np.log10(getattr(o.measured, f"band_sinr_{way}")))
            for o in (equal, levelled)
        ]
        assert spread_db[1] < 0.6 * spread_db[0]
    assert levelled.measured.power_terms_w["uplink"] < equal.measured.power_terms_w["uplink"]
    assert levelled.measured.se_ul == pytest.approx(levelled.modeled.se_ul, rel=0.1)
