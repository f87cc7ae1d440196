"""Adds a method's change to the untouched input, so that neutral settings are exact."""

from typing import TYPE_CHECKING, Protocol

from ..dsp.arrays import Audio, Spectra
from ..dsp.buffers import Delay
from ..dsp.ramp import Ramp
from ..dsp.stft import SomeFrames, StftProcessor
from .frames import FrameGrid

if TYPE_CHECKING:
    from ..transient_shaper import TransientShaper


class Method(Protocol):
    grid: FrameGrid
    lookahead_frames: int

    def change(self, spectra: Spectra) -> Spectra | SomeFrames:
        """Return what must be added to the spectra to shape them, `lookahead_frames` late."""
        ...


class ShaperProcessor:
    def __init__(
        self, settings: "TransientShaper", method: Method, sample_rate: float, channels: int
    ) -> None:
        self._settings = settings
        self._change = StftProcessor(
            channels,
            method.grid.window,
            method.grid.hop,
            method.change,
            lookahead_frames=method.lookahead_frames,
            synthesis_shape=method.grid.synthesis_shape,
        )
        self.latency_samples = self._change.latency_samples
        self._input = Delay(channels, self.latency_samples)
        self._change_gain = Ramp(settings.mix, sample_rate)
        self._input_gain = Ramp(float(not settings.listen), sample_rate)

    def process(self, block: Audio) -> Audio:
        settings, samples = self._settings, block.shape[1]
        output = self._change.process(block) * self._change_gain.advance(settings.mix, samples)
        output += self._input.process(block) * self._input_gain.advance(float(not settings.listen), samples)
        return output
