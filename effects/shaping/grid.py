"""The windows of the spectral methods, and the conversions from ms and Hz to their frames and bins."""

import math

import numpy as np

from ..dsp.fft import fast_size
from ..dsp.filters import bin_frequencies
from ..dsp.framing import hann_at, new_hann
from ..native.marks import compiled
from ..native.signatures import Floats1D

OVERLAPS = 4
LIVE_LATENCY_MS = 12.0
# Far below any audio, and high enough that its square is no denormal, which would be slow.
TINY = np.float32(1e-15)
# A cut splatters the spectrum as a hit does, but leaves this much at the end of the frame empty.
CUT_PROBE_MS = 0.5


@compiled
class FrameGrid:
    window: Floats1D
    synthesis_shape: Floats1D
    hop: int
    hop_ms: float
    spread_samples: int  # a frame's work is spread over this time. Live, there is none to spare.
    bins: int
    bin_hz: float
    frequencies_hz: Floats1D
    cut_probe_samples: int

    def __init__(self, sample_rate: float, window_ms: float, live: bool) -> None:
        size = fast_size(window_ms, sample_rate, OVERLAPS)
        self.hop = max(1, round(LIVE_LATENCY_MS * sample_rate / 1000) // 2) if live else size // OVERLAPS
        self.hop_ms, self.bins, self.bin_hz = 1000 * self.hop / sample_rate, size // 2 + 1, sample_rate / size
        self.spread_samples = 0 if live else 2 * self.hop // 3
        self.cut_probe_samples = max(2, round(CUT_PROBE_MS * sample_rate / 1000))
        self.frequencies_hz = bin_frequencies(self.bins, self.bin_hz)
        self.window = new_hann(size, 1.0)
        self.synthesis_shape = new_hann(2 * self.hop if live else size, 1.0)
        if live:
            self._make_asymmetric()

    def _make_asymmetric(self) -> None:
        """Make the window rise slowly and fall within a hop, and resynthesise only its end.

        The long rise still tells partials apart, and costs no latency because it lies in the past.
        """
        window, shape = self.window, self.synthesis_shape
        rise, kept_from = len(window) - self.hop, len(window) - len(shape)
        for index in range(len(window)):
            window[index] = math.sqrt(hann_at(index, 2 * rise) if index < rise else shape[index - kept_from])
        for index in range(len(shape)):
            shape[index] /= max(window[kept_from + index], TINY)

    def frames(self, duration_ms: float) -> int:
        return max(1, round(duration_ms / self.hop_ms))

    def decay(self, time_constant_ms: float) -> np.float32:
        """Return the factor for each frame of an exponential decay."""
        return np.float32(math.exp(-self.hop_ms / time_constant_ms))

    def bins_below(self, frequency_hz: float) -> int:
        return min(math.ceil(frequency_hz / self.bin_hz), self.bins)


@compiled
def between(value: float, start: float, end: float) -> float:
    """Return how far `value` has come from `start` to `end`, from 0 to 1."""
    return min(max((value - start) / (end - start), 0.0), 1.0)
