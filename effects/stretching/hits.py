"""Finds the attacks that a stretch would smear: sharp rises of power in the waveform.

`detect_onsets` answers another question. It also finds soft onsets, which stretch well as they are,
and it fuses the strokes of a roll, which must each be kept.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..dsp.arrays import Audio, Floats, ms_to_samples, silence
from ..dsp.jit import kernel

CELL_MS = 0.5
# Beside the audio itself, its second differences over these lags show the middle and the top.
LAGS_MS = (0.18, 0.023)
BANDS = len(LAGS_MS) + 1
# The rest are counted in cells.
RISE_CELLS = 8
PAST_CELLS = 36  # the past spans a cycle of a bass note
GUARD_CELLS = 3
PEAK_CELLS = 4
CLUSTER_CELLS = 44  # strokes closer than this are heard as one
PEAK_REACH_CELLS = 80
BEFORE_CELLS = PAST_CELLS + GUARD_CELLS + RISE_CELLS
AFTER_CELLS = PEAK_REACH_CELLS + 2 * RISE_CELLS
LONGEST_ATTACK_MS = AFTER_CELLS * CELL_MS
LEAST_RISE = 2.5  # in power, over the highest of the recent past
LOUD_RISE = 5.0
BRIEF_SHARE = 0.2
PAUSE_SHARE = 0.02
MASKED_SHARE = 1e-5  # of the whole power; a band below this is rounding noise
ATTACK_SHARE = 0.25  # of the power that a hit adds: half its height, which is when it is heard


class Hit(NamedTuple):
    """In samples: where an attack starts, and the moment that must land on time."""

    start: int
    beat: int
    is_loud: bool  # whether it raises the whole sound, or only its top
    is_brief: bool  # whether it has mostly died away after PEAK_REACH_CELLS


class HitFinder:
    """Every hit that starts before `settled_samples` has been returned."""

    def __init__(self, sample_rate: float, channels: int) -> None:
        self._cell = ms_to_samples(CELL_MS, sample_rate)
        self._lags = np.array([max(1, ms_to_samples(lag_ms, sample_rate)) for lag_ms in LAGS_MS])
        self._lead = 2 * int(self._lags.max())
        self._pending = silence(channels, self._lead)
        self._powers = np.zeros((BANDS, BEFORE_CELLS), np.float32)
        self._next_cell = self._resting_cells = 0
        self.delay_samples = (AFTER_CELLS + 1) * self._cell

    @property
    def settled_samples(self) -> int:
        return self._next_cell * self._cell

    def push(self, block: Audio) -> list[Hit]:
        audio = np.concatenate([self._pending, block], axis=1)
        cells = (audio.shape[1] - self._lead) // self._cell
        self._pending = audio[:, cells * self._cell :].copy()
        fresh = np.zeros((BANDS, cells), np.float32)
        _measure_cells(np.ascontiguousarray(audio), self._lags, self._cell, fresh)
        self._powers = powers = np.concatenate([self._powers, fresh], axis=1)
        judged = powers.shape[1] - BEFORE_CELLS - AFTER_CELLS
        if judged <= 0:
            return []
        found = np.empty((judged // CLUSTER_CELLS + 1, 4), np.int64)
        count, end = _find_hits(powers, BEFORE_CELLS + self._resting_cells, BEFORE_CELLS + judged, found)
        places = (found[:count, :2] - BEFORE_CELLS + self._next_cell) * self._cell
        self._powers, self._resting_cells = powers[:, judged:], end - BEFORE_CELLS - judged
        self._next_cell += judged
        return list(map(Hit, *places.T.tolist(), *found[:count, 2:].T.astype(bool).tolist()))

    def flush(self) -> list[Hit]:
        """Return the hits that are left. An abrupt end is none."""
        last_cell = self._next_cell + self._powers.shape[1] - BEFORE_CELLS - GUARD_CELLS
        hits = self.push(silence(len(self._pending), self.delay_samples))
        return [hit for hit in hits if hit.start < last_cell * self._cell]


@kernel
def _measure_cells(audio: Audio, lags: NDArray[np.int64], cell: int, powers: Floats) -> None:
    lead = 2 * lags.max()
    squares = np.empty(powers.shape[1] * cell, np.float32)
    for band in range(BANDS):
        squares[:] = 0
        lag, weight = (lags[band - 1], np.float32(1)) if band else (0, np.float32(0))
        for channel in range(len(audio)):
            now, middle, early = (
                audio[channel, lead:],
                audio[channel, lead - lag :],
                audio[channel, lead - 2 * lag :],
            )
            for i in range(len(squares)):
                squares[i] += (now[i] + weight * (early[i] - middle[i] - middle[i])) ** 2
        for index in range(powers.shape[1]):
            total, part = np.float32(0), squares[index * cell :]
            for i in range(cell):
                total += part[i]
            powers[band, index] = total


@kernel
def _moving_means(powers: Floats, cells: int) -> Floats:
    """Return the mean of each cell and those after it."""
    means = np.zeros((len(powers), powers.shape[1] - cells + 1), np.float32)
    for band in range(len(powers)):
        row = means[band]
        for shift in range(cells):
            shifted = powers[band, shift:]
            for i in range(len(row)):
                row[i] += shifted[i] / np.float32(cells)
    return means


@kernel
def _find_hits(powers: Floats, first: int, last: int, found: NDArray[np.int64]) -> tuple[int, int]:
    """Write the fields of each hit. Return how many there are, and where the search goes on."""
    ahead, sharp = _moving_means(powers, RISE_CELLS), _moving_means(powers, PEAK_CELLS)
    count, cell = 0, first
    while cell < last:
        band = _rising_band(ahead, cell)
        if band < 0:
            cell += 1
            continue
        # The mean looks ahead, so it has risen a little before the attack itself.
        start, threshold = cell, ahead[band, cell]
        while start < cell + RISE_CELLS - 1 and powers[band, start] < threshold:
            start += 1
        past, peak = _past(ahead, 0, cell), ahead[0, cell : cell + PEAK_REACH_CELLS].max()
        is_loud = peak > LOUD_RISE * past
        if is_loud:
            beat = _half_height(sharp[0], cell, PEAK_REACH_CELLS, past)
        else:
            beat = _half_height(sharp[band], cell, CLUSTER_CELLS, _past(ahead, band, cell))
        left = ahead[0, cell + PEAK_REACH_CELLS - RISE_CELLS : cell + PEAK_REACH_CELLS + RISE_CELLS].max()
        found[count, 0], found[count, 1] = start, max(start, beat)
        found[count, 2], found[count, 3] = is_loud, left - past < BRIEF_SHARE * (peak - past)
        count, cell = count + 1, max(cell + CLUSTER_CELLS, beat + RISE_CELLS)
    return count, cell


@kernel
def _past(ahead: Floats, band: int, cell: int) -> float:
    highest: float = ahead[band, cell - BEFORE_CELLS : cell - BEFORE_CELLS + PAST_CELLS].max()
    return highest


@kernel
def _rising_band(ahead: Floats, cell: int) -> int:
    for band in range(BANDS):
        now = ahead[band, cell]
        may_rise = now > LEAST_RISE * ahead[band, cell - GUARD_CELLS - RISE_CELLS - 1]
        if may_rise and now > MASKED_SHARE * ahead[0, cell] and now > LEAST_RISE * _past(ahead, band, cell):
            return band
    return -1


@kernel
def _half_height(sharp: Floats, cell: int, reach: int, past: float) -> int:
    """Return where the hit at `cell` reaches half its height. A stroke after a pause is another hit."""
    end, peak = cell, np.float32(0)
    while end < cell + reach and (end < cell + CLUSTER_CELLS or sharp[end] > PAUSE_SHARE * peak):
        end, peak = end + 1, max(peak, sharp[end])
    while cell < end and sharp[cell] < past + ATTACK_SHARE * (peak - past):
        cell += 1
    return cell + PEAK_CELLS - 1
