"""A streaming meter for loudness, loudness range, true peak and crest factor."""

import copy
import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ....effects.dsp.arrays import Audio
from .gating import MOMENTARY_STEPS, SHORT_TERM_STEPS, integrated_lufs, loudness_range_lu
from .true_peak import TruePeaks
from .weighting import STEPS_PER_SECOND, EnergySteps, channel_weights

# BS.1770 defines no loudness for less than one momentary window.
SHORTEST_SECONDS = MOMENTARY_STEPS / STEPS_PER_SECOND

_BLOCK_SAMPLES = 1 << 16


@dataclass(frozen=True)
class Levels:
    """What a meter read. A figure is None where the audio is too quiet to have one."""

    seconds: float
    lufs: float | None
    loudness_range_lu: float | None
    true_peak_db: float | None
    crest_factor_db: float | None


class LoudnessMeter:
    """Measures a stream of `(channels, samples)` blocks, however it is cut.

    Audio under 400 ms reads as it would on a momentary meter: as if silence followed it.
    """

    def __init__(self, sample_rate: float, channels: int, channel_mask: int | None = None) -> None:
        self._sample_rate = sample_rate
        self._channels = channels
        self._energy = EnergySteps(sample_rate, channel_weights(channels, channel_mask))
        self._true_peaks = TruePeaks(channels)
        self._true_peak = 0.0
        self._sample_peak = 0.0
        self._sum_of_squares = 0.0
        self._samples = 0

    def add(self, block: Audio) -> None:
        """Measure the next block."""
        self._energy.add(block)
        self._true_peak = float(self._true_peaks.process(block).max(initial=self._true_peak))
        self._sample_peak = float(np.abs(block).max(initial=self._sample_peak))
        self._sum_of_squares += float(np.einsum("ij,ij->", block, block, dtype=np.float64))
        self._samples += block.shape[1]

    def momentary_powers(self) -> NDArray[np.float64]:
        """The power of each 400 ms window so far, for gating several files as one."""
        return self._energy.window_powers(MOMENTARY_STEPS)

    def result(self) -> Levels:
        """The levels of everything added so far."""
        true_peak = copy.copy(self._true_peaks).flush().max(initial=self._true_peak)
        true_peak_db = crest_factor_db = None
        if self._sum_of_squares:
            true_peak_db = 20 * math.log10(true_peak)
            mean_square = self._sum_of_squares / (self._samples * self._channels)
            crest_factor_db = 10 * math.log10(self._sample_peak**2 / mean_square)
        return Levels(
            seconds=self._samples / self._sample_rate,
            lufs=integrated_lufs(self.momentary_powers()),
            loudness_range_lu=loudness_range_lu(self._energy.window_powers(SHORT_TERM_STEPS)),
            true_peak_db=true_peak_db,
            crest_factor_db=crest_factor_db,
        )


def measure(audio: Audio, sample_rate: float, channel_mask: int | None = None) -> Levels:
    """The levels of a whole `(channels, samples)` array."""
    meter = LoudnessMeter(sample_rate, len(audio), channel_mask)
    for start in range(0, audio.shape[1], _BLOCK_SAMPLES):
        meter.add(audio[:, start : start + _BLOCK_SAMPLES])
    return meter.result()
