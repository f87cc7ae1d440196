"""The default separation."""

from typing import Any

import numpy as np

from ..dsp.arrays import Audio, Spectra
from ..dsp.buffers import FrameHistory
from ..dsp.stft import StftProcessor, fast_size, hann

WINDOW_MS = 46
REACH_FRAMES = 10


class LayeredSeparator:
    """A processor whose output is what stands above the level both before and after it."""

    def __init__(self, sample_rate: float, channels: int, controls: Any) -> None:
        size = fast_size(WINDOW_MS, sample_rate)
        self._history = FrameHistory(2 * REACH_FRAMES)
        self._stft = StftProcessor(channels, hann(size), size // 4, self._edit, lookahead_frames=REACH_FRAMES)
        self.latency_samples = self._stft.latency_samples

    def process(self, block: Audio) -> Audio:
        return self._stft.process(block)

    def _edit(self, spectra: Spectra) -> Spectra:
        count, joined = len(spectra), self._history.extend(spectra)
        levels, now = np.abs(joined), slice(REACH_FRAMES, REACH_FRAMES + count)
        held = np.maximum(levels[:count], levels[-count:])
        kept: Spectra = joined[now] * np.maximum(1 - held / (levels[now] + 1e-20), 0)
        return kept
