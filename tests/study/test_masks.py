from contextlib import suppress

import h5py
import numpy as np
import pytest
import scipy.io
from hypothesis import given
from hypothesis import strategies as st

import testbed
from testbed.errors import InputError
from testbed.scenario import Scenario
from testbed.study.draws import ChannelSource, Draws
from testbed.study.draws.masks import load_masks

MASK = np.array([[1, 0], [0.5, 1], [0, 0.25]])
TEXTS = {
    "plain": "1,0\n0.5,1\n0,0.25\n",
    "savetxt": "# a b\n1.0e+00 0.0e+00\n5.0e-01  1.0e+00\n0.0e+00 2.5e-01\n",
    "excel": "\ufeffsep=;\r\nMaske;;\r\nK1;K2;\r\nWAHR;0;\r\n0,5;1;\r\n0;0,25;\r\n;;\r\n",
    "quoted decimal commas": '1,0\n"0,5",1\n0,"0,25"',
    "pandas": ",0,1\n0,1.0,0.0\n1,0.5,1.0\n2,0.0,0.25\n",
    "numbered from 1": "antenna\t1\t2\n1\t100%\t0%\n2\t50%\t100%\n3\t0%\t25%\n",
    "named rows": "a,1,0\nb,.5,1\nc,0,.25\n",
    "remarks": "u1,u2,note\n1,0,edge\n0.5,1,\n0,0.25,wall\n",
    "margins": ",,,\n,u1,u2,\n,TRUE,FALSE,\n,0.5,1,\n,0,0.25,\n",
}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize("form", TEXTS)
def test_a_table_is_read_as_a_spreadsheet_saves_it(tmp_path, form, encoding):
    (tmp_path / "mask.csv").write_bytes(TEXTS[form].encode(encoding))
    np.testing.assert_array_equal(load_masks(tmp_path / "mask.csv").values, [MASK])


@given(st.integers(1, 6), st.integers(1, 5), st.sampled_from(",;\t "), st.integers(0, 2**32))
def test_no_row_or_column_of_values_is_taken_for_a_label(tmp_path_factory, m, k, separator, seed):
    mask, path = np.random.default_rng(seed).integers(0, 2, (m, k)), tmp_path_factory.getbasetemp()
    mask[-1, -1] = 1
    np.savetxt(path / "mask.csv", mask, "%d", separator)
    np.testing.assert_array_equal(load_masks(path / "mask.csv").values, [mask])


@given(st.text('01.,;\t \n"a#%-', max_size=30))
def test_any_text_gives_a_mask_or_a_message(tmp_path_factory, text):
    path = tmp_path_factory.getbasetemp() / "any.csv"
    path.write_text(text)
    with suppress(InputError):
        assert 0 < load_masks(path).values.max() <= 1


def test_array_files_hold_draws_and_logicals(tmp_path):
    masks = np.array([MASK > 0, MASK < 1])
    np.save(tmp_path / "a.npy", masks)
    np.savez(tmp_path / "b.npz", xy=MASK, vr_mask=masks)
    scipy.io.savemat(tmp_path / "c.mat", {"seen": masks, "M": 3, "note": "text"})
    with h5py.File(tmp_path / "d.bin", "w") as file:
        file["a"] = masks.astype("u1")
    hashes = {load_masks(path).sha256 for path in tmp_path.iterdir()}
    assert hashes == {load_masks(masks.tolist()).sha256}


@pytest.mark.parametrize(
    ("mask", "message"),
    [
        ("1,0\n0,x\n", "line 2: 'x'"),
        ("1,x,0\n0,1,1\n", "line 1: 'x'"),
        ("1,0\n1\n", "line 2: a cell is empty"),
        (",1,1\n1,0,1\n", "line 1: a cell is empty"),
        (",0,1\n1,0,1\n", "line 1: a cell is empty"),
        ("#REF!,0\n1,0\n", "line 1: '#ref!'"),
        ("a,b\n1,\n1,\n", "line 2: a cell is empty"),
        ("a,b\n", "no numbers"),
        ("1,-3\n1,1", "-3 for antenna 0 and user 1"),
        (MASK * np.nan, "holds nan"),
        (MASK * 0, "hides every antenna"),
        (MASK + 0j, "not a mask"),
        (MASK[0], "not a mask"),
        (np.broadcast_to(1.0, (10**6, 100, 4)), "limit of 16,777,216"),
    ],
)
def test_what_is_no_mask_is_refused(tmp_path, mask, message):
    (path := tmp_path / "mask.csv").write_text(str(mask))
    with pytest.raises(InputError, match=message):
        load_masks(path if isinstance(mask, str) else mask)


def test_a_mask_of_another_size_is_refused():
    with pytest.raises(InputError, match="Transpose"):
        testbed.sweep(mask=MASK.T)
    with pytest.raises(InputError, match="Transpose"):
        testbed.sweep(mask=MASK, antennas=2, users=3)
    with pytest.raises(InputError, match=r"3 antennas and 2 users.*has 5 and 2"):
        testbed.sweep(mask=MASK, scenario={"antennas": 5})


@pytest.mark.parametrize("channels", [None, np.ones((3, 2), complex)])
@pytest.mark.parametrize("model", ["rayleigh", "near-field"])
def test_draws_multiply_the_amplitude_in_order_and_for_the_whole_band(channels, model):
    masks = np.array([MASK, 1 - MASK, MASK / 2, MASK, MASK**2])
    s = Scenario(antennas=3, users=2, subbands=2, trials=300, channel_model=model)
    masked, clear = (
        Draws(s, 0, ChannelSource.open(channels, mask=mask)).draw(1)[0]
        for mask in (masks, np.ones((3, 2)))
    )
    np.testing.assert_allclose(masked, clear * masks[np.arange(252, 300) % 5, None])
    assert clear.all()


def test_another_mask_is_another_sweep(tmp_path):
    result = testbed.sweep(mask=MASK, trials=4, out=tmp_path, figures=False)
    assert "0.5 is 6 dB down" in result.notes[0]
    with pytest.raises(InputError, match="differs in mask"):
        testbed.sweep(mask=MASK > 0, trials=4, out=tmp_path)
