"""What both methods know about their frames."""

import math

import numpy as np

from ..dsp.arrays import Floats, ms_to_samples
from ..dsp.stft import fast_size, hann

OVERLAPS = 4
LIVE_LATENCY_MS = 12.0
# Far below any audio, and high enough that its square is no denormal, which would be slow.
TINY = np.float32(1e-15)


class FrameGrid:
    """A window of about `window_ms`, and the conversions from ms and Hz to its frames and bins."""

    def __init__(self, sample_rate: float, window_ms: float, *, live: bool) -> None:
        size = fast_size(window_ms, sample_rate, OVERLAPS)
        self.window, self.hop = hann(size), size // OVERLAPS
        self.synthesis_shape: Floats | None = None
        if live:
            self._lean_forward(max(1, ms_to_samples(LIVE_LATENCY_MS, sample_rate) // 2))
        self.hop_ms = 1000 * self.hop / sample_rate
        self.frequencies_hz = np.arange(size // 2 + 1) * (sample_rate / size)

    def _lean_forward(self, fall: int) -> None:
        """Make the window rise slowly and fall fast, and resynthesise only its end.

        The long rise still tells partials apart, and costs no latency because it lies in the past.
        """
        rise = len(self.window) - fall
        short = hann(2 * fall)
        self.window = np.sqrt(np.concatenate([hann(2 * rise)[:rise], short[fall:]]))
        self.synthesis_shape = short / np.maximum(self.window[-2 * fall :], TINY)
        self.hop = fall

    def frames(self, duration_ms: float) -> int:
        return max(1, round(duration_ms / self.hop_ms))

    def fade(self, time_constant_ms: float) -> np.float32:
        """Return the factor for each frame of an exponential fade."""
        return np.float32(math.exp(-self.hop_ms / time_constant_ms))


def link(values: Floats, linked: bool) -> Floats:
    """Return the mean of the channels as one channel when `linked`, so that all get the same treatment."""
    channels = values.shape[1]
    if not linked or channels == 1:
        return values
    total: Floats = np.add.reduce(values, axis=1, keepdims=True)
    return total * np.float32(1 / channels)
