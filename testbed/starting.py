"""What must be in place before any other module of the controller is imported."""

import sys
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path


def load_sim() -> None:
    """Import `sim`, which serves the old import paths, or name the user's file that hides it."""
    if hiding := _other_sim():
        cause = f"{hiding} hides this testbed's own package 'sim'."
        remedy = "Rename it, or start Python from another folder."
        if sys.argv[:1] == ["-m"] or Path(sys.argv[0]).stem == "xlmimo":
            print(f"error: {cause}\n{remedy}", file=sys.stderr)
            sys.exit(2)
        raise ImportError(f"{cause} {remedy}", name="sim", path=str(hiding))
    import_module("sim")


def _other_sim() -> Path | None:
    """Found without running it."""
    spec = find_spec("sim")
    if spec is None or spec.origin is None:
        return None
    found = Path(spec.origin)
    return None if found.with_name("compiling.py").exists() and found.stem == "__init__" else found
