"""The sub-band method of Zaunschirm, Reiss and Klapuri 2012, streaming."""

from typing import TYPE_CHECKING

import numpy as np

from ..dsp.arrays import Floats, Spectra, db_to_gain, power_of
from ..dsp.buffers import FrameHistory
from . import subband_equations as equations
from .bands import NEPERS_PER_DB, BandCurve
from .follower import Follower
from .frames import TINY, FrameGrid, link

if TYPE_CHECKING:
    from ..transient_shaper import TransientShaper

WINDOW_MS = 1000 * 2048 / 44100
# Eqs. 13 and 14 see the strongest recent bin at this magnitude, so they do not depend on the input level.
PEAK_MAGNITUDE = 0.5
# From the lowest sensitivity to the highest, transience is scaled by this much; the middle is the paper's.
SENSITIVITY_SPAN = 16.0


class SubbandMethod:
    def __init__(self, settings: "TransientShaper", sample_rate: float, channels: int) -> None:
        self.grid = grid = FrameGrid(sample_rate, WINDOW_MS, live=settings.live)
        self._settings, self._channels = settings, channels
        self._curve = BandCurve(grid.frequencies_hz)
        count = settings.subbands
        bands = self._curve.indices(count) if count else np.arange(len(grid.frequencies_hz))
        # A narrow low band may hold no bin, so only the bands that hold one are numbered.
        _, self._band_starts, self._band_of_bin = np.unique(bands, return_index=True, return_inverse=True)

        self._fixed = settings.threshold == "fixed"
        self._median_frames = grid.frames(settings.median_ms)
        looks_ahead = settings.threshold == "median" and not settings.live
        self.lookahead_frames = self._median_frames // 2 if looks_ahead else 0

        self._predictors = FrameHistory(2)
        self._detections = FrameHistory(self._median_frames - 1)
        self._waiting = FrameHistory(self.lookahead_frames)
        self._detection_peak = Follower(np.maximum)
        self._magnitude_peak = Follower(np.maximum)

    def change(self, spectra: Spectra) -> Spectra:
        """Return what must be added to `spectra` to shape them, `lookahead_frames` late."""
        settings = self._settings
        transience = self._relative_transience(self._detection(spectra))
        transience *= SENSITIVITY_SPAN ** (settings.sensitivity - 0.5)
        depth = equations.MAPPINGS[settings.mapping](transience)[:, :, self._band_of_bin]

        spectra = self._waiting.extend(spectra)[: len(spectra)]
        gains = self._attack_gains(np.sqrt(link(power_of(spectra), settings.stereo_link)), depth)
        # The paper has no sustain control; here it acts on whatever is not transient.
        sustain_db = self._curve.stepped_db(settings.sustain_db, settings.sustain_bands_db)
        if sustain_db.any():
            gains *= np.exp(NEPERS_PER_DB * sustain_db * (1 - depth))
        change: Spectra = spectra * (gains - 1)
        return change

    def _detection(self, spectra: Spectra) -> Floats:
        """Return eq. 6 as (frames, channels, bands)."""
        distance = self._band_sums(equations.complex_distance(self._predictors.extend(spectra)))
        weighted = equations.energy_weighted(distance, self._band_sums(power_of(spectra)))
        return weighted / self._running_peak(self._detection_peak, weighted)

    def _band_sums(self, values: Floats) -> Floats:
        return link(np.add.reduceat(values, self._band_starts, axis=-1), self._settings.stereo_link)

    def _running_peak(self, follower: Follower, values: Floats) -> Floats:
        """Return eq. 7, but for a slow fade, without which one loud moment would mute the effect for good."""
        fade = db_to_gain(-self._settings.peak_fade_db_per_s * self.grid.hop_ms / 1000)
        return follower.follow(values + TINY, np.float32(fade))

    def _relative_transience(self, detection: Floats) -> Floats:
        """Return eq. 10, `lookahead_frames` late."""
        if self._fixed:
            return detection - np.float32(self._settings.fixed_threshold)
        # The history holds every channel, so that the link may change in mid-stream.
        every_channel = np.broadcast_to(detection, (len(detection), self._channels, detection.shape[2]))
        recent = link(self._detections.extend(every_channel), self._settings.stereo_link)
        median = equations.running_median(recent, self._median_frames)
        judged = recent[self._median_frames - 1 - self.lookahead_frames :][: len(detection)]
        transience: Floats = judged - np.float32(self._settings.median_scale) * median
        return transience

    def _attack_gains(self, magnitudes: Floats, depth: Floats) -> Floats:
        """Return the gain of each bin under eq. 11 and the chosen law."""
        settings = self._settings
        strongest = magnitudes.max(axis=-1, keepdims=True)
        peaks = self._running_peak(self._magnitude_peak, strongest)
        scaled = np.maximum(magnitudes * (np.float32(PEAK_MAGNITUDE) / peaks), TINY)

        g = np.exp(NEPERS_PER_DB * self._curve.stepped_db(settings.attack_db, settings.attack_bands_db))
        if settings.law != "linear":
            g = g.clip(equations.LEAST_G, equations.GREATEST_G)
        modification = 1 + (g - 1) * depth
        gains: Floats = equations.LAWS[settings.law](scaled, modification) / scaled

        least = db_to_gain(settings.min_change_db)
        gains[(modification == 1) | ((gains < least) & (gains > 1 / least))] = 1
        return gains
