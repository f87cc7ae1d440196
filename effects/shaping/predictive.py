"""The default method: one gain for what a hit adds, another for tails, and none for held notes."""

from typing import TYPE_CHECKING

import numpy as np

from ..dsp.arrays import Spectra, power_of
from ..dsp.buffers import FrameHistory
from ..dsp.stft import SomeFrames
from .attack_envelope import PAST_LAG_MS, AttackEnvelope
from .attack_part import AttackPart
from .bands import NEPERS_PER_DB, BandCurve
from .frames import TINY, FrameGrid, link
from .tail_part import TailPart

if TYPE_CHECKING:
    from ..transient_shaper import TransientShaper

# Long enough to tell the partials of a bass note apart, short enough to follow a hit.
WINDOW_MS = 35.0


class PredictiveMethod:
    lookahead_frames = 0

    def __init__(self, settings: "TransientShaper", sample_rate: float, channels: int) -> None:
        self.grid = grid = FrameGrid(sample_rate, WINDOW_MS, live=settings.live)
        self._settings = settings
        self._history = FrameHistory(grid.frames(PAST_LAG_MS))
        self._envelope = AttackEnvelope(grid, channels)
        self._attacks = AttackPart(grid)
        self._tails: TailPart | None = None
        self._attack_curve = BandCurve(grid.frequencies_hz)
        self._sustain_curve = BandCurve(grid.frequencies_hz)

    def change(self, spectra: Spectra) -> Spectra | SomeFrames:
        """Return what must be added to `spectra` to shape them."""
        settings, frames = self._settings, len(spectra)
        attack_db = self._attack_curve.sloped_db(settings.attack_db, settings.attack_bands_db)
        sustain_db = self._sustain_curve.sloped_db(settings.sustain_db, settings.sustain_bands_db)

        recent_power = link(self._history.extend(power_of(spectra)), settings.stereo_link) + TINY * TINY
        recent = np.sqrt(recent_power)
        power, magnitudes, earlier = recent_power[-frames:], recent[-frames:], recent[:frames]
        envelope = self._envelope.follow(magnitudes, earlier, settings.sensitivity, settings.attack_ms)
        where, attack = self._attacks.extract(spectra, power, earlier, envelope)
        attack_change = np.expm1(NEPERS_PER_DB * attack_db)
        if not sustain_db.any():
            self._tails = None  # A new one starts at no gain, so switching on does not click.
            return SomeFrames(where, attack * attack_change)

        self._tails = self._tails or TailPart(self.grid)
        tail_change = (
            np.exp(self._tails.weights(power, float(sustain_db.max())) * (NEPERS_PER_DB * sustain_db)) - 1
        )
        spectra *= tail_change
        spectra[where] += attack * (attack_change - tail_change[where])
        return spectra
