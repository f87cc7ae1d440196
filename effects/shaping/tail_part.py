"""What belongs to a tail: sound that has fallen well below the last peak and is not a held note."""

import numpy as np

from ..dsp.arrays import Floats
from ..dsp.jit import kernel
from .frames import TINY, FrameGrid

# Time constants of power: the first smooths the ripple of low notes, the second remembers the last hit.
LEVEL_FADE_MS = 20.0
PEAK_FADE_MS = 800.0
# The tail starts this far below the peak, so the body of a hit and the ripple of steady sound are left alone.
TAIL_START_DB = 2.0
# The fall over which a tail takes its full gain. Large boosts take longer, so as not to outrun the decay.
LEAST_TAIL_FALL_DB = 6.0
# A bin's envelope rides over noise and beating; its floor rises this slowly, so only held notes lift it.
BIN_FADE_MS = 40.0
FLOOR_RISE_MS = 700.0


@kernel
def fall_from_peak(
    magnitudes: Floats, state: Floats, level_fade: np.float32, peak_fade: np.float32
) -> Floats:
    """Return how many dB each frame lies below the recent peak, as (frames, channels)."""
    frames, channels, bins = magnitudes.shape
    falls_db = np.empty((frames, channels), np.float32)
    for frame in range(frames):
        for channel in range(channels):
            now, power = magnitudes[frame, channel], TINY * TINY
            for k in range(bins):
                power += now[k] * now[k]
            state[channel, 0] = max(state[channel, 0] * level_fade, power)
            state[channel, 1] = max(state[channel, 1] * peak_fade, power)
            falls_db[frame, channel] = 10 * (np.log10(state[channel, 1]) - np.log10(state[channel, 0]))
    return falls_db


@kernel
def unheld_share(
    magnitudes: Floats, levels: Floats, floors: Floats, fade: np.float32, rise: np.float32
) -> Floats:
    """Return the share of each bin's power that lies above its long-standing floor."""
    frames, channels, bins = magnitudes.shape
    shares = np.empty((frames, channels, bins), np.float32)
    for frame in range(frames):
        for channel in range(channels):
            now, level, floor = magnitudes[frame, channel], levels[channel], floors[channel]
            out = shares[frame, channel]
            for k in range(bins):
                level[k] = max(level[k] * fade, now[k], TINY)
                floor[k] = min(level[k], floor[k] + rise * (level[k] - floor[k]))
                held = floor[k] / level[k]
                out[k] = np.float32(1) - held * held
    return shares


class TailPart:
    def __init__(self, grid: FrameGrid, channels: int) -> None:
        self._grid = grid
        self._level_and_peak = np.zeros((channels, 2), np.float32)
        self._levels = np.zeros((channels, len(grid.frequencies_hz)), np.float32)
        self._floors = np.zeros_like(self._levels)

    def weights(self, magnitudes: Floats, largest_gain_db: float) -> Floats:
        """Return how much of the sustain gain each bin takes, from 0 to 1."""
        grid = self._grid
        level_fade, peak_fade = grid.fade(LEVEL_FADE_MS), grid.fade(PEAK_FADE_MS)
        falls_db = fall_from_peak(magnitudes, self._level_and_peak, level_fade, peak_fade)
        rise = np.float32(1) - grid.fade(FLOOR_RISE_MS)
        weights = unheld_share(magnitudes, self._levels, self._floors, grid.fade(BIN_FADE_MS), rise)
        depth = (falls_db - TAIL_START_DB) / max(LEAST_TAIL_FALL_DB, largest_gain_db)
        weights *= depth.clip(0, 1)[:, :, None]
        return weights
