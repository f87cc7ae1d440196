"""The time that a whole process takes to start, beside the bare imports."""

import sys
from collections.abc import Iterator

from ..bench import Bench
from ..processes import transientfx, wall_seconds
from ..report import Table

IMPORTS = "import numpy, pedalboard, soundfile, typer"


def run(bench: Bench) -> Iterator[Table]:
    output, shot = bench.scratch / "out.wav", bench.material.write(bench.scratch / "shot.wav", 1)
    punch = transientfx("render", shot, "--preset", "drum-punch", "-o", output, "--force")
    ours_s, floor_s = wall_seconds(punch, [sys.executable, "-c", IMPORTS], runs=bench.size(8, quick=2))
    row: list[str | float] = ["1 s through `drum-punch`", ours_s, f"`{IMPORTS}`", floor_s, ours_s / floor_s]
    yield Table(
        "Commands",
        ("", "seconds", "beside", "seconds", "ratio"),
        [row],
        "The best wall time of a whole process, with warm caches.",
    )
