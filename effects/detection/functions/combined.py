"""The default detection function: several cues, weighed by a small network."""

import numpy as np

from ...dsp.arrays import Audio, Floats, silence
from ...dsp.buffers import FrameHistory
from ...dsp.stft import Framer
from ..cues import BANDS, MEASURES, BandMeter, CueTracker, flux_of
from ..curve import CurveStream, join_values
from ..network import LOOKAHEAD_FRAMES, SILENT_FRAMES, Network
from .framing import detection_function

FLUX_EXPONENT, CONTEXT_EXPONENT = 0.45, 0.3
CONTEXT_FRAMES = 200
LEAST_USUAL_FLUX = 0.01


@detection_function
def combined(sample_rate: float, channels: int) -> CurveStream:
    """A network's chance of an onset, from 80 bands in two windows, weighted by how much is new.

    Bello et al. 2005 propose such a combination of cues in their conclusion.
    """
    return _NetworkCurve(sample_rate, channels)


class _NetworkCurve:
    """The network has learnt how files begin and end, so it hears them as they are, with silence around."""

    def __init__(self, sample_rate: float, channels: int) -> None:
        self._meter, self._tracker, self._network = BandMeter(sample_rate), CueTracker(), Network()
        size, self._hop = self._meter.frame_size, self._meter.hop
        self._delay_samples = size - size // 2 + LOOKAHEAD_FRAMES * self._hop
        self.rate_hz, self.delay_seconds = sample_rate / self._hop, self._delay_samples / sample_rate
        self._channels, self._fluxes = channels, FrameHistory(CONTEXT_FRAMES + LOOKAHEAD_FRAMES + 1)
        self._framer = Framer(channels, size, self._hop, lead_samples=size // 2)
        self._network(self._tracker.track(np.zeros((SILENT_FRAMES, len(MEASURES), BANDS), np.float32)))
        self._samples, self._returned = 0, -LOOKAHEAD_FRAMES

    def process(self, block: Audio) -> Floats:
        self._samples += block.shape[1]
        bands = [self._meter.measure(frames) for frames in self._framer.push(block)]
        if not bands:
            return join_values([])
        cues = self._tracker.track(np.concatenate(bands))
        values = self._network(cues) * self._weights(flux_of(cues))
        early, self._returned = max(0, -self._returned), self._returned + len(values)
        return values[early:]

    def _weights(self, fluxes: Floats) -> Floats:
        """Listeners pass over faint events, most of all among strong ones. It is LOOKAHEAD_FRAMES late."""
        recent = self._fluxes.extend(fluxes)
        peaks = np.maximum(np.maximum(recent[:-2], recent[1:-1]), recent[2:])[: CONTEXT_FRAMES + len(fluxes)]
        totals = np.cumsum(peaks, dtype=np.float64)
        usual = (totals[CONTEXT_FRAMES:] - totals[:-CONTEXT_FRAMES]) / CONTEXT_FRAMES + LEAST_USUAL_FLUX
        return np.asarray(peaks[CONTEXT_FRAMES:] ** FLUX_EXPONENT / usual**CONTEXT_EXPONENT, np.float32)

    def flush(self) -> Floats:
        missing = -(-self._samples // self._hop) - max(0, self._returned)
        return self.process(silence(self._channels, self._delay_samples))[:missing]
