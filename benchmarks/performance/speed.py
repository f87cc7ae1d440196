"""Time on whole audio, beside the FFT floor and the peers."""

from collections.abc import Iterator
from contextlib import suppress

from transientfx.effects import TransientAwareTimeStretch

from ..bench import Bench
from ..material import RATE
from ..peers import PeerMissingError
from ..report import Table
from ..systems import CALF_BOOST, STRETCH_PEERS, ours, plugins
from ..timing import RUNS, Job, best_seconds, fft_round_trip

FACTOR = 0.8
PEERS = {
    "Calf Transient Designer, through ffmpeg": ("calf", {"attack_boost": CALF_BOOST}),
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
    for name, (program, settings) in PEERS.items():
        with suppress(PeerMissingError):
            add(name, bench.peers.run(program, audio, runs=bench.size(RUNS, quick=1), **settings).seconds)
    yield Table(
        "Speed",
        ("", "FFT round trips", "times real time"),
        rows,
        f"Processor time on {audio.shape[1] / RATE:g} s of stereo, on one core. A round trip is a bare "
        "float32 FFT and inverse (2048/512) of the same audio, timed beside each row. Stretchers run at a "
        f"factor of {FACTOR}.",
    )
