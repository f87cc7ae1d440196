"""The audio as four layers of short-window spectra: itself, and three guesses at it less its held partials.

A kick shares its bins with the bass, so no mask can take one and leave the other. A long window tells
the partials apart, and they are subtracted with their phase. Each guess fails somewhere:

- LEVELLED takes from each bin its usual level, at its present phase. It bears vibrato.
- CONTINUED takes what sounded earlier, carried forward. It is exact for a note that goes on.
- ANTICIPATED takes what sounds later, carried back. It suits a note that starts with the hit.
"""

from collections.abc import Iterator

import numpy as np

from ...dsp.arrays import Audio, Floats, Spectra
from ...dsp.buffers import Fifo, FrameHistory
from ...dsp.jit import kernel
from ...dsp.stft import Analyzer, OverlapAdd, fast_size, hann, inverse, synthesis_window

WHOLE, LEVELLED, CONTINUED, ANTICIPATED = LAYERS = range(4)
GUESSES = len(LAYERS) - 1
WINDOW_MS = 23.0
OVERLAPS = 4
LONG_WINDOWS = 4  # the long window's length, in short ones
REACH_FRAMES = 4  # long frames this far from a hit do not overlap it
HELD_LIMIT_HZ = 4000.0  # higher partials are too unsteady to subtract, so the guesses run at a lower rate
TURN_MEMORY = np.float32(0.85)  # for each long frame: about 150 ms, which averages vibrato out
LARGEST_OVERSHOOT = np.float32(1.3)  # a hit out of phase with a partial lowers its bin
LEAST_TURN = np.float32(1e-12)  # or it would fade into denormal numbers, which are slow
TINY = np.float32(1e-30)


class LayerAnalyzer:
    """Output starts `delay_samples` late, and comes `burst_samples` at a time."""

    def __init__(self, sample_rate: float, channels: int) -> None:
        step = 2 ** max(0, int(np.log2(sample_rate / 2 / HELD_LIMIT_HZ)))
        size = fast_size(WINDOW_MS, sample_rate, OVERLAPS * step)
        self.hop, self.bin_hz = size // OVERLAPS, sample_rate / size
        self.window = hann(size) * np.float32(1 / size)
        self.burst_samples = LONG_WINDOWS * self.hop
        self.delay_samples = (OVERLAPS - 1 + REACH_FRAMES) * self.burst_samples
        self._long = Analyzer(channels, hann(LONG_WINDOWS * size) / np.float32(size), self.burst_samples)
        self._short = Analyzer(channels, self.window, self.hop)
        self._input = Fifo(channels, self.delay_samples)

        self._slow_size = LONG_WINDOWS * size // step
        slow_hop, bins = self._slow_size // OVERLAPS, self._slow_size // 2 + 1
        self._history = FrameHistory(2 * REACH_FRAMES)
        self._turns = np.zeros((channels, bins), np.complex64)
        synthesis = synthesis_window(hann(self._slow_size), slow_hop)
        self._adder = OverlapAdd(GUESSES * channels, synthesis, slow_hop)
        self._slow_short = Analyzer(GUESSES * channels, hann(size // step), self.hop // step)

    def push(self, block: Audio) -> Iterator[tuple[Spectra, Spectra]]:
        """Yield the whole spectra, and the held partials as (frames, GUESSES, channels, low bins)."""
        self._input.push(block.copy())
        for spectra in self._long.push(block):
            frames, channels, _ = spectra.shape
            guesses = np.empty((frames, GUESSES, *self._turns.shape), np.complex64)
            recent = self._history.extend(spectra[..., : guesses.shape[-1]])
            _guess_held(recent, np.abs(recent), self._turns, guesses)
            audio = self._adder.push(
                inverse(guesses.reshape(frames, GUESSES * channels, -1), self._slow_size)
            )
            held = np.concatenate(list(self._slow_short.push(audio)))
            whole = np.concatenate(list(self._short.push(self._input.pop(frames * self.burst_samples))))
            yield whole, held.reshape(len(whole), GUESSES, channels, -1)


@kernel
def _guess_held(spectra: Spectra, levels: Floats, turns: Spectra, guesses: Spectra) -> None:
    """`spectra` has REACH_FRAMES more at each end than `guesses`. `turns` is each bin's mean phase step."""
    steps = np.empty(spectra.shape[2], np.complex64)
    for first in range(len(guesses)):
        now, last = first + REACH_FRAMES, first + 2 * REACH_FRAMES
        for channel in range(spectra.shape[1]):
            usual, level = _median_rows(levels[first : last + 1, channel]), levels[now, channel]
            present, levelled, turn = (
                spectra[now, channel],
                guesses[first, LEVELLED - 1, channel],
                turns[channel],
            )
            for k in range(len(usual)):
                levelled[k] = _times(present[k], min(usual[k] / (level[k] + TINY), LARGEST_OVERSHOOT))
            _carry(spectra[first, channel], turn, guesses[first, CONTINUED - 1, channel])
            _write_steps(spectra, levels, channel, last, last - 1, steps)
            _carry(spectra[last, channel], steps, guesses[first, ANTICIPATED - 1, channel])
            _write_steps(spectra, levels, channel, first, first + 1, steps)
            for k in range(len(turn)):
                turn[k] = _times(turn[k], TURN_MEMORY) + steps[k] + LEAST_TURN


@kernel
def _write_steps(
    spectra: Spectra, levels: Floats, channel: int, start: int, end: int, steps: Spectra
) -> None:
    """Write each bin's turn between two frames, shorter where their levels differ, as they do at a hit."""
    before, after = spectra[start, channel], spectra[end, channel]
    level_before, level_after = levels[start, channel], levels[end, channel]
    for k in range(len(steps)):
        scale = np.float32(1) / (max(level_before[k], level_after[k]) ** 2 + TINY)
        steps[k] = _times(after[k] * before[k].conjugate(), scale)


@kernel
def _carry(spectrum: Spectra, turns: Spectra, carried: Spectra) -> None:
    """Turn each bin four times by the angle of its turn, which takes it across REACH_FRAMES."""
    for k in range(len(spectrum)):
        turn = turns[k]
        twice = _times(turn * turn, np.float32(1) / (turn.real * turn.real + turn.imag * turn.imag + TINY))
        carried[k] = spectrum[k] * twice * twice


@kernel
def _times(value: np.complex64, factor: np.float32) -> np.complex64:
    return np.complex64(complex(value.real * factor, value.imag * factor))


@kernel
def _median_rows(rows: Floats) -> Floats:
    """Sink the lower half of each column by whole-row swaps, which vectorise as a sort would not."""
    rows = rows.copy()
    for place in range(len(rows) // 2 + 1):
        low = rows[place]
        for other in range(place + 1, len(rows)):
            high = rows[other]
            for k in range(len(low)):
                low[k], high[k] = min(low[k], high[k]), max(low[k], high[k])
    median: Floats = rows[len(rows) // 2]
    return median
