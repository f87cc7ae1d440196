"""Whole-process times: mastering beside ffmpeg, and start-up beside the bare imports."""

import json
import shutil
import sys
from collections.abc import Iterator
from pathlib import Path

from ..bench import Bench
from ..material import RATE
from ..processes import Command, output_of, transientfx, wall_seconds
from ..report import Table

IMPORTS = "import numpy, scipy.fft, pedalboard, soundfile, typer, numba"


def loudnorm_passes(source: Path, output: Path) -> list[Command]:
    ffmpeg, target = ["ffmpeg", "-hide_banner", "-y", "-i", str(source), "-af"], "loudnorm=I=-14:TP=-1"
    first = [*ffmpeg, f"{target}:print_format=json", "-f", "null", "-"]
    printed = output_of(first)
    read = json.loads(printed[printed.rindex("{") : printed.rindex("}") + 1])
    measured = "".join(
        f":measured_{key}={read[f'input_{key.lower()}']}" for key in ("I", "TP", "LRA", "thresh")
    )
    return [first, [*ffmpeg, f"{target}{measured}:linear=true", "-ar", RATE, "-c:a", "pcm_s24le", output]]


def run(bench: Bench) -> Iterator[Table]:
    output, seconds = bench.scratch / "out.wav", bench.size(240, quick=4)
    song, shot = (bench.material.write(bench.scratch / f"{length}.wav", length) for length in (seconds, 1))
    rows: list[list[str | float]] = []
    if shutil.which("ffmpeg"):
        master = transientfx("render", song, "--lufs", -14, "-o", output, "--force")
        ours_s, *passes_s = wall_seconds(master, *loudnorm_passes(song, output), runs=2)
        rows.append(
            [
                f"{seconds} s to -14 LUFS",
                ours_s,
                "ffmpeg's two-pass `loudnorm`",
                sum(passes_s),
                ours_s / sum(passes_s),
            ]
        )
    punch = transientfx("render", shot, "--preset", "drum-punch", "-o", output, "--force")
    ours_s, floor_s = wall_seconds(punch, [sys.executable, "-c", IMPORTS], runs=bench.size(8, quick=2))
    rows.append(["1 s through `drum-punch`", ours_s, f"`{IMPORTS}`", floor_s, ours_s / floor_s])
    yield Table(
        "Commands",
        ("", "seconds", "beside", "seconds", "ratio"),
        rows,
        "The best wall time of a whole process, with warm caches.",
    )
