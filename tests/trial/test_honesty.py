"""Measured is measured: it follows the samples, also where the model cannot."""

from dataclasses import replace

import numpy as np
import pytest

import testbed
from testbed.arrays import power
from testbed.phy.symbols import known_symbols
from testbed.trial.frames.uplink import measure_uplink
from testbed.trial.link.air import LiveAir
from testbed.trial.link.links import Links
from testbed.trial.plan import uplink_slot_symbols
from testbed.trial.wiring import Wiring
from tests.benches import NONE, UNMASKED, bench_of, start

SHORT = {"antennas": 32}


def test_an_interferer_during_the_data_lowers_measured_and_leaves_modeled(monkeypatch):
    bench = bench_of(scenario=SHORT, sim=NONE, **UNMASKED)
    quiet = testbed.run(bench, blocks=3)
    slot, exchange = uplink_slot_symbols(bench), LiveAir.exchange

    def jammed(air, burst):
        if burst.payload is not None:
            position = np.arange(burst.payload.shape[1])
            in_data = position % slot >= slot - bench.waveform.uplink_symbols
            during = in_data | burst.key.startswith("downlink")
            jam = 0.01 * during * known_symbols(burst.key, burst.payload.shape)
            burst = replace(burst, payload=burst.payload + jam)
        return exchange(air, burst)

    monkeypatch.setattr(LiveAir, "exchange", jammed)
    loud = testbed.run(bench, blocks=3)
    assert loud.measured.se_ul < 0.7 * quiet.measured.se_ul
    assert loud.measured.se_dl < 0.7 * quiet.measured.se_dl
    assert loud.modeled.se_ul == pytest.approx(quiet.modeled.se_ul, rel=0.01)
    assert loud.modeled.se_dl == pytest.approx(quiet.modeled.se_dl, rel=0.01)


def test_the_zf_downlink_collapses_without_calibration_and_recovers_with_it():
    off, on = (
        testbed.run(bench_of(scenario=SHORT, calibration={"enabled": on}), blocks=3, selector="all")
        for on in (False, True)
    )
    assert off.measured.se_dl < 0.3 * off.modeled.se_dl
    assert on.measured.se_dl > 0.75 * on.modeled.se_dl
    assert off.measured.se_ul == pytest.approx(on.measured.se_ul, rel=0.01)
    assert off.calibration_residual_db > -10 > -45 > on.calibration_residual_db
    assert any("calibration is off" in note for note in off.notes)


def test_a_users_mean_evm_agrees_with_the_mean_sinr():
    summary = testbed.run(bench_of(scenario=SHORT), blocks=8, n=8)
    for user in (user for users in summary.variants[0].users.values() for user in users):
        assert user.evm_percent == pytest.approx(100 * 10 ** (-user.sinr_db / 20), rel=0.01)


def test_a_masked_pair_shows_noise_only():
    bench = bench_of(sim=NONE)
    radios, blocks = start(bench)
    plan = next(blocks).plan
    air = LiveAir({radio.name: radio for radio in radios}, dict.fromkeys(["array0", "user0"], 4))
    uplink = measure_uplink(Links(bench, Wiring.of(bench), air, 2**18, plan.offsets_hz), plan)
    masked, s = plan.overlay == 0, bench.scenario
    noise = uplink.noise_w.mean() / (s.tau_p * s.pilot_power_w)
    assert 100 < masked.sum() < 300
    assert power(uplink.h_est[masked]).mean() == pytest.approx(noise, rel=0.25)
    assert power(uplink.h_sounded[masked]).mean() == pytest.approx(noise / 8, rel=0.25)
    assert power(uplink.h_est[~masked]).mean() > 1e4 * noise


def gap_with(scenario=(), sim=(), **tables):
    """With all antennas, so that no random choice among equals blurs the terms, and long pilots,
    so that distortion shows in the data and not in the estimates."""
    scenario = SHORT | {"noise_ul_dbm": -80, "pilot_length": 64} | dict(scenario)
    bench = bench_of(scenario=scenario, sim=NONE | dict(sim), **tables)
    result = testbed.run(bench, blocks=4, selector="all")
    gap = result.variants[0].gap
    for way in ("ul", "dl"):
        whole = getattr(result.reference, f"se_{way}") - getattr(result.measured, f"se_{way}")
        assert sum(gap[way].values()) == pytest.approx(whole)
    return gap


@pytest.fixture(scope="module")
def clean_gap():
    return gap_with()


@pytest.mark.parametrize(
    ("term", "way", "tables"),
    [
        ("bench_snr", "ul", {"sim": {"link_loss_db": 60}}),
        ("bench_snr", "dl", {"sim": {"link_loss_db": 60}}),
        ("estimation", "ul", {"scenario": {"pilot_power_w": 0.001}}),
        ("calibration", "dl", {"sim": {"chain_mismatch": True}, "calibration": {"enabled": False}}),
        ("distortion", "dl", {"sim": {"phase_noise": True}}),
    ],
)
def test_each_impairment_lands_in_its_own_term_of_the_gap(clean_gap, term, way, tables):
    grew = {name: loss - clean_gap[way][name] for name, loss in gap_with(**tables)[way].items()}
    del grew["draws"]
    own = grew.pop(term)
    assert own > 1
    assert max(map(abs, grew.values())) < 0.35 * own
