"""Options that several commands share, so that their names and help agree."""

import glob
import math
import os
from pathlib import Path
from typing import Annotated, Any

import typer

from ..errors import UserError
from ..preset.builtin import builtin_presets, user_presets


def complete_preset(incomplete: str) -> list[str]:
    return [name for name in builtin_presets() | user_presets() if name.startswith(incomplete)]


def _complete_method(incomplete: str) -> list[str]:
    from ...effects.detection.methods import METHODS

    return [name for name in METHODS if name.startswith(incomplete)]


def bounded(name: str, low: float, high: float, help: str) -> Any:
    """An option that holds a number. Unlike typer's own range, it refuses NaN, and in one line."""
    metavar = "MS" if name.endswith("-ms") else "0-1" if (low, high) == (0, 1) else "NUMBER"
    return typer.Option(
        name, callback=lambda value: _within(name, low, high, value), metavar=metavar, help=help
    )


def time_option(name: str, low: float, high: float, help: str) -> Any:
    """A bounded option in seconds, which may be written as m:ss."""

    def read(text: str | None) -> float | None:
        from ..files.text import parse_seconds

        seconds = None if text is None else parse_seconds(text.strip())
        if text is not None and seconds is None:
            raise UserError(f"{name} must be seconds or m:ss, such as 90 or 1:30, not {text[:40]!r}")
        return _within(name, low, high, seconds)

    return typer.Option(name, parser=str, callback=read, metavar="TIME", help=help)


def _within(name: str, low: float, high: float, value: float | None) -> float | None:
    if value is not None and not low <= value <= high:
        span = f"at least {low:g}" if math.isinf(high) else f"from {low:g} to {high:g}"
        raise UserError(f"{name} must be {span}, not {value:g}")
    return value


def output_option(metavar: str, help: str) -> Any:
    return typer.Option("--output", "-o", metavar=metavar, help=help)


def method_option(help: str) -> Any:
    return typer.Option("--method", autocompletion=_complete_method, metavar="NAME", help=help)


def _matches(path: Path) -> list[Path]:
    """Expand `*` and `?`, which shells on Windows leave to the program. Brackets stay part of a name."""
    if not {"*", "?"} & set(str(path)) or os.path.lexists(path):
        return [path]
    return [Path(name) for name in sorted(glob.glob(str(path).replace("[", "[[]")))] or [path]  # noqa: PTH207


def expand_wildcards(paths: list[Path]) -> list[Path]:
    return [match for path in paths or () for match in _matches(path)]


def _expand_one(path: Path) -> Path:
    matches = _matches(path)
    if len(matches) > 1:
        raise UserError(f"{path} matches {len(matches)} files, and this command takes one")
    return matches[0]


InputArgument = Annotated[
    Path, typer.Argument(metavar="FILE", help="An audio file.", show_default=False, callback=_expand_one)
]
InputsArgument = Annotated[
    list[Path],
    typer.Argument(
        metavar="INPUT",
        help="Audio files, or folders of them.",
        show_default=False,
        callback=expand_wildcards,
    ),
]
MethodOption = Annotated[
    str, method_option("How to find onsets. The default suits any music; the manual lists the others.")
]
SensitivityOption = Annotated[
    float, bounded("--sensitivity", 0, 1, "Higher values also find fainter hits and notes.")
]
MinGapOption = Annotated[
    float | None,
    bounded("--min-gap-ms", 0, 10_000, "When two onsets are this close, keep only the stronger."),
]
OnsetsOption = Annotated[
    Path | None,
    typer.Option(
        "--onsets",
        metavar="FILE",
        help="Take the hits from this label file, such as Audacity's, instead of finding them.",
    ),
]
PlotOption = Annotated[
    Path | None, typer.Option("--plot", metavar="PICTURE", help="Also draw the result, as a PNG, SVG or PDF.")
]
PresetOption = Annotated[
    list[str] | None,
    typer.Option(
        "--preset",
        "-p",
        metavar="NAME_OR_FILE",
        autocompletion=complete_preset,
        help="A name from `transientfx presets`, or a TOML file. Several run in order.",
    ),
]
SetOption = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="EFFECT.KEY=VALUE",
        help="Change a setting, as in TransientShaper.attack_db=3. May be repeated.",
    ),
]
AllowPluginsOption = Annotated[
    bool,
    typer.Option(
        "--allow-plugins", help="Let a preset or mix load VST3 or AU plugins, which run their own code."
    ),
]
ForceOption = Annotated[
    bool, typer.Option("--force", help="Replace existing output. Never replaces an input.")
]
JsonOption = Annotated[bool, typer.Option("--json", help="Print JSON instead of a table.")]
