import re
import sys
import tomllib
from fnmatch import fnmatch
from importlib.metadata import packages_distributions
from itertools import chain
from pathlib import Path

import testbed

ROOT = Path(__file__).parents[2]
SETTINGS = tomllib.loads((ROOT / "pyproject.toml").read_text())
PACKAGES = ("firmware_configs", "sim", "testbed")


def dashed(name):
    return name.lower().replace("_", "-")


def files(*folders):
    found = (path for folder in folders for path in (ROOT / folder).rglob("[!.]*"))
    return [path for path in found if path.is_file() and "__pycache__" not in path.parts]


def test_a_wheel_gets_every_data_file():
    patterns = ["*.py", *SETTINGS["tool"]["setuptools"]["package-data"]["*"]]
    for path in files(*PACKAGES):
        assert any(fnmatch(path.name, p.removeprefix("**/")) for p in patterns), path


def test_everything_that_is_imported_is_a_declared_dependency():
    project, imported = SETTINGS["project"], set()
    for path in (path for path in files(*PACKAGES, "tests") if path.suffix == ".py"):
        imported |= set(
            re.findall(r"^ *(?:from (\w+)\S* import|import (\w+))", path.read_text(), re.M)
        )
    wanted = chain(project["dependencies"], *project["optional-dependencies"].values())
    declared = set(re.findall(r"[a-z][\w-]+", " ".join(wanted)))
    providers = packages_distributions()
    others = {"".join(pair) for pair in imported} - {*PACKAGES, *sys.stdlib_module_names}
    installed = {name: map(dashed, providers[name]) for name in others if name in providers}
    assert not [name for name, found in installed.items() if not declared & {name, *found}]


def test_the_citation_has_this_version():
    assert f"\nversion: {testbed.__version__}\n" in (ROOT / "CITATION.cff").read_text()
