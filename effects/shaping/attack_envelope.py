"""When an attack is under way: a value from 0 to 1 for each frame."""

import numpy as np
from numpy.typing import NDArray

from ..dsp.arrays import Floats
from ..dsp.jit import kernel
from .frames import TINY, FrameGrid

# Each zone is judged apart, so that a hi-hat counts even under a loud bass.
ZONE_EDGES_HZ = (400.0, 3000.0)
# A zone's excess is also weighed against this share of the whole, so a nearly empty one stays quiet.
MASKING_SHARE = 0.1
# Bins are weighted by 1 / sqrt(frequency) from here up, or the many high ones would outvote the rest.
WEIGHT_CORNER_HZ = 100.0
# The recent past ends early enough to miss the attack, and fades slowly enough to span beating partials.
PAST_LAG_MS = 24.0
PAST_FADE_MS = 120.0
# The excess share at which the envelope starts to open at mid sensitivity. It is fully open at twice that.
OPENING_SHARE = 0.2
SENSITIVITY_SPAN = 5.0
# The envelope holds for this part of the attack length and fades over as long again.
HOLD_PART = 2 / 3
# An attack is seen at the edge of the window, about this long before it is at the centre.
LEAD_FRAMES = 0.75


@kernel
def excess_share(
    magnitudes: Floats,
    earlier: Floats,
    past: Floats,
    fade: np.float32,
    weights: Floats,
    zone_edges: NDArray[np.int64],
) -> Floats:
    """Return the share of each frame that stands above its recent `past`, in the zone where most does."""
    frames, channels, bins = magnitudes.shape
    shares = np.empty((frames, channels), np.float32)
    for frame in range(frames):
        for channel in range(channels):
            now, then, ceiling = magnitudes[frame, channel], earlier[frame, channel], past[channel]
            # Neighbouring bins count as well, so that vibrato is not an attack.
            whole = TINY
            for k in range(bins - 2):
                ceiling[k + 1] = max(ceiling[k + 1] * fade, then[k], then[k + 1], then[k + 2], TINY)
                whole += weights[k + 1] * now[k + 1]
            best = 0.0
            for zone in range(len(zone_edges) - 1):
                excess = level = np.float32(0)
                for k in range(np.uint64(zone_edges[zone]), np.uint64(zone_edges[zone + 1])):
                    excess += weights[k] * max(now[k] - ceiling[k], np.float32(0))
                    level += weights[k] * now[k]
                best = max(best, float(excess / (level + MASKING_SHARE * whole)))
            shares[frame, channel] = best
    return shares


@kernel
def hold_and_fade(shares: Floats, state: Floats, opening: float, hold_frames: float) -> Floats:
    """Return an envelope that opens with each rise in `shares`, holds, and fades."""
    envelope = np.empty_like(shares)
    for channel in range(shares.shape[1]):
        height, age, previous = state[channel, 0], state[channel, 1], state[channel, 2]
        for frame in range(shares.shape[0]):
            rise = min(max(shares[frame, channel] / opening - 1, 0.0), 1.0)
            trigger = np.float32(rise * rise * (3 - 2 * rise))
            age += np.float32(1)
            value = np.float32(height * min(max(2 - (age - LEAD_FRAMES) / hold_frames, 0.0), 1.0))
            if trigger > previous and trigger >= value:
                height, age, value = trigger, np.float32(0), trigger
            elif value == 0:
                height = value  # or a longer attack length would reopen a finished attack
            previous = trigger
            envelope[frame, channel] = value
        state[channel, 0], state[channel, 1], state[channel, 2] = height, age, previous
    return envelope


class AttackEnvelope:
    def __init__(self, grid: FrameGrid, channels: int) -> None:
        self._grid = grid
        bins = len(grid.frequencies_hz)
        self._weights = (np.maximum(grid.frequencies_hz / WEIGHT_CORNER_HZ, 1) ** -0.5).astype(np.float32)
        inner_edges = np.searchsorted(grid.frequencies_hz, ZONE_EDGES_HZ)
        self._zone_edges = np.clip([0, *inner_edges, bins], 1, bins - 1).astype(np.int64)
        self._past = np.zeros((channels, bins), np.float32)
        self._hold = np.zeros((channels, 3), np.float32)

    def follow(self, magnitudes: Floats, earlier: Floats, sensitivity: float, attack_ms: float) -> Floats:
        """Return the envelope as (frames, channels). `earlier` is `magnitudes`, `PAST_LAG_MS` before."""
        grid = self._grid
        fade = grid.fade(PAST_FADE_MS)
        shares = excess_share(magnitudes, earlier, self._past, fade, self._weights, self._zone_edges)
        opening = OPENING_SHARE * SENSITIVITY_SPAN ** (0.5 - sensitivity)
        return hold_and_fade(shares, self._hold, opening, HOLD_PART * attack_ms / grid.hop_ms)
