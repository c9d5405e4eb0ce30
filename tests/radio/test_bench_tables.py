import re

import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from testbed.bench.boards import board_profiles
from testbed.bench.uri import normalise_uri
from testbed.errors import InputError


@pytest.mark.parametrize(
    ("typed", "uri"),
    [
        (" IP:Pluto.Local ", "ip:pluto.local"),
        ("ip:192.0.2.1:30431", "ip:192.0.2.1"),
        ("ip:192.0.2.1:05000", "ip:192.0.2.1:5000"),
        ("ip:2001:DB8:0::1", "ip:2001:db8::1"),
        ("ip:[2001:db8::1]", "ip:2001:db8::1"),
        ("ip:[2001:db8::1]:99", "ip:[2001:db8::1]:99"),
        ("usb:01.004.5", "usb:1.4.5"),
        ("usb:1.4", "usb:1.4.0"),
        ("local:", "local:"),
    ],
)
def test_an_address_has_one_spelling(typed, uri):
    assert normalise_uri(typed) == uri


@pytest.mark.parametrize(
    "uri",
    [
        *("", " ", "ip:", "ip: ", "ip::30431", "ip:[]:1", "usb:", "usb:1", "local", "192.0.2.1"),
        *("ip:192.0.2", "ip:192.0.2.010", "ip:host:0", "ip:host:70000", "ip:a b", "xml:a.xml"),
        "ip:\0host",
    ],
)
def test_an_address_that_names_no_one_board_is_refused(make_bench, uri):
    with pytest.raises(InputError, match=r"radio\.a\.uri.*never searched for"):
        make_bench("pluto", "pluto", array={"uri": uri})


@given(st.sampled_from(["ip:", "usb:", ""]), st.text("0123456789.:[]%aF é-\n", max_size=12))
@example("ip:", "::1%a]")
def test_any_address_is_refused_or_settles(scheme, rest):
    try:
        uri = normalise_uri(scheme + rest)
    except InputError:
        return
    assert normalise_uri(uri) == uri
    assert re.fullmatch(r"(ip|usb):[!-~]+", uri)


def test_one_board_under_two_spellings_is_refused(make_bench):
    with pytest.raises(InputError, match="two radios have uri"):
        make_bench("pluto", "pluto", array={"uri": "ip:A"}, user={"uri": "ip:a:30431"})


@given(st.sampled_from(list(board_profiles().values())), st.floats(-200, 200))
def test_a_gain_goes_to_the_step_at_or_below(board, gain_db):
    for steps in (board.rx_gain_db, board.tx_gain_db):
        chosen, within = steps.at_or_below(gain_db), min(max(gain_db, steps.low), steps.high)
        assert within - steps.step < chosen <= within + 1e-5
        assert steps.at_or_below(chosen) == chosen


@pytest.mark.parametrize("array", board_profiles())
@pytest.mark.parametrize("user", ["pluto", "fmcomms5", "adrv9009"])
def test_every_mix_of_boards_has_a_default_rate(make_bench, array, user):
    assert make_bench(array, user).sample_rate_hz == (30.72e6 if "adrv" in array + user else 4e6)


def test_a_rate_that_does_not_divide_a_fixed_one_is_refused_with_some_that_do(make_bench):
    with pytest.raises(InputError, match=r"rf\.sample_rate_hz.*3\.84e6.*30\.72e6") as refusal:
        make_bench("adrv9009", "adrv9009", rf={"sample_rate_hz": 4e6})
    for rate in re.findall(r"[\d.]+e6", refusal.value.remedy):
        make_bench("adrv9009", "adrv9009", rf={"sample_rate_hz": float(rate)})


@pytest.mark.parametrize(("board", "key"), [("pluto", "profile"), ("adrv9009", "filter")])
def test_a_file_for_the_other_family_is_refused(make_bench, board, key):
    with pytest.raises(InputError, match=f"cannot load a {key}"):
        make_bench(board, "pluto", array={key: "file"})


def test_a_band_written_backwards_is_refused(make_bench):
    with pytest.raises(InputError, match="not a band"):
        make_bench("pluto", "pluto", safety={"allowed_bands_hz": [[2.5e9, 2.4e9]]})
