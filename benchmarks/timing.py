"""Time in one process. It is processor time, which other work on the machine disturbs least."""

import time
from collections.abc import Callable

import numpy as np
from scipy import fft

from transientfx.effects.dsp.arrays import Audio
from transientfx.effects.dsp.stft import hann

from .material import RATE

FLOOR_SIZE, FLOOR_HOP = 2048, 512
FLOOR_BATCH_FRAMES = 32  # so that the floor, like the effects, works within the cache
RUNS = 3
# A job this slow varies little from run to run, and is not repeated.
LONG_RUN_S = 2.0

Job = Callable[[Audio], object]


def fft_round_trip(audio: Audio) -> None:
    """The least that a spectral effect must do: a windowed FFT of each frame, and its windowed inverse."""
    window = hann(FLOOR_SIZE)
    frames = np.lib.stride_tricks.sliding_window_view(audio, FLOOR_SIZE, axis=-1)[..., ::FLOOR_HOP, :]
    for start in range(0, frames.shape[-2], FLOOR_BATCH_FRAMES):
        spectra = fft.rfft(window * frames[..., start : start + FLOOR_BATCH_FRAMES, :])
        np.multiply(window, fft.irfft(spectra))


def best_seconds(job: Job, audio: Audio) -> float:
    """Return the least time of a few runs, after one on a second of audio that loads and compiles."""
    job(audio[..., :RATE].copy())
    times_s: list[float] = []
    while len(times_s) < RUNS and sum(times_s) < LONG_RUN_S:
        start = time.process_time()
        job(audio)
        times_s.append(time.process_time() - start)
    return min(times_s)


def round_trips(job: Job, audio: Audio) -> float:
    """Return the time of `job` as a multiple of the FFT floor's on the same audio."""
    return best_seconds(job, audio) / best_seconds(fft_round_trip, audio)
