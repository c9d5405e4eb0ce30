import os
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import settings

# Whichever test happens to compile first would find the notice in its output.
os.environ["XLMIMO_COMPILE_QUIETLY"] = "1"
# xdist's workers inherit this. They fill the cores already, and idle BLAS threads spin.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

settings.register_profile("quick", derandomize=True, deadline=None, max_examples=50, database=None)
settings.load_profile("quick")


def pytest_runtest_setup(item):
    if item.get_closest_marker("iio"):
        try:
            import adi  # noqa: F401
        except (ImportError, OSError, AttributeError) as error:
            stop = pytest.fail if os.environ.get("XLMIMO_REQUIRE_IIO") else pytest.skip
            stop(f"pyadi-iio cannot load libiio ({error}); 'xlmimo doctor' says what to install")


@pytest.fixture(scope="session")
def reference_data():
    """The folder of other people's files, which are checked against but not shipped."""
    folder = os.environ.get("XLMIMO_REFERENCE_DATA")
    if not folder:
        pytest.skip("XLMIMO_REFERENCE_DATA does not name a folder of outside files")
    return Path(folder).absolute()


@pytest.fixture
def xlmimo(tmp_path):
    """Run the command in a scratch folder, as a user would."""

    def run(*arguments, **options):
        command = [sys.executable, "-m", "testbed", *map(str, arguments)]
        return subprocess.run(
            command, cwd=tmp_path, capture_output=True, text=True, timeout=240, **options
        )

    return run
