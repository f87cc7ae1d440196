"""The STFT engine of the compiled effects, and the buffers that it is made of."""

import math
from typing import Protocol, TypeVar

import numpy as np

from ..native.marks import compiled, zeros
from ..native.signatures import Complex1D, Floats1D, Floats2D
from .fft import RealFft
from .loops import ZERO, copy, fill

Settings_contra = TypeVar("Settings_contra", contravariant=True)

SLEEP_MS = 2000.0  # after this much digital silence an effect has nothing left to forget, and skips its work


@compiled
def hann_at(index: int, size: int) -> float:
    return 0.5 - 0.5 * math.cos(2 * math.pi * index / size)


@compiled
def new_hann(size: int, gain: float) -> Floats1D:
    window = zeros(size, np.float32)
    for index in range(size):
        window[index] = gain * hann_at(index, size)
    return window


@compiled
def normalise_synthesis(analysis: Floats1D, hop: int, synthesis: Floats1D) -> None:
    """Scale `synthesis` so that untouched frames add up to the input."""
    for phase in range(hop):
        overlap = 0.0
        for index in range(phase, len(synthesis), hop):
            overlap += np.float64(analysis[index]) * synthesis[index]
        for index in range(phase, len(synthesis), hop):
            synthesis[index] /= overlap


@compiled
def silence_after(block: Floats2D, start: int, count: int, silent_samples: int) -> int:
    """Return how long all channels have been exactly zero, once these samples follow that much silence."""
    sounding = 0
    for channel in range(len(block)):
        samples, end = block[channel, start:], count
        while end > sounding and samples[end - 1] == 0:
            end -= 1
        sounding = end
    return count - sounding if sounding else silent_samples + count


@compiled
class History:
    """The newest `length` samples of each channel, in one piece. It starts silent."""

    _samples: Floats2D
    _length: int
    _end: int

    def __init__(self, channels: int, length: int) -> None:
        # With room for as much again, the samples seldom have to move.
        self._samples = zeros((channels, 2 * length), np.float32)
        self._length = self._end = length

    def extend(self, count: int) -> None:
        """Move on by at most `length` samples, which the caller then writes into `newest`."""
        samples, kept = self._samples, self._length - count
        if self._end + count > samples.shape[1]:
            for channel in range(len(samples)):
                copy(samples[channel, self._end - kept : self._end], samples[channel])
            self._end = kept
        self._end += count

    def push(self, block: Floats2D, start: int, count: int) -> None:
        self.extend(count)
        for channel in range(len(block)):
            copy(block[channel, start : start + count], self.newest(channel, count))

    def newest(self, channel: int, count: int) -> Floats1D:
        """Return the last `count` samples, oldest first."""
        return self._samples[channel, self._end - count : self._end]


@compiled
class OverlapAdd:
    """Sums windowed frames. Each frame finishes `hop` samples."""

    _window: Floats1D
    _hop: int
    _sums: History

    def __init__(self, channels: int, window: Floats1D, hop: int, kept_samples: int) -> None:
        """`kept_samples` of finished audio stay readable."""
        self._window, self._hop = window, hop
        self._sums = History(channels, len(window) - hop + kept_samples)

    def advance(self) -> None:
        """Move on to the next frame. A channel that is given none gets silence."""
        self._sums.extend(self._hop)
        for channel in range(len(self._sums._samples)):
            fill(self._sums.newest(channel, self._hop), ZERO)

    def add(self, channel: int, frame: Floats1D) -> None:
        """A window shorter than the frame takes its end."""
        window = self._window
        sums, newest = self._sums.newest(channel, len(window)), frame[len(frame) - len(window) :]
        for index in range(len(window)):
            sums[index] += newest[index] * window[index]

    def finished(self, channel: int, count: int) -> Floats1D:
        """Return the last `count` samples that no later frame can reach."""
        return self._sums.newest(channel, len(self._window) - self._hop + count)[:count]


class FrameHook(Protocol[Settings_contra]):
    def process_frame(self, stage: int, controls: Settings_contra) -> None:
        """Do one stage of a frame's work, with the engine's `analyse` and `synthesise`."""


@compiled
class Stft:
    """Takes blocks of any size, calls a hook for each frame, and overlap-adds what the hook synthesises.

    Frame `i` ends at input sample `(i + 1) * hop`, with silence before the start, however the blocks are cut.
    The hook is called `stages` times for a frame: first as the frame ends, last `spread_samples` later, and
    evenly between. So no one block of a host bears all the work. The spread adds to the latency.
    """

    window: Floats1D
    hop: int
    bins: int
    latency_samples: int
    silent_samples: int  # how long the input had been exactly zero when this frame ended
    _stages: int
    _spread_samples: int
    _next_stage: int
    _samples_since_frame: int
    _samples_since_sound: int
    _input: History
    _fft: RealFft
    _sums: OverlapAdd

    def __init__(
        self,
        channels: int,
        window: Floats1D,
        synthesis_shape: Floats1D,
        hop: int,
        stages: int,
        spread_samples: int,
    ) -> None:
        """`spread_samples` is less than `hop`.

        `synthesis_shape` may have any scale. One that is shorter than the window covers only the newest
        samples of each frame, and the latency shrinks with it.
        """
        size, kept = len(window), len(synthesis_shape)
        self.window, self.hop, self.bins = window, hop, size // 2 + 1
        self.latency_samples = kept - 1 + spread_samples
        self._stages = self._next_stage = stages
        self._spread_samples = spread_samples
        self._input, self._fft = History(channels, size + spread_samples), RealFft(size)
        synthesis = zeros(kept, np.float32)
        copy(synthesis_shape, synthesis)
        normalise_synthesis(window[size - kept :], hop, synthesis)
        self._sums = OverlapAdd(channels, synthesis, hop, 2 * hop + spread_samples)

    def process(
        self, hook: FrameHook[Settings_contra], controls: Settings_contra, block: Floats2D, output: Floats2D
    ) -> None:
        """`controls` is handed on to the hook. `output` may be `block` itself."""
        start = 0
        while start < block.shape[1]:
            count = self.advance(hook, controls, block, start)
            self.play(0, output, start, count)
            start += count

    def advance(
        self, hook: FrameHook[Settings_contra], controls: Settings_contra, block: Floats2D, start: int
    ) -> int:
        """Take input from `start` until a stage is due, and run it. Return how many samples were taken."""
        count = min(block.shape[1] - start, self._next_due() - self._samples_since_frame)
        self.push(block, start, count)
        while self._next_due() == self._samples_since_frame:
            hook.process_frame(self._next_stage, controls)
            self._next_stage += 1
        return count

    def play(self, first_channel: int, output: Floats2D, start: int, count: int) -> None:
        """Write the output for the samples just taken. The input need not have had all the channels."""
        behind = self.hop - 1 + self._spread_samples - self._samples_since_frame + count
        for channel in range(len(output)):
            copy(self._sums.finished(first_channel + channel, behind)[:count], output[channel, start:])

    def frame(self, channel: int) -> Floats1D:
        """Return this frame's samples, with no window. They are the same at every stage."""
        return self._input.newest(channel, len(self.window) + self._samples_since_frame)[: len(self.window)]

    def analyse(self, channel: int, spectrum: Complex1D) -> None:
        """Write the first `len(spectrum)` bins of this frame."""
        self._fft.forward(self.frame(channel), self.window, spectrum)

    def synthesise(self, channel: int, spectrum: Complex1D) -> None:
        """Add `spectrum` to the output as this frame. A channel that is given none gets silence."""
        self.add(channel, self._fft.inverse(spectrum))

    def add(self, channel: int, samples: Floats1D) -> None:
        """As `synthesise`, for a frame that is already samples."""
        self._sums.add(channel, samples)

    def finished(self, channel: int) -> Floats1D:
        """Return the hop of output that this frame completes."""
        return self._sums.finished(channel, self.hop)

    def push(self, block: Floats2D, start: int, count: int) -> None:
        """Take input up to the next frame's end at most.

        Engines in a chain need no `process` of their own, which would add a hop of latency to each: the
        outer hook pushes one hop, analyses, synthesises, and passes on what is `finished`.
        """
        self._input.push(block, start, count)
        self._samples_since_sound = silence_after(block, start, count, self._samples_since_sound)
        self._samples_since_frame += count
        if self._samples_since_frame == self.hop:
            self._samples_since_frame = self._next_stage = 0
            self.silent_samples = self._samples_since_sound
            self._sums.advance()

    def _next_due(self) -> int:
        """Return when the next stage or frame comes, in samples since this frame ended."""
        if self._next_stage == self._stages:
            return self.hop
        return self._next_stage * self._spread_samples // max(1, self._stages - 1)


@compiled
class DelayLine:
    _samples: Floats2D
    _position: int

    def __init__(self, channels: int, delay_samples: int) -> None:
        self._samples = zeros((channels, delay_samples), np.float32)

    def process(self, block: Floats2D, delayed: Floats2D) -> None:
        """`delayed` may be `block` itself."""
        length, start = self._samples.shape[1], 0
        if length == 0:
            for channel in range(len(block)):
                copy(block[channel], delayed[channel])
            return
        while start < block.shape[1]:
            count = min(block.shape[1] - start, length - self._position)
            for channel in range(len(block)):
                ring, new = self._samples[channel, self._position :], block[channel, start:]
                old = delayed[channel, start:]
                for index in range(count):
                    old[index], ring[index] = ring[index], new[index]
            start, self._position = start + count, (self._position + count) % length
