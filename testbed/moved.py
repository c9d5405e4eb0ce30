"""Import paths that were published before their module moved."""

import sys
from importlib import import_module
from types import ModuleType
from typing import Any


class _Alias(ModuleType):
    """Stands for another module, which is imported only when one of its names is asked for."""

    def __init__(self, name: str, home: str) -> None:
        super().__init__(name, f"Now `{home}`.")
        self._home = home

    def __getattr__(self, name: str) -> Any:
        # Tools ask every loaded module for such names as __file__, which must import nothing.
        if name.startswith("__") and name != "__all__":
            raise AttributeError(name)
        home = import_module(self._home)
        if name == "__all__":
            return [public for public in vars(home) if not public.startswith("_")]
        return getattr(home, name)


def keep_paths(package: str, *moved: str) -> None:
    """Let each ``package.folder.module``, given as ``folder.module``, be ``package.module`` too."""
    for path in moved:
        name = path.rpartition(".")[2]
        alias = _Alias(f"{package}.{name}", f"{package}.{path}")
        sys.modules[alias.__name__] = alias
        setattr(sys.modules[package], name, alias)
