import codecs
import re
from contextlib import suppress
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from testbed import units
from testbed.bench import Bench, load_bench
from testbed.bench.template import bench_template
from testbed.errors import InputError
from testbed.limits import MAX_TEXT_BYTES
from testbed.textfile import read_text

RADIOS = """
[[radio]]
name = "array0"
role = "array"
board = "fmcomms5"

[[radio]]
name = "users0"  # près de la fenêtre, 3 m à l’est
role = "user"
board = "pluto"
"""
CLEAN = '[processing]\nscheme = "zf"\n[rf]\ncarrier_hz = 2.45e9\nsample_rate_hz = 4e6\n' + RADIOS


@pytest.fixture
def load(tmp_path):
    def load(content):
        path = tmp_path / "bench.toml"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return load_bench(path)

    return load


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        codecs.BOM_UTF16_BE + CLEAN.encode("utf-16-be"),
        CLEAN.encode("utf-16-le"),
        CLEAN.encode("utf-32"),
        CLEAN.encode("cp1252"),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace('"zf"', '" ZF"').replace("fmcomms5", "FMComms5").replace('"user"', '"User"'),
        CLEAN.replace("[rf]", "[RF]").replace("carrier_hz", "Carrier_Hz"),
        CLEAN.replace("2.45e9", '"2.45 GHz"').replace("4e6", '"4 MS/s"'),
        CLEAN.replace("2.45e9", '"2450mhz"').replace("4e6", '"4000\u00a0ksps"'),
    ],
    ids=range(12),
)
def test_a_file_as_people_save_it_equals_the_clean_one(load, content):
    assert load(content) == load(CLEAN)


@pytest.mark.parametrize(
    ("tables", "cause", "remedy"),
    [
        ("[scenario]\nantenas = 8", "scenario: unknown key 'antenas'", "'antennas'"),
        ("[rf]\ncarrier = 1e9", "rf: unknown key 'carrier'", "'carrier_hz'"),
        ("[scenario]\nscheme = 'mr'", "scenario: unknown key 'scheme'", r"under \[processing\]"),
        ("[procesing]\nn = 4", "unknown key 'procesing'", "'processing'"),
        ("[processing]\nn = 3", "processing: ZF is singular with N = 3 .* K = 4", "n to 4 or more"),
        ("[processing]\nn = 101", "processing: n = 101 .* M = 100", "n to 100 or less"),
        ("[processing]\nselector = 'hnrp'", "processing.selector", "'hrnp'"),
        ("[experiment]\nn = '1..3'", "experiment: ZF is singular", "4 or more"),
        ("[experiment]\nn = '9..2'", "experiment.n.*empty", "2..9"),
        ("[experiment]\nn = []", "experiment.n.*empty", "at least one"),
        ("[rf]\ncarrier_hz = 5.8e9", "rf.carrier_hz.*pluto", "3800|3.8"),
        ("[rf]\ncarrier_hz = 2.45", "rf.carrier_hz", "MHz|GHz"),
        ("[rf]\ncarrier_hz = '2,45 GHz'", "rf.carrier_hz: '2,45 GHz'", "decimal point"),
        ("[rf]\ncarrier_hz = '4 MS/s'", "rf.carrier_hz", "GHz"),
        ("[rf]\ncarrier_hz = nan", "rf.carrier_hz", "finite"),
        ("[rf]\ntx_gain_db = -3", "rf.tx_gain_db.*ceiling", "Lower the gain"),
        ("[safety]\nallowed_bands_hz = [[902e6, 928e6]]", "safety.allowed_bands_hz", "carrier"),
        ("[scenario]\nusers = true", "scenario.users", "number"),
        ("[scenario]\nusers = 2.5", "scenario.users", "integer"),
        ("[scenario]\nusers = 200", "coherence block of 200", "fewer users"),
        ("[scenario]\nantennas = 1_000_000_000", "scenario.antennas", "16384"),
        ("[scenario]\nul_power_w = '2 MW'", "scenario.ul_power_w", "mW"),
        ("[scenario]\nusers =\u00a04", r"line 2.*users =\\xa04", "plain spaces"),
        ("[scenario]\nusers = = 4", "not valid TOML.*line 2", "key = value"),
    ],
)
def test_a_bad_bench_is_refused_with_its_key_and_a_remedy(load, tables, cause, remedy):
    with pytest.raises(InputError, match=cause) as refusal:
        load(tables + RADIOS)
    assert re.search(remedy, refusal.value.remedy)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", 'role = "array"'),
        (RADIOS.replace("users0", "array0"), "two radios have name"),
        (RADIOS.replace("pluto", "plutto"), r"radio\.users0\.board.*'pluto'"),
        (RADIOS.replace('role = "user"', ""), r"radio\.users0\.role: this key is missing"),
        (b"\x89PNG\r\n\x1a\n\0\0", "not a text file"),
        (b"#" * (MAX_TEXT_BYTES + 1), "limit of 1 MiB"),
    ],
    ids=range(6),
)
def test_a_file_that_is_no_bench_is_named_for_what_it_is(load, content, cause):
    with pytest.raises(InputError, match=cause):
        load(content)


def test_a_dumped_bench_parses_again(load):
    bench = load('[experiment]\nn = "4..6,auto"' + RADIOS)
    assert Bench.parse(bench.model_dump(mode="json")).variants() == bench.variants()


@pytest.mark.parametrize(("typed", "gain"), [("-70", -70), ('"-70 dB"', -70), ('"File"', "file")])
def test_a_channel_file_takes_a_gain_or_keeps_its_own(load, typed, gain):
    assert load(f"[overlay]\ngain_db = {typed}" + RADIOS).overlay.gain_db == gain


def test_paths_start_from_the_bench_file(load, tmp_path):
    assert load('[overlay]\nchannels = "h.npy"' + RADIOS).overlay.channels == tmp_path / "h.npy"


def test_the_template_shows_the_true_defaults(load):
    uncommented = re.sub(r"^# ([\w.]+ = (?!\.\.\.|\"ip:))", r"\1", bench_template(), flags=re.M)
    plain = load(bench_template())
    assert uncommented != bench_template()
    assert load(uncommented).model_dump() == plain.model_dump()
    assert (
        plain.model_dump()
        == Bench.parse({"radio": plain.radio, "waveform": {"kind": "ofdm"}}).model_dump()
    )


VALUES = st.recursive(
    st.booleans() | st.integers() | st.floats() | st.text(max_size=8),
    lambda inner: (
        st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=4), inner, max_size=2)
    ),
    max_leaves=4,
)
KEYS = [
    (name, key)
    for name, field in Bench.model_fields.items()
    for key in getattr(type(field.default), "model_fields", ())
]


@settings(max_examples=300)
@given(st.sampled_from(KEYS), VALUES)
def test_any_value_is_taken_or_refused_in_words(place, value):
    radios = [{"name": role, "role": role, "board": "pluto"} for role in ("array", "user")]
    table, key = place
    with suppress(InputError):
        assert Bench.parse({"radio": radios, table: {key: value}}).variants()


@given(st.integers(1, 10**6), st.sampled_from(list(units.SAMPLE_RATE)), st.sampled_from(["", " "]))
def test_a_quantity_is_its_number_times_its_unit(thousandths, unit, space):
    value = units.parse_quantity(f"{thousandths / 1000}{space}{unit}", units.SAMPLE_RATE)
    assert value == pytest.approx(thousandths / 1000 * units.SAMPLE_RATE[unit], rel=1e-14)


@given(st.integers(0, 500), st.integers(0, 500), st.integers(1, 9))
def test_a_range_includes_both_ends(first, length, step):
    text = f"{first}..{first + length}:{step}, {first}"
    assert units.parse_integers(text, "n") == tuple(range(first, first + length + 1, step))


def test_a_huge_range_is_refused_unbuilt():
    with pytest.raises(InputError, match="limit"):
        units.parse_integers("1..999999999999", "n")


@given(
    st.text(st.characters(codec="utf-8", exclude_categories=["Cc", "Cf"]), max_size=20),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-32"]),
)
def test_marked_or_utf8_text_comes_back_whole(tmp_path_factory, text, encoding):
    path = tmp_path_factory.getbasetemp() / "text"
    path.write_bytes(f"a = {text}\r\n".encode(encoding))
    assert read_text(path) == f"a = {text}\n"


def test_the_manual_shows_the_true_defaults(load):
    page = (Path(__file__).parents[2] / "docs/bench.md").read_text()
    radios, *tables = re.findall(r"^```toml\n(.*?)^```", page, flags=re.M | re.S)
    shown = load(radios + "".join(tables))
    plain = load(radios + '[waveform]\nkind = "ofdm"\n[scenario]\nsubbands = 1\npilot_length = 4')
    assert shown.motion == plain.motion
    but_motion = {"calibration": {"motion"}}
    assert shown.model_dump(exclude=but_motion) == plain.model_dump(exclude=but_motion)
