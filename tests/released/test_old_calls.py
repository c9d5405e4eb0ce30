"""Calls as the releases took them, really made."""

import numpy as np
import pytest

import testbed
from testbed.radio.simulated import simulated_radios
from testbed.study.channel_files import ChannelSet, load_channels
from testbed.trial.block import measure_block
from testbed.trial.downlink import form_beams, measure_downlink
from testbed.trial.faults import SignalError
from testbed.trial.frames.downlink_csi import by_reciprocity
from testbed.trial.overlay import Overlays
from testbed.trial.plan import BlockPlan
from testbed.trial.rig import Rig
from testbed.trial.score import Sent, score
from testbed.trial.uplink import measure_uplink
from tests.benches import small_bench

BENCH = small_bench(sim={"impairments": "none"})


@pytest.fixture(scope="module")
def block():
    """A block up to its weights, by the steps of the first manual."""
    overlays = Overlays(BENCH, None)
    rig = Rig(BENCH, simulated_radios(BENCH, 0), overlays.usual_peak())
    calibration = rig.prepare()
    links, _ = rig.links()
    overlay = overlays.draw(np.random.default_rng(0))
    plan = BlockPlan(0, 0, overlay, calibration, links.offsets_hz, links.frame_samples)
    uplink = measure_uplink(links, plan)
    return links, plan, uplink, testbed.weights(uplink.h_est, "zf", "hrnp", 3)


def test_the_first_releases_steps_measure_what_a_block_does(block):
    links, plan, uplink, weights = block
    beams = form_beams(links, plan, weights.v, weights.selected)
    downlink = measure_downlink(links, plan, "downlink/0", beams, uplink.response)
    outcome = score(links, plan, uplink, weights, beams, downlink)
    (whole,) = measure_block(links, plan, [weights.processing], [0])
    assert outcome.measured.se_ul == pytest.approx(whole.measured.se_ul, rel=0.1)
    assert outcome.measured.se_dl == pytest.approx(whole.measured.se_dl, rel=0.1)
    expected = plan.calibration.expected_downlink(uplink.response)
    np.testing.assert_allclose(downlink.response, expected, atol=0.05 * abs(expected).max())
    unsent = score(links, plan, uplink=uplink, weights=weights, beams=beams, downlink=None)
    assert np.isnan(unsent.measured.se_dl)
    assert unsent.modeled.se_ul == outcome.modeled.se_ul


def test_the_first_releases_downlink_still_notices_drift(block):
    links, plan, uplink, weights = block
    beams = form_beams(links, plan, v=weights.v, selected=weights.selected)
    with pytest.raises(SignalError, match="off its prediction"):
        measure_downlink(links, plan, "downlink/0", beams, uplink.response * [[1], [-1]])


def test_the_second_releases_steps_work_by_the_same_paths(block):
    links, plan, uplink, weights = block
    csi, beams = by_reciprocity(links, plan, uplink), form_beams(links, plan, weights.w, weights)
    sent = Sent(weights, beams, measure_downlink(links, "down", beams, csi), uplink, weights.v)
    outcome = score(links, plan, uplink, csi, sent, None)
    assert outcome.measured.se_dl == pytest.approx(outcome.modeled.se_dl, rel=0.1)
    np.testing.assert_allclose(form_beams(links, plan, weights.v, weights.selected).w, beams.w)


def test_overlays_and_channel_sets_are_built_as_at_first(tmp_path):
    np.save(tmp_path / "h.npy", np.random.default_rng(0).normal(size=(3, 8, 4)) + 1j)
    read = load_channels(tmp_path / "h.npy", axes="draws,antennas,users")
    fields = "file variable axes shape dropped file_gain_db gain_db sha256 rows slice_rows"
    built = ChannelSet(*(getattr(read, name) for name in fields.split()))
    by_name, by_place = Overlays(BENCH, channels=built), Overlays(BENCH, read)
    assert by_name.channels is built
    assert Overlays.of(BENCH).channels is None
    drawn = [overlays.draw(np.random.default_rng(1)) for overlays in (by_name, by_place)]
    np.testing.assert_array_equal(*drawn)
    assert all((read.rows == column).all(axis=1).any() for column in drawn[0].T)
