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
TURN_MEMORY = 0.85  # for each long frame: about 150 ms, which averages vibrato out
LARGEST_OVERSHOOT = 1.3  # a hit out of phase with a partial lowers its bin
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
    for frame in range(len(guesses)):
        now, last = frame + REACH_FRAMES, frame + 2 * REACH_FRAMES
        for channel in range(spectra.shape[1]):
            around, level = spectra[:, channel], levels[:, channel]
            usual = _median_rows(level[frame : last + 1])
            for k in range(len(usual)):
                share = min(usual[k] / (level[now, k] + TINY), np.float32(LARGEST_OVERSHOOT))
                guesses[frame, LEVELLED - 1, channel, k] = around[now, k] * share
                turn = turns[channel, k]
                guesses[frame, CONTINUED - 1, channel, k] = around[frame, k] * _over_reach(turn)
                backward = _step(around[last, k], around[last - 1, k], level[last, k], level[last - 1, k])
                guesses[frame, ANTICIPATED - 1, channel, k] = around[last, k] * _over_reach(backward)
                onward = _step(around[frame, k], around[frame + 1, k], level[frame, k], level[frame + 1, k])
                turns[channel, k] = np.float32(TURN_MEMORY) * turn + onward + np.float32(1e-12)


@kernel
def _step(start: np.complex64, end: np.complex64, start_level: float, end_level: float) -> np.complex64:
    """Return the turn from `start` to `end`, shorter where their levels differ, as they do at a hit."""
    louder = max(start_level, end_level) + TINY
    return np.complex64(_scaled(end, louder) * _scaled(start, louder).conjugate())


@kernel
def _scaled(value: np.complex64, divisor: float | np.float32) -> np.complex64:
    return np.complex64(complex(value.real / divisor, value.imag / divisor))


@kernel
def _over_reach(turn: np.complex64) -> np.complex64:
    """Return the unit turn over four frames, from that over one."""
    twice = _scaled(turn * turn, turn.real * turn.real + turn.imag * turn.imag + TINY)
    return twice * twice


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
