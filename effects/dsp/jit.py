"""Compiles the recursions that numpy cannot vectorise."""

from collections.abc import Callable
from typing import ParamSpec, TypeVar, cast

import numba

P = ParamSpec("P")
R = TypeVar("R")

# Lets loops vectorise without assuming that infinities and NaN never occur.
_VECTOR_MATHS = {"nsz", "arcp", "contract", "afn", "reassoc"}


def kernel(function: Callable[P, R]) -> Callable[P, R]:
    """Compile `function` at its first call, and cache it on disk. Kernels may call each other."""
    options = {"cache": True, "nogil": True, "error_model": "numpy", "fastmath": _VECTOR_MATHS}
    return cast(Callable[P, R], numba.njit(**options)(function))
