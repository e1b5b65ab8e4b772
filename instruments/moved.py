"""Keeps the import paths of earlier releases working. An old path gives the very same module as the new one."""

import sys
from collections.abc import Mapping
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType


class OldPaths(MetaPathFinder, Loader):
    def __init__(self, new_paths: Mapping[str, str]) -> None:
        self._new_paths = new_paths

    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        if name in self._new_paths:
            return ModuleSpec(name, self)
        # A folder that no longer exists becomes an empty package, so that nothing else is imported through it twice.
        is_folder = any(old.startswith(f"{name}.") for old in self._new_paths)
        return ModuleSpec(name, None, is_package=True) if is_folder else None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(self._new_paths[module.__name__])
