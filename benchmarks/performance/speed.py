"""Time on whole audio, beside the FFT floor and the peers."""

from collections import defaultdict
from collections.abc import Callable, Iterator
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
from ..timing import Job, best_seconds, fft_round_trip

FACTOR = 0.8
ROUNDS = 3
PEERS = {
    "librosa HPSS": ("librosa_hpss", {}),
    **{name: (program, settings | {"factor": FACTOR}) for name, (program, settings) in STRETCH_PEERS.items()},
}


def run(bench: Bench) -> Iterator[Table]:
    audio = bench.material.looped(bench.size(40, quick=2))
    jobs: dict[str, Job] = {name: ours(effect) for name, effect in plugins().items()}
    jobs["TransientAwareTimeStretch"] = ours(TransientAwareTimeStretch(stretch_factor=FACTOR))
    jobs["Calf Transient Designer"] = calf(attack_boost=CALF_BOOST)
    timers: dict[str, Callable[[], float]] = {
        name: partial(best_seconds, job, audio) for name, job in jobs.items()
    }
    for name, rate in ("LSP Limiter", RATE), ("LSP Limiter, at four times the rate", LSP_OVERSAMPLING * RATE):
        loud = np.ascontiguousarray(soxr.resample(db_to_gain(LIMITER_GAIN_DB) * audio.T, RATE, rate).T)
        timers[name] = partial(best_seconds, partial(lsp_limiter(ceiling_db=-1), sample_rate=rate), loud)

    def peer_seconds(program: str, settings: dict[str, float]) -> float:
        return bench.peers.run(program, audio, runs=1, **settings).seconds

    timers |= {name: partial(peer_seconds, *peer) for name, peer in PEERS.items()}
    # The rows take turns, so that a busy minute on the machine spoils none of them.
    times_s, floors_s = defaultdict[str, list[float]](list), []
    for _ in range(bench.size(ROUNDS, quick=1)):
        for name, timer in timers.items():
            with suppress(PeerMissingError):
                seconds = timer()
                times_s[name].append(seconds)
                floors_s.append(best_seconds(fft_round_trip, audio))
    rows: list[list[str | float]] = [
        [name, min(own) / min(floors_s), audio.shape[1] / RATE / min(own)] for name, own in times_s.items()
    ]
    yield Table(
        "Speed",
        ("", "FFT round trips", "times real time"),
        rows,
        f"Processor time on {audio.shape[1] / RATE:g} s of stereo, on one core. A round trip is a bare "
        "float32 FFT and inverse (2048/512) of the same audio. Each time is the best of its runs. "
        f"Stretchers run at a factor of {FACTOR}.",
    )
