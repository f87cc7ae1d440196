"""Moves a rough onset to the start of its attack in the waveform.

A linear predictor, fitted to the audio just before the onset, cancels whatever was already sounding.
What it cannot predict is the new sound, and the attack starts where the power of that residual steps up.
"""

import numpy as np
from numpy.typing import NDArray

from ..dsp.arrays import Audio, Floats, ms_to_samples
from ..dsp.jit import kernel

SEARCH_BEFORE_MS = 12.0
SEARCH_AFTER_MS = 12.0
CONTEXT_MS = 12.0  # before the search, to learn what was sounding
ATTACK_MS = 3.0  # after the search, so that its last candidate has some attack to show
ORDER = 8
NOISE_SHARE = 1e-5  # of the context's power; keeps the predictor from amplifying what is inaudible
SILENT_SHARE = 2e-2  # of the residual's mean power; anything lower is silence, as a filter's pre-ringing is
LEAST_STEP = 4.0  # in power; without such a step the onset is soft, and the rough time is the better one
CELL_MS = 0.09


class AttackFinder:
    """Needs `before` samples of audio ahead of each rough onset, and `after` samples from it on."""

    def __init__(self, sample_rate: float) -> None:
        self._cell = max(1, ms_to_samples(CELL_MS, sample_rate))
        self._context = ms_to_samples(CONTEXT_MS, sample_rate)
        self._attack = ms_to_samples(ATTACK_MS, sample_rate)
        self.earliest = ms_to_samples(SEARCH_BEFORE_MS, sample_rate)
        self.before = ORDER + self._context + self.earliest
        self.after = ms_to_samples(SEARCH_AFTER_MS, sample_rate) + self._attack

    def offset(self, around: Audio) -> int:
        """Return the samples from the rough onset to the attack, given (channels, before + after) audio."""
        power = np.zeros(around.shape[1] - ORDER, np.float32)
        _add_residual_power(np.ascontiguousarray(around), self._context, power)
        start = _find_step(power, self._context, len(power) - self._attack, self._cell)
        return start + ORDER - self.before if start else 0


@kernel
def _add_residual_power(audio: Audio, context: int, power: Floats) -> None:
    for channel in range(len(audio)):
        samples = audio[channel]
        taps = _fit_predictor(samples[: ORDER + context])
        residual = np.zeros(len(power), np.float32)
        for lag in range(ORDER + 1):
            tap, lagged = np.float32(taps[lag]), samples[ORDER - lag :]
            for i in range(len(power)):
                residual[i] += tap * lagged[i]
        for i in range(len(power)):
            power[i] += residual[i] * residual[i]


@kernel
def _fit_predictor(samples: Floats) -> NDArray[np.float64]:
    """Return the prediction-error filter, by the Levinson-Durbin recursion."""
    tapered = np.empty(len(samples))
    for i in range(len(samples)):
        tapered[i] = samples[i] * (i * (len(samples) - i)) ** 2
    correlation = np.zeros(ORDER + 1)
    for lag in range(ORDER + 1):
        total, lagged = 0.0, tapered[lag:]
        for i in range(len(lagged)):
            total += tapered[i] * lagged[i]
        correlation[lag] = total
    taps = np.zeros(ORDER + 1)
    taps[0] = 1
    error = correlation[0] * (1 + NOISE_SHARE)
    for order in range(1, ORDER + 1 if error > 0 else 0):
        reflection = 0.0
        for lag in range(order):
            reflection -= taps[lag] * correlation[order - lag] / error
        for lag in range(order // 2 + 1):
            low, high = taps[lag], taps[order - lag]
            taps[lag], taps[order - lag] = low + reflection * high, high + reflection * low
        error *= 1 - reflection * reflection
    return taps


@kernel
def _find_step(power: Floats, first: int, last: int, cell: int) -> int:
    """Return where, from `first` to `last`, power most likely changes to a higher level, or 0."""
    sums = np.zeros(len(power) + 1)
    for i in range(len(power)):
        sums[i + 1] = sums[i] + power[i]
    floor = SILENT_SHARE * sums[-1] / len(power)
    best, lowest_cost = 0, np.inf
    for split in range(first, last, cell):
        before = sums[split] / split + floor
        after = (sums[-1] - sums[split]) / (len(power) - split) + floor
        if after > LEAST_STEP * before:
            cost = split * np.log(before) + (len(power) - split) * np.log(after)
            if cost < lowest_cost:
                best, lowest_cost = split, cost
    return best
