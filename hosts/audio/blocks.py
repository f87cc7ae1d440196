"""Regrouping a stream of blocks into blocks of one size."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

# (channels, samples), float32 or float64.
Samples = NDArray[np.floating[Any]]


class Regrouper:
    """Takes blocks of any size and gives blocks of `block_samples`, then the remainder."""

    def __init__(self, block_samples: int) -> None:
        self._block_samples = block_samples
        self._waiting: list[Samples] = []
        self._waiting_samples = 0

    def push(self, block: Samples) -> Iterator[Samples]:
        while self._waiting_samples + block.shape[1] >= self._block_samples:
            missing = self._block_samples - self._waiting_samples
            self._waiting.append(block[:, :missing])
            block = block[:, missing:]
            yield from self.flush()
        if block.shape[1]:
            self._waiting.append(block.copy())  # The caller may reuse its buffer.
            self._waiting_samples += block.shape[1]

    def flush(self) -> Iterator[Samples]:
        parts, self._waiting, self._waiting_samples = self._waiting, [], 0
        if parts:
            yield parts[0] if len(parts) == 1 else np.concatenate(parts, axis=1)
