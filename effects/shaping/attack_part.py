"""What belongs to an attack: the spectrum, less what was already sounding.

A kick shares its bins with the bass, so no real-valued mask can raise one and leave the other.
Held partials are therefore predicted with their phase and subtracted first, and a mask removes
only the background that could not be predicted.
"""

import numpy as np

from ..dsp.arrays import Floats, Spectra
from ..dsp.jit import kernel
from .frames import TINY, FrameGrid

# Above this, the slightest vibrato makes the phase of a partial unpredictable.
PREDICTION_LIMIT_HZ = 3000.0
# A prediction starts from a frame this far back, which is too early to hold the attack.
PREDICTION_LAG_MS = 35.0
PREDICTION_MEMORY_MS = 150.0
# Even the steadiest partial leaves this share of its power unpredicted.
LEAST_UNPREDICTED = np.float32(0.02)
BACKGROUND_FADE_MS = 50.0
# During an attack the background nearly stands still; it must move a little, or a long roll would freeze it.
BACKGROUND_CREEP_MS = 500.0
# Noise often exceeds its recent level, so the mask takes away a little more than that.
OVERSUBTRACTION = np.float32(1.5)
ZERO, ONE = np.float32(0), np.float32(1)


@kernel
def follow_background(
    earlier: Floats, envelope: Floats, background: Floats, fade: np.float32, creep: np.float32
) -> Floats:
    """Return the magnitudes that would be sounding without the attack: a peak follower that attacks pause."""
    frames, channels, bins = earlier.shape
    followed = np.empty((frames, channels, bins), np.float32)
    for frame in range(frames):
        for channel in range(channels):
            then, level, out = earlier[frame, channel], background[channel], followed[frame, channel]
            pace = ONE - creep * envelope[frame, channel]
            for k in range(bins):
                level[k] += pace * (max(level[k] * fade, then[k], TINY) - level[k])
                out[k] = level[k]
    return followed


@kernel
def attack_mask(power: np.float32, unwanted_power: np.float32) -> np.float32:
    return max(ONE - OVERSUBTRACTION * unwanted_power / (power + TINY * TINY), ZERO)


@kernel
def masked_attack(spectra: Spectra, magnitudes: Floats, background: Floats, envelope: Floats) -> Spectra:
    """Return the part of each bin that stands above the background."""
    attack = np.zeros(spectra.shape, np.complex64)
    for frame in range(spectra.shape[0]):
        for channel in range(spectra.shape[1]):
            opening = envelope[frame, channel]
            if opening > 0:
                now, level = magnitudes[frame, channel], background[frame, channel]
                whole, out = spectra[frame, channel], attack[frame, channel]
                for k in range(len(now)):
                    mask = opening * attack_mask(now[k] * now[k], level[k] * level[k])
                    out[k] = complex(mask * whole[k].real, mask * whole[k].imag)
    return attack


@kernel
def power_of(value: np.complex64) -> np.float32:
    return np.float32(value.real * value.real + value.imag * value.imag)


@kernel
def predicted_attack(
    spectra: Spectra,
    background: Floats,
    envelope: Floats,
    held: Spectra,
    first_slot: int,
    turn: Spectra,
    keep: np.float32,
    linked: bool,
    attack: Spectra,
) -> None:
    """Overwrite the low bins of `attack` with what a prediction from `held` leaves unexplained.

    `held` is a ring of past spectra with their attacks taken out. `turn` is the mean factor from
    there to the present: its angle is the phase advance, and its size, up to 1, the predictability.
    """
    channels, bins = turn.shape
    residual = np.empty((channels, bins), np.complex64)
    power = np.empty((channels, bins), np.float32)
    unpredicted = np.empty((channels, bins), np.float32)
    for frame in range(len(spectra)):
        source = held[(first_slot + frame) % len(held)]
        if envelope[frame].max() > 0:
            power[:] = 0
            unpredicted[:] = 0
            for channel in range(channels):
                group = 0 if linked else channel
                for k in range(bins):
                    level = background[frame, channel, k]
                    guess = turn[channel, k] * source[channel, k]
                    guess *= min(ONE, level / (np.sqrt(power_of(guess)) + TINY))
                    residual[channel, k] = spectra[frame, channel, k] - guess
                    power[group, k] += power_of(residual[channel, k])
                    doubt = max(ONE - np.sqrt(power_of(turn[channel, k])), LEAST_UNPREDICTED)
                    unpredicted[group, k] += doubt * level * level
            for channel in range(channels):
                group = 0 if linked else channel
                for k in range(bins):
                    mask = envelope[frame, channel] * attack_mask(power[group, k], unpredicted[group, k])
                    attack[frame, channel, k] = mask * residual[channel, k]
        for channel in range(channels):
            pace = (ONE - keep) * (ONE - envelope[frame, channel])
            for k in range(bins):
                now, then = spectra[frame, channel, k], source[channel, k]
                scale = np.float32(2) / (power_of(now) + power_of(then) + TINY * TINY)
                turn[channel, k] += pace * (scale * now * then.conjugate() - turn[channel, k] + TINY)
                source[channel, k] = now - attack[frame, channel, k]


class AttackPart:
    def __init__(self, grid: FrameGrid, channels: int) -> None:
        self._grid = grid
        predicted_bins = int(np.searchsorted(grid.frequencies_hz, PREDICTION_LIMIT_HZ))
        self._background = np.zeros((channels, len(grid.frequencies_hz)), np.float32)
        self._held = np.zeros((grid.frames(PREDICTION_LAG_MS), channels, predicted_bins), np.complex64)
        self._turn = np.zeros((channels, predicted_bins), np.complex64)
        self._slot = 0

    def extract(
        self, spectra: Spectra, magnitudes: Floats, earlier: Floats, envelope: Floats, linked: bool
    ) -> Spectra:
        """Return the attacks in `spectra`. `earlier` is `magnitudes`, delayed past the start of an attack."""
        grid = self._grid
        fade, creep = grid.fade(BACKGROUND_FADE_MS), grid.fade(BACKGROUND_CREEP_MS)
        background = follow_background(earlier, envelope, self._background, fade, creep)
        attack = masked_attack(spectra, magnitudes, background, envelope)
        keep = grid.fade(PREDICTION_MEMORY_MS)
        predicted_attack(
            spectra, background, envelope, self._held, self._slot, self._turn, keep, linked, attack
        )
        self._slot = (self._slot + len(spectra)) % len(self._held)
        return attack
