"""A look-ahead true-peak limiter for spooled audio.

The whole file is known in advance, so peaks are found once and any gain and ceiling can
then be tried cheaply. Gain is worked out once a cell and interpolated between cells.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ...effects.dsp.arrays import Audio
from ..audio.loudness.gating import MOMENTARY_STEPS
from ..audio.loudness.true_peak import CELL_SAMPLES, TruePeaks
from ..audio.loudness.weighting import EnergySteps, channel_weights
from .spool import PAGE_SAMPLES, Spool

_RELEASES_REMEMBERED = 12  # time constants after which a peak no longer matters
_NO_REDUCTION_DB = 1e-12
_CELL_RAMP = np.arange(CELL_SAMPLES, dtype=np.float32) / np.float32(CELL_SAMPLES)
_PEAK_TYPE = np.dtype(np.float32)


@dataclass(frozen=True)
class Timing:
    """How the gain moves: down before a peak, level after it, then back up."""

    attack_ms: float
    hold_ms: float
    release_ms: float


def _running_maximum(values: NDArray[np.float64], width: int) -> NDArray[np.float64]:
    """The maximum of every run of `width` values."""
    covered = 1
    while covered < width:
        shift = min(covered, width - covered)
        values = np.maximum(values[:-shift], values[shift:])
        covered += shift
    return values


def _released(reduction_db: NDArray[np.float64], release_cells: float) -> NDArray[np.float64]:
    """Follow rises at once, and let falls decay exponentially (a straight line, in logs)."""
    slope = np.arange(len(reduction_db)) / release_cells
    return np.exp(np.maximum.accumulate(np.log(reduction_db) + slope) - slope)


class Limiter:
    """Plays one spool at any gain, with its true peaks held under any ceiling."""

    def __init__(self, spool: Spool, sample_rate: float, channels: int, channel_mask: int | None) -> None:
        self._spool = spool
        self._sample_rate = sample_rate
        self._weights = channel_weights(channels, channel_mask)
        self._cells = 0
        self._peaks_offset = 0
        self.true_peak_db = -math.inf

        energy, true_peaks = EnergySteps(sample_rate, self._weights), TruePeaks(channels)
        for page in spool.pages():
            energy.add(page)
            self._store(true_peaks.process(page))
        self._store(true_peaks.flush())
        self._powers = energy.window_powers(MOMENTARY_STEPS)

    def reduction_db(self, gain_db: float, ceiling_db: float) -> float:
        """The deepest gain reduction that this gain and ceiling call for."""
        return max(0.0, self.true_peak_db + gain_db - ceiling_db)

    def momentary_powers(self, gain_db: float, ceiling_db: float, timing: Timing) -> NDArray[np.float64]:
        """The power of each 400 ms window of what `pages` would play."""
        if not self.reduction_db(gain_db, ceiling_db):
            return self._powers * math.pow(10, gain_db / 10)
        energy = EnergySteps(self._sample_rate, self._weights)
        for page in self.pages(gain_db, ceiling_db, timing):
            energy.add(page)
        return energy.window_powers(MOMENTARY_STEPS)

    def pages(self, gain_db: float, ceiling_db: float, timing: Timing) -> Iterator[Audio]:
        """The audio, turned up by `gain_db` and limited to `ceiling_db`."""
        for index, page in enumerate(self._spool.pages()):
            samples = page.shape[1]
            reduction_db = self._reduction_curve(
                index * PAGE_SAMPLES // CELL_SAMPLES,
                math.ceil(samples / CELL_SAMPLES),
                ceiling_db - gain_db,
                timing,
            )
            edges = (10 ** ((gain_db - reduction_db) / 20)).astype(np.float32)
            gains = edges[:-1, None] + np.diff(edges)[:, None] * _CELL_RAMP
            yield page * gains.ravel()[:samples]

    def _reduction_curve(
        self, first_cell: int, cells: int, threshold_db: float, timing: Timing
    ) -> NDArray[np.float64]:
        """Gain reduction in dB at the `cells + 1` edges of a run of cells."""
        cells_per_ms = self._sample_rate / 1000 / CELL_SAMPLES
        attack = max(2, round(timing.attack_ms * cells_per_ms))
        # One cell more on each side keeps the gain level over all the samples that shape
        # a peak, so that the peak between them falls by exactly as much.
        ahead, behind = attack, round(timing.hold_ms * cells_per_ms) + 2
        release = timing.release_ms * cells_per_ms
        history = attack + math.ceil(_RELEASES_REMEMBERED * release)

        peaks = self._peaks(first_cell - history - behind, first_cell + cells + 1 + ahead)
        excess_db = 20 * np.log10(np.maximum(peaks, 10 ** (threshold_db / 20))) - threshold_db
        held = _running_maximum(np.maximum(excess_db, _NO_REDUCTION_DB), behind + 1 + ahead)
        # Each edge averages values that all look far enough ahead to cover it.
        shape = np.hanning(attack + 2)[1:-1]
        recent = _released(held, release)[history - attack + 1 :]
        return np.convolve(recent, shape / shape.sum(), "valid")

    def _store(self, peaks: NDArray[np.float32]) -> None:
        offset = self._spool.scratch.append(peaks)
        self._peaks_offset = offset - self._cells * _PEAK_TYPE.itemsize
        self._cells += len(peaks)
        if peaks.any():
            self.true_peak_db = max(self.true_peak_db, 20 * math.log10(peaks.max()))

    def _peaks(self, start: int, stop: int) -> NDArray[np.float64]:
        """The peaks of cells `start` to `stop`, with silence outside the audio."""
        first, last = max(start, 0), min(stop, self._cells)
        peaks = np.zeros(stop - start)
        peaks[first - start : last - start] = self._spool.scratch.read(
            self._peaks_offset + first * _PEAK_TYPE.itemsize, (last - first,), _PEAK_TYPE
        )
        return peaks
