"""Text as it comes in from editors, and as it goes out to spreadsheets."""

import pytest

from testbed.bench import Bench, load_bench
from testbed.errors import InputError
from testbed.names import csv_text

BENCH = """# {0}
[[radio]]
name = "{0}"
role = "array"
board = "fmcomms5"
[[radio]]
name = "users"
role = "user"
board = "fmcomms5"
"""


@pytest.mark.parametrize(
    ("name", "encoding"),
    [("アンテナ表", "shift_jis"), ("ソnの予", "shift_jis"), ("Gerät „Süd“", "cp1252")],
)
def test_a_name_in_a_legacy_encoding_is_read_as_typed(tmp_path, name, encoding):
    (path := tmp_path / "bench.toml").write_bytes(BENCH.format(name).encode(encoding))
    assert load_bench(path).radio[0].name == name


@pytest.mark.parametrize(("name", "encoding"), [("性能", "shift_jis"), ("成功", "big5")])
def test_half_a_character_that_looks_like_a_backslash_is_named(tmp_path, name, encoding):
    (path := tmp_path / "bench.toml").write_bytes(BENCH.format(name).encode(encoding))
    with pytest.raises(InputError, match=r"not in UTF-8.*Save it as UTF-8"):
        load_bench(path)


RADIOS = [{"name": f"r{i}", "role": "array", "board": "pluto"} for i in range(65)]


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ({"radio": RADIOS}, "radio: there are 65 entries, and the limit is 64. Keep at most 64"),
        ({"radio": RADIOS[0]}, r"must be a list.*\[\[name\]\]"),
        ({"radio": [RADIOS[0] | {"name": 5}]}, "must be text"),
        ({"rf": {"carrier_hz": [1e9, 2e9]}}, "must be one number"),
    ],
)
def test_a_value_of_the_wrong_kind_is_refused_in_plain_words(tables, words):
    with pytest.raises(InputError, match=words):
        Bench.parse(tables)


@pytest.mark.parametrize("text", ["=1+1", "+1", "-1", "@SUM(A1)", "  -1"])
def test_no_cell_can_start_a_formula(text):
    assert csv_text(text) == f"'{text}"
    assert csv_text(f"a{text}") == f"a{text}"
