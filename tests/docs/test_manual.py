"""The manual's commands and code run, its links lead somewhere, and its reference is whole.

On each page, in order and in one scratch folder: ``sh`` blocks are run, ``python`` blocks are
executed, and ``toml`` blocks are loaded as benches. ``console`` and ``py`` blocks need hardware,
outside files or a long time; their ``xlmimo`` commands are only checked for flags that exist.
"""

import re
import shlex
import tomllib
from pathlib import Path

import pytest
import typer

from testbed.bench import Bench
from testbed.bench.meter import MeterTable
from testbed.bench.radios import RadioTable
from testbed.cli.app import app
from testbed.schema import Table

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
RADIOS = [
    {"name": "array0", "role": "array", "board": "fmcomms5"},
    {"name": "users0", "role": "user", "board": "fmcomms5"},
]


def blocks(page):
    return re.findall(r"^```(\w+)\n(.*?)^```", page.read_text(), flags=re.M | re.S)


def commands(code):
    lines = (shlex.split(line, comments=True) for line in code.replace("\\\n", " ").splitlines())
    return [words for words in lines if words]


def shrink_benches(folder):
    """A fifth of the array and a rough reference take the same commands, in far less time."""
    for bench in folder.glob("*.toml"):
        bench.write_text(bench.read_text().replace("antennas = 100", "trials = 20\nantennas = 20"))


def pages():
    for page in PAGES:
        runnable = "".join(code for kind, code in blocks(page) if kind in ("sh", "python"))
        marks = [pytest.mark.iio] * ("emulated" in runnable)
        yield pytest.param(page, id=page.name, marks=marks)


@pytest.mark.parametrize("page", list(pages()))
def test_the_page_runs(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    for kind, code in blocks(page):
        if kind == "python":
            exec(compile(code, page.name, "exec"), names)
        elif kind == "toml":
            assert Bench.parse({"radio": RADIOS} | tomllib.loads(code)).variants()
        elif kind == "sh":
            for program, *words in commands(code.replace("--trials 100", "--trials 20")):
                assert program == "xlmimo"
                assert not app(words, standalone_mode=False), words
                shrink_benches(tmp_path)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_commands_that_cannot_run_here_use_real_flags(page):
    known = typer.main.get_command(app).commands
    shown = "".join(code for kind, code in blocks(page) if kind == "console")
    for line in re.findall(r"^\$ (?:\.venv/bin/)?xlmimo (.*)", shown.replace("\\\n", " "), re.M):
        name, *words = shlex.split(line, comments=True)
        flags = {flag for p in known[name].params for flag in (*p.opts, *p.secondary_opts)}
        assert {word for word in words if word.startswith("--")} <= flags


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), flags=re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]


def test_the_readme_lists_every_page():
    assert all(f"docs/{page.name}" in PAGES[0].read_text() for page in PAGES[1:])


def test_every_bench_key_is_in_the_manual():
    tables = [type(f.default) for f in Bench.model_fields.values() if isinstance(f.default, Table)]
    manual = "".join(page.read_text() for page in PAGES)
    keys = [key for table in (*tables, RadioTable, MeterTable) for key in table.model_fields]
    assert [key for key in keys if not re.search(rf"[`.]{key}[`\] ]|^{key} = ", manual, re.M)] == []
