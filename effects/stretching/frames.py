"""Reading and adding up frames at uneven places, which the STFT engine's fixed hop does not allow."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ..dsp.arrays import Audio, Floats, Spectra, silence
from ..dsp.jit import kernel
from ..dsp.stft import forward, inverse
from .schedule import Frame


class FrameReader:
    """Holds recent audio, which has silence before and after it."""

    def __init__(self, channels: int, window: Floats) -> None:
        self._window, self._audio = window, silence(channels)
        self._start = self.end = 0

    def push(self, block: Audio) -> None:
        self._audio = np.concatenate([self._audio, block], axis=1)
        self.end += block.shape[1]

    def spectra(self, centres: Sequence[int], channels: int | None = None) -> Spectra:
        starts = np.array(centres) - len(self._window) // 2 - self._start
        frames = np.empty((len(starts), channels or len(self._audio), len(self._window)), np.float32)
        for channel in range(frames.shape[1]):
            _read_frames(np.ascontiguousarray(self._audio[channel]), starts, self._window, frames, channel)
        return forward(frames)

    def forget(self, oldest_centre: int) -> None:
        start = min(max(oldest_centre - len(self._window) // 2, self._start), self.end)
        self._audio, self._start = self._audio[:, start - self._start :], start


class FrameAdder:
    """Adds frames where they may be heard, and divides by the weight that each sample got."""

    def __init__(self, channels: int, window: Floats) -> None:
        self._window = window
        self._sums = silence(channels + 1)  # the last row holds the weights
        self._start = -len(window) // 2

    def add(self, spectra: Spectra, frames: Sequence[Frame]) -> None:
        size = len(self._window)
        starts, firsts, lasts, fades = np.array(
            [(f.target, f.first, f.last, f.fade) for f in frames]
        ).T.copy()
        starts -= size // 2
        grown = silence(len(self._sums), starts[-1] - self._start + size)
        grown[:, : self._sums.shape[1]] = self._sums
        self._sums = grown
        audio = inverse(spectra, size)
        _add_frames(audio, self._window, starts - self._start, firsts - starts, lasts - starts, fades, grown)

    def take(self, next_centre: int) -> Audio:
        """Return the audio that no frame from `next_centre` on can reach."""
        count = min(max(0, next_centre - len(self._window) // 2 - self._start), self._sums.shape[1])
        ready, self._sums = self._sums[:, max(0, -self._start) : count], self._sums[:, count:]
        self._start += count
        audio: Audio = ready[:-1] / np.maximum(ready[-1], np.finfo(np.float32).tiny)
        return audio


@kernel
def _read_frames(
    samples: Floats, starts: NDArray[np.int64], window: Floats, frames: Floats, channel: int
) -> None:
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
