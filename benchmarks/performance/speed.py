"""Time on whole audio, beside the FFT floor and the peers."""

from collections.abc import Iterator
from contextlib import suppress
from functools import partial

import numpy as np
import soxr

from transientfx.effects import TransientAwareTimeStretch
from transientfx.effects.dsp.arrays import db_to_gain

from ..bench import Bench
from ..material import RATE
from ..peers import PeerMissingError
from ..report import Table
from ..systems import (
    CALF_BOOST,
    LIMITER_GAIN_DB,
    LSP_OVERSAMPLING,
    STRETCH_PEERS,
    calf,
    lsp_limiter,
    ours,
    plugins,
)
from ..timing import RUNS, Job, best_seconds, fft_round_trip

FACTOR = 0.8
PEERS = {
    "librosa HPSS": ("librosa_hpss", {}),
    **{name: (program, settings | {"factor": FACTOR}) for name, (program, settings) in STRETCH_PEERS.items()},
}


def run(bench: Bench) -> Iterator[Table]:
    audio = bench.material.looped(bench.size(40, quick=2))
    jobs: dict[str, Job] = {name: ours(effect) for name, effect in plugins().items()}
    jobs["TransientAwareTimeStretch"] = ours(TransientAwareTimeStretch(stretch_factor=FACTOR))
    rows: list[list[str | float]] = []

    def add(name: str, seconds: float) -> None:
        rows.append([name, seconds / best_seconds(fft_round_trip, audio), audio.shape[1] / RATE / seconds])

    for name, job in jobs.items():
        add(name, best_seconds(job, audio))
    with suppress(PeerMissingError):
        add("Calf Transient Designer", best_seconds(calf(attack_boost=CALF_BOOST), audio))
    with suppress(PeerMissingError):
        for name, rate in (
            ("LSP Limiter", RATE),
            ("LSP Limiter, at four times the rate", LSP_OVERSAMPLING * RATE),
        ):
            loud = np.ascontiguousarray(soxr.resample(db_to_gain(LIMITER_GAIN_DB) * audio.T, RATE, rate).T)
            add(name, best_seconds(partial(lsp_limiter(ceiling_db=-1), sample_rate=rate), loud))
    for name, (program, settings) in PEERS.items():
        with suppress(PeerMissingError):
            add(name, bench.peers.run(program, audio, runs=bench.size(RUNS, quick=1), **settings).seconds)
    yield Table(
        "Speed",
        ("", "FFT round trips", "times real time"),
        rows,
        f"Processor time on {audio.shape[1] / RATE:g} s of stereo, on one core. A round trip is a bare "
        "float32 FFT and inverse (2048/512) of the same audio, timed beside each row. Stretchers run at a "
        f"factor of {FACTOR}. Each peer is timed inside the process that runs it, once it has loaded.",
    )
