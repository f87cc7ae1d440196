"""What the network sees of the layers: levels in bands, relative to the recent peak.

Its weights were fitted to these cues: a change here or in layers.py needs a new run of training/.
"""

import math

import numpy as np
from numpy.typing import NDArray

from ...dsp.arrays import Floats, Spectra
from ...dsp.jit import kernel
from .layers import GUESSES, LAYERS, LEVELLED, WHOLE

BANDS = 40
HELD_BANDS = 28  # the lowest, which reach about HELD_LIMIT_HZ
NOMINAL_BIN_HZ = 43.0
SINGLE_BIN_BANDS = 10
TOP_BIN = 420  # 18 kHz
HELD = len(LAYERS)  # powers are those of each layer, and then that of the levelled partials themselves
POWERS = HELD + 1
CUES = POWERS + 1
FLOOR = 1e-8  # -80 dB from the recent peak: anything lower is silence
LOWEST_PEAK = 1e-24
PEAK_FALL_NEPERS = 0.004  # for each frame: 3 dB a second
LARGEST_STEP_NEPERS = 8.0
RATIO_FLOOR = 2e-3


def band_edges(bin_hz: float, bins: int) -> NDArray[np.uint64]:
    """Return the first bin of each band, and the end of the last. Bands past the spectrum are empty."""
    logarithmic = np.geomspace(SINGLE_BIN_BANDS, TOP_BIN, BANDS - SINGLE_BIN_BANDS + 1)
    edges = np.r_[np.arange(SINGLE_BIN_BANDS), np.rint(logarithmic * NOMINAL_BIN_HZ / bin_hz)]
    rising = np.maximum.accumulate(edges - np.arange(BANDS + 1)) + np.arange(BANDS + 1)
    return np.asarray(np.minimum(rising, bins), np.uint64)


def band_powers(whole: Spectra, held: Spectra, edges: NDArray[np.uint64]) -> Floats:
    """Return (frames, channels, POWERS, BANDS)."""
    powers = np.zeros((*whole.shape[:2], POWERS, BANDS), np.float32)
    _sum_powers(whole.view(np.float32), held.view(np.float32), 2 * edges, powers)
    return powers


class CueTracker:
    """Turns band powers into (frames, channels, CUES, BANDS) of about unit size, at any gain."""

    def __init__(self, peak: float = LOWEST_PEAK) -> None:
        self._log_peak: NDArray[np.float64] = np.full((1, 1), math.log(peak))
        self._level: Floats = np.full((1, 1, BANDS), math.log(FLOOR), np.float32)

    def track(self, powers: Floats) -> Floats:
        frames, channels = powers.shape[:2]
        fallen = PEAK_FALL_NEPERS * np.arange(frames + 1)[:, None]
        loudest = np.log(np.maximum(powers[:, :, WHOLE].max(axis=-1), LOWEST_PEAK), dtype=np.float64)
        loudest = np.concatenate([np.broadcast_to(self._log_peak, (1, channels)), loudest])
        log_peaks = np.maximum.accumulate(loudest + fallen) - fallen
        # A guess can run ahead of any peak heard so far, and must not overflow.
        peaks = np.exp(log_peaks[1:, :, None, None]).astype(np.float32)
        relative = np.minimum(powers, peaks * np.float32(1 / RATIO_FLOOR)) / peaks + np.float32(FLOOR)
        before = np.broadcast_to(self._level, (1, channels, BANDS))
        levels = np.concatenate([before, np.log(relative[:, :, WHOLE])])
        self._log_peak, self._level = log_peaks[-1:], levels[-1:]

        cues = np.empty((frames, channels, CUES, BANDS), np.float32)
        cues[:, :, WHOLE] = 1 - levels[1:] * np.float32(3 / math.log(FLOOR))
        ratios = relative[:, :, LEVELLED:] / relative[:, :, :LEVELLED] + np.float32(RATIO_FLOOR)
        cues[:, :, LEVELLED:POWERS] = 0.5 * np.log(np.minimum(ratios, 1 / RATIO_FLOOR))
        cues[:, :, LEVELLED:POWERS, HELD_BANDS:] = 0
        steps = np.diff(levels, axis=0) + np.diff(log_peaks, axis=0).astype(np.float32)[..., None]
        cues[:, :, POWERS] = 0.7 * steps.clip(-LARGEST_STEP_NEPERS, LARGEST_STEP_NEPERS)
        return cues


@kernel
def _sum_powers(whole: Floats, held: Floats, edges: NDArray[np.uint64], powers: Floats) -> None:
    """The spectra are pairs of real and imaginary parts, and `edges` counts those."""
    for frame in range(len(powers)):
        for channel in range(powers.shape[1]):
            row, sums = whole[frame, channel], powers[frame, channel]
            for band in range(BANDS):
                total = np.float32(0)
                for k in range(edges[band], edges[band + 1]):
                    total += row[k] * row[k]
                sums[WHOLE, band] = total
            for guess in range(GUESSES):
                partials = held[frame, guess, channel]
                for band in range(HELD_BANDS):
                    rest = taken = np.float32(0)
                    for k in range(edges[band], min(edges[band + 1], np.uint64(len(partials)))):
                        rest += (row[k] - partials[k]) ** 2
                        taken += partials[k] ** 2
                    sums[guess + 1, band] = rest
                    if guess + 1 == LEVELLED:
                        sums[HELD, band] = taken
