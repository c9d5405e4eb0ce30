import json
import pickle
import zipfile
from contextlib import suppress

import h5py
import numpy as np
import pytest
import scipy.io
from hypothesis import given
from hypothesis import strategies as st

from sim.fading.channel import complex_normal
from testbed.errors import InputError
from testbed.study.channel_files import load_channels

H = np.round(complex_normal(np.random.default_rng(0), (7, 5)) * 1000)
"""Seven users by five antennas, in whole numbers that every type holds exactly."""
AXES = "users,antennas"
DIMENSIONS = ("position", "antenna")


def records(h, real="real", imag="imag"):
    return np.rec.fromarrays([h.real, h.imag], names=[real, imag])


def npy(path, array):
    with path.open("wb") as file:
        np.save(file, array)


def npz(path, **arrays):
    with path.open("wb") as file:
        np.savez_compressed(file, **arrays)


def mat5(path, compress=True, **arrays):
    scipy.io.savemat(path, arrays, appendmat=False, do_compression=compress)


def mat73(path, **arrays):
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, array in arrays.items():
            file[name] = records(array.T) if np.iscomplexobj(array) else array.T
            file[name].attrs["MATLAB_class"] = np.bytes_("double")
        file["#refs#/a"] = records(H)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


def hdf5(path, **arrays):
    with h5py.File(path, "w") as file:
        file.update(arrays)


def netcdf4(path, attributes=(), **arrays):
    with h5py.File(path, "w") as file:
        file["_PFNC_DOUBLE_COMPLEX_TYPE"] = records(H, "r", "i").dtype
        for name, size in zip(DIMENSIONS, H.shape, strict=True):
            file.create_dataset(name, (size,), "f4").make_scale(name)
        for name, array in arrays.items():
            file[name] = array
            file[name].attrs.update(dict(attributes))
            for axis, dimension in zip(file[name].dims, DIMENSIONS, strict=True):
                axis.attach_scale(file[dimension])


def netcdf3(path, attributes=(), **arrays):
    with scipy.io.netcdf_file(path, "w") as file:
        file.createDimension(DIMENSIONS[0], None)
        file.createDimension(DIMENSIONS[1], H.shape[1])
        for name, array in arrays.items():
            variable = file.createVariable(name, array.dtype, DIMENSIONS)
            variable[:] = array
            for key, value in dict(attributes).items():
                setattr(variable, key, value)


def octave(path):
    hdf5(path, **{"H/type": b"complex matrix", "H/value": records(H.T)})
    with h5py.File(path, "r+") as file:
        file["H"].attrs["OCTAVE_NEW_FORMAT"] = np.uint8(1)


def netcdf3_complex(path):
    dimensions = ("_pfnc_complex", *DIMENSIONS)
    with scipy.io.netcdf_file(path, "w") as file:
        for name, size in zip(dimensions, PARTS.shape, strict=True):
            file.createDimension(name, size)
        file.createVariable("H", "f8", dimensions)[:] = PARTS


def netcdf3_unsigned(path):
    real, imag = (PARTS + 2**15).astype("u2").view("i2")
    netcdf3(path, {"_Unsigned": "true", "add_offset": -(2.0**15)}, re=real, im=imag)


PARTS = np.stack([H.real, H.imag])
FILES = {
    "npy": (lambda p: npy(p, H), AXES),
    "npy, single, big-endian, Fortran": (lambda p: npy(p, H.astype(">c8").T), "Antennas, UE"),
    "npy, parts first": (lambda p: npy(p, PARTS), "complex,users,antennas"),
    "npy, integer parts last": (lambda p: npy(p, PARTS.T.astype("i2")), "antennas,users,iq"),
    "npy, records": (lambda p: npy(p, records(H, "I", "Q")), AXES),
    "npy, axes of one": (lambda p: npy(p, H[None, :, None]), AXES),
    "npz": (lambda p: npz(p, csi=H, xy=np.ones((7, 2)), note=np.array([{}])), AXES),
    "npz, two variables": (lambda p: npz(p, H_Im=H.imag, H_Re=H.real, xy=H.real), AXES),
    "mat v4": (lambda p: scipy.io.savemat(p, {"t": "x", "H": H}, False, format="4"), AXES),
    "mat v6": (lambda p: mat5(p, False, note="text", H=H, c=np.array([1, "a"], object)), AXES),
    "mat v7": (lambda p: mat5(p, location=H.real, a_rather_long_name=H), AXES),
    "mat v7, struct": (lambda p: mat5(p, s={"f": 1.0, "t": {"e": [], "H": H}, "z": "z"}), AXES),
    "mat v7, parts": (lambda p: mat5(p, H=PARTS.astype("i2")), "ri,users,antennas"),
    "mat v7.3": (lambda p: mat73(p, H=H, location=H.real), AXES),
    "mat v7.3, parts": (lambda p: mat73(p, H=PARTS), "complex,users,antennas"),
    "hdf5": (lambda p: hdf5(p, **{"run 1/canal é": H}), AXES),
    "hdf5, group of parts": (lambda p: hdf5(p, **{"h/real": H.real, "h/imag": H.imag}), AXES),
    "netcdf4, compound": (lambda p: netcdf4(p, csi=records(H, "r", "i")), None),
    "netcdf4": (lambda p: netcdf4(p, csi_real=H.real, csi_imag=H.imag), None),
    "netcdf classic": (lambda p: netcdf3(p, re=H.real, im=H.imag), None),
    "netcdf classic, complex": (netcdf3_complex, None),
    "netcdf classic, unsigned": (netcdf3_unsigned, None),
    "octave hdf5": (octave, AXES),
}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "channels.dat"


@pytest.mark.parametrize("form", FILES)
def test_every_form_gives_the_same_channels(path, form):
    write, axes = FILES[form]
    write(path)
    channels = load_channels(path, axes=axes, gain_db="file")
    np.testing.assert_array_equal(channels.rows, H)
    assert (channels.antennas, channels.users, channels.dropped) == (5, 7, 0)
    npy(path, H)
    assert channels.sha256 == load_channels(path, axes=AXES).sha256


@pytest.mark.parametrize("form", FILES)
def test_a_file_cut_short_is_refused(path, form):
    write, axes = FILES[form]
    write(path)
    whole = path.read_bytes()
    for size in (0, 3, 100, len(whole) // 2, len(whole) - 9):
        path.write_bytes(whole[:size])
        with pytest.raises(InputError, match=r"channels\.dat"):
            load_channels(path, axes=axes)


@pytest.mark.parametrize(
    "form", ["npy", "npz", "mat v4", "mat v6", "mat v7, struct", "netcdf classic"]
)
@given(place=st.integers(0, 400), byte=st.integers(0, 255))
def test_damage_gives_channels_or_a_message(tmp_path_factory, form, place, byte):
    (write, axes), path = FILES[form], tmp_path_factory.getbasetemp() / "damaged"
    write(path)
    data = bytearray(path.read_bytes())
    data[place] = byte
    path.write_bytes(data)
    with suppress(InputError):
        assert np.isfinite(load_channels(path, axes=axes).rows).all()


def test_damage_to_a_compressed_mat_file_never_passes(path):
    mat5(path, H=H)
    whole = path.read_bytes()
    for place in range(128, len(whole)):
        path.write_bytes(whole[:place] + bytes([whole[place] ^ 0x5A]) + whole[place + 1 :])
        with suppress(InputError):
            np.testing.assert_array_equal(load_channels(path, None, AXES, "file").rows, H)


@pytest.mark.parametrize("write", [netcdf3, netcdf4])
@pytest.mark.parametrize(
    ("dtype", "fill", "attributes"),
    [
        ("f4", -999.9, {"_FillValue": np.float32(-999.9)}),
        ("f8", 1e20, {"missing_value": 1e20}),
        ("f4", 9.969209968386869e36, {}),
        ("i2", -32767, {"scale_factor": 0.5, "add_offset": 2.0}),
    ],
)
def test_fill_values_drop_their_rows(path, write, dtype, fill, attributes):
    scale, offset = attributes.get("scale_factor", 1), attributes.get("add_offset", 0)
    real, imag = ((PARTS - offset) / scale).astype(dtype)
    real[1, 2] = imag[4, 0] = fill
    write(path, attributes, h_real=real, h_imag=imag)
    channels = load_channels(path, gain_db="file")
    np.testing.assert_array_equal(channels.rows, np.delete(H, [1, 4], axis=0))
    assert channels.dropped == 2


@pytest.mark.parametrize(("written", "fill"), [(H, -9999 + 0j), (PARTS.T.swapaxes(0, 1), -9999)])
def test_rows_left_at_an_hdf5_fill_value_are_dropped(path, written, fill):
    with h5py.File(path, "w") as file:
        file.create_dataset("H", (9, *written.shape[1:]), written.dtype, fillvalue=fill)
        file["H"][:7] = written
    channels = load_channels(path, None, ["users", "antennas", "complex"][: written.ndim], "file")
    np.testing.assert_array_equal(channels.rows, H)
    assert channels.dropped == 2


def test_rows_of_zeros_are_kept_and_pointed_out(path):
    npy(path, H)
    assert "zero" not in load_channels(path, axes=AXES).note.replace(str(path), "")
    hdf5(path, csi=np.vstack([H, 0 * H[:2]]))
    channels = load_channels(path, axes=AXES)
    assert (channels.users, channels.dropped, channels.describe()["all_zero"]) == (9, 0, 2)
    assert "csi (9 users × 5 antennas)" in channels.note
    assert "all zero: 2" in channels.note


def test_axes_that_contradict_the_file_are_refused(path):
    netcdf4(path, re=H.real, im=H.imag)
    assert load_channels(path, axes=AXES).antennas == 5
    with pytest.raises(InputError, match=r"contradict.*7 position × 5 antenna"):
        load_channels(path, axes="antennas,users")


def test_a_missing_codec_is_not_called_damage(path):
    with h5py.File(path, "w") as file:
        file.create_dataset("H", data=H, compression=400, allow_unknown_filter=True)
    with pytest.raises(InputError, match=r"compressed with filter 400.*gzip"):
        load_channels(path, axes=AXES)


def test_a_trial_has_distinct_users_from_one_slice(path):
    time, user, subcarrier = np.indices((2, 6, 3))
    h = np.repeat((10 * time + subcarrier + 1j * user)[:, None], 4, axis=1)
    h[:, :, :, 1] = h[0, 2, 5, 0] = np.nan
    h[1, 0, :4, 2] = np.inf
    npy(path, h)
    channels = load_channels(path, axes="time,antennas,users,subcarrier", gain_db="file")
    assert (channels.antennas, channels.users, channels.dropped) == (4, 6, 12 + 1 + 4)
    drawn = channels.draw(200, 3, np.random.default_rng(0))
    assert drawn.shape == (200, 4, 3)
    assert (drawn.real == drawn.real[:, :1, :1]).all()
    assert set(drawn.real.flat) == {0, 2, 10}
    assert all(len(set(trial[0].imag)) == 3 for trial in drawn)
    assert set(drawn.imag.flat) == set(range(6))
    with pytest.raises(InputError, match="6 usable users, too few for K = 7"):
        channels.draw(1, 7, np.random.default_rng(0))


def test_a_grid_of_positions_is_one_pool(path):
    npy(path, np.ones((3, 4, 2), complex))
    assert load_channels(path, axes=["users", "antennas", "users"]).users == 6


@pytest.mark.parametrize(("given_db", "level_db"), [(None, -68), (0, 0), ("-75.5 dB", -75.5)])
def test_one_factor_sets_the_mean_gain(path, given_db, level_db):
    npy(path, H)
    channels = load_channels(path, axes=AXES, gain_db=given_db)
    np.testing.assert_allclose(
        channels.rows, H * np.sqrt(10 ** (level_db / 10) / np.mean(abs(H) ** 2))
    )
    assert f"{level_db} dB" in json.loads(json.dumps(channels.describe()))["normalization"]


def test_a_set_travels_to_workers(path):
    npy(path, H)
    sent = load_channels(path, axes=AXES)
    received = pickle.loads(pickle.dumps(sent))
    assert received == sent
    np.testing.assert_array_equal(
        *(c.draw(3, 2, np.random.default_rng(1)) for c in (sent, received))
    )


def test_variables_are_found_by_name(path):
    hdf5(path, **{"a/h": H, "b": 2 * H, "x": H.real, "y": H.imag})
    for name in ("a/h", "/a/h", "x, y"):
        np.testing.assert_array_equal(load_channels(path, name, AXES, "file").rows, H)


@pytest.mark.parametrize(
    ("arrays", "keys", "message"),
    [
        ({"a": H, "b": H.T}, {}, r"not clear.*a \(7 × 5, complex\); b \(5 × 7, complex\)"),
        ({"x": H.real, "y": H.imag}, {}, "REAL,IMAG"),
        ({"H": H}, {"axes": None}, r"which axes of H \(7 × 5"),
        ({"H": H}, {"variable": "h"}, "Did you mean 'H'"),
        ({"H": H}, {"axes": "users,antennas,time"}, "has 2 axes"),
        ({"H": H}, {"axes": "users,antenas"}, "must name"),
        ({"H": H.real}, {}, "no imaginary part"),
        ({"H": PARTS}, {"axes": "time,users,antennas"}, "no imaginary part"),
        ({"H": PARTS}, {"axes": "users,antennas,complex"}, "length 2"),
        ({"H": PARTS + 0j}, {"axes": "complex,users,antennas"}, "complex already"),
        ({"x": H.real, "y": H.imag.T}, {"variable": "x,y"}, "same shape"),
        ({"x": H.real}, {"variable": "x,x"}, "not one real and one imaginary"),
        ({"H": H[:0]}, {}, "not an array of numbers"),
        ({"H": H[0]}, {}, "not an array of numbers"),
        ({"H": 0 * H}, {}, "every channel is zero"),
        ({"H": 1e200 * H}, {}, "which no channel has"),
        ({"H": np.where(np.arange(5) == 3, np.nan, H)}, {}, r"every row.*\[3\]"),
        ({"H": np.ones((1, 20_000), complex)}, {}, "limit is 16,384"),
        ({"H": H}, {"gain_db": float("nan")}, "channel gain"),
        ({"H": H}, {"gain_db": 1e4}, "out of range"),
        ({"\x1b[2J": H, "b": H}, {}, r"\\x1b"),
    ],
)
def test_what_is_unclear_or_wrong_is_named(path, arrays, keys, message):
    npz(path, **arrays)
    with pytest.raises(InputError, match=message):
        load_channels(path, **{"axes": AXES} | keys)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (None, "No such file"),
        (b"1,2\n3,4\n", "not a NumPy"),
        (pickle.dumps(H), "not a NumPy"),
        (b"version https://git-lfs.github.com/spec/v1", "git lfs pull"),
        (b"CDF\x05", "nccopy"),
    ],
    ids=["missing", "text", "pickle", "pointer", "cdf5"],
)
def test_other_files_are_told_apart(path, content, message):
    if content:
        path.write_bytes(content)
    with pytest.raises(InputError, match=message):
        load_channels(path)


@pytest.mark.parametrize("write", [npy, lambda path, array: npz(path, H=array)])
def test_objects_are_never_unpickled(path, write):
    class Tripwire:
        def __reduce__(self):
            return pytest.fail, ("the file was unpickled",)

    write(path, np.full((2, 2), Tripwire()))
    with pytest.raises(InputError, match="never loaded"):
        load_channels(path, axes=AXES)


@pytest.mark.parametrize("form", ["hdf5", "npz", "mat"])
def test_the_size_limit_comes_before_loading(path, form):
    shape = (10**9, 1000)
    if form == "hdf5":
        with h5py.File(path, "w") as file:
            file.create_dataset("H", shape, complex, chunks=True)
    elif form == "npz":
        with zipfile.ZipFile(path, "w") as archive, archive.open("H.npy", "w") as member:
            header = {"descr": "<c16", "fortran_order": False, "shape": shape}
            np.lib.format.write_array_header_1_0(member, header)
    else:
        mat5(path, False, H=H)
        old, new = (np.array(s, "<i4").tobytes() for s in (H.shape, shape))
        path.write_bytes(path.read_bytes().replace(old, new, 1))
    with pytest.raises(InputError, match="the limit is 2 GiB"):
        load_channels(path, axes=AXES)


def test_the_techtile_measurement(reference_data):
    channels = load_channels(reference_data / "techtile/techtile_flat.npz", axes=AXES)
    assert (channels.antennas, channels.users, channels.dropped) == (42, 2258, 11)


def test_a_file_saved_by_matlab(reference_data):
    file = reference_data / "quadriga/BERLIN_UMA_LOS.mat"
    channels = load_channels(file, axes="antennas,users", gain_db="file")
    np.testing.assert_array_equal(channels.rows.T, scipy.io.loadmat(file)["H"])
