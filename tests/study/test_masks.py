import re
from contextlib import suppress

import h5py
import numpy as np
import pytest
import scipy.io
from hypothesis import given
from hypothesis import strategies as st

import testbed
from testbed.bench.method import Overlay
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
    "pandas, no index": "0,1\n1.0,0.0\n0.5,1.0\n0.0,0.25\n",
    "pandas, twice": ",Unnamed: 0,0,1\n0,0,1,0\n1,1,0.5,1\n2,2,0,0.25\n",
    "pandas, sorted": ",u1,u2\n2,0,0.25\n0,1,0\n1,0.5,1\n",
    "R": '"V1" "V2"\n"1" 1 0\n"2" 0.5 1\n"3" 0 0.25\n',
    "MATLAB": "Row,mask1,mask2\nant1,1,0\nant2,0.5,1\nant3,0,0.25\n",
    "users reordered": "UE 10,UE 9,antenna\n0,1,0\n1,0.5,1\n0.25,0,2\n",
    "a row for each user": ",ant0,ant1,ant2\nbob,1,0.5,0\nalice,0,1,0.25\n",
    "yes and no": "yes,No\n0.5,YES\nno,0.25\n",
    "a title": "Antennas x users\n1,0\n0.5,1\n0,0.25\n",
    "a row in a comment": "# 8 2\n#1,0\n1,0\n0.5,1\n0,0.25\n",
    "settings in titles": "u1 (20 dBm),u2 (amplitude; not power)\n1,0\n0.5,1\n0,0.25\n",
    "other things in dB": "# cut at -10 dB; tx power: 20\n1,0\n0.5,1\n0,0.25\n",
}


@pytest.mark.parametrize("form", TEXTS)
def test_a_table_is_read_as_a_spreadsheet_saves_it(tmp_path, form):
    for encoding in ("utf-8", "utf-16"):
        (tmp_path / "mask.csv").write_bytes(TEXTS[form].encode(encoding))
        np.testing.assert_array_equal(load_masks(tmp_path / "mask.csv").values, [MASK])


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (TEXTS["users reordered"], "3 antennas × 2 users.*lines 2 to 4.*'ue 9', 'ue 10', sorted"),
        ("0,1\n1,0\n1,1\n", "3 antennas.*If the first of them, 0,1, is a header"),
        ("0,1\n" + 4 * "0.6,0.3\n", "4 antennas"),
        ("u1 (power),u2 (power)\n1,0\n1,1\n", "2 antennas"),
    ],
)
def test_the_note_says_what_was_read(tmp_path, text, words):
    (tmp_path / "mask.csv").write_text(text)
    assert re.search(words, load_masks(tmp_path / "mask.csv").note)


def test_an_arrays_names_and_units_count(tmp_path):
    with h5py.File(path := tmp_path / "a.h5", "w") as file:
        file["seen"] = MASK.T
        file["seen"].dims[0].label, file["seen"].dims[1].label = "user", "antenna"
    np.testing.assert_array_equal(load_masks(path).values, [MASK])
    np.savez(path := tmp_path / "b.npz", mask_dB=MASK)
    with pytest.raises(InputError, match="are in dB"):
        load_masks(path)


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
        ("1,O,l\n0,1,1\n", "line 1: 'o'"),
        ("NA,NA\n0,1\n", "line 1: 'na'"),
        ("u1,u2\n1,x\n0,x\n", "line 2: 'x'"),
        ("x_m,u1\n0,1\n0.5,1\n", "'x_m' is not labelled as one user"),
        ("# x,u1,u2\n0,1,0\n0.5,1,1\n", "'x' is not labelled as one user"),
        ("a,b,Mean\n1,0,0.5\n", "'mean' is not labelled as one user"),
        (",u1\n0,1\n1,0\nAverage,0.5\n", "'average' is not labelled as one antenna"),
        ("1,0\n0,1\n1,1\n1,0\n0.75,0.5\n", "last row is the mean"),
        ("0,1\n0.1,1\n0.2,0\n0.3,1\n", "first column rises evenly"),
        ("antenna,user,seen\n0,0,1\n0,1,1\n", "antenna '0' comes more than once"),
        ("antenna,u1\n0,1\n1,1\n3,1\n", "there is none for 2"),
        ("u1_dB,u2_dB\n0,1\n1,0\n", "are in dB"),
        ("u1,u2\npower,power\n0.5,1\n", "ratios of power"),
        ("Power gain\n0.5,1\n", "ratios of power"),
        ("# draw 1\n1,1\n1,0\n# draw 2\n1,1\n0,1\n", "2 blocks of 2 rows"),
        ("# 1 = blocked\n1,1\n1,0\n", "mark what is hidden"),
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


def test_a_benchs_mask_is_switched_by_yes_and_no():
    assert [Overlay.parse({"mask": word}).mask for word in ("yes", "No")] == [True, False]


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
