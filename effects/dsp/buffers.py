"""Queues and delays for blocks of any size."""

from collections import deque
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .arrays import Audio, join, silence


class Fifo:
    """A queue of audio. It keeps the blocks it is given, so they must not be changed afterwards."""

    def __init__(self, channels: int, silent_samples: int = 0) -> None:
        self._channels = channels
        self._blocks: deque[Audio] = deque()
        self._samples = 0
        self.push(silence(channels, silent_samples))

    def __len__(self) -> int:
        return self._samples

    def push(self, block: Audio) -> None:
        if block.shape[1]:
            self._blocks.append(block)
            self._samples += block.shape[1]

    def pop(self, samples: int) -> Audio:
        """Remove and return the oldest `samples`, or all there are."""
        wanted = min(samples, self._samples)
        self._samples -= wanted
        taken = []
        while wanted:
            block = self._blocks.popleft()
            if block.shape[1] > wanted:
                self._blocks.appendleft(block[:, wanted:])
                block = block[:, :wanted]
            taken.append(block)
            wanted -= block.shape[1]
        return join(taken, self._channels)


class Delay:
    """A processor that only delays."""

    def __init__(self, channels: int, latency_samples: int) -> None:
        self.latency_samples = latency_samples
        self._queue = Fifo(channels, latency_samples)

    def process(self, block: Audio) -> Audio:
        self._queue.push(block.copy())
        return self._queue.pop(block.shape[1])


class FrameHistory:
    """Gives each batch of frames the `frames` that came before it, starting from zeros."""

    def __init__(self, frames: int) -> None:
        self._frames = frames
        self._past: NDArray[Any] | None = None

    def extend(self, batch: NDArray[Any]) -> NDArray[Any]:
        """Return past and batch joined along axis 0; its first `len(batch)` rows are the batch, delayed."""
        if self._past is None:
            self._past = np.zeros((self._frames, *batch.shape[1:]), batch.dtype)
        joined = np.concatenate([self._past, batch])
        self._past = joined[len(batch) :].copy()
        return joined
