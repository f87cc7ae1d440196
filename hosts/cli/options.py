"""Options that several commands share, so that their names and help agree."""

from typing import Annotated

import typer

from ..builtin_presets import builtin_presets


def complete_preset(incomplete: str) -> list[str]:
    return [name for name in builtin_presets() if name.startswith(incomplete)]


PresetOption = Annotated[
    str | None,
    typer.Option(
        "--preset",
        "-p",
        metavar="NAME_OR_FILE",
        autocompletion=complete_preset,
        help="A built-in preset (see `transientfx presets`) or a TOML file.",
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
    typer.Option("--allow-plugins", help="Let the file load VST3 or AU plugins, which run their own code."),
]
ForceOption = Annotated[
    bool, typer.Option("--force", help="Replace existing output. Never replaces an input.")
]
JsonOption = Annotated[bool, typer.Option("--json", help="Print JSON instead of a table.")]
