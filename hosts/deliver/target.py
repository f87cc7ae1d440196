"""Finding the gain at which limited audio reaches a loudness."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ..audio.loudness.gating import integrated_lufs
from .limiter import Limiter, Timing

# "Push" is the gain added to make up for the loudness that the limiter takes away.
MOST_PUSH_DB = 24.0

# A slow limiter is cleanest, but under a hard push it ducks the audio round each peak and
# gets no louder. So it speeds up as the push grows.
_PUSHES_DB = (1.0, 6.0, 12.0)
_ATTACKS_MS = (3.0, 1.5, 0.7)
_HOLDS_MS = (10.0, 4.0, 0.5)
_RELEASES_MS = (60.0, 15.0, 3.0)

_CLOSE_ENOUGH_LU = 0.02
_NOT_WORTH_MORE_LIMITING_LU = 0.5
_LEAST_SLOPE = 0.2  # LU gained for each dB of push; bounds a step where the curve is flat
_LONGEST_STEP_DB = 4.0
_MOST_REFINEMENTS = 12
_GATE_PASSES = 4


@dataclass(frozen=True)
class Drive:
    """The gain before the limiter, and the limiter's timing."""

    gain_db: float
    push_db: float = 0.0

    @property
    def timing(self) -> Timing:
        columns = (_ATTACKS_MS, _HOLDS_MS, _RELEASES_MS)
        return Timing(*(float(np.interp(self.push_db, _PUSHES_DB, ms)) for ms in columns))


def loudness_at(limiters: Sequence[Limiter], ceilings_db: Sequence[float], drive: Drive) -> float | None:
    powers = [
        limiter.momentary_powers(drive.gain_db, ceiling_db, drive.timing)
        for limiter, ceiling_db in zip(limiters, ceilings_db, strict=True)
    ]
    return integrated_lufs(np.concatenate(powers))


def plain_gain_db(limiters: Sequence[Limiter], lufs: float) -> float | None:
    """The gain that would reach `lufs` with no ceiling, or None for silence."""
    gain_db = 0.0
    # Gain moves quiet passages across the absolute gate, which moves the loudness again.
    for _ in range(_GATE_PASSES):
        loudness = loudness_at(limiters, [np.inf] * len(limiters), Drive(gain_db))
        if loudness is None:
            return None
        gain_db += lufs - loudness
    return gain_db


def find_drive(limiters: Sequence[Limiter], ceilings_db: Sequence[float], lufs: float) -> Drive:
    """The least drive that takes the limiters' audio, gated as one programme, to `lufs`.

    If none does, the least that comes near the loudest the audio can get.
    """
    gain_db = plain_gain_db(limiters, lufs) or 0.0

    def shortfall(push_db: float) -> float:
        loudness = loudness_at(limiters, ceilings_db, Drive(gain_db + push_db, push_db))
        return 0.0 if loudness is None else lufs - loudness

    push_db = _first_zero(shortfall)
    return Drive(gain_db + push_db, push_db)


def _first_zero(shortfall: Callable[[float], float]) -> float:
    """Walk up from no push. Loudness can dip on the way, as quiet passages pass the gate."""
    tried = [(0.0, shortfall(0.0))]
    slope = 1.0
    while tried[-1][1] > _CLOSE_ENOUGH_LU:
        push_db, missing = tried[-1]
        if push_db >= MOST_PUSH_DB:
            acceptable = min(lu for _, lu in tried) + _NOT_WORTH_MORE_LIMITING_LU
            return next(push for push, lu in tried if lu <= acceptable)
        further_db = min(push_db + min(missing / slope, _LONGEST_STEP_DB), MOST_PUSH_DB)
        tried.append((further_db, shortfall(further_db)))
        slope = max((missing - tried[-1][1]) / (further_db - push_db), _LEAST_SLOPE)
    if len(tried) == 1:
        return 0.0

    under, over = tried[-2:]
    for _ in range(_MOST_REFINEMENTS):
        if abs(tried[-1][1]) <= _CLOSE_ENOUGH_LU:
            break
        # Staying off the ends makes the bracket shrink from both sides.
        share = min(max(under[1] / (under[1] - over[1]), 0.1), 0.9)
        push_db = under[0] + share * (over[0] - under[0])
        tried.append((push_db, shortfall(push_db)))
        under, over = (tried[-1], over) if tried[-1][1] > 0 else (under, tried[-1])
    return min(tried, key=lambda trial: abs(trial[1]))[0]
