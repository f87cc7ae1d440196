"""The phase vocoder's step: one turn for each spectral peak, shared by all channels.

Each peak and its skirts turn as one, by the angle that best continues the frame before. While a hit
passes, the turns stand still, so held notes go on undisturbed. The bands that the hit has raised take no
turn at all, so it keeps its waveform.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ..dsp.arrays import Floats, Spectra
from ..dsp.jit import kernel
from .schedule import Frame

BAND_RISE = 2.5  # in power, over the level before the hit
BAND_REACH_BINS, BAND_REACH_SHARE = 3, 0.1  # single bins of noise rise by chance, so bands are judged
# A held partial keeps its turn under a hit, unless the hit is loud enough there to hide a jump.
HELD_RISE = 8.0
HELD_FLICKER = 0.08  # a partial's power changes by less than this share in one hop; that of noise by 0.35
HELD_REACH_BINS = 2  # the window's main lobe
FLICKER_PACE = 0.4
LEAST_FLICKER = np.float32(1e-9)  # or it would fade into denormal numbers, which are slow
TINY = np.float32(1e-30)


class Rotator:
    """The first `key_channels` decide; all channels follow."""

    def __init__(self, key_channels: int, bins: int) -> None:
        self._played = np.zeros((key_channels, bins), np.complex64)
        self._turns = np.ones(bins, np.complex64)
        self._power, self._calm_power = np.zeros((2, bins), np.float32)
        self._flicker = np.ones(bins, np.float32)
        self._hit = self._shift = 0

    def rotate(self, spectra: Spectra, earlier: Spectra, frames: Sequence[Frame]) -> NDArray[np.bool_]:
        """Turn `spectra` in place, and return which bins of each frame must keep their waveform.

        `earlier` is the key, read one output hop before each frame.
        """
        are_risen = np.zeros((len(frames), len(self._turns)), np.bool_)
        for spectrum, before, frame, is_risen in zip(spectra, earlier, frames, are_risen, strict=True):
            key, shift, is_calm = spectrum[: len(before)], frame.target - frame.source, frame.hit < 0
            if frame.hit != self._hit:
                self._calm_power[:] = self._power
            _write_power(key, self._power)
            if is_calm or shift != self._shift:
                _continue_peaks(self._played, before, self._power, self._turns)
            if frame.closing:
                self._turns[:] = np.exp(1j * (1 - frame.closing) * np.angle(self._turns))
            if is_calm:
                _follow_flicker(self._power, before, self._flicker)
            else:
                is_risen[frame.roll_from_bin :] = True
                _reset_risen(self._calm_power, self._power, self._flicker, self._turns, is_risen)
            is_risen |= frame.closing > 0
            spectrum *= self._turns
            self._played[:], self._hit, self._shift = key, frame.hit, shift
        return are_risen


@kernel
def _write_power(spectrum: Spectra, power: Floats) -> None:
    power[:] = 0
    for channel in range(len(spectrum)):
        row = spectrum[channel]
        for k in range(len(power)):
            power[k] += row[k].real * row[k].real + row[k].imag * row[k].imag


@kernel
def _peak_from(power: Floats, first: int) -> tuple[int, int]:
    """Return the next peak, and the end of its skirt."""
    end = first + 1
    while end < len(power) and power[end] >= power[end - 1]:
        end += 1
    peak = end - 1
    while end < len(power) and power[end] < power[end - 1]:
        end += 1
    return peak, end


@kernel
def _continue_peaks(played: Spectra, earlier: Spectra, power: Floats, turns: Spectra) -> None:
    turns[:] = 0
    for channel in range(len(played)):
        last, read = played[channel], earlier[channel]
        for k in range(len(turns)):
            turns[k] += last[k] * read[k].conjugate()
    first = 0
    while first < len(turns):
        peak, end = _peak_from(power, first)
        total = 0j
        for k in range(first, end):
            total += turns[k]
        size = np.sqrt(total.real * total.real + total.imag * total.imag)
        turn = complex(total.real / size, total.imag / size) if size > 0 and peak > 0 else 1 + 0j
        for k in range(first, end):
            turns[k] = turn
        first = end


@kernel
def _follow_flicker(power: Floats, earlier: Spectra, flicker: Floats) -> None:
    before = np.empty_like(power)
    _write_power(earlier, before)
    for k in range(len(power)):
        change = (abs(power[k] - before[k]) + TINY) / (power[k] + before[k] + TINY)
        flicker[k] += np.float32(FLICKER_PACE) * (max(change, LEAST_FLICKER) - flicker[k])


@kernel
def _reset_risen(
    calm_power: Floats, power: Floats, flicker: Floats, turns: Spectra, is_risen: NDArray[np.bool_]
) -> None:
    bins = len(power)
    excess_above = np.zeros(bins + 1)  # summed from the top, where it is smallest, to keep its precision
    for k in range(bins - 1, -1, -1):
        excess_above[k] = excess_above[k + 1] + power[k] - BAND_RISE * calm_power[k]
    first = 0
    while first < bins:
        peak, end = _peak_from(calm_power, first)
        is_held = flicker[peak] < HELD_FLICKER and power[peak] < HELD_RISE * calm_power[peak]
        for k in range(first, end):
            reach = BAND_REACH_BINS + int(BAND_REACH_SHARE * k)
            is_risen[k] |= excess_above[max(k - reach, 0)] > excess_above[min(k + reach + 1, bins)]
            if is_risen[k] and not (is_held and abs(k - peak) <= HELD_REACH_BINS):
                turns[k] = 1
        first = end
