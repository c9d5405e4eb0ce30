"""Today's package against the stored list of each release. A list is never edited: only added."""

import contextlib
import json
import pkgutil
from importlib.util import find_spec
from pathlib import Path

import griffe
import pytest

from tests.released import surface

LISTS = sorted(Path(__file__).with_name("lists").glob("*.json"))
IMPLEMENTED_BY_USERS = ("Air", "Meter", "Observer", "Radio")
REWRITTEN = """
testbed.mimo.climb testbed.mimo.exchange testbed.mimo.exchange_mr testbed.mimo.set_scores
sim.oversampling testbed.moved testbed.view.report.looks testbed.view.report.summary_figures
testbed.view.variants
"""
"""Modules with no public name, whose work is now done in another way."""
NO_BREAK = {
    "testbed.record.reader:Recording": "version: Parameter default was changed",
    # Its second argument takes channels or a source, which test_old_calls tries.
    "testbed.trial.overlay:Overlays": "channels: Parameter kind was changed",
}


@pytest.fixture(params=LISTS, ids=lambda path: path.stem)
def release(request):
    return json.loads(request.param.read_text())


@pytest.fixture(scope="module")
def outputs(tmp_path_factory):
    with contextlib.chdir(tmp_path_factory.mktemp("outputs")):
        return surface.outputs()


def missing(stored, now):
    """The words that are gone. One entry may stand for several places."""
    return [
        f"{place} {word}"
        for places, words in stored.items()
        for place in places.split()
        for word in words.split()
        if word not in now.get(place, "").split()
    ]


def breaks(old, new):
    """Why a call that fits the old signature may not fit the new one."""

    def parsed(signature):
        return griffe.visit("released", Path("released.py"), f"def call{signature}: pass")

    return [
        f"{found.old_value.name if found.old_value else found.new_value.name}: {found.kind.value}"
        for found in griffe.find_breaking_changes(parsed(old), parsed(new))
        # A default of None says that the function works the value out, which tests must hold.
        if not (
            found.kind.name == "PARAMETER_CHANGED_DEFAULT" and found.new_value.default == "None"
        )
    ]


@pytest.mark.parametrize("new", ["(a)", "(b=1, a=0)", "(a, b)", "(a, b=2)", "(a, *, b=1)"])
def test_a_changed_signature_is_a_break(new):
    assert breaks("(a, b=1)", new)
    assert not breaks("(a, b=1)", "(a, b=1, c=2, *, d=3)")


def test_modules_still_import(release):
    gone = [name for name in release["modules"].split() if not find_spec(name)]
    assert not set(gone) - set(REWRITTEN.split()), "Add each to MOVED in sim/moved.py."


def test_calls_still_fit(release):
    broken = {}
    for path, old in release["calls"].items():
        now = pkgutil.resolve_name(path)
        if old is None:
            continue
        found = [breaks(old, surface.signature(f)) for f in getattr(now, "forms", [now])]
        if all(why and why != [NO_BREAK.get(path)] for why in found):
            broken[path] = found[-1]
    assert not broken, "\n".join(f"{path}: {why}" for path, why in broken.items())


def test_classes_keep_their_members(release):
    now = {p: " ".join(surface.members(pkgutil.resolve_name(p))) for p in release["classes"]}
    assert not missing(release["classes"], now)


def test_what_users_implement_asks_for_nothing_new(release):
    for path, old in release["classes"].items():
        if path.rpartition(":")[2] in IMPLEMENTED_BY_USERS:
            assert surface.members(pkgutil.resolve_name(path)) == old.split(), path


def test_flags_and_bench_keys_are_kept(release):
    assert not missing(release["flags"], surface.flags())
    assert not missing(release["bench"], surface.bench_keys())


@pytest.mark.iio
def test_json_keys_are_kept_and_new_csv_columns_go_last(outputs):
    keys, columns = outputs
    for release in (json.loads(path.read_text()) for path in LISTS):
        assert not missing(release["json"], keys)
        for file, old in release["csv"].items():
            assert set(old.split(",")) <= set(columns[file].split(",")), file
    # The second release put columns among those of the first, so only one order can be kept.
    for file, old in json.loads(LISTS[-1].read_text())["csv"].items():
        assert columns[file].split(",")[: old.count(",") + 1] == old.split(","), file
