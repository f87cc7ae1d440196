"""Adds a filtered part to the untouched input, or takes it away."""

from typing import TYPE_CHECKING

from ..dsp.arrays import Audio
from ..dsp.buffers import Delay
from ..dsp.ramp import Ramp
from .layered import LayeredSeparator

if TYPE_CHECKING:
    from ..percussion_softener import PercussionSoftener


class SoftenerProcessor:
    def __init__(self, settings: "PercussionSoftener", sample_rate: float, channels: int) -> None:
        self._settings = settings
        self._separator = LayeredSeparator(sample_rate, channels, None)
        self.latency_samples = self._separator.latency_samples
        self._input = Delay(channels, self.latency_samples)
        self._amount = Ramp(settings.amount, sample_rate)

    def process(self, block: Audio) -> Audio:
        removed = self._separator.process(block) * self._amount.advance(self._settings.amount, block.shape[1])
        whole = self._input.process(block)
        return removed if self._settings.listen else whole - removed
