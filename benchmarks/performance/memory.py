"""Peak memory of each command, on a short file and on one ten times as long."""

from collections.abc import Iterator

from ..bench import Bench
from ..processes import peak_megabytes, transientfx
from ..report import Table

COMMANDS = (
    "render --preset drum-punch",
    "render --lufs -14",
    "stretch --factor 1.25",
    "split",
    "onsets --format csv",
    "slice",
    "mix",
)


def run(bench: Bench) -> Iterator[Table]:
    minutes = bench.size((6.0, 60.0), quick=(0.02, 0.2))
    peaks: dict[str, list[float]] = {command: [] for command in COMMANDS}
    # The first, tiny file is only there to compile what the commands need.
    for length in (0.02, *minutes):
        source = bench.material.write(bench.scratch / "long.wav", 60 * length)
        song = bench.scratch / "long.toml"
        song.write_text("[[track]]\nfile = 'long.wav'\npreset = 'drum-punch'\n")
        for command, own in peaks.items():
            with bench.folder() as folder:
                files = song if command == "mix" else source, "-o", folder / "out.wav"
                own.append(peak_megabytes(transientfx(*command.split(), *files)))
    yield Table(
        "Peak memory",
        ("", *(f"{length:g} minutes, MB" for length in minutes), "ratio"),
        [[f"`{command}`", short, long, long / short] for command, (_, short, long) in peaks.items()],
        "The whole process's largest resident size, on a 24-bit stereo WAV.",
    )
