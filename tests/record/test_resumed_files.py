"""What a resume checks and cuts in the files around it."""

import numpy as np
import pytest

import testbed
from testbed.errors import InputError
from testbed.trial.input_files import changed_file, files_note
from testbed.trial.overlay import Overlays
from tests.benches import small_bench


def test_part_of_a_block_is_cut_off_before_the_next_is_written(copy, keeper):
    """The end of a run would cut it off too, but a run that is killed has no end."""
    datasets, left = list(copy.glob("*.sigmf-data")), []
    for path in datasets:
        with path.open("ab") as file:
            file.write(b"left" * 2**18)
    (stray := copy / "00-array0-ch0-cf32.sigmf-data").write_bytes(b"left")
    keeper.block = lambda _: left.extend(b"leftleft" in path.read_bytes() for path in datasets)
    summary = testbed.run(
        small_bench(), blocks=1, n="3,5", out=copy, resume=True, observers=[keeper]
    )
    assert left == [False] * 4
    assert not stray.exists()
    assert testbed.replay(copy) == summary


def test_edited_echoes_are_refused(tmp_path):
    np.savez(path := tmp_path / "room.npz", delays_s=[0], gains=np.eye(2)[..., None] + 1)
    bench, run = small_bench(sim={"paths": path}), {"blocks": 1, "out": tmp_path / "run"}
    assert any(f"Echoes from {path}" in note for note in testbed.run(bench, **run).notes)
    np.savez(path, delays_s=[1e-9], gains=np.eye(2)[..., None] + 1)
    with pytest.raises(InputError, match=r"room\.npz is not as it was"):
        testbed.run(bench, **run, resume=True)


def test_a_filter_and_channels_count_by_their_content_and_wording_does_not(tmp_path):
    def note(taps, h):
        fir.write_text(taps)
        np.save(channels, h)
        return files_note(Overlays.of(bench), "iio")

    fir, channels, h = tmp_path / "a.ftr", tmp_path / "h.npy", np.ones((8, 2), complex)
    bench = small_bench(overlay={"channels": channels, "axes": "antennas,users"})
    bench = bench.replace(radio=[radio.replace(filter=fir) for radio in bench.radio])
    first = note("1,1", h)
    assert changed_file(first, note("1,1", h)) is None
    assert changed_file(first, note("1,2", h)) == str(fir)
    assert changed_file(first, note("1,1", -h)) == str(channels)
    as_released = "Channels from h: the file's mean gain is 0.0 dB. Rows dropped for NaN: 0."
    assert changed_file(as_released, first) is None
    assert changed_file(as_released, note("1,1", 2 * h))
