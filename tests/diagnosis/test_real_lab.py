"""Packets, tones, images and dropouts are measured, and blamed on no port."""

import io

import numpy as np
import pytest
from rich.console import Console

import testbed
from testbed.bench.keys import with_keys
from testbed.diagnosis.carriers import candidates_hz
from testbed.diagnosis.terminal import diagnosis_view
from testbed.radio.simulated import SimRadio, simulated_radios
from tests.benches import miswired

PLUTOS = {"array": ["pluto"], "user": ["pluto"], "scenario": {"users": 1}}


def lab(*faults, duty=None, sim=(), **tables):
    wifi = {"kind": "wifi", "duty": duty, "power_dbm": -55, "carrier_hz": 2.45e9}
    sim = {"environment": "office", "doppler_hz": 0, "traffic": [wifi] * bool(duty)} | dict(sim)
    return miswired(*faults, sim=sim, safety={"max_tx_gain_db": 0}, **tables)


def kinds(found):
    return {problem.kind for problem in found.problems}


def shown(found):
    console = Console(file=io.StringIO(), width=100)
    console.print(diagnosis_view(found))
    return " ".join(console.file.getvalue().split())


def figures_db(found):
    return [*(x.loss_db for x in found.links), *(r.evm_db for r in found.radios)]


@pytest.fixture(scope="module")
def quiet():
    return testbed.diagnose(lab())


def assert_like(found, quiet):
    assert figures_db(found) == pytest.approx(figures_db(quiet), abs=1.5)
    assert found.reciprocity_db == pytest.approx(quiet.reciprocity_db, abs=3)
    assert found.drift_db < -40
    assert found.forecast.se_dl == pytest.approx(quiet.forecast.se_dl, rel=0.05)


def test_a_quiet_lab_has_nothing_to_report_and_is_not_scanned(quiet):
    assert (quiet.problems, quiet.warnings, quiet.carriers) == ((), (), ())
    assert [(r.interference_duty, r.tones) for r in quiet.radios] == [(0, ())] * 2
    assert "array0 none heard, so under 7" in shown(quiet)


def test_busy_wifi_is_measured_and_changes_no_other_figure(quiet):
    found = testbed.diagnose(lab(duty=0.4), scan=False)
    assert kinds(found) == {"interference"}
    for radio in found.radios:
        assert radio.interference_duty == pytest.approx(0.4, abs=0.1)
        assert 0.03 < radio.interference_duty_error < 0.1
        assert radio.interference_dbm == pytest.approx(-55, abs=3)
    assert_like(found, quiet)


def test_a_poor_front_end_and_a_dropout_are_measured_and_change_no_other_figure(quiet):
    spur = ("spur", "user0", 1, {"level_dbfs": -50, "offset_hz": -3e6})
    flaws = {"rx_image_db": -23, "old_samples": 1200, "dc_notch_hz": 7500}
    found = testbed.diagnose(lab(spur, ("dropout", "array0", 0, {"rate": 0.15}), sim=flaws))
    assert found.ok
    assert found.radios[0].image_rejection_db == pytest.approx([23, 23], abs=1)
    (tone,) = found.radios[0].tones + found.radios[1].tones
    assert (tone.channel, tone.spur) == (1, True)
    assert (tone.offset_hz / 1e3, tone.level_dbfs) == pytest.approx((-3000, -50), abs=1)
    assert "user0 ch 1 its own spur -3.000 -50 dBFS" in shown(found)
    assert "because of a dropout" in shown(found)
    assert_like(found, quiet)


def test_light_wifi_is_no_problem_and_passed_radios_cannot_scan():
    bench = lab(duty=0.08, **PLUTOS)
    found = testbed.diagnose(bench, radios=simulated_radios(bench, 0), transmit=True)
    assert (found.ok, found.carriers) == (True, ())
    assert "Light interference: at array0" in shown(found)
    assert "No other carrier was listened to" in shown(found)


def test_a_full_band_is_all_that_is_named_and_a_silent_carrier_is_found_without_sending(
    monkeypatch,
):
    monkeypatch.delattr(SimRadio, "transmit")
    found = testbed.diagnose(bench := lab(duty=0.92, **PLUTOS))
    assert (kinds(found), found.links, [*found.proposed]) == (
        {"interference"},
        (),
        ["rf.carrier_hz"],
    )
    assert abs(found.proposed["rf.carrier_hz"] - 2.45e9) > (20e6 + 16.6e6) / 2
    assert "Interference on" in shown(found)
    monkeypatch.undo()
    assert testbed.diagnose(with_keys(bench, found.proposed)).ok


def test_the_carriers_to_try_fit_the_allowed_bands_and_cover_them():
    bench = lab()
    tried_hz = candidates_hz(bench)
    for carrier_hz in tried_hz:
        bench.safety.check_band(carrier_hz, bench.sample_rate_hz)
    assert np.sum(np.diff(sorted(tried_hz)) > bench.sample_rate_hz) == 1


@pytest.mark.parametrize(("offset_hz", "words"), [(0, "lies at the"), (-2e6, "-2.00 MHz from")])
def test_a_tone_is_named_with_its_frequency_and_level(offset_hz, words):
    tone = ("interferer", "array0", 0, {"power_dbm": -50, "offset_hz": offset_hz})
    found = testbed.diagnose(miswired(tone, **PLUTOS), scan=False)
    (problem,), (heard,) = found.problems, found.radios[0].tones
    assert (problem.radio, problem.kind, heard.spur) == ("array0", "interference", False)
    assert words in problem.detail
    assert heard.level_dbm == pytest.approx(-50, abs=2)


@pytest.mark.parametrize("rate_hz", [19.2e6, 19.98e6])
def test_a_board_at_another_sample_rate_is_named(rate_hz):
    wrong = ("wrong-rate", "array1", None, {"sample_rate_hz": rate_hz})
    (problem,) = testbed.diagnose(miswired(wrong, **PLUTOS | {"array": ["pluto"] * 2})).problems
    assert problem.radio == "array1"
    assert "sample rate" in problem.detail


def test_a_late_echo_is_named(tmp_path):
    np.savez(tmp_path / "room.npz", delays_s=[0, 20e-6], gains=[[[1, 0.06j]]])
    bench = miswired(sim={"paths": str(tmp_path / "room.npz")}, **PLUTOS)
    assert kinds(testbed.diagnose(bench)) == {"long echoes"}
