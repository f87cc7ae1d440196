"""Audio parked on disk, so that it can be played several times in constant memory."""

import math
from collections.abc import Iterator
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from ...effects.dsp.arrays import Audio

PAGE_SAMPLES = 1 << 16


class Scratch:
    """Arrays in one temporary file, which any number of spools can share."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file = file
        self._size = 0

    def append(self, values: NDArray[Any]) -> int:
        """Store `values` right after the last ones, and return their offset."""
        offset = self._size
        self._file.seek(offset)
        self._file.write(values.tobytes())
        self._file.flush()
        self._size += values.nbytes
        return offset

    def read(self, offset: int, shape: tuple[int, ...], dtype: np.dtype[Any]) -> NDArray[Any]:
        self._file.seek(offset)
        stored = self._file.read(math.prod(shape) * dtype.itemsize)
        return np.frombuffer(stored, dtype).reshape(shape).copy()


class Spool:
    """Takes blocks of any size, and plays them back in pages of `PAGE_SAMPLES`."""

    def __init__(self, scratch: Scratch) -> None:
        self.scratch = scratch
        self.samples = 0
        self.sample_peak = 0.0
        self._pages: list[tuple[int, tuple[int, ...], np.dtype[Any]]] = []
        self._waiting: list[Audio] = []

    def write(self, block: Audio) -> None:
        """Add a block. A NaN or infinity in it shows in `sample_peak`."""
        self.sample_peak = float(np.abs(block).max(initial=self.sample_peak))
        while block.shape[1]:
            room = PAGE_SAMPLES - self.samples % PAGE_SAMPLES
            part, block = block[:, :room], block[:, room:]
            self._waiting.append(part.copy())
            self.samples += part.shape[1]
            if part.shape[1] == room:
                self._store_page()

    def close(self) -> None:
        """Store the last, short page."""
        if self._waiting:
            self._store_page()

    def pages(self) -> Iterator[Audio]:
        for page in self._pages:
            yield self.scratch.read(*page)

    def _store_page(self) -> None:
        page = np.concatenate(self._waiting, axis=1)
        self._pages.append((self.scratch.append(page), page.shape, page.dtype))
        self._waiting.clear()
