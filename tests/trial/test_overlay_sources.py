"""Masks, the near field and channel files, laid over a bench."""

import numpy as np
import pytest

import testbed
from testbed.bench.method import Overlay
from testbed.errors import InputError
from testbed.trial.overlay import Overlays
from tests.benches import small_bench

MASKS = np.array([[[1, 0], [1, 0], [0, 1], [0.5, 1]], [[0, 1], [0, 1], [1, 0], [1, 1]]])
OFDM = {"kind": "ofdm"}


def bench(overlay, waveform=(), **scenario):
    scenario = {"antennas": 4, "trials": 20} | scenario
    tables = {"scenario": scenario, "processing": {"n": 2}, "waveform": dict(waveform)}
    return small_bench(overlay=overlay, **tables)


class Plans(list):
    """An observer that keeps each block's overlay."""

    def start(self, header):
        self.header = header

    def block(self, block):
        self.append(block.plan.overlay)

    def finish(self, summary):
        pass


@pytest.mark.parametrize("model", ["rayleigh", "near-field"])
def test_each_block_has_its_masks_draw_and_the_reference_is_the_sweeps(model, tmp_path):
    masked, plans = bench({"mask": MASKS}, channel_model=model), Plans()
    ran = testbed.run(masked, blocks=3, out=tmp_path / "run", observers=[plans])
    np.testing.assert_array_equal(np.array(plans) != 0, MASKS[[0, 1, 0]] > 0)
    swept = testbed.sweep(
        scenario=masked.scenario, mask=MASKS, scheme="zf", selector="hrnp", n="2,3"
    )
    assert plans.header.references == (swept.rows[0],)
    assert ran.variants[0].measured.se_ul == pytest.approx(ran.variants[0].modeled.se_ul, rel=0.3)
    other = testbed.replay(tmp_path / "run", n=3)
    assert other.variants[0].reference.se_ul == swept.rows[1].se_ul


@pytest.mark.parametrize("fate", ["gone", "edited"])
def test_a_recording_replays_without_its_mask_file(tmp_path, fate):
    path = tmp_path / "mask.csv"
    np.savetxt(path, MASKS[0], delimiter=";")
    ran = testbed.run(bench({"mask": str(path)}), blocks=2, out=tmp_path / "run")
    assert testbed.replay(tmp_path / "run", n=3).variants[0].reference.se_ul > 0
    path.unlink()
    if fate == "edited":
        np.savetxt(path, MASKS[1])
    assert testbed.replay(tmp_path / "run").variants[0].measured == ran.variants[0].measured
    other = testbed.replay(tmp_path / "run", n=3)
    assert other.variants[0].reference.se_ul is None
    assert any(f"{path}. That file is not here, or has changed" in note for note in other.notes)


def test_a_files_band_and_times_go_on_air_in_order(tmp_path):
    h = np.random.default_rng(0).normal(size=(2, 52, 4, 4)).view(complex) * 3e-4
    np.save(tmp_path / "h.npy", h)
    overlay = {"channels": tmp_path / "h.npy", "axes": "time,subcarrier,antennas,users"}
    overlay |= {"gain_db": "file", "in_order": True}
    plans = Plans()
    summary = testbed.run(bench(overlay, OFDM), blocks=3, observers=[plans])
    np.testing.assert_allclose(plans, h[[0, 1, 0]])
    assert any("played in order" in note for note in summary.notes)


def test_with_ofdm_the_direct_wave_has_one_magnitude_across_the_band():
    near = bench({"mask": False}, OFDM, channel_model="near-field", rician_factor_db=300)
    overlay = Overlays.of(near).draw(np.random.default_rng(0))
    np.testing.assert_allclose(abs(overlay / overlay[0]), np.ones((52, 4, 2)), rtol=1e-5)
    assert np.ptp(np.angle(overlay / overlay[0])) > 1


def test_a_mask_is_a_switch_or_lies_beside_its_bench(tmp_path):
    for typed, meant in (("m.csv", tmp_path / "m.csv"), ("False", False), (1, True)):
        assert Overlay.parse({"mask": typed}, folder=tmp_path).mask == meant


@pytest.mark.parametrize(
    ("overlay", "message"),
    [
        ({"mask": MASKS[0].T}, "Transpose"),
        ({"mask": 2 * MASKS}, "holds 2"),
        ({"mask": [[1, 0], [1]]}, "not a mask"),
        ({"mask": 0.5}, "not a mask"),
        ({"mask": np.ones((10**5, 4, 2))}, "numpy.save"),
        ({"mask": "absent.csv"}, "absent.csv"),
        ({"in_order": True}, "time axis"),
    ],
)
def test_what_cannot_be_laid_over_is_refused(overlay, message):
    with pytest.raises(InputError, match=message):
        testbed.run(bench(overlay))


def test_a_bench_says_how_to_give_it_an_array_of_channels():
    with pytest.raises(InputError, match=r"overlay\.channels: .* from a file.*numpy\.save"):
        bench({"channels": np.ones((4, 2), complex)})
