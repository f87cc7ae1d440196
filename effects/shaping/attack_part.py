"""What belongs to an attack: the spectrum, less what was already sounding.

A kick shares its bins with the bass, so no real-valued mask can raise one and leave the other.
Held partials are therefore predicted with their phase and subtracted first, and a mask removes
only the background that could not be predicted.
"""

import numpy as np

from ..dsp.arrays import Floats, Spectra, power_of
from ..dsp.buffers import FrameHistory
from ..dsp.stft import SomeFrames
from .follower import Follower
from .frames import TINY, FrameGrid, link

# Above this, the slightest vibrato makes the phase of a partial unpredictable.
PREDICTION_LIMIT_HZ = 3000.0
# A prediction starts from a frame this far back, which is too early to hold the attack.
PREDICTION_LAG_MS = 35.0
PREDICTION_MEMORY_MS = 150.0
# Even the steadiest partial leaves this share of its power unpredicted.
LEAST_UNPREDICTED = 0.02
BACKGROUND_FADE_MS = 50.0
# During an attack the background nearly stands still; it must fade a little, or a long roll would freeze it.
BACKGROUND_CREEP_MS = 500.0
# Noise often exceeds its recent level, so the mask takes away a little more than that.
OVERSUBTRACTION = 1.5


class HeldPartials:
    """Carries what was sounding before an attack on through it, with its phase."""

    def __init__(self, grid: FrameGrid) -> None:
        self._lag = grid.frames(PREDICTION_LAG_MS)
        self._pace = 1 - grid.fade(PREDICTION_MEMORY_MS)
        self._spectra, self._calm, self._held_before = (FrameHistory(self._lag) for _ in range(3))
        self._turn = Follower(np.add)
        self._held = Follower(np.add, self._lag)

    def predict(self, spectra: Spectra, envelope: Floats) -> tuple[Spectra, Floats]:
        """Return the prediction, and the share of the power in each bin that it is likely to miss."""
        frames = len(spectra)
        calm = (1 - envelope).repeat(spectra.shape[1] // envelope.shape[1], axis=1)
        # `turn` is the mean factor over the lag: its angle the phase advance, its size the predictability.
        joined = self._spectra.extend(spectra)
        power = power_of(joined) + TINY * TINY
        pace = self._pace * calm * self._calm.extend(calm)[:frames]
        turns = spectra * joined[:frames].conj() * (2 * pace / (power[:frames] + power[self._lag :]))
        turn = self._turn.follow(turns + TINY, 1 - pace)

        held = self._held.follow(spectra * calm, turn * envelope)
        prediction = turn * self._held_before.extend(held)[:frames]
        return prediction, np.maximum(1 - np.abs(turn), LEAST_UNPREDICTED)


class AttackPart:
    def __init__(self, grid: FrameGrid) -> None:
        self._fade, self._creep = grid.fade(BACKGROUND_FADE_MS), grid.fade(BACKGROUND_CREEP_MS)
        self._low = np.s_[..., : np.searchsorted(grid.frequencies_hz, PREDICTION_LIMIT_HZ)]
        self._background = Follower(np.maximum)
        self._partials = HeldPartials(grid)

    def extract(self, spectra: Spectra, power: Floats, earlier: Floats, envelope: Floats) -> SomeFrames:
        """Return the attacks. `earlier` is the root of `power`, delayed past the start of an attack."""
        low, linked = self._low, power.shape[1] == 1
        fade = self._fade + (self._creep - self._fade) * envelope
        background = self._background.follow(earlier * (1 - envelope) + TINY, fade)
        prediction, unpredicted = self._partials.predict(spectra[low], envelope)

        where = np.asarray(envelope.any(axis=(1, 2)))
        attack = spectra[where]
        if not len(attack):
            return SomeFrames(where, attack)
        envelope, background, prediction = envelope[where], background[where], prediction[where]
        unwanted = np.square(background)
        # A prediction louder than the background has taken in some of an attack.
        prediction *= background[low] / np.maximum(np.abs(prediction), background[low])
        residual = attack[low] - prediction
        mask = _mask(link(power_of(residual), linked), link(unpredicted[where], linked) * unwanted[low])
        attack *= envelope * _mask(power[where], unwanted)
        attack[low] = residual * (envelope * mask)
        return SomeFrames(where, attack)


def _mask(power: Floats, unwanted_power: Floats) -> Floats:
    """Return the share of `power` that stands above `unwanted_power`, which is positive."""
    unwanted_power = OVERSUBTRACTION * unwanted_power
    return np.asarray(1 - unwanted_power / np.maximum(power, unwanted_power), np.float32)
