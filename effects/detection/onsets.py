import numpy as np

from ..dsp.arrays import in_blocks, silence
from ..dsp.streaming import BLOCK_SAMPLES
from ..plugin.layout import Layout
from .stream import OnsetStream


class OnsetDetector:
    def __init__(self, sample_rate, channels=1, *, method="default", sensitivity=0.5, min_gap_ms=30.0):
        self._stream = OnsetStream(sample_rate, channels, method=method, sensitivity=sensitivity, min_gap_ms=min_gap_ms)
        self.delay_seconds = self._stream.delay_seconds
        self._layout = Layout()
        self._layout.to_audio(silence(channels))

    def process(self, block):
        blocks = in_blocks(self._layout.to_audio(block), BLOCK_SAMPLES)
        return np.concatenate([np.zeros(0), *(self._stream.process(part).times for part in blocks)])

    def flush(self):
        return self._stream.flush().times


def detect_onsets(audio, sample_rate, **options):
    audio = Layout().to_audio(audio)
    detector = OnsetDetector(sample_rate, len(audio), **options)
    return np.concatenate([detector.process(audio), detector.flush()])
