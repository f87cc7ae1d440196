"""Streaming sample-rate conversion."""

from collections.abc import Iterable, Iterator

import numpy as np

from ...effects.dsp.arrays import Audio


class Resampler:
    """soxr at its highest quality, with its delay removed. Equal rates pass through untouched."""

    def __init__(self, from_hz: float, to_hz: float, channels: int) -> None:
        self._nothing = np.zeros((channels, 0), np.float32)
        self._stream = None
        if from_hz != to_hz:
            import soxr

            self._stream = soxr.ResampleStream(from_hz, to_hz, channels, "float32", "VHQ")

    def process(self, block: Audio) -> Audio:
        return self._convert(block, last=False)

    def flush(self) -> Audio:
        return self._convert(self._nothing, last=True)

    def _convert(self, block: Audio, last: bool) -> Audio:
        if self._stream is None:
            return block
        frames = np.ascontiguousarray(block.T, dtype=np.float32)
        return np.ascontiguousarray(self._stream.resample_chunk(frames, last=last).T)


def resampled(blocks: Iterable[Audio], from_hz: float, to_hz: float, channels: int) -> Iterator[Audio]:
    resampler = Resampler(from_hz, to_hz, channels)
    yield from map(resampler.process, blocks)
    yield resampler.flush()
