"""When an attack is under way: a value from 0 to 1 for each frame."""

import numpy as np

from ..dsp.arrays import Floats
from .follower import Follower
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


class Gate:
    """Opens with each rise of its trigger, holds, and fades."""

    def __init__(self) -> None:
        self._height = self._age = self._trigger = 0.0

    def step(self, trigger: float, hold_frames: float) -> float:
        self._age += 1
        opening = self._height and self._height * min(max(2 - (self._age - LEAD_FRAMES) / hold_frames, 0), 1)
        if trigger > self._trigger and trigger >= opening:
            self._height, self._age, opening = trigger, 0, trigger
        elif not opening:
            self._height = 0  # or a longer attack length would reopen a finished attack
        self._trigger = trigger
        return opening


class AttackEnvelope:
    def __init__(self, grid: FrameGrid, channels: int) -> None:
        self._grid = grid
        inner_hz = grid.frequencies_hz[1:-1]
        self._weights = (np.maximum(inner_hz / WEIGHT_CORNER_HZ, 1) ** -0.5).astype(np.float32)
        self._zone_starts = np.searchsorted(inner_hz, [0, *(hz for hz in ZONE_EDGES_HZ if hz < inner_hz[-1])])
        self._past = Follower(np.maximum)
        self._gates = [Gate() for _ in range(channels)]

    def follow(self, magnitudes: Floats, earlier: Floats, sensitivity: float, attack_ms: float) -> Floats:
        """Return the envelope as (frames, channels, 1). `earlier` is `magnitudes`, `PAST_LAG_MS` before."""
        opening_share = OPENING_SHARE * SENSITIVITY_SPAN ** (0.5 - sensitivity)
        rise = (self._excess_share(magnitudes, earlier) / opening_share - 1).clip(0, 1)
        triggers = rise * rise * (3 - 2 * rise)
        hold_frames = HOLD_PART * attack_ms / self._grid.hop_ms
        envelope = np.empty((*triggers.shape, 1), np.float32)
        for channel, (gate, column) in enumerate(zip(self._gates, triggers.T.tolist(), strict=False)):
            envelope[:, channel, 0] = [gate.step(trigger, hold_frames) for trigger in column]
        return envelope

    def _excess_share(self, magnitudes: Floats, earlier: Floats) -> Floats:
        """Return the share of each frame that stands above its recent past, in the zone where most does."""
        # Neighbouring bins count as well, so that vibrato is not an attack.
        nearby = np.maximum(np.maximum(earlier[..., :-2], earlier[..., 2:]), earlier[..., 1:-1])
        past = self._past.follow(nearby, self._grid.fade(PAST_FADE_MS))
        now = magnitudes[..., 1:-1]
        levels, excess = self._zone_sums(now), self._zone_sums(np.maximum(now, past) - past)
        shares: Floats = excess / (levels + MASKING_SHARE * levels.sum(axis=-1, keepdims=True) + TINY)
        return np.asarray(shares.max(axis=-1))

    def _zone_sums(self, values: Floats) -> Floats:
        sums: Floats = np.add.reduceat(values * self._weights, self._zone_starts, axis=-1)
        return sums
