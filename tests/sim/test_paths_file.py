"""``sim.paths``: the response that a file gives, and the files that are refused."""

import io
import os
import zipfile
from contextlib import suppress

import numpy as np
import pytest
import scipy.io
from hypothesis import given
from hypothesis import strategies as st

from testbed.bench import load_bench
from testbed.errors import InputError
from testbed.radio.paths_file import read_paths
from testbed.radio.simulated import build_world

DELAYS_S = np.array([0, 35e-9, 4e-6])
GAINS = np.random.default_rng(0).normal(size=(3, 4, 6)).view(complex)
BAND_HZ = np.linspace(-9e6, 9e6, 7)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "room.npz"


@pytest.fixture
def world_of(bench_of, path):
    """Two channels a side, through a file of `GAINS` with those arrays changed or left out."""

    def make(sim=None, **changes):
        arrays = {"delays_s": DELAYS_S, "gains": GAINS} | changes
        np.savez(path, **{key: value for key, value in arrays.items() if value is not None})
        return build_world(bench_of(paths=path, **sim or {}), 0)

    return make


def expected(gains, loss_db):
    scale = 10 ** (-loss_db / 20) / np.sqrt((np.abs(GAINS[:2, :2]) ** 2).sum(axis=-1).mean())
    turns = np.exp(-2j * np.pi * np.outer(BAND_HZ, DELAYS_S))
    return scale * np.einsum("aul,fl->fau", gains[:2, :2], turns)


@pytest.mark.parametrize("size", [1, 1e-200, 1e200])
def test_the_response_is_the_scaled_sum_over_the_ports_in_use(world_of, size):
    world = world_of({"environment": "office"}, gains=size * GAINS, note=np.array("any text"))
    assert world.response(BAND_HZ) == pytest.approx(expected(GAINS, 50))
    assert world.response(BAND_HZ, downlink=True) == pytest.approx(expected(GAINS, 50))


@pytest.mark.parametrize("antennas", ["shared", "separate"])
def test_the_downlinks_gains_take_the_same_scale(world_of, antennas):
    world = world_of({"link_loss_db": 30, "antennas": antennas}, gains_dl=3 * GAINS[::-1])
    assert world.response(BAND_HZ) == pytest.approx(expected(GAINS, 30))
    assert world.response(BAND_HZ, downlink=True) == pytest.approx(expected(3 * GAINS[::-1], 30))


def test_separate_antennas_give_each_downlink_path_another_phase(world_of):
    world = world_of({"antennas": "separate"})
    up, down = (air.taps(np.zeros(1)) for air in (world.propagation, world.downlink))
    assert np.abs(down) == pytest.approx(np.abs(up))
    assert abs(np.mean(down / up)) < 0.6


def test_the_echoes_of_a_file_move_alike_both_ways(world_of):
    world = world_of({"doppler_hz": 5}, gains_dl=GAINS)
    world.advance(0.05)
    assert world.response(BAND_HZ) == pytest.approx(world.response(BAND_HZ, downlink=True))
    assert np.abs(world.response(BAND_HZ) - expected(GAINS, 17)).mean() > 0.05


def test_a_relative_path_starts_at_the_bench_file(path):
    np.savez_compressed(path, delays_s=[0], gains=[[[-2]]])
    radios = (
        f'[[radio]]\nname = "{r}"\nrole = "{r}"\nboard = "pluto"\n' for r in ("array", "user")
    )
    file = path.with_name("bench.toml")
    file.write_text('[sim]\npaths = "room.npz"\nlink_loss_db = 20\n' + "".join(radios))
    assert build_world(load_bench(file), 0).channel == pytest.approx(-0.1)


@pytest.mark.parametrize("paths", [1, 3])
@pytest.mark.parametrize("vector", ["row", "column"])
def test_a_matlab_file_is_told_how_to_convert_and_that_works(path, paths, vector):
    gains, mat = GAINS[..., -paths:], path.with_suffix(".mat")
    scipy.io.savemat(mat, {"delays_s": DELAYS_S[-paths:], "gains": gains.squeeze()}, oned_as=vector)
    with pytest.raises(InputError, match=r"(?s)is a MATLAB file.*scipy.io.loadmat"):
        read_paths(mat, 3, 4)
    np.savez(path, **scipy.io.loadmat(mat))
    found = read_paths(path, 3, 4)
    assert found.delays_s.tolist() == DELAYS_S[-paths:].tolist()
    assert found.gains == pytest.approx(gains / abs(gains).max())


@given(
    st.sampled_from(["<c16", ">c16", "<c8", "<f4", ">f8", "<i2"]),
    st.sampled_from("CF"),
    st.sampled_from([np.savez, np.savez_compressed]),
    st.lists(st.tuples(st.floats(0, 1, exclude_max=True), st.integers(0, 255)), max_size=2),
)
def test_any_storage_gives_the_same_paths_and_damage_never_gives_others(
    tmp_path_factory, dtype, order, save, damage
):
    path, gains = tmp_path_factory.getbasetemp() / "any.npz", np.round(100 * GAINS.real)
    save(path, delays_s=DELAYS_S, gains=gains.astype(dtype, order))
    data = bytearray(path.read_bytes())
    for where, value in damage:
        data[int(where * len(data))] = value
    path.write_bytes(data)
    try:
        found = read_paths(path, 3, 4)
    except InputError:
        assert damage
    else:
        assert found.delays_s.tolist() == DELAYS_S.tolist()
        assert found.gains == pytest.approx(gains / abs(gains).max())


def test_no_wrong_bit_in_the_zips_directory_drops_an_array(path):
    np.savez(path, delays_s=DELAYS_S, gains=GAINS, gains_dl=GAINS)
    whole = path.read_bytes()
    for place in range(whole.index(b"PK\x01\x02"), len(whole)):
        for bit in (1, 128):
            path.write_bytes(whole[:place] + bytes([whole[place] ^ bit]) + whole[place + 1 :])
            with suppress(InputError):
                assert read_paths(path, 3, 4).gains_dl is not None


@pytest.mark.parametrize("shape", [(3, 4, 3), (4, 3), (3, 1, 3)])
@pytest.mark.parametrize(("padding", "gain"), [(-1, 0), (-1, 5), (np.nan, np.nan)])
def test_links_may_have_their_own_delays_and_padding(path, shape, padding, gain):
    delays_s = np.random.default_rng(0).integers(0, 9, shape) * 1e-8
    absent = np.broadcast_to(delays_s > 6.5e-8, GAINS.shape)
    turns = np.exp(-2j * np.pi * BAND_HZ[:, None, None, None] * delays_s)
    meant = (GAINS * ~absent * turns).sum(axis=-1)[:, :2, :3]
    delays_s[delays_s > 6.5e-8] = padding
    np.savez(path, delays_s=delays_s, gains=np.where(absent, gain, GAINS))
    found = read_paths(path, 2, 3)
    response = found.gains @ np.exp(-2j * np.pi * np.outer(found.delays_s, BAND_HZ))
    response = np.moveaxis(response, -1, 0)
    assert response / abs(response).max() == pytest.approx(meant / abs(meant).max())


def test_a_measured_room_is_read(bench_of, reference_data):
    world = build_world(bench_of("fmcomms5", paths=reference_data / "rooms/ubilocate.npz"), 0)
    power = np.abs(world.response(np.linspace(-40e6, 40e6, 64, endpoint=False))) ** 2
    assert 10 * np.log10(power.mean()) == pytest.approx(-17, abs=0.01)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"gains": None, "h": GAINS}, "no array 'gains'. It holds 'delays_s', 'h'"),
        ({"delays_s": None}, "no array 'delays_s'"),
        ({"gains_down": GAINS}, "'gains_down', which would be ignored"),
        ({"gain_dl": GAINS}, "'gain_dl', which would be ignored"),
        ({"DL_gains": GAINS}, "'DL_gains', which would be ignored"),
        ({"gains": GAINS[0]}, r"gains of shape \[4, 3\], and 3 delays"),
        ({"gains": GAINS[..., :2]}, r"gains of shape \[3, 4, 2\], and 3 delays"),
        ({"gains": GAINS[:1]}, "too few ports: 1 for the array"),
        ({"gains_dl": GAINS[:2]}, r"gains_dl of shape \[2, 4, 3\]"),
        ({"gains": GAINS * [1, np.nan, 1]}, r"NaN or infinity in gains, first at \[0, 0, 1\]"),
        ({"gains": GAINS * (np.arange(3) == 2)[:, None, None]}, "gains that are all zero"),
        ({"gains_dl": 0 * GAINS}, "gains_dl that are all zero"),
        ({"gains_dl": 1e40 * GAINS}, "gains_dl that are 800 dB"),
        ({"gains": GAINS.astype(object)}, "pickled Python objects in gains"),
        ({"gains": GAINS.astype(str)}, "values of type <U"),
        ({"delays_s": np.tile(DELAYS_S, (2, 1))}, r"delays_s of shape \[2, 3\]"),
        ({"delays_s": []}, r"delays_s of shape \[0\]"),
        ({"delays_s": DELAYS_S + 0j}, "complex delays_s"),
        ({"delays_s": [0, np.inf, 0]}, "NaN or infinity in delays_s"),
        ({"delays_s": -DELAYS_S}, "negative delay"),
        ({"delays_s": [0, 35, 90]}, "up to 90 s.*multiply nanoseconds"),
        (
            {"delays_s": np.zeros(4097), "gains": np.ones((2, 2, 4097))},
            "4,097 paths, and the limit is 4,096",
        ),
    ],
)
def test_bad_arrays_are_refused_with_their_cause(world_of, changes, words):
    with pytest.raises(InputError, match=f"(?s)sim.paths: .*room.npz .*{words}"):
        world_of(**changes)


def claim_a_terabyte(path):
    header = io.BytesIO()
    layout = {"descr": "<c16", "fortran_order": False, "shape": (4096, 4096, 4096)}
    np.lib.format.write_array_header_1_0(header, layout)
    np.savez(path, delays_s=DELAYS_S)
    with zipfile.ZipFile(path, "a") as archive:
        archive.writestr("gains.npy", header.getvalue())


def spoil_a_header(path):
    np.savez(path, delays_s=np.zeros(999), gains=GAINS)
    path.write_bytes(path.read_bytes().replace(b"(999,)", b"(999,("))


def cut_short(path):
    np.savez(path, delays_s=DELAYS_S, gains=GAINS)
    path.write_bytes(path.read_bytes()[:-200])


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda path: None, "does not exist"),
        (lambda path: path.mkdir(), "is not a file"),
        (lambda path: os.mkfifo(path), "is not a file"),
        (lambda path: path.write_text("delays_s,gains\n"), "is not an .npz file"),
        (cut_short, "is damaged"),
        (spoil_a_header, "is damaged"),
        (claim_a_terabyte, "is too large: gains takes 1,048,576 MiB"),
    ],
)
def test_a_bad_file_is_refused_with_its_cause(bench_of, path, make, words):
    make(path)
    with pytest.raises(InputError, match=words):
        build_world(bench_of(paths=path), 0)
