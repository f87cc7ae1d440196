"""Pitch shifting: stretch by the pitch's ratio, then read the result that much faster."""

import functools
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from ..dsp.arrays import Audio, Floats, silence
from ..dsp.buffers import FrameHistory
from ..dsp.jit import kernel
from .stream import StretchStream
from .time_map import TimeMap

if TYPE_CHECKING:
    from ..pitch_shift import TransientAwarePitchShift

# A windowed sinc. soxr would do for a fixed ratio, but could not stay in step with one that changes.
ZERO_CROSSINGS = 24
TABLE_STEPS = 512
KAISER_BETA = 9.0


@functools.cache
def _sinc_table() -> Floats:
    """Return one side of the filter, and zeros for a step past its end."""
    steps = ZERO_CROSSINGS * TABLE_STEPS
    side = np.sinc(np.arange(steps + 1) / TABLE_STEPS) * np.kaiser(2 * steps + 1, KAISER_BETA)[steps:]
    return np.append(side, np.zeros(2)).astype(np.float32)


class PitchProcessor:
    """Its latency allows for `widest_ratio` either way, so that the pitch can change while it runs."""

    def __init__(
        self, settings: "TransientAwarePitchShift", widest_ratio: float, sample_rate: float, channels: int
    ) -> None:
        self._settings = settings
        self._map = TimeMap()
        self._stretch = StretchStream(sample_rate, channels, self._map)
        self._margin = int(ZERO_CROSSINGS * widest_ratio) + 2
        self.latency_samples = self._stretch.held_back_samples(widest_ratio) + round(
            self._margin * widest_ratio
        )
        self._readings = FrameHistory(self.latency_samples)
        self._stretched, self._stretched_start = silence(channels, self._margin), -self._margin
        self._heard = 0

    def process(self, block: Audio) -> Audio:
        samples, ratio = block.shape[1], 2 ** (self._settings.semitones / 12)
        if self._map.speed != 1 / ratio:
            self._map.change_speed(self._heard, 1 / ratio)
            self._map.forget_before(self._heard - 2 * self.latency_samples)
        places = self._map.to_output(self._heard) + ratio * np.arange(samples)
        cutoffs = np.full(samples, min(1, 1 / ratio))
        places, cutoffs = self._readings.extend(np.c_[places, cutoffs])[:samples].T.copy()
        self._heard += samples

        self._stretched = np.concatenate([self._stretched, self._stretch.process(block)], axis=1)
        output = silence(len(block), samples)
        _read(
            np.ascontiguousarray(self._stretched),
            places - self._stretched_start,
            cutoffs,
            _sinc_table(),
            output,
        )
        stale = int(places.max(initial=0)) - self._margin - self._stretched_start
        if stale > 0:
            self._stretched, self._stretched_start = self._stretched[:, stale:], self._stretched_start + stale
        return output


@kernel
def _read(
    audio: Audio, places: NDArray[np.float64], cutoffs: NDArray[np.float64], table: Floats, output: Audio
) -> None:
    """Interpolate `audio` at `places`, low-passed to `cutoffs` of its Nyquist frequency. 0 gives silence."""
    taps = np.empty(0, np.float32)
    for index in range(len(places)):
        place, cutoff = places[index], cutoffs[index]
        if cutoff == 0:
            continue
        first, end = int(place - ZERO_CROSSINGS / cutoff) + 1, int(place + ZERO_CROSSINGS / cutoff) + 1
        if end > audio.shape[1]:
            raise RuntimeError("the stretch fell behind its latency")
        if end - first > len(taps):
            taps = np.empty(end - first, np.float32)
        for tap in range(end - first):
            distance = abs(first + tap - place) * cutoff * TABLE_STEPS
            step = np.uint32(distance)
            taps[tap] = table[step] + np.float32(distance - step) * (table[step + np.uint32(1)] - table[step])
        for channel in range(len(audio)):
            near, total = audio[channel, first:end], np.float32(0)
            for tap in range(len(near)):
                total += taps[tap] * near[tap]
            output[channel, index] = cutoff * total
