"""What belongs to a tail: sound that has fallen below its last peak and is not a held note.

It is judged in bands. Single bins flicker, and a gain that followed them would warble.
"""

import numpy as np

from ..dsp.arrays import Floats
from .follower import Follower
from .frames import FrameGrid

BANDS_PER_OCTAVE = 0.7
NARROWEST_BAND_HZ = 300.0
# Time constants of power: the first smooths ripple, the second remembers the last hit.
LEVEL_FADE_MS = 20.0
PEAK_FADE_MS = 800.0
# The tail starts this far below the peak, so the body of a hit and the ripple of steady sound are left alone.
TAIL_START_DB = 2.0
# The fall over which a tail takes its full gain. Large boosts take longer, so as not to outrun the decay.
LEAST_TAIL_FALL_DB = 6.0
# The floor of a band rises this slowly, so that only held notes lift it.
FLOOR_RISE_MS = 700.0
# Sound this far under the last hit is room and ring, however steady it is.
FAINT_DB = (14.0, 22.0)


class TailPart:
    def __init__(self, grid: FrameGrid) -> None:
        self._grid = grid
        octaves = np.log2(1 + grid.frequencies_hz / NARROWEST_BAND_HZ)
        _, self._starts, widths = np.unique(
            np.floor(octaves * BANDS_PER_OCTAVE), return_index=True, return_counts=True
        )
        places = np.interp(np.arange(len(octaves)), self._starts + (widths - 1) / 2, np.arange(len(widths)))
        self._repeats = np.bincount(places.astype(int), minlength=len(widths))
        self._fractions = (places % 1).astype(np.float32)
        self._level, self._peak, self._floor = (Follower(np.maximum) for _ in range(3))

    def weights(self, power: Floats, largest_gain_db: float) -> Floats:
        """Return how much of the sustain gain each bin takes, from 0 to 1."""
        grid = self._grid
        bands = np.add.reduceat(power, self._starts, axis=-1)
        level = self._level.follow(bands, grid.fade(LEVEL_FADE_MS))
        peak = self._peak.follow(bands, grid.fade(PEAK_FADE_MS))
        floor = 1 / self._floor.follow(1 / level, grid.fade(FLOOR_RISE_MS))
        fall_db = 10 * (np.log10(peak) - np.log10(level))
        depth = ((fall_db - TAIL_START_DB) / max(LEAST_TAIL_FALL_DB, largest_gain_db)).clip(0, 1)
        whole_fall_db = 10 * np.log10(peak.sum(axis=-1, keepdims=True) / level.sum(axis=-1, keepdims=True))
        faintness = ((whole_fall_db - FAINT_DB[0]) / (FAINT_DB[1] - FAINT_DB[0])).clip(0, 1)
        return self._spread(depth * np.maximum(1 - floor / level, faintness))

    def _spread(self, values: Floats) -> Floats:
        """Return a value for each bin, sloping between the centres of the bands."""
        slopes = np.diff(values, append=values[..., -1:])
        spread: Floats = values.repeat(self._repeats, -1) + slopes.repeat(self._repeats, -1) * self._fractions
        return spread
