"""The stretcher as a stream: frames are read as scheduled, turned and added up, and then levelled."""

import itertools
from collections import deque
from collections.abc import Sequence

import numpy as np

from ..dsp.arrays import Audio, Floats, join, silence
from ..dsp.stft import BATCH_SAMPLES, fast_size, hann
from .frames import FrameAdder, FrameReader
from .hits import HitFinder
from .levels import middle_and_side_powers, restore_levels
from .rotation import Rotator
from .schedule import FAR, Frame, Schedule
from .time_map import TimeMap

WINDOW_MS = 93.0
OVERLAPS = 4


class StretchStream:
    """`time_map` is in samples. The first `key_channels` are analysed, and all are treated alike."""

    def __init__(
        self,
        sample_rate: float,
        channels: int,
        time_map: TimeMap,
        *,
        key_channels: int = 0,
        loop: bool = False,
    ) -> None:
        self._map, self._channels, self._keys = time_map, channels, key_channels or channels
        size = fast_size(WINDOW_MS, sample_rate, OVERLAPS)
        window, self._half, self._hop = hann(size), size // 2, size // OVERLAPS
        self._batch_frames = max(4, BATCH_SAMPLES // (size * channels))
        self._finder = HitFinder(sample_rate, self._keys)
        self._schedule = Schedule(sample_rate, time_map, size, self._hop, loop)
        self._rotator = Rotator(self._keys, self._half + 1)
        self._input, self._draft = FrameReader(channels, window), FrameReader(channels, window)
        self._draft_adder, self._output_adder = FrameAdder(channels, window), FrameAdder(channels, window)
        self._unlevelled: deque[tuple[Frame, Floats]] = deque()
        self._samples_out = 0

    def held_back_samples(self, fastest_speed: float) -> int:
        """Return the most input that can wait for its output."""
        reach = self._schedule.reach
        return round((reach + 3 * self._half) * fastest_speed) + reach + self._finder.delay_samples + 2

    def process(self, block: Audio) -> Audio:
        self._input.push(block)
        for hit in self._finder.push(block[: self._keys]):
            self._schedule.add(hit)
        return self._play()

    def flush(self) -> Audio:
        output_samples = round(self._map.to_output(self._input.end))
        missing = output_samples - self._samples_out
        for hit in self._finder.flush():
            self._schedule.add(hit)
        self._schedule.end(self._input.end, output_samples)
        return join([self._play(), self._level(FAR)], self._channels)[:, :missing]

    def _play(self) -> Audio:
        frames, played = self._schedule.frames(self._finder.settled_samples), []
        while batch := list(itertools.islice(frames, self._batch_frames)):
            self._add_to_draft(batch)
            played.append(self._level(self._schedule.next_target))
        self._input.forget(self._schedule.oldest_input - self._hop)
        return join(played, self._channels)

    def _add_to_draft(self, batch: Sequence[Frame]) -> None:
        spectra = self._input.spectra([frame.source for frame in batch])
        earlier = self._input.spectra([frame.source - frame.hop for frame in batch], self._keys)
        powers = middle_and_side_powers(spectra, self._keys)
        holds_hit = self._rotator.rotate(spectra, earlier, batch)
        powers *= ~holds_hit[:, None]  # Levelling would spread a hit over its frames.
        self._draft_adder.add(spectra, batch)
        self._unlevelled.extend(zip(batch, powers, strict=True))

    def _level(self, next_target: int) -> Audio:
        """Return the output that is final, given that the next frame of the draft is at `next_target`."""
        self._draft.push(self._draft_adder.take(next_target))
        ready = []
        while self._unlevelled and self._unlevelled[0][0].target + 2 * self._half <= next_target:
            ready.append(self._unlevelled.popleft())
        if not ready:
            return silence(self._channels)
        batch, powers = zip(*ready, strict=True)
        spectra = self._draft.spectra([frame.target for frame in batch])
        restore_levels(spectra, np.stack(powers), self._keys)
        self._output_adder.add(spectra, batch)
        waiting = self._unlevelled[0][0].target if self._unlevelled else next_target
        self._draft.forget(waiting)
        output = self._output_adder.take(waiting)
        self._samples_out += output.shape[1]
        return output
