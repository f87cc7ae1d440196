"""MidSideEQ: a minimum-phase equaliser that follows a drawn curve."""

import itertools
import math
from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .dsp.arrays import Audio, Floats, in_blocks, join, silence
from .dsp.streaming import Processor
from .hosting.effect import Effect
from .native.signatures import check_format
from .parameters.declarations import Number, Parameter, pairs_in

Points: TypeAlias = Sequence[tuple[float, float]]  # (Hz, dB)

MOST_POINTS = 256
_HZ = Number(default=0, low=5, high=100_000, unit="Hz", help="")
_DB = Number(default=0, low=-24, high=24, unit="dB", help="")
_CORNER_OCTAVES = 1 / 8  # on each side of a point
_SHORTEST_FILTER_SECONDS = 0.25  # which tells 20 Hz from 25 Hz
_LONGEST_DIRECT_BLOCK = 16  # Up to here, dot products cost less than an FFT of the filter's length.


class _PointList(Parameter):
    @property
    def allowed(self) -> str:
        return "a list of [Hz, dB] points"

    def convert(self, value: Any) -> Any:
        rows = pairs_in(value, MOST_POINTS)
        points = tuple((_HZ.check("a frequency", hz), _DB.check("a gain", db)) for hz, db in rows)
        for (lower, _), (higher, _) in itertools.pairwise(points):
            if higher <= lower:
                raise ValueError(f"the frequencies must rise, and {higher:g} follows {lower:g}")
        return points


def _curve(*, help: str) -> Any:
    return _PointList(default=(), help=help, fixed=True)


class MidSideEQ(Effect):
    """Changes tone and width along smooth curves, with no pre-echo and no latency.

    A curve joins its points with straight lines over octaves, rounds their corners, and is level
    beyond the first and the last. The side is that of the first two channels.

    Example:
        >>> brighter = MidSideEQ(tone_db=[(2000, 0), (10000, 3)])(audio, sample_rate)
        >>> narrow_bass = MidSideEQ(side_db=[(80, -24), (200, 0)])(audio, sample_rate)
    """

    tone_db: Points = _curve(help="Gain of the whole sound at each frequency.")
    side_db: Points = _curve(help="Added to tone_db in the side; more is wider.")

    def make_processor(self, sample_rate: float, channels: int) -> Processor:
        return _CurveFilters(self.tone_db, self.side_db, sample_rate, channels)


def curve_db(points: Points, frequencies_hz: NDArray[np.float64]) -> NDArray[np.float64]:
    """Return a curve's gain at each frequency."""
    if not points:
        return np.zeros(len(frequencies_hz))
    points_hz, points_db = np.transpose(points)
    octaves, offsets = np.log2(np.maximum(frequencies_hz, 1)), np.linspace(-1, 1, 9) * _CORNER_OCTAVES
    lines_db = (np.interp(octaves + offset, np.log2(points_hz), points_db) for offset in offsets)
    return np.asarray(sum(lines_db) / len(offsets))


def _minimum_phase(gains_db: NDArray[np.float64], taps: int) -> NDArray[np.float64]:
    """Fold the real cepstrum onto positive time, which keeps the gains and puts the energy first."""
    cepstrum = np.fft.irfft(gains_db * (math.log(10) / 20))
    half = len(cepstrum) // 2
    cepstrum[1:half] *= 2
    cepstrum[half + 1 :] = 0
    response = np.fft.irfft(np.exp(np.fft.rfft(cepstrum)))[:taps]
    return np.asarray(response * np.minimum(1, np.linspace(4, 0, taps)))


class _CurveFilters:
    """Adds to the input what the tone's filter changes in each channel, and the side's in the side."""

    latency_samples = 0

    def __init__(self, tone_db: Points, side_db: Points, sample_rate: float, channels: int) -> None:
        check_format(sample_rate, channels)
        taps = 1 << math.ceil(math.log2(_SHORTEST_FILTER_SECONDS * sample_rate))
        frequencies_hz = np.linspace(0, sample_rate / 2, taps + 1)
        gains_db = curve_db(tone_db, frequencies_hz)
        tone = _minimum_phase(gains_db, taps)
        self._tone = _Convolver(tone - np.eye(1, taps)[0], channels)
        self._channels, self._side = channels, None
        if side_db and channels > 1:
            side = _minimum_phase(gains_db + curve_db(side_db, frequencies_hz), taps)
            self._side = _Convolver(side - tone, 1)

    def process(self, block: Audio) -> Audio:
        if len(block) != self._channels:
            raise ValueError(f"expected {self._channels} channels, not {len(block)}")
        output = block + self._tone.process(block)
        if self._side:
            change = self._side.process((block[:1] - block[1:2]) / 2)[0]
            output[0] += change
            output[1] -= change
        return output


class _Convolver:
    """Overlap-save, with an FFT that fits each block, so that nothing waits."""

    def __init__(self, response: NDArray[np.float64], channels: int) -> None:
        self._response = response
        self._reversed: Floats = response[::-1].astype(np.float32)
        self._past = silence(channels, len(response) - 1)
        self._spectra: dict[int, NDArray[np.complex64]] = {}

    def process(self, block: Audio) -> Audio:
        return join(map(self._convolve, in_blocks(block, 4 * len(self._response))), len(block))

    def _convolve(self, block: Audio) -> Audio:
        taps, samples = len(self._response), block.shape[1]
        audio = np.concatenate([self._past, block], axis=1)
        self._past = audio[:, samples:]
        if samples <= _LONGEST_DIRECT_BLOCK:
            return np.array([np.correlate(channel, self._reversed) for channel in audio])
        size = taps * math.ceil(audio.shape[1] / taps)
        if size not in self._spectra:
            self._spectra[size] = np.fft.rfft(self._response, size).astype(np.complex64)
        output = np.asarray(np.fft.irfft(np.fft.rfft(audio, size) * self._spectra[size], size), np.float32)
        return output[:, taps - 1 : taps - 1 + samples]
