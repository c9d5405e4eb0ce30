"""Channels as ray tracers, channel generators and measurement campaigns lay them out."""

import re

import h5py
import numpy as np
import pytest
import scipy.io
from hypothesis import given
from hypothesis import strategies as st

from sim.fading.channel import complex_normal
from testbed.errors import InputError
from testbed.study.channel_files import load_channels

RNG = np.random.default_rng(0)
PATHS = complex_normal(RNG, (12, 5, 3))
H = PATHS.sum(axis=-1)
"""Twelve users, so that 10 must sort after 9, by five antennas."""
AXES = "users,antennas"


def rows(path, variable=None, axes=AXES):
    return load_channels(path, variable, axes, "file").rows


def cells(items, shape=None):
    array = np.empty(len(items), object)
    for i, item in enumerate(items):
        array[i] = item
    return array.reshape(shape or (1, -1))


@pytest.mark.parametrize(
    "name", ["path", "Paths", "num_paths", "nTaps", "delay", "cluster", "rays"]
)
def test_paths_are_summed(name):
    channels = load_channels(PATHS, axes=f"{AXES},{name}", gain_db="file")
    np.testing.assert_allclose(channels.rows, H)
    assert "3 paths are summed" in channels.note


def test_a_path_of_nan_is_padding_but_a_gap_drops_its_row():
    padded = np.concatenate([PATHS, np.full((12, 5, 1), np.nan)], axis=-1)
    padded[0], padded[1, 2, 0] = np.nan, np.nan
    np.testing.assert_allclose(rows(padded, axes=f"{AXES},path"), H[2:])


POLAR = {
    "amp,phase": (abs(H), np.angle(H)),
    "H_mag_dB,H_phaseDeg": (20 * np.log10(abs(H)), np.angle(H, deg=True)),
    "power,angle": (abs(H) ** 2, np.angle(H) % (2 * np.pi)),
    "pathloss_db,phi": (-20 * np.log10(abs(H)), np.angle(H)),
    "Habs,Hphase": (abs(H), np.angle(H)),
    "Hreal,Himag": (H.real, H.imag),
}


@pytest.mark.parametrize("names", POLAR)
def test_two_parts_are_read_as_their_names_say_in_any_order(tmp_path, names):
    np.savez(tmp_path / "h.npz", **dict(zip(names.split(","), POLAR[names], strict=True)))
    for variable in (names, ",".join(names.split(",")[::-1]), None):
        np.testing.assert_allclose(rows(tmp_path / "h.npz", variable), H)


def test_units_come_from_the_file_or_the_user_and_are_never_guessed(tmp_path):
    path = tmp_path / "h.h5"
    with h5py.File(path, "w") as file:
        file.update(amp=abs(H), mag=20 * np.log10(abs(H)), gain=abs(H) ** 2, re=H.real)
        file.update(phase=np.angle(H, deg=True), angle=np.angle(H, deg=True))
        file["angle"].attrs["units"] = np.bytes_("degrees")
    for variable in ("amp,angle", "amp,phase:deg", "mag:dB,angle", "gain:power,angle"):
        np.testing.assert_allclose(rows(path, variable), H)
    for variable, message in (
        ("amp,phase", "degrees or unwrapped"),
        ("mag,angle", "negative"),
        ("gain,angle", "ratio of amplitudes or of powers"),
        ("re,angle", "not two parts"),
        ("amp,mag", "not two parts"),
    ):
        with pytest.raises(InputError, match=message):
            rows(path, variable)


def test_an_axis_of_amplitude_and_phase(tmp_path):
    np.save(tmp_path / "amp_phase.npy", [abs(H), np.angle(H)])
    np.testing.assert_allclose(rows(tmp_path / "amp_phase.npy", axes=f"polar,{AXES}"), H)
    with pytest.raises(InputError, match="'polar'"):
        rows(tmp_path / "amp_phase.npy", axes=f"complex,{AXES}")


def deepmimo(path):
    users = [{"channel": h[None], "loc": np.ones((1, 3)), "note": "x"} for h in H]
    site = {"user": cells(users), "basestation": cells([{"channel": H[:5]}])}
    scipy.io.savemat(path, {"data": cells([site])}, appendmat=False, do_compression=True)


def struct_array(path):
    users = np.zeros((1, 12), [("H", object), ("id", object)])
    users["H"], users["id"] = cells(list(H)), 1
    scipy.io.savemat(path, {"ue": users}, appendmat=False)


def cells_73(path, as_struct=False):
    with h5py.File(path, "w", userblock_size=512) as file:
        for k, h in enumerate(H):
            file[f"#refs#/{k}"] = np.rec.fromarrays([h.real, h.imag], names="real,imag")[:, None]
        references = [[file[f"#refs#/{k}"].ref] for k in range(len(H))]
        file.create_dataset("ue/H" if as_struct else "H", data=references, dtype=h5py.ref_dtype)
        if not as_struct:
            file["H"].attrs["MATLAB_class"] = np.bytes_("cell")
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


def groups(path):
    with h5py.File(path, "w") as file:
        file.update({f"user_{k}/csi": h for k, h in enumerate(H)})


def folder(path, save=np.save, suffix="npy"):
    (path / "samples").mkdir(parents=True)
    (path / "README.txt").write_text("Twelve users")
    (path / "samples" / "._measurement_1.npy").write_text("left by macOS")
    np.save(path / "user_positions.npy", np.ones((12, 3)))
    for k, h in enumerate(H):
        save(path / "samples" / f"measurement_{k}.{suffix}", h)


STACKS = {
    "data{1}/user{*}/channel": deepmimo,
    "ue{*}/H": struct_array,
    "H{*}": cells_73,
    "ue{:}.H": lambda path: cells_73(path, as_struct=True),
    "user_*/csi": groups,
    "samples/measurement_*": folder,
    "samples/*/h": lambda path: folder(path, lambda p, h: scipy.io.savemat(p, {"h": h}), "mat"),
}


@pytest.mark.parametrize("name", STACKS)
def test_an_array_for_each_user_is_stacked_in_order(tmp_path, name):
    STACKS[name](tmp_path / "h")
    for variable, axes in ((None, AXES), (name, AXES), (None, "antennas")):
        np.testing.assert_array_equal(rows(tmp_path / "h", variable, axes), H)


def test_a_cell_or_a_field_on_the_way_names_the_channel(tmp_path):
    deepmimo(tmp_path / "h")
    for variable in ("data", "channel", "data{1}.user"):
        np.testing.assert_array_equal(rows(tmp_path / "h", variable), H)


def test_quadriga_lib_has_snapshots_and_any_number_of_paths(tmp_path):
    with h5py.File(tmp_path / "h", "w") as file:
        for k, t in np.ndindex(12, 2):
            paths = (t + 1) * (PATHS[k].T if k % 2 else H[k][None])[..., None]
            file[f"channel_{k + 1}/Snap_{t}/coeff_re"] = paths.real
            file[f"channel_{k + 1}/Snap_{t}/coeff_im"] = paths.imag
    for axes in ("users,time,path,antennas", "path,antennas"):
        channels = load_channels(tmp_path / "h", axes=axes, gain_db="file")
        np.testing.assert_allclose(channels.play(range(2), 12, 1)[:, 0], [H.T, 2 * H.T])
    with pytest.raises(InputError, match="contradict"):
        rows(tmp_path / "h", axes="users,time,subcarrier,antennas")


def test_what_does_not_stack_plainly_is_refused(tmp_path):
    path = tmp_path / "h.npz"
    np.savez(path, H28=H, H60=H)
    with pytest.raises(InputError, match=r"H\* \(2 h × 12 × 5, complex\) has 3 axes"):
        rows(path)
    np.testing.assert_array_equal(rows(path, "H60"), H)
    np.savez(path, user1=H, user2=H)
    with pytest.raises(InputError, match="has 3 axes"):
        rows(path)
    np.savez(path, user1=H[0], user2=H[1, :4])
    with pytest.raises(InputError, match="differ in size"):
        rows(path)


def test_a_damaged_file_in_a_folder_is_named(tmp_path):
    folder(tmp_path)
    damaged = tmp_path / "samples" / "measurement_7.npy"
    damaged.write_bytes(damaged.read_bytes()[:-9])
    with pytest.raises(InputError, match=r"measurement_7\.npy: it is damaged"):
        rows(tmp_path)


def test_the_number_of_arrays_is_limited(tmp_path, monkeypatch):
    monkeypatch.setattr("testbed.study.channel_files.variables.MAX_CHANNEL_FILE_ARRAYS", 20)
    deepmimo(tmp_path / "h")
    with pytest.raises(InputError, match="limit of 20 separate arrays"):
        rows(tmp_path / "h")


@pytest.mark.parametrize(
    ("name", "labels", "axes", "message"),
    [
        ("H", ("ue", "ant", "tap"), f"{AXES},draws", "contradict"),
        ("H", ("ue", "ant", "freq"), f"{AXES},path", "contradict"),
        ("H", ("", "", ""), f"{AXES},subcarier", "close to 'subcarrier'"),
        ("cir", ("", "", ""), f"{AXES},time", "impulse response"),
    ],
)
def test_a_name_is_never_overruled(tmp_path, name, labels, axes, message):
    with h5py.File(tmp_path / "h", "w") as file:
        file[name] = PATHS
        for axis, label in zip(file[name].dims, labels, strict=True):
            axis.label = label
    with pytest.raises(InputError, match=message):
        rows(tmp_path / "h", axes=axes)


def test_the_axes_of_a_planar_array_become_one():
    np.testing.assert_array_equal(rows(PATHS, axes=f"{AXES},antennas"), PATHS.reshape(12, 15))


def test_an_array_in_memory_has_the_usual_order_and_is_left_alone():
    h = H.T.copy()
    assert load_channels(h).antennas == load_channels(h[None, None].tolist()).antennas == 5
    np.testing.assert_array_equal(h, H.T)
    for wrong in ([[1j, 2], [3]], {"H": H}, 3, H.real):
        with pytest.raises(InputError, match="channels: "):
            load_channels(wrong)


def labelled(order):
    """Each value's real part is 100 × time + subcarrier, and its imaginary part is its user."""
    time, subcarrier, user, _ = np.indices((4, 8, 6, 2))
    h = 100 * time + subcarrier + 1j * user
    h[:, 0], h[:, 7], h[2, 3, 1], h[1, :, [0, 3, 4, 5]] = 0, np.nan, np.nan, np.nan
    h[3, :, 4] = np.nan
    names = np.array(["time", "subcarrier", "users", "antennas"])[order]
    return load_channels(h.transpose(order), axes=names.tolist(), gain_db="file")


@given(st.permutations(range(4)))
def test_the_band_is_the_live_subcarriers_of_the_same_users_at_one_time(order):
    channels = labelled(order)
    h = channels.draw_band(20, 3, 6, np.random.default_rng(0))[:, :, 0]
    assert (h.real % 100 == np.arange(1, 7)[:, None]).all()
    assert (h.real // 100 == h.real[:, :1, :1] // 100).all()
    assert (h.imag == h.imag[:, :1]).all()
    assert all(len(set(trial[0].imag)) == 3 for trial in h)
    halves = channels.draw_band(1, 1, 2, np.random.default_rng(0))
    assert (halves.real[0, :, 0, 0] % 100).tolist() == [2, 5]


@given(st.permutations(range(4)))
def test_time_is_played_in_order_with_fixed_users(order):
    h = labelled(order).play(range(1, 6), 2, 6)[:, 0, 0]
    assert (h.real[:, 0] // 100).tolist() == [2, 3, 0, 2, 3]
    assert (h.imag == [0, 2]).all()


BAND = complex_normal(RNG, (6, 4, 16))
GUARDS, WIFI = [0, 7, 8, 9], f"{AXES},subcarrier"


@pytest.mark.parametrize(
    ("fill", "why", "axis"),
    [
        (0, "all zero", "subcarrier"),
        (0, "all zero", "packet"),
        (1, "one constant", "subcarrier"),
        (300, "one constant", "draws"),
    ],
)
def test_guards_and_lost_packets_are_as_if_removed(fill, why, axis):
    filled = BAND.copy()
    filled[..., GUARDS] = fill
    ours, removed = (
        load_channels(h, axes=f"{AXES},{axis}") for h in (filled, np.delete(BAND, GUARDS, -1))
    )
    np.testing.assert_array_equal(
        *(c.draw(9, 3, np.random.default_rng(0)) for c in (ours, removed))
    )
    assert re.search(f"Left out as {why}: \\w+ 0, 7–9", ours.note)
    assert removed.notes == ()


@pytest.mark.parametrize(
    ("where", "factor", "words"),
    [
        (np.s_[..., GUARDS], 100, "of the power is in subcarrier 0, 7–9"),
        (np.s_[..., GUARDS], 0.01, "power in subcarrier 0, 7–9 is 20 dB or more under"),
        (np.s_[2], 1000, "of the power is in users 2"),
        (np.s_[:, 3], 100, "of the power is in antennas 3"),
        (np.s_[:, 1], 0, "All zero, but counted in M: antennas 1"),
    ],
)
def test_doubtful_levels_are_kept_and_named(where, factor, words):
    h = BAND.copy()
    h[where] *= factor
    channels = load_channels(h, axes=WIFI)
    assert (len(channels.rows), words in channels.note) == (6 * 16, True)


def test_sizes_split_an_axis():
    whole, flat = load_channels(BAND, axes=WIFI), BAND.reshape(6, 1, 64)
    for axes in ("users,antennas=4,subcarrier=16", "users=6, antennas:4, subcarrier:16"):
        assert load_channels(flat, axes=axes).sha256 == whole.sha256
    for axes in (f"{WIFI},time", "users,antennas=4,subcarrier=15", "users,antennas*subcarrier"):
        with pytest.raises(InputError, match="To split an axis"):
            load_channels(flat, axes=axes)


def test_arrays_that_were_appended_to_one_file_are_not_cut_to_the_first(tmp_path):
    with (path := tmp_path / "h.npy").open("wb") as file:
        np.save(file, H)
        np.save(file, H)
    with pytest.raises(InputError, match="several arrays of one shape"):
        rows(path)
