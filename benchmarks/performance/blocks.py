"""The slowest block of a live stream."""

import time
from collections.abc import Iterator
from typing import Any

import numpy as np
from pedalboard import Pedalboard

from transientfx.effects.dsp.arrays import Audio, in_blocks

from ..bench import Bench
from ..material import RATE
from ..report import Table
from ..systems import plugins
from ..timing import RUNS

BLOCK_SIZES = (128, 512)


def worst_share(effect: Any, audio: Audio, block_samples: int) -> float:
    """Each block counts at its best of several runs, which leaves out the system's own pauses."""
    board, blocks = Pedalboard([effect]), list(in_blocks(audio, block_samples))
    times_s = np.empty((RUNS, len(blocks)))
    for own in times_s:
        board.reset()
        for index, block in enumerate(blocks):
            start = time.thread_time()
            board(block, RATE, reset=False)
            own[index] = time.thread_time() - start
    return float(times_s.min(axis=0)[1:].max() * RATE / block_samples)


def run(bench: Bench) -> Iterator[Table]:
    audio = bench.material.looped(bench.size(5, quick=0.2))
    yield Table(
        "Latency and the worst block",
        ("", "latency, ms", *(f"{size} samples" for size in BLOCK_SIZES)),
        [
            [
                name,
                1000 * effect.latency_samples(RATE) / RATE,
                *(worst_share(effect, audio, size) for size in BLOCK_SIZES),
            ]
            for name, effect in plugins().items()
        ],
        "The slowest block after the first, in a stock Pedalboard in stereo at 44.1 kHz, as a share of "
        "the time that the block lasts. Under 1 keeps up.",
    )
