"""Compiles the recursions that numpy cannot vectorise."""

import hashlib
from collections.abc import Callable
from contextlib import suppress
from typing import Any, ParamSpec, TypeVar, cast

import numba
from numba.core.caching import IndexDataCacheFile

P = ParamSpec("P")
R = TypeVar("R")

# Lets loops vectorise without assuming that infinities and NaN never occur.
_VECTOR_MATHS = {"nsz", "arcp", "contract", "afn", "reassoc"}


def kernel(function: Callable[P, R]) -> Callable[P, R]:
    """Compile `function` at its first call, and cache it on disk. Kernels may call each other."""
    compiled = numba.njit(nogil=True, error_model="numpy", fastmath=_VECTOR_MATHS)(function)
    with suppress(RuntimeError, AttributeError):  # no folder is writable, or compiling is switched off
        compiled.enable_caching()
        compiled._cache._cache_file = _FileForEachSignature(compiled._cache)
    return cast(Callable[P, R], compiled)


class _FileForEachSignature:
    """Stands in for numba's cache index.

    That index numbers its entries, so two processes that compile different signatures at once can
    leave one's machine code under the other's name, and every later run crashes.
    """

    def __init__(self, cache: Any) -> None:
        self._folder, self._name = cache._cache_path, cache._impl.filename_base
        self._source_stamp = cache._impl.locator.get_source_stamp()

    def load(self, key: Any) -> Any:
        return self._file_for(key).load(key)

    def save(self, key: Any, data: Any) -> None:
        with suppress(OSError):  # A full disk only costs the next run some time.
            self._file_for(key).save(key, data)

    def _file_for(self, key: Any) -> Any:
        digest = hashlib.sha256(repr((key, self._source_stamp)).encode()).hexdigest()[:16]
        return IndexDataCacheFile(self._folder, f"{self._name}.{digest}", self._source_stamp)
