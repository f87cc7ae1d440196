"""Finds the attacks and the cuts that a stretch would smear, from power in cells of half a millisecond.

`detect_onsets` answers another question. It also finds soft onsets, which stretch well as they are,
and it fuses the strokes of a roll, which must each be kept.
"""

import numpy as np

from ..dsp.loops import ONE, ZERO, fill, sum_of
from ..native.marks import compiled, zeros
from ..native.signatures import Floats1D, Floats2D
from .timeline import FAR, Timeline

CELL_MS = 0.5
# The bands are the audio itself, and its second differences over these lags.
WHOLE, MIDDLE, TOP, ABOVE_BASS = range(4)
LAGS_MS = (0.0, 0.18, 0.023, 0.5)
BANDS = len(LAGS_MS)
SUB_BASS_HZ, TOP_HZ = 120.0, 1500.0  # where a hit begins that raises all but the bass, or only the top

RISE_CELLS = 8
PAST_CELLS = 36  # the past spans a cycle of a bass note
GUARD_CELLS = 3
PEAK_CELLS = 4
EARLY_CELLS = 14  # a stroke has most of its power by now; a vowel or a bowed note goes on swelling
CLUSTER_CELLS = 44  # strokes closer than this are heard as one
PEAK_REACH_CELLS = 80
PAUSE_CELLS = 52  # a shorter silence can be part of a low note's cycle
BEFORE_CELLS = PAST_CELLS + GUARD_CELLS + RISE_CELLS
AFTER_CELLS = PEAK_REACH_CELLS + 2 * RISE_CELLS
BATCH_CELLS = 128
# Each cycle of a bright note this low has an edge that looks like a faint hit.
LONGEST_CYCLE_CELLS, CYCLE_JITTER_CELLS = 100, 3
CYCLE_CORRELATION, CYCLE_STEPS_A_CELL = 0.9, 5

# Ratios of power.
LEAST_RISE, LOUD_RISE, TOWERING_RISE = 2.5, 5.0, 100.0  # over the highest of the recent past
LEAST_SHARPNESS, SHARP = 4.0, 31.6  # anything softer than the first stretches well as it is
MOST_SWELL = 16.0  # a rise this much sharper than needed is a hit, whatever follows it
BRIEF_SHARE = 0.2
PAUSE_SHARE = 0.02
MASKED_SHARE = 1e-5  # of the whole power; a band below this is rounding noise
ATTACK_SHARE = 0.25  # of the power that a hit adds: half its height, which is when it is heard
CUT_FALL, MOST_FALL_BEFORE_CUT = 1000.0, 8.0  # a sound that is dying away by itself is not cut


@compiled
class HitFinder:
    """The public fields describe the hit or cut that was found last. Positions are in samples."""

    start: int
    anchor_time: int  # the moment of a hit that must land on time, or where a cut's silence begins
    is_cut: bool
    lowest_hz: float  # of what the hit dominates
    is_brief: bool  # whether it has mostly died away after PEAK_REACH_CELLS
    is_sharp: bool  # whether it is surely a stroke, and no syllable
    cell_samples: int
    _sample_rate: float
    _channels: int
    _cells: Timeline  # for each band the mean power of RISE_CELLS from each cell on, and then each cell's own
    _squares: Floats1D
    _next_cell: int
    _measured_cells: int
    _last_edge: int

    def __init__(self, sample_rate: float, channels: int) -> None:
        self._sample_rate, self._channels, self._last_edge = sample_rate, channels, -FAR
        self.cell_samples = round(CELL_MS * sample_rate / 1000)
        cells = BEFORE_CELLS + BATCH_CELLS + AFTER_CELLS
        self._cells = Timeline(2 * BANDS, cells, -BEFORE_CELLS)
        self._squares = zeros(cells * self.cell_samples, np.float32)

    def lookahead_samples(self) -> int:
        return (AFTER_CELLS + 1) * self.cell_samples

    def find_next(self, audio: Timeline, until: int) -> bool:
        """Look for one more before `until`. The audio must reach `lookahead_samples` further."""
        end_cell = -(-until // self.cell_samples)
        while self._next_cell < end_cell:
            if self._next_cell + AFTER_CELLS >= self._measured_cells:
                self._measure(audio, min(end_cell, self._next_cell + BATCH_CELLS) + AFTER_CELLS)
            means, cell = self._cells.samples, self._next_cell - self._cells.start
            self._next_cell += 1
            # A cut is looked for further ahead, because its click would pass for a hit.
            if _is_cut(means[WHOLE], cell + RISE_CELLS + 2):
                self._describe_cut(self._next_cell + RISE_CELLS + 1)
                return True
            band = _rising_band(means, cell)
            if band >= 0 and self._describe_hit(audio, band, cell):
                return True
        return False

    def _measure(self, audio: Timeline, end_cell: int) -> None:
        first, cells, size = self._measured_cells, end_cell - self._measured_cells, self.cell_samples
        self._cells.forget_before(self._next_cell - BEFORE_CELLS)
        squares = self._squares[: cells * size]
        for band in range(BANDS):
            lag = max(1, round(LAGS_MS[band] * self._sample_rate / 1000))
            weight = ZERO if band == WHOLE else ONE
            fill(squares, ZERO)
            for channel in range(self._channels):
                early = audio.at(channel, first * size - 2 * lag, len(squares) + 2 * lag)
                middle, now = early[lag:], early[2 * lag :]
                for i in range(len(squares)):
                    difference = now[i] + weight * (early[i] - middle[i] - middle[i])
                    squares[i] += difference * difference
            powers = self._cells.at(BANDS + band, first - RISE_CELLS + 1, cells + RISE_CELLS - 1)
            means = self._cells.at(band, first - RISE_CELLS + 1, cells)
            for i in range(cells):
                powers[i + RISE_CELLS - 1] = sum_of(squares[i * size : (i + 1) * size])
            for shift in range(RISE_CELLS):
                shifted = powers[shift:]
                for i in range(cells):
                    means[i] += shifted[i] * np.float32(1 / RISE_CELLS)
        self._measured_cells = end_cell

    def _describe_cut(self, silent_cell: int) -> None:
        self.start, self.anchor_time = (silent_cell - 1) * self.cell_samples, silent_cell * self.cell_samples
        self.is_cut, self.is_sharp, self.lowest_hz, self._next_cell = True, True, 0.0, silent_cell

    def _describe_hit(self, audio: Timeline, band: int, cell: int) -> bool:
        """Return False if the rise of `band` is no hit after all. `cell` is an index of `_cells`."""
        powers, means, offset = self._cells.samples[BANDS:], self._cells.samples, self._cells.start
        sharpness = _sharpness(means, cell)
        if sharpness < LEAST_SHARPNESS:
            self._next_cell = offset + cell + PEAK_CELLS
            return False
        # The mean looks ahead, so it has risen a little before the attack itself.
        start = cell
        while start < cell + RISE_CELLS - 1 and powers[band, start] < means[band, cell]:
            start += 1
        # A sub bass under the hit must not change how it is played.
        self.lowest_hz, is_loud, anchor = 0.0, False, 0
        for level in (WHOLE, ABOVE_BASS):
            past, peak = _past(means[level], cell), _highest(means[level], cell, PEAK_REACH_CELLS)
            anchor = _half_height(powers[level], cell, PEAK_REACH_CELLS, past)
            # What grows loud only later, as a vowel does after its consonant, is another sound.
            least_rise = LOUD_RISE if level == WHOLE else TOWERING_RISE
            is_loud = peak > least_rise * past and anchor < start + CLUSTER_CELLS
            if is_loud:
                left = _highest(means[level], cell + PEAK_REACH_CELLS - RISE_CELLS, 2 * RISE_CELLS)
                self.is_brief = left - past < BRIEF_SHARE * (peak - past)
                self.is_sharp = sharpness >= SHARP or peak > TOWERING_RISE * past
                break
            self.lowest_hz = SUB_BASS_HZ
        if not is_loud:
            anchor = _half_height(powers[band], cell, CLUSTER_CELLS, _past(means[band], cell))
            self.lowest_hz, self.is_sharp = TOP_HZ, sharpness >= SHARP
        anchor = max(start, anchor)
        self.start = (offset + start) * self.cell_samples
        self.anchor_time, self.is_cut = (offset + anchor) * self.cell_samples, False
        self._next_cell = offset + max(cell + CLUSTER_CELLS, anchor + RISE_CELLS)
        period, self._last_edge = self.start - self._last_edge, self.start
        return self.lowest_hz == 0 or not self._repeats(audio, period)

    def _repeats(self, audio: Timeline, period: int) -> bool:
        """Return whether the waveform from `start` on is what it was about a `period` before."""
        if period > LONGEST_CYCLE_CELLS * self.cell_samples:
            return False
        length = min(period, (AFTER_CELLS - RISE_CELLS) * self.cell_samples)
        jitter = CYCLE_JITTER_CELLS * self.cell_samples
        now, before = self.start, self.start - period
        energy = self._product(audio, now, now, length) + self._product(audio, before, before, length)
        for place in range(
            before - jitter, before + jitter + 1, max(1, self.cell_samples // CYCLE_STEPS_A_CELL)
        ):
            if self._product(audio, now, place, length) > CYCLE_CORRELATION * energy / 2:
                return True
        return False

    def _product(self, audio: Timeline, one_start: int, other_start: int, length: int) -> float:
        total = ZERO
        for channel in range(self._channels):
            one, other = audio.at(channel, one_start, length), audio.at(channel, other_start, length)
            for i in range(length):
                total += one[i] * other[i]
        return float(total)


@compiled
def _highest(powers: Floats1D, first: int, cells: int) -> float:
    highest = ZERO
    for cell in range(first, first + cells):
        highest = max(highest, powers[cell])
    return float(highest)


@compiled
def _past(means: Floats1D, cell: int) -> float:
    return _highest(means, cell - BEFORE_CELLS, PAST_CELLS)


@compiled
def _is_cut(means: Floats1D, cell: int) -> bool:
    """Return whether a held sound gives way to silence at `cell`."""
    last = means[cell - RISE_CELLS]
    if not (CUT_FALL * means[cell] < last and CUT_FALL * _highest(means, cell, PAUSE_CELLS) < last):
        return False
    lately = _highest(means, cell - 3 * RISE_CELLS, 2 * RISE_CELLS)
    return MOST_FALL_BEFORE_CUT * lately > _past(means, cell - RISE_CELLS)


@compiled
def _rising_band(means: Floats2D, cell: int) -> int:
    for band in range(ABOVE_BASS):
        now = means[band, cell]
        may_rise = now > LEAST_RISE * means[band, cell - GUARD_CELLS - RISE_CELLS - 1]
        is_heard = now > MASKED_SHARE * means[WHOLE, cell]
        if may_rise and is_heard and now > LEAST_RISE * _past(means[band], cell):
            return band
    return -1


@compiled
def _sharpness(means: Floats2D, cell: int) -> float:
    """Return the highest rise of any band, divided by what that band swells by afterwards."""
    sharpest, least = 1.0, MASKED_SHARE * means[WHOLE, cell] + 1e-30
    for band in range(ABOVE_BASS):
        early = _highest(means[band], cell, EARLY_CELLS) + least
        swell = min(max(_highest(means[band], cell, PEAK_REACH_CELLS) / early, 1.0), MOST_SWELL)
        sharpest = max(sharpest, early / (_past(means[band], cell) + least) / swell)
    return sharpest


@compiled
def _half_height(powers: Floats1D, cell: int, reach: int, past: float) -> int:
    """Return where the hit at `cell` reaches half its height. A stroke after a pause is another hit."""
    end, peak = cell, 0.0
    while end < cell + reach and (
        end < cell + CLUSTER_CELLS or _brief_mean(powers, end) > PAUSE_SHARE * peak
    ):
        end, peak = end + 1, max(peak, _brief_mean(powers, end))
    while cell < end and _brief_mean(powers, cell) < past + ATTACK_SHARE * (peak - past):
        cell += 1
    return cell + PEAK_CELLS - 1


@compiled
def _brief_mean(powers: Floats1D, cell: int) -> float:
    return float(sum_of(powers[cell : cell + PEAK_CELLS])) / PEAK_CELLS
