"""Lets a package name its public API without importing it."""

import sys
from collections.abc import Callable, Mapping
from importlib import import_module
from typing import Any


def lazy_exports(package: str, module_of: Mapping[str, str]) -> Callable[[str], Any]:
    """Return a module `__getattr__` that imports each name from its module at first use."""

    def load(name: str) -> Any:
        if name not in module_of:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        try:
            value = getattr(import_module(module_of[name], package), name)
        except AttributeError as error:  # an import statement would hide it as a missing name
            raise ImportError(f"{name} failed to load: {error}") from error
        setattr(sys.modules[package], name, value)
        return value

    return load
