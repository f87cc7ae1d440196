"""The stretcher as a stream: reads the frames that the schedule asks for, turns them, and adds them up."""

import itertools
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ..dsp.arrays import Audio, Floats, join, silence
from ..dsp.jit import kernel
from ..dsp.stft import BATCH_SAMPLES, fast_size, forward, hann, inverse
from .hits import HitFinder
from .rotation import Rotator
from .schedule import Frame, Schedule
from .time_map import TimeMap

WINDOW_MS = 93.0
OVERLAPS = 4


class StretchStream:
    """`time_map` is in samples. The first `key_channels` are analysed, and all are treated alike."""

    def __init__(
        self, sample_rate: float, channels: int, time_map: TimeMap, *, key_channels: int = 0, loop: bool = False
    ) -> None:
        self._map, self._keys = time_map, key_channels or channels
        size = fast_size(WINDOW_MS, sample_rate, OVERLAPS)
        self._window, self._half, self._hop = hann(size), size // 2, size // OVERLAPS
        self._batch_frames = max(4, BATCH_SAMPLES // (size * channels))
        self._finder = HitFinder(sample_rate, self._keys)
        self._schedule = Schedule(sample_rate, time_map, size, self._hop, loop)
        self._rotator = Rotator(self._keys, self._half + 1)
        self._input, self._input_start, self._heard = silence(channels), 0, 0
        # The sum of the frames, and under it the sum of their weights.
        self._sums, self._sums_start = silence(channels + 1, size), -self._half

    def held_back_samples(self, fastest_speed: float) -> int:
        """Return the most input that can wait for its output."""
        reach = self._schedule.reach
        return round((reach + self._half) * fastest_speed) + reach + self._finder.delay_samples + 2

    def process(self, block: Audio) -> Audio:
        self._heard += block.shape[1]
        self._input = np.concatenate([self._input, block], axis=1)
        for hit in self._finder.push(block[: self._keys]):
            self._schedule.add(hit)
        return self._play()

    def flush(self) -> Audio:
        output_samples = round(self._map.to_output(self._heard))
        missing = output_samples - max(0, self._sums_start)
        for hit in self._finder.push(silence(self._keys, self._finder.delay_samples)):
            if hit.start < self._heard:
                self._schedule.add(hit)
        self._schedule.end(self._heard, output_samples)
        return join([self._play(), self._take(output_samples)], len(self._input))[:, :missing]

    def _play(self) -> Audio:
        frames, played = self._schedule.frames(self._finder.settled_samples), []
        while batch := list(itertools.islice(frames, self._batch_frames)):
            self._add(batch)
            played.append(self._take(self._schedule.next_target - self._half))
        stale = self._schedule.oldest_input - self._half - self._hop - self._input_start
        stale = min(max(stale, 0), self._input.shape[1])
        self._input, self._input_start = self._input[:, stale:], self._input_start + stale
        return join(played, len(self._input))

    def _add(self, batch: Sequence[Frame]) -> None:
        sources, targets, hops, firsts, lasts, fades, hits = np.array([frame[:-1] for frame in batch]).T.copy()
        spectra = self._read(sources, len(self._input))
        closing = np.array([frame.closing for frame in batch], np.float32)
        self._rotator.rotate(spectra, self._read(sources - hops, self._keys), hits, closing)
        starts = targets - self._half
        grown = silence(len(self._sums), starts[-1] - self._sums_start + len(self._window) + self._hop)
        grown[:, : self._sums.shape[1]] = self._sums[:, : grown.shape[1]]
        self._sums = grown
        frames = inverse(spectra, len(self._window))
        _add_frames(frames, self._window, starts - self._sums_start, firsts - starts, lasts - starts, fades, grown)

    def _read(self, centres: NDArray[np.int64], channels: int) -> NDArray[np.complex64]:
        frames = np.empty((len(centres), channels, len(self._window)), np.float32)
        for channel in range(channels):
            starts = centres - self._half - self._input_start
            _read_frames(np.ascontiguousarray(self._input[channel]), starts, self._window, frames, channel)
        return forward(frames)

    def _take(self, end: int) -> Audio:
        """Return the output up to `end`, which no frame still to come reaches."""
        count, early = max(0, end - self._sums_start), max(0, -self._sums_start)
        ready, self._sums = self._sums[:, early:count], self._sums[:, count:]
        self._sums_start += count
        return ready[:-1] / np.maximum(ready[-1], np.finfo(np.float32).tiny)


@kernel
def _read_frames(samples: Floats, starts: NDArray[np.int64], window: Floats, frames: Floats, channel: int) -> None:
    """Window a frame at each start, with silence outside `samples`."""
    for index in range(len(starts)):
        first = min(max(0, -starts[index]), len(window))
        end = max(first, min(len(window), len(samples) - starts[index]))
        frame = frames[index, channel]
        frame[:first], frame[end:] = 0, 0
        source, shape, inner = samples[max(0, starts[index]) :], window[first:], frame[first:end]
        for i in range(len(inner)):
            inner[i] = source[i] * shape[i]


@kernel
def _add_frames(
    frames: Floats,
    window: Floats,
    starts: NDArray[np.int64],
    firsts: NDArray[np.int64],
    lasts: NDArray[np.int64],
    fades: NDArray[np.int64],
    sums: Audio,
) -> None:
    size = len(window)
    for index in range(len(frames)):
        shape, first, last, fade = window.copy(), firsts[index], lasts[index], fades[index]
        for i in range(min(first + fade, size)):
            shape[i] *= max(0, (i - first) / fade) ** 2
        for i in range(max(last - fade, 0), size):
            shape[i] *= max(0, (last - i) / fade) ** 2
        for channel in range(len(sums)):
            frame = frames[index, channel] if channel < frames.shape[1] else window
            total = sums[channel, starts[index] :]
            for i in range(size):
                total[i] += frame[i] * shape[i]
