"""How batches scale with jobs, and what each file costs once a worker has started."""

from collections.abc import Iterator
from pathlib import Path

from ..bench import Bench
from ..processes import Command, transientfx, wall_seconds
from ..report import Table


def run(bench: Bench) -> Iterator[Table]:
    songs, song_s, shots = bench.size((40, 180, 1000), quick=(2, 2, 5))
    with bench.folder() as folder:

        def render(source: Path, jobs: int) -> Command:
            return transientfx(
                "render", source, "--preset", "drum-punch", "-o", folder / "out", "--force", "--jobs", jobs
            )

        for number in range(songs):
            bench.material.write(folder / "songs" / f"{number}.wav", song_s, number)
        for number in range(shots):
            shot = bench.material.write(folder / "shots" / f"shot {number}.wav", 0.3, number / 10)
        one_s, two_s = wall_seconds(render(folder / "songs", 1), render(folder / "songs", 2), runs=1)
        single_s, all_s = wall_seconds(
            render(shot, 2), render(folder / "shots", 2), runs=bench.size(2, quick=1)
        )
    yield Table(
        "Batches",
        ("", "seconds", "beside", "seconds", "speed-up"),
        [
            [f"{songs} songs of {song_s} s, two jobs", two_s, "one job", one_s, one_s / two_s],
            [
                f"{shots} one-shots, two jobs",
                all_s,
                "a start for each, two at a time",
                single_s * shots / 2,
                single_s * shots / 2 / all_s,
            ],
        ],
        "Wall time through `drum-punch`. A start for each is reckoned from the time of a batch of one.",
    )
