"""The spectral cues that the default detector weighs, 100 times a second.

Sizes are durations and bands are in Hz, so the cues are alike at every sample rate. Levels are
relative to the recent peak, so they are alike at every gain. The network's weights were fitted to
these cues: a change here needs a new run of training/.
"""

import functools
import math

import numpy as np
from numpy.typing import NDArray

from ..dsp.arrays import Floats
from ..dsp.buffers import FrameHistory
from ..dsp.jit import kernel
from ..dsp.stft import fast_size, forward, hann

FRAME_RATE_HZ = 100
LONG_WINDOW_MS = 46.4  # resolves partials
SHORT_WINDOW_MS = 17.4  # resolves strokes
BANDS = 80
LOWEST_HZ, HIGHEST_HZ = 35.0, 16000.0
WARP_HZ = 350.0  # bands are evenly spaced below this, and logarithmically above
LONG, SHORT, NEW = MEASURES = range(3)  # a band's magnitude in each window, and the part of it that is new
CUES = 5
FLOOR = 3e-4  # -70 dB from the recent peak: anything lower is silence
FAINT = 0.01  # -40 dB
PEAK_FALL_NEPERS = math.log(10) / 20 / FRAME_RATE_HZ  # 1 dB a second
LOWEST_PEAK = 1e-9
LARGEST_STEP_NEPERS = 4.0  # bounds the rise out of digital silence
REMEMBERED_FRAMES = 3


class _Resolution:
    """One window length, and the triangular bands over its bins."""

    def __init__(self, sample_rate: float, window_ms: float) -> None:
        self.size = fast_size(window_ms, sample_rate)
        self._window = hann(self.size) * np.float32(2 / self.size)
        bin_hz = sample_rate / self.size
        self.bins = min(self.size // 2 + 1, int(HIGHEST_HZ / bin_hz) + 2)

        edges_hz = np.geomspace(WARP_HZ + LOWEST_HZ, WARP_HZ + HIGHEST_HZ, BANDS + 2)[:, None] - WARP_HZ
        spacing_hz = (edges_hz[2:] - edges_hz[:-2]) / 2
        distance_hz = np.abs(np.arange(self.bins) * bin_hz - edges_hz[1:-1])
        weights = np.maximum(0, 1 - distance_hz / np.maximum(spacing_hz, bin_hz))
        # The square root of the width makes pink noise level across the bands.
        weights *= np.sqrt(spacing_hz / spacing_hz[0]) / np.maximum(weights.sum(1, keepdims=True), 1)
        self._weights = weights.astype(np.float32)
        first = (weights > 0).argmax(1)
        self._spans = np.c_[first, first + (weights > 0).sum(1)].astype(np.uint64)

    def magnitudes(self, frames: Floats) -> Floats:
        """Return (frames, bins) for the middle of (frames, channels, samples)."""
        margin = (frames.shape[-1] - self.size) // 2
        spectra = forward(np.multiply(frames[..., margin : margin + self.size], self._window, order="C"))
        magnitudes = np.zeros((len(frames), self.bins), np.float32)
        _join_channels(spectra.view(np.float32), magnitudes)
        return magnitudes

    def sum_bands(self, magnitudes: Floats) -> Floats:
        bands = np.empty((len(magnitudes), BANDS), np.float32)
        _sum_bands(magnitudes, self._weights, self._spans, bands)
        return bands


_resolution = functools.lru_cache(maxsize=16)(_Resolution)


class BandMeter:
    """Turns consecutive frames of `frame_size` samples, `hop` apart, into the MEASURES of each band."""

    def __init__(self, sample_rate: float) -> None:
        self._long = _resolution(sample_rate, LONG_WINDOW_MS)
        self._short = _resolution(sample_rate, SHORT_WINDOW_MS)
        self._history = FrameHistory(REMEMBERED_FRAMES)
        self.frame_size = self._long.size
        self.hop = round(sample_rate / FRAME_RATE_HZ)

    def measure(self, frames: Floats) -> Floats:
        """Return (frames, MEASURES, BANDS) for (frames, channels, frame_size)."""
        bands = np.empty((len(frames), len(MEASURES), BANDS), np.float32)
        magnitudes = self._long.magnitudes(frames)
        bands[:, LONG] = self._long.sum_bands(magnitudes)
        bands[:, SHORT] = self._short.sum_bands(self._short.magnitudes(frames))
        _write_rises(self._history.extend(magnitudes), magnitudes)
        bands[:, NEW] = self._long.sum_bands(magnitudes)
        return bands


class CueTracker:
    """Turns band measures into cues of about unit size that do not depend on gain."""

    def __init__(self, peak: float = LOWEST_PEAK) -> None:
        self._log_peak = math.log(peak)
        self._levels = np.full((1, NEW, BANDS), math.log(FLOOR), np.float32)

    def track(self, bands: Floats) -> Floats:
        """Return (frames, BANDS, CUES) for (frames, MEASURES, BANDS)."""
        fallen = PEAK_FALL_NEPERS * np.arange(len(bands) + 1)
        loudest = np.log(np.maximum(bands[:, LONG].max(axis=1), LOWEST_PEAK), dtype=np.float64)
        log_peaks = np.maximum.accumulate(np.concatenate([[self._log_peak], loudest]) + fallen) - fallen
        relative = bands * np.exp(-log_peaks[1:, None, None]).astype(np.float32)
        floored = relative[:, :NEW] + np.float32(FLOOR)
        levels = np.concatenate([self._levels, np.log(floored)])
        self._log_peak, self._levels = log_peaks[-1], levels[-1:]

        steps = levels[1:] - levels[:-1]
        steps += np.minimum(np.diff(log_peaks), LARGEST_STEP_NEPERS).astype(np.float32)[:, None, None]
        steps.clip(-LARGEST_STEP_NEPERS, LARGEST_STEP_NEPERS, out=steps)
        cues = (
            1 - levels[1:, LONG] * np.float32(2 / math.log(FLOOR)),  # -1 at the floor, 1 at the peak
            2 * steps[:, LONG],
            steps[:, SHORT],
            levels[1:, SHORT] - levels[1:, LONG],
            4 * relative[:, NEW] / floored[:, LONG],
        )
        return np.stack(cues, axis=-1)


def flux_of(cues: Floats) -> Floats:
    """Return the mean over the bands of how far each has grown, in nepers, with faint bands counting less."""
    levels = np.exp((1 - cues[:, :, 0]) * np.float32(math.log(FLOOR) / 2))
    shares = cues[:, :, -1] / 4 * levels / (levels + np.float32(FAINT))
    return np.asarray(-np.log1p(-np.minimum(shares, 0.999)).mean(axis=1))


@kernel
def _join_channels(pairs: Floats, magnitudes: Floats) -> None:
    """Add the channels' power, so that a sound out of phase between them does not cancel."""
    for frame in range(len(magnitudes)):
        row = magnitudes[frame]
        for channel in range(pairs.shape[1]):
            spectrum = pairs[frame, channel]
            for k in range(len(row)):
                real, imaginary = spectrum[2 * k], spectrum[2 * k + 1]
                row[k] += real * real + imaginary * imaginary
        for k in range(len(row)):
            row[k] = np.sqrt(row[k])


@kernel
def _sum_bands(magnitudes: Floats, weights: Floats, spans: NDArray[np.uint64], bands: Floats) -> None:
    for frame in range(len(bands)):
        for band in range(BANDS):
            total = np.float32(0)
            for k in range(spans[band, 0], spans[band, 1]):
                total += weights[band, k] * magnitudes[frame, k]
            bands[frame, band] = total


@kernel
def _write_rises(history: Floats, rises: Floats) -> None:
    """Write what exceeds a bin and its neighbours two and three frames ago; vibrato does not."""
    bins = rises.shape[1]
    ceiling = np.zeros(bins + 2, np.float32)
    for frame in range(len(rises)):
        oldest, older, now = history[frame], history[frame + 1], history[frame + REMEMBERED_FRAMES]
        for k in range(bins):
            ceiling[k + 1] = max(oldest[k], older[k])
        for k in range(bins):
            rises[frame, k] = max(np.float32(0), now[k] - max(ceiling[k], ceiling[k + 1], ceiling[k + 2]))
