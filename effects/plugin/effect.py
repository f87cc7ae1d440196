"""The base of effects that keep the length of their audio."""

from ..dsp.streaming import AlignedStream, Processor, Stream
from .configurable import Configurable
from .streamable import Streamable


class Effect(Configurable, Streamable):
    """A subclass declares parameters and defines `make_processor`."""

    def make_processor(self, sample_rate: float, channels: int) -> Processor:
        """Return a fresh processor, which reads this effect's parameters at each block."""
        raise NotImplementedError

    def latency_samples(self, sample_rate: float, channels: int = 2) -> int:
        """Return how far the output lags the input in a live stream."""
        return self.make_processor(sample_rate, channels).latency_samples

    def open_stream(self, sample_rate: float, channels: int) -> Stream:
        return AlignedStream(self.make_processor(sample_rate, channels), channels)
