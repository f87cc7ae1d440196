"""The default detection function: several cues, weighed by a small network."""

import numpy as np

from ...dsp.arrays import Audio, Floats, silence
from ...dsp.stft import Framer
from ..cues import BANDS, MEASURES, BandMeter, CueTracker
from ..curve import CurveStream, join_values
from ..network import LOOKAHEAD_FRAMES, SILENT_FRAMES, Network
from .framing import detection_function


@detection_function
def combined(sample_rate: float, channels: int) -> CurveStream:
    """The chance of an onset, from the level, growth and novelty of 80 bands in two windows.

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
        self._channels = channels
        self._framer = Framer(channels, size, self._hop, lead_samples=size // 2)
        self._network(self._tracker.track(np.zeros((SILENT_FRAMES, len(MEASURES), BANDS), np.float32)))
        self._samples, self._returned = 0, -LOOKAHEAD_FRAMES

    def process(self, block: Audio) -> Floats:
        self._samples += block.shape[1]
        bands = [self._meter.measure(frames) for frames in self._framer.push(block)]
        if not bands:
            return join_values([])
        chances = self._network(self._tracker.track(np.concatenate(bands)))
        early, self._returned = max(0, -self._returned), self._returned + len(chances)
        return chances[early:]

    def flush(self) -> Floats:
        missing = -(-self._samples // self._hop) - max(0, self._returned)
        return self.process(silence(self._channels, self._delay_samples))[:missing]
