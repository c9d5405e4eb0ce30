"""Measured against modeled, on every shape of bench."""

import numpy as np
import pytest

import testbed
from tests.benches import FARM, NONE, bench_of, se, small_bench


@pytest.fixture(scope="module")
def clean():
    return testbed.run(bench_of(sim=NONE), blocks=10, selector="hrnp,all", scheme="zf,mr")


def test_without_impairments_measured_is_within_3_percent_of_modeled(clean):
    assert clean.kept == 10
    assert clean.combining == {"ul": "air", "dl": "air"}
    assert len(clean.variants) == 4
    for variant in clean.variants:
        assert se(variant.measured) == pytest.approx(se(variant.modeled), rel=0.03)


def test_the_bench_comes_near_the_reference_and_selection_gains(clean):
    assert se(clean.measured) == pytest.approx(se(clean.reference), rel=0.12)
    assert all(1.25 < gain < 1.6 for gain in clean.variants[0].ee_gain_over_all.values())


def test_typical_impairments_cost_something_but_not_40_percent(clean):
    typical = testbed.run(bench_of(), blocks=10)
    assert typical.kept == 10
    assert all(se(typical.measured) < se(typical.modeled))
    assert all(se(typical.measured) < se(clean.measured))
    assert all(se(typical.measured) > 0.6 * se(clean.modeled))


@pytest.mark.iio
@pytest.mark.parametrize("impairments", ["typical", "none"])
def test_emulated_is_within_5_percent_of_sim(impairments):
    bench = bench_of(sim={"impairments": impairments})
    sim, emulated = (testbed.run(bench, backend=b, blocks=12, seed=3) for b in ("sim", "emulated"))
    assert (sim.origin, emulated.origin, emulated.kept) == ("simulated", "emulated", 12)
    assert se(emulated.measured) == pytest.approx(se(sim.measured), rel=0.05)
    if impairments == "none":
        assert se(emulated.measured) == pytest.approx(se(emulated.modeled), rel=0.03)


def test_the_same_seed_gives_the_same_result():
    bench = small_bench(array=["pluto"] * 2)
    first, again, other = (testbed.run(bench, blocks=2, seed=seed) for seed in (5, 5, 6))
    assert first == again
    assert first.measured != other.measured


@pytest.mark.parametrize(
    ("tables", "combining"),
    [
        ({"array": ["pluto"], "user": ["pluto"]}, ("summed", "air")),
        (FARM, ("summed", "summed")),
        (
            {
                "array": ["pluto", "fmcomms5", "ad9361"],
                "user": ["ad9361", "pluto"],
                "scenario": {"antennas": 20, "users": 5},
                "processing": {"n": 12, "scheme": "rzf"},
            },
            ("summed", "summed"),
        ),
        ({"overlay": {"resolution": "segment"}, "processing": {"n": 8}}, ("air", "air")),
        ({"scenario": {"antennas": 3, "users": 1}, "processing": {"n": 1}}, ("air", "air")),
        (
            {
                "scenario": {"antennas": 24, "pilot_length": 7, "pilot_power_w": 0.02},
                "waveform": {"modulation": "64-QAM", "uplink_symbols": 4000},
            },
            ("air", "air"),
        ),
    ],
    ids=["two plutos", "farm", "mixed", "by segment", "spare channels", "several frames"],
)
def test_noise_is_counted_to_match_on_any_bench(tables, combining):
    """Offsets and phases between the radios are on: only distortion is off."""
    free_running = {"frequency_offset": True, "oscillator_phase": True, "start_times": True}
    result = testbed.run(bench_of(**tables, sim=NONE | free_running), blocks=4)
    assert (result.kept, *result.combining.values()) == (4, *combining)
    assert se(result.measured) == pytest.approx(se(result.modeled), rel=0.03)


@pytest.mark.parametrize("backend", ["sim", pytest.param("emulated", marks=pytest.mark.iio)])
def test_a_free_running_pluto_farm_reaches_70_percent(backend):
    result = testbed.run(bench_of(**FARM), backend=backend, blocks=5)
    assert result.kept == 5
    assert all(se(result.measured) > 0.7 * se(result.modeled))
    assert any("ideally synchronized" in note for note in result.notes)


@pytest.mark.iio
@pytest.mark.parametrize(
    ("array", "user"), [("adrv9009-zu11eg", "adrv9009"), ("adrv9009", "pluto-2r2t")]
)
def test_adrv9009_boards_run_alone_and_beside_a_pluto(array, user):
    bench = small_bench([array], [user], processing={"n": 1, "scheme": "mr"})
    result = testbed.run(bench, backend="emulated", blocks=2)
    assert result.kept == 2
    assert all(se(result.measured) > 0.7 * se(result.modeled))
    savings = result.variants[0].savings
    assert savings.per_chip_w == pytest.approx(savings.per_antenna_w)


def test_an_experiment_steps_through_n_on_the_same_draws():
    bench = bench_of(scenario={"antennas": 40, "users": 2}, sim=NONE)
    stepped = testbed.run(bench, blocks=6, n="1,2,4,40")
    assert [variant.n for variant in stepped.variants] == [2, 4, 40]
    assert all(variant.measured.ee_ci95 > 0 for variant in stepped.variants)
    (best,) = stepped.best_n
    assert best.n["measured"] == best.n["modeled"] != 40
    alone = testbed.run(bench, blocks=6, n=40)
    assert alone.measured.se_ul == pytest.approx(stepped.variants[2].measured.se_ul, rel=0.02)


@pytest.mark.parametrize("backend", ["sim", pytest.param("emulated", marks=pytest.mark.iio)])
def test_a_shared_set_beats_hrnp_as_measured(backend):
    result = testbed.run(bench_of(), backend=backend, blocks=8, selector="hrnp,greedy", n="6,auto")
    ee = {variant.label: variant.measured.ee_bit_per_j for variant in result.variants}
    assert ee["greedy zf N=auto"] > 1.1 * ee["hrnp zf N=6"]


def test_selection_by_chip_saves_real_power():
    by_antenna, by_chip = (
        testbed.run(bench_of(processing={"group": group}), blocks=2).variants[0].savings
        for group in (1, "chip")
    )
    assert by_antenna.per_chip_w < by_antenna.per_antenna_w
    assert by_chip.per_chip_w == pytest.approx(by_chip.per_antenna_w)


def test_an_own_selector_and_a_channel_file_serve_a_run(tmp_path):
    def first_three(h_est, n):
        return range(3)

    rng = np.random.default_rng(0)
    np.save(tmp_path / "h.npy", rng.standard_normal((50, 8, 2)).view(complex)[..., 0])
    overlay = {"channels": tmp_path / "h.npy", "axes": "users,antennas"}
    result = testbed.run(small_bench(overlay=overlay, sim=NONE), blocks=6, selector=first_three)
    assert (result.variants[0].selector, result.variants[0].n_active) == ("first_three", 3)
    assert se(result.measured) == pytest.approx(se(result.reference), rel=0.15)
