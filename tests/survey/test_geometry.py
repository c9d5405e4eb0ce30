"""The simulated room with geometry, against Friis's equation and the radar equation."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sim.air.geometry import FloorPlan, Wall
from testbed.errors import InputError
from testbed.radio.simulated import build_world
from tests.benches import room_bench
from tests.survey.rail import PLACES, wall_bench

LIGHT, CARRIER_HZ = 299_792_458, 2.45e9
WAVELENGTH_M = LIGHT / CARRIER_HZ
POINT = st.tuples(*[st.integers(-20, 20).map(float)] * 2)


def response(plan, antenna_m, offset_hz=0.0):
    paths = plan.paths(np.array([antenna_m]), 1)
    return paths.gains[0, 0] @ np.exp(-2j * np.pi * offset_hz * paths.delays_s)


def spherical(length_m, offset_hz=0.0):
    return np.exp(-2j * np.pi * length_m * (CARRIER_HZ + offset_hz) / LIGHT)


@pytest.mark.parametrize("offset_hz", [0, 8e6])
def test_a_user_and_a_scatterer_add_up_as_their_equations_say(offset_hz):
    plan = FloorPlan(CARRIER_HZ, [(3, 4)], [(0, 4)], cross_section_m2=2)
    direct = WAVELENGTH_M / (4 * np.pi * 5) * spherical(5, offset_hz)
    echo = WAVELENGTH_M * np.sqrt(2 / (4 * np.pi) ** 3) / (3 * 4) * spherical(7, offset_hz)
    assert response(plan, (0, 0), offset_hz) == pytest.approx(direct + echo, rel=0.01)


@pytest.mark.parametrize(("x_m", "loss_db"), [(-1.1, 0), (-0.9, 25), (3.9, 25), (4.1, 0)])
def test_a_wall_shades_what_lies_behind_it(x_m, loss_db):
    wall = Wall((-0.5, 2), (2, 2), 25)
    bare, walled = (FloorPlan(CARRIER_HZ, [(0, 4)], walls=walls) for walls in ([], [wall]))
    ratio = response(walled, (x_m, 0)) / response(bare, (x_m, 0))
    assert ratio == pytest.approx(10 ** (-loss_db / 20))


@given(POINT, POINT, st.lists(POINT, max_size=3), st.lists(st.tuples(POINT, POINT), max_size=3))
def test_a_user_and_an_antenna_can_change_places(a, b, scatterers, ends):
    walls = [Wall(*two, 10) for two in ends]
    there, back = (
        response(FloorPlan(CARRIER_HZ, [user], scatterers, walls), antenna)
        for user, antenna in ((a, b), (b, a))
    )
    assert np.isfinite(there)
    assert there == pytest.approx(back, rel=1e-4)


def test_the_channels_that_move_take_the_next_places_on_the_rail():
    plan = FloorPlan(CARRIER_HZ, [(0, 1)], spacing_m=0.5, reference_m=(7, 7))
    assert plan.antennas_m(3, 2, [1]).tolist() == [[2, 0], [7, 7], [2.5, 0]]


@pytest.mark.parametrize("bench", [wall_bench(), room_bench(small=True)], ids=["plan", "office"])
def test_only_the_ports_that_move_meet_another_channel(bench):
    world = build_world(bench, 0)
    first = world.channel
    world.move_array(3)
    assert (world.channel != first).all()
    world.move_array(0)
    assert (world.channel == first).all()
    rows = [world.move_array(position, [1]) or world.channel for position in (0, 3)]
    assert (rows[0] == rows[1]).all(axis=1).tolist() == [False, True]


@pytest.mark.parametrize(
    ("sim", "words"),
    [
        ({"link_loss_db": 50}, "no effect"),
        ({"geometry": {"users_m": [[0, 1]]}}, "places 1 of the 2"),
        ({"geometry": PLACES | {"scatterers_m": [[1, 2, 3]]}}, "scatterers_m"),
    ],
)
def test_a_room_that_makes_no_sense_is_refused(sim, words):
    with pytest.raises(InputError, match=words):
        build_world(wall_bench(sim=sim), 0)
