"""The phase vocoder's step: one turn for each spectral peak, shared by all channels.

Each peak and its skirts turn as one, by the angle that best continues the frame before. While a hit
passes, the turns of held notes stand still, so they go on undisturbed. The bands that the hit has
raised take no turn at all, so it keeps its waveform.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ..dsp.arrays import Floats, Spectra
from ..dsp.jit import kernel
from .held import HELD_FLICKER, HELD_RANGE, HELD_REACH_BINS, carry_partials, note_partials
from .schedule import Frame

BAND_RISE = 3.5  # in power, over the level before the hit
BAND_REACH_BINS, BAND_REACH_SHARE = 3, 0.1  # single bins of noise rise by chance, so bands are judged
STILL_FLICKER = 0.15  # a bin this steady keeps its turn while a hit passes, since the hit would mislead it
FLICKER_PACE = 0.4
LEAST_FLICKER = np.float32(1e-9)  # or it would fade into denormal numbers, which are slow
TINY = np.float32(1e-30)


class Rotator:
    """The first `key_channels` decide; all channels follow."""

    def __init__(self, key_channels: int, bins: int) -> None:
        self._played = np.zeros((key_channels, bins), np.complex64)
        self._turns = np.ones(bins, np.complex64)
        self._power_calm_and_flicker = np.repeat(np.array([[0], [0], [1]], np.float32), bins, axis=1)
        self._partials = np.zeros((2, bins), np.float32)
        self._hit = self._shift = self._hits_since_clear = 0

    def rotate(self, spectra: Spectra, earlier: Spectra, frames: Sequence[Frame]) -> NDArray[np.bool_]:
        """Turn `spectra` in place, and return which bins of each frame must keep their waveform.

        `earlier` is the key, read one output hop before each frame.
        """
        are_risen = np.zeros((len(frames), len(self._turns)), np.bool_)
        for spectrum, before, frame, is_risen in zip(spectra, earlier, frames, are_risen, strict=True):
            shift, is_calm = frame.target - frame.source, frame.hit < 0
            is_risen[frame.roll_from_bin :] = True
            is_clear, is_new_hit = is_calm and not frame.in_wake, frame.hit != self._hit
            self._hits_since_clear = 0 if is_clear else self._hits_since_clear + (is_new_hit and not is_calm)
            if self._hits_since_clear > 1:  # What was held before a run of hits may be long gone.
                self._partials[0] = 0
            _rotate(
                spectrum,
                before,
                self._played,
                self._turns,
                self._power_calm_and_flicker,
                self._partials,
                is_risen,
                is_calm,
                is_clear,
                is_new_hit,
                frame.hop,
                shift - self._shift,
                frame.closing,
            )
            self._hit, self._shift = frame.hit, shift
        return are_risen


@kernel
def _rotate(
    spectrum: Spectra,
    earlier: Spectra,
    played: Spectra,
    turns: Spectra,
    levels: Floats,
    partials: Floats,
    is_risen: NDArray[np.bool_],
    is_calm: bool,
    is_clear: bool,
    is_new_hit: bool,
    hop: int,
    slip: int,
    closing: float,
) -> None:
    power, calm_power, flicker = levels[0], levels[1], levels[2]
    if is_new_hit:
        _copy(power, calm_power)
    _write_power(spectrum[: len(played)], power)
    if is_calm:
        _follow_flicker(power, earlier, flicker)
        _copy(power, calm_power)
    continued = _continue_peaks(played, earlier, power)
    if is_clear:
        note_partials(spectrum, earlier, power, flicker, hop, partials)
    elif slip and not closing:
        carry_partials(spectrum, earlier, power, partials, turns, slip, continued)
    is_unstretched = not slip and not is_calm
    for k in range(len(turns)):
        if not (is_unstretched and (closing or flicker[k] < STILL_FLICKER)):
            turns[k] = continued[k]
    if closing:
        for k in range(len(turns)):
            turns[k] = np.exp(1j * (1 - closing) * np.arctan2(turns[k].imag, turns[k].real))
    if not is_calm or is_risen[-1]:
        _reset_risen(calm_power, power, flicker, turns, is_risen)
    if closing:
        is_risen[:] = True
    for channel in range(len(spectrum)):
        row = spectrum[channel]
        for k in range(len(turns)):
            row[k] *= turns[k]
        if channel < len(played):
            _copy(row.view(np.float32), played[channel].view(np.float32))


@kernel
def _copy(source: Floats, target: Floats) -> None:
    """Assigning a slice would be slower, to run and to compile."""
    for k in range(len(source)):
        target[k] = source[k]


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
def _continue_peaks(played: Spectra, earlier: Spectra, power: Floats) -> Spectra:
    turns = np.zeros(len(power), np.complex64)
    for channel in range(len(played)):
        last, read = played[channel], earlier[channel]
        for k in range(len(turns)):
            turns[k] += last[k] * read[k].conjugate()
    # Numbering the peaks takes no branches, which noise would make the processor guess wrong.
    peak_of, totals, peak = np.zeros(len(power), np.uint32), np.zeros(len(power), np.complex64), 0
    for k in range(2, len(power)):
        peak += (power[k] >= power[k - 1]) & (power[k - 1] < power[k - 2])
        peak_of[k] = peak
    for k in range(len(power)):
        totals[peak_of[k]] += turns[k]
    for index in range(peak + 1):
        real, imaginary = np.float64(totals[index].real), np.float64(totals[index].imag)
        size = np.sqrt(real * real + imaginary * imaginary)
        totals[index] = complex(real / size, imaginary / size) if size > 0 else 1
    if power[1] < power[0]:  # An offset has no phase to turn.
        totals[0] = 1
    for k in range(len(power)):
        turns[k] = totals[peak_of[k]]
    return turns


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
        is_held = flicker[peak] < HELD_FLICKER and power[peak] < HELD_RANGE * calm_power[peak]
        for k in range(first, end):
            reach = BAND_REACH_BINS + int(BAND_REACH_SHARE * k)
            is_risen[k] |= excess_above[max(k - reach, 0)] > excess_above[min(k + reach + 1, bins)]
            if is_risen[k] and not (is_held and abs(k - peak) <= HELD_REACH_BINS):
                turns[k] = 1
        first = end
