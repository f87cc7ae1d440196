"""The time and memory of a whole master, beside FFmpeg's two-pass loudnorm and matchering."""

import json
import shutil
from collections.abc import Iterator
from pathlib import Path

from transientfx.hosts import render

from ..bench import Bench
from ..material import RATE
from ..processes import Command, children_seconds, output_of, peak_megabytes, transientfx
from ..quality.reference import matchers
from ..report import Table
from ..timing import round_trips

LOUDNESSES_LUFS = (-14, -7)


def loudnorm_passes(source: Path, output: Path, lufs: float) -> list[Command]:
    ffmpeg, target = ["ffmpeg", "-hide_banner", "-y", "-i", str(source), "-af"], f"loudnorm=I={lufs}:TP=-1"
    first = [*ffmpeg, f"{target}:print_format=json", "-f", "null", "-"]
    printed = output_of(first)
    read = json.loads(printed[printed.rindex("{") : printed.rindex("}") + 1])
    measured = "".join(
        f":measured_{key}={read[f'input_{key.lower()}']}" for key in ("I", "TP", "LRA", "thresh")
    )
    return [first, [*ffmpeg, f"{target}{measured}:linear=true", "-ar", RATE, "-c:a", "pcm_s24le", output]]


def cost_of(*commands: Command) -> list[float]:
    started = children_seconds()
    megabytes = max(map(peak_megabytes, commands))
    return [children_seconds() - started, megabytes]


def run(bench: Bench) -> Iterator[Table]:
    seconds = bench.size(240, quick=4)
    song = bench.material.write(bench.scratch / "song.wav", seconds)
    master, other = bench.scratch / "master.wav", bench.scratch / "other.wav"
    rows: list[list[str | float | None]] = []
    for lufs in LOUDNESSES_LUFS:
        trips = round_trips(
            lambda _, lufs=lufs: render(song, master, lufs=lufs, force=True),  # type: ignore[misc]
            bench.material.looped(seconds),
        )
        command = transientfx("render", song, "--lufs", lufs, "-o", master, "--force")
        rows.append([f"`render --lufs {lufs}`", *cost_of(command), trips])
    if shutil.which("ffmpeg"):
        lufs = LOUDNESSES_LUFS[0]
        rows.append([f"two-pass `loudnorm` to {lufs}", *cost_of(*loudnorm_passes(song, other, lufs)), None])
    yield Table(
        "The cost of mastering",
        ("", "processor time, s", "peak memory, MB", "FFT round trips"),
        rows,
        f"Whole processes, on a 24-bit stereo WAV of {seconds} s. Round trips leave out Python's start.",
    )
    yield _cost_of_matching(bench, song, seconds)


def _cost_of_matching(bench: Bench, song: Path, seconds: float) -> Table:
    reference, short, short_reference = (
        bench.material.write(bench.scratch / f"{number}.wav", *span_s)
        for number, span_s in enumerate([(seconds, 11), (5, 0), (5, 11)])
    )
    master = bench.scratch / "master.wav"
    rows: list[list[str | float]] = []
    for name, program in matchers(bench).items():
        # The short pair comes first, to load and compile what the program needs.
        printed = output_of([*program, short, short_reference, master, song, reference, master])
        rows.append([name, float(printed.split()[0]), peak_megabytes([*program, song, reference, master])])
    return Table(
        "The cost of matching",
        ("", "processor time, s", "peak memory, MB"),
        rows,
        f"For a song and a reference of {seconds:g} s each. The time leaves out Python's start and the "
        "imports, and the memory is the whole process's.",
    )
