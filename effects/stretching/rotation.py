"""The phase vocoder's step: one turn for each spectral peak, shared by all channels.

Each peak and its skirts turn as one, by the angle that best continues the frame before. A peak that
a hit has raised takes no turn at all, so the hit keeps its waveform while held notes go on undisturbed.
"""

import numpy as np
from numpy.typing import NDArray

from ..dsp.arrays import Floats, Spectra
from ..dsp.jit import kernel

RESET_RISE = 4.0  # in power, over the level before the hit


class Rotator:
    """The first `key_channels` decide; all channels follow."""

    def __init__(self, key_channels: int, bins: int) -> None:
        self._previous = np.zeros((key_channels, bins), np.complex64)
        self._calm_power = np.zeros((2, bins), np.float32)
        self._hit = np.full(1, -1)

    def rotate(self, spectra: Spectra, earlier: Spectra, hits: NDArray[np.int64], closing: Floats) -> None:
        """Turn `spectra` in place. `earlier` is the key, read one output hop before each frame."""
        _rotate(spectra, earlier, hits, closing, self._previous, self._calm_power, self._hit, RESET_RISE)


@kernel
def _rotate(
    spectra: Spectra,
    earlier: Spectra,
    hits: NDArray[np.int64],
    closing: Floats,
    previous: Spectra,
    calm_power: Floats,
    last_hit: NDArray[np.int64],
    reset_rise: float,
) -> None:
    keys, bins = previous.shape
    before_hit, last_power = calm_power[0], calm_power[1]
    power, agreement, turns = np.empty(bins, np.float32), np.empty(bins, np.complex64), np.empty(bins, np.complex64)
    for frame in range(len(spectra)):
        power[:], agreement[:] = 0, 0
        for channel in range(keys):
            now, played, read = spectra[frame, channel], previous[channel], earlier[frame, channel]
            for k in range(bins):
                power[k] += now[k].real * now[k].real + now[k].imag * now[k].imag
                agreement[k] += played[k] * read[k].conjugate()
        if hits[frame] != last_hit[0]:
            last_hit[0] = hits[frame]
            before_hit[:] = last_power
        last_power[:] = power

        first = 0
        while first < bins:
            end = first + 1
            while end < bins and power[end] >= power[end - 1]:
                end += 1
            peak = end - 1
            while end < bins and power[end] < power[end - 1]:
                end += 1
            total, calm, level = np.complex128(0), 0.0, 0.0
            for k in range(first, end):
                total += agreement[k]
                calm += before_hit[k]
                level += power[k]
            size = np.sqrt(total.real * total.real + total.imag * total.imag)
            turn = np.complex64(complex(total.real / size, total.imag / size)) if size > 0 else np.complex64(1)
            if (hits[frame] >= 0 and level > reset_rise * calm) or peak == 0:
                turn = np.complex64(1)
            elif closing[frame]:
                turn = np.complex64(np.exp(1j * np.angle(turn) * (1 - closing[frame])))
            for k in range(first, end):
                turns[k] = turn
            first = end

        for channel in range(spectra.shape[1]):
            now = spectra[frame, channel]
            for k in range(bins):
                now[k] *= turns[k]
        previous[:] = spectra[frame, :keys]
