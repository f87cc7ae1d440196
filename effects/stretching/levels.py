"""Gives back the level that frames lose where they overlap out of phase.

Noise, reverb and gliding notes cannot be continued by any one turn, so their frames partly cancel. That is
the hollow sound of a phase vocoder, and it narrows the image, as the sides are the most diffuse. The first
result is analysed again and each bin is moved towards its source's level: one step of Griffin and Lim's
method, with the middle and the sides apart.
"""

import numpy as np

from ..dsp.arrays import Floats, Spectra
from ..dsp.jit import kernel

OVERSHOOT = 1.5  # overlap undoes part of each correction
LEAST_GAIN, MOST_GAIN = 0.3, 2.0


@kernel
def middle_and_side_powers(spectra: Spectra, key_channels: int) -> Floats:
    """Return (frames, 2, bins): the power of the key channels' mean, and of their differences from it."""
    powers = np.zeros((len(spectra), 2, spectra.shape[2]), np.float32)
    mean = np.empty(2 * spectra.shape[2], np.float32)
    for frame in range(len(spectra)):
        pairs, middle, side = spectra[frame].view(np.float32), powers[frame, 0], powers[frame, 1]
        _write_mean(pairs[:key_channels], mean)
        for k in range(len(middle)):
            middle[k] = mean[2 * k] ** 2 + mean[2 * k + 1] ** 2
        for channel in range(key_channels):
            row = pairs[channel]
            for k in range(len(side)):
                side[k] += (row[2 * k] - mean[2 * k]) ** 2 + (row[2 * k + 1] - mean[2 * k + 1]) ** 2
    return powers


def restore_levels(spectra: Spectra, wanted_powers: Floats, key_channels: int) -> None:
    """Scale `spectra` in place. A wanted power of 0 leaves its bin alone."""
    gains = middle_and_side_powers(spectra, key_channels)
    _to_gains(gains.reshape(-1), wanted_powers.reshape(-1))
    _scale(spectra, gains, key_channels)


@kernel
def _to_gains(powers: Floats, wanted_powers: Floats) -> None:
    one, overshoot = np.float32(1), np.float32(OVERSHOOT)
    least, most = np.float32(LEAST_GAIN), np.float32(MOST_GAIN)
    for k in range(len(powers)):
        ratio = np.sqrt(wanted_powers[k] / (powers[k] + np.float32(1e-30)))
        powers[k] = min(max(one + overshoot * (ratio - one), least), most) if ratio > 0 else one


@kernel
def _scale(spectra: Spectra, gains: Floats, key_channels: int) -> None:
    mean = np.empty(2 * spectra.shape[2], np.float32)
    for frame in range(len(spectra)):
        pairs, middle, side = spectra[frame].view(np.float32), gains[frame, 0], gains[frame, 1]
        for first in range(0, len(pairs), key_channels):
            _write_mean(pairs[first : first + key_channels], mean)
            for channel in range(first, first + key_channels):
                row = pairs[channel]
                for k in range(len(middle)):
                    real, imaginary = mean[2 * k], mean[2 * k + 1]
                    row[2 * k] = middle[k] * real + side[k] * (row[2 * k] - real)
                    row[2 * k + 1] = middle[k] * imaginary + side[k] * (row[2 * k + 1] - imaginary)


@kernel
def _write_mean(rows: Floats, mean: Floats) -> None:
    mean[:] = 0
    for index in range(len(rows)):
        row, share = rows[index], np.float32(1 / len(rows))
        for k in range(len(mean)):
            mean[k] += share * row[k]
