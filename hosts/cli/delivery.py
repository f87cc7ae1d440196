"""The output options that every command that writes audio shares, and the lines that report on it."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ..audio.encoding import BIT_DEPTHS, MAX_QUALITY, OUTPUT_SUFFIXES
from ..errors import UserError
from .console import note, printable
from .options import bounded

if TYPE_CHECKING:
    from ..deliver.output import Match, OutputSettings, Report
    from ..matching.correction import PresetKeeper

_FORMATS = [suffix.removeprefix(".") for suffix in OUTPUT_SUFFIXES]
_SHOWN_LIMITING_DB = 0.05


def bit_depth_option(default: str) -> Any:
    return typer.Option(
        "--bit-depth",
        metavar="DEPTH",
        help=f"One of {', '.join(BIT_DEPTHS)}. The default is {default}.",
        autocompletion=lambda: list(BIT_DEPTHS),
    )


Tail = Annotated[
    bool,
    typer.Option(
        "--tail/--no-tail",
        help="Let reverb and echoes ring out past the end. On by default.",
        show_default=False,
    ),
]
Loop = Annotated[
    bool | None,
    typer.Option(
        "--loop/--no-loop",
        help="Keep a loop seamless. On by default for a file that is marked as a loop from end to end.",
        show_default=False,
    ),
]
ReferenceFile = Annotated[
    Path | None,
    typer.Option(
        "--reference", metavar="FILE", help="Match this recording's loudness, tone, width and punch."
    ),
]
MatchAmount = Annotated[
    float | None,
    bounded(
        "--match", 0, 1, "How far to move towards the reference's tone, width and punch. The default is 1."
    ),
]
SavePreset = Annotated[
    Path | None,
    typer.Option(
        "--save-preset", metavar="FILE", help="Also save the effects and output options as a preset."
    ),
]
Lufs = Annotated[
    float | None, typer.Option("--lufs", metavar="LUFS", help="Reach this integrated loudness, such as -14.")
]
TruePeak = Annotated[
    float | None,
    typer.Option(
        "--true-peak",
        metavar="DBTP",
        help="Limit true peaks to this ceiling. With --lufs, the default is -1.",
    ),
]
Punch = Annotated[
    float | None,
    typer.Option(
        "--punch",
        metavar="0-1",
        help="How the limiter sounds. Lower is cleaner, and higher keeps more attack. The default is 0.5.",
    ),
]
MaxLimiting = Annotated[
    float | None,
    typer.Option(
        "--max-limiting",
        metavar="DB",
        help="Stay under the loudness target rather than limit by more than this. 0 never limits.",
    ),
]
Peak = Annotated[
    float | None,
    typer.Option(
        "--peak", metavar="DBTP", help="Turn each file up or down to this true peak, with no limiting."
    ),
]
Trim = Annotated[
    bool | None, typer.Option("--trim/--no-trim", help="Remove silence at both ends.", show_default=False)
]
BitDepth = Annotated[str | None, bit_depth_option("the input's")]
SampleRate = Annotated[int | None, typer.Option("--sample-rate", metavar="HZ", help="Resample to this rate.")]
Quality = Annotated[
    float | None,
    typer.Option(
        "--quality",
        metavar=f"0-{MAX_QUALITY}",
        help="The quality of MP3, Ogg, Opus or AAC. Higher sounds better and makes larger files.",
    ),
]
Format = Annotated[
    str | None,
    typer.Option(
        "--format",
        metavar="SUFFIX",
        help="The format of files written into a folder: wav, aiff, flac, mp3, ogg, opus or m4a.",
        autocompletion=lambda: _FORMATS,
    ),
]


def is_folder(output: str, inputs: list[Path]) -> bool:
    """Whether -o names a folder to write into, rather than the one file to write."""
    path, is_many = Path(output), len(inputs) > 1 or inputs[0].is_dir()
    if path.is_dir() or output.endswith(("/", os.sep)) or not path.suffix:
        return True
    if is_many and path.suffix.lower() in OUTPUT_SUFFIXES:
        raise UserError(f"several files cannot all be written to {output}; give -o a folder")
    return is_many


def output_settings(
    base: "OutputSettings | None" = None,
    *,
    lufs: float | None = None,
    true_peak: float | None = None,
    punch: float | None = None,
    max_limiting: float | None = None,
    peak: float | None = None,
    trim: bool | None = None,
    bit_depth: str | None = None,
    sample_rate: int | None = None,
    quality: float | None = None,
    format: str | None = None,
) -> "OutputSettings":
    """The options that were given, laid over `base`."""
    from ..deliver.output import OutputSettings

    if peak is not None and (lufs is not None or true_peak is not None):
        raise UserError("--peak sets the level by itself, so it cannot be given with --lufs or --true-peak")
    settings = base or OutputSettings()
    for option, key, value in [
        ("--lufs", "lufs", lufs),
        ("--true-peak", "true_peak_db", true_peak),
        ("--punch", "punch", punch),
        ("--max-limiting", "max_limiting_db", max_limiting),
        ("--peak", "peak_db", peak),
        ("--trim", "trim", trim),
        ("--bit-depth", "bit_depth", bit_depth),
        ("--sample-rate", "sample_rate", sample_rate),
        ("--quality", "quality", quality),
        ("--format", "format", format and format.removeprefix(".")),
    ]:
        try:
            settings = settings.updated(**{key: value})
        except ValueError as error:
            raise UserError(str(error).replace(key, option, 1)) from None
    return settings


def note_if_idle(settings: "OutputSettings", *limiter_options: float | None) -> None:
    if settings.lufs is None and settings.true_peak_db is None and set(limiter_options) != {None}:
        note("note: --punch and --max-limiting do nothing without --lufs, --true-peak or --reference")


def print_report(report: "Report") -> None:
    """Say what was written, and then any notes on it."""
    facts = [f"{report.seconds:.2f} s"]
    if report.lufs is not None:
        facts.append(f"{report.lufs:.1f} LUFS")
    if report.true_peak_db is not None:
        is_limited = report.limiting_db >= _SHOWN_LIMITING_DB
        facts += [
            f"true peak {report.true_peak_db:.1f} dBTP",
            f"gain {report.gain_db:+.1f} dB",
            f"limited by up to {report.limiting_db:.1f} dB" if is_limited else "no limiting",
        ]
    print(printable(f"Wrote {report.path}: {', '.join(facts)}"), flush=True)
    if report.match and report.match.distance_after_db is not None:
        print(printable(f"  {_summary_of(report.match)}"), flush=True)
    print_notes(report)


def _summary_of(match: "Match") -> str:
    facts = []
    for name, points in [("tone", match.tone_db), ("side", match.side_db)]:
        gains_db = [db for hz, db in points if 30 < hz < 20_000]
        facts += [f"{name} {min(gains_db):+.1f} to {max(gains_db):+.1f} dB"] if gains_db else []
    facts += [f"attacks {match.attack_db:+.1f} dB"] if match.attack_db else []
    return (
        f"matched to {match.reference}: {', '.join(facts) or 'only the level changed'}; "
        f"the tone was {match.distance_before_db:.1f} dB away, and is now about {match.distance_after_db:.1f}"
    )


def keep_preset(keeper: "PresetKeeper", match: "Match | None") -> None:
    if keeper.path is not None:
        keeper.save(match)
        print(printable(f"Wrote {keeper.path}: use it with --preset"))


def print_notes(report: "Report") -> None:
    for text in report.notes:
        note(f"note: {report.path}: {text}")
