"""The four treatments of Duxbury et al. 2001, section 4: a filtered part is taken from the input, or added.

Filtering leaves a little of each part in place. That covers the holes which scaling alone would
leave in the spectrum, and which are heard as the warble of spectral subtraction.
"""

from dataclasses import dataclass

import numpy as np

from ..dsp.arrays import Audio, Floats, Spectra
from ..dsp.buffers import Delay
from ..dsp.ramp import Ramp
from ..percussion_softener import HIGHEST_HZ, LOWEST_HZ, PercussionSoftener
from .layered import LayeredSeparator

RANGE_EDGE_OCTAVES = 0.5


@dataclass(frozen=True)
class _Treatment:
    """At full amount, the part is added `low_gain` times below `corner_hz`, and `high_gain` times above."""

    acts_on_attacks: bool
    corner_hz: float
    low_gain: float
    high_gain: float


_TREATMENTS = {
    "softer": _Treatment(True, corner_hz=7000, low_gain=-1, high_gain=-0.7),  # attacks high-passed
    "harder": _Treatment(True, corner_hz=4000, low_gain=1.5, high_gain=0.5),  # low-passed attacks added
    "muted": _Treatment(False, corner_hz=1500, low_gain=-0.9, high_gain=-0.6),  # the sustain high-passed
    "resonant": _Treatment(False, corner_hz=800, low_gain=1.5, high_gain=0),  # low-passed sustain added
}


@dataclass(frozen=True)
class _Attacks:
    """What counts as an attack here: the stroke without its ring, and a little more if in doubt."""

    transient_ms: float = 45.0
    balance: float = 0.2
    stereo_link: bool = True


class SoftenerProcessor:
    def __init__(self, settings: PercussionSoftener, sample_rate: float, channels: int) -> None:
        self._settings, self._nyquist_hz = settings, sample_rate / 2
        self._change = LayeredSeparator(sample_rate, channels, _Attacks(), self._treat)
        self.latency_samples = self._change.latency_samples
        self._input = Delay(channels, self.latency_samples)
        self._amount = Ramp(self._signed_amount(), sample_rate)
        self._input_gain = Ramp(float(not settings.listen), sample_rate)

    def process(self, block: Audio) -> Audio:
        settings, samples = self._settings, block.shape[1]
        output = self._change.process(block) * self._amount.advance(self._signed_amount(), samples)
        output += self._input.process(block) * self._input_gain.advance(float(not settings.listen), samples)
        return output

    def _signed_amount(self) -> float:
        """What is removed is heard as it was in the input, not upside down."""
        settings = self._settings
        return (
            -settings.amount
            if settings.listen and _TREATMENTS[settings.treatment].low_gain < 0
            else settings.amount
        )

    def _treat(self, whole: Spectra, transient: Spectra) -> Spectra:
        treatment = _TREATMENTS[self._settings.treatment]
        part = transient if treatment.acts_on_attacks else whole - transient
        part *= self._gains(treatment, np.linspace(0, self._nyquist_hz, whole.shape[-1], dtype=np.float32))
        return part

    def _gains(self, treatment: _Treatment, frequencies_hz: Floats) -> Floats:
        low_pass = 1 / (1 + np.square(frequencies_hz / treatment.corner_hz))
        gains: Floats = treatment.high_gain + (treatment.low_gain - treatment.high_gain) * low_pass
        octaves = np.log2(np.maximum(frequencies_hz, 1))
        for edge_hz, inwards in ((self._settings.low_hz, 1), (self._settings.high_hz, -1)):
            if edge_hz not in (LOWEST_HZ, HIGHEST_HZ):  # At the ends of the range there is no edge.
                gains *= (0.5 + inwards * (octaves - np.log2(edge_hz)) / RANGE_EDGE_OCTAVES).clip(0, 1)
        return gains
