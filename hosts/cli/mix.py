"""`transientfx mix`."""

from pathlib import Path
from typing import Annotated

import typer

from ..errors import UserError
from .console import printable, progress_bar
from .delivery import (
    Lufs,
    MatchAmount,
    MaxLimiting,
    Punch,
    Quality,
    ReferenceFile,
    SampleRate,
    Tail,
    TruePeak,
    bit_depth_option,
    keep_preset,
    note_if_idle,
    output_settings,
    print_report,
)
from .options import AllowPluginsOption, ForceOption, output_option


def mix(
    song: Annotated[
        Path | None,
        typer.Argument(
            metavar="MIX_FILE",
            help="A TOML file that lists the tracks. --init writes one.",
            show_default=False,
        ),
    ] = None,
    output: Annotated[
        Path | None, output_option("FILE", "The master to write. With --init, the mix file to write.")
    ] = None,
    stems: Annotated[
        Path | None,
        typer.Option(
            "--stems", metavar="DIR", help="Also write each processed track and bus into this folder."
        ),
    ] = None,
    init: Annotated[
        Path | None, typer.Option("--init", metavar="DIR", help="Write a mix file for this folder of stems.")
    ] = None,
    reference: ReferenceFile = None,
    match: MatchAmount = None,
    save_preset: Annotated[
        Path | None,
        typer.Option(
            "--save-preset",
            metavar="FILE",
            help="Also save the match to --reference, and the output options, as a preset.",
        ),
    ] = None,
    tail: Tail = True,
    lufs: Lufs = None,
    true_peak: TruePeak = None,
    punch: Punch = None,
    max_limiting: MaxLimiting = None,
    bit_depth: Annotated[str | None, bit_depth_option("the mix file's, or else 24")] = None,
    sample_rate: SampleRate = None,
    quality: Quality = None,
    allow_plugins: AllowPluginsOption = False,
    force: ForceOption = False,
) -> None:
    """Render a multitrack mix, with buses, sends and automation."""
    from ..chain import Chain
    from ..matching.correction import PresetKeeper
    from ..mixing.bounce import bounce, reference_of_mix
    from ..mixing.mix_file import init_mix, read_mix

    if init is not None:
        path = init_mix(init, output or song, force=force)
        print(printable(f"Wrote {path}: edit it, then render it with `transientfx mix`"))
        return
    if song is None or output is None:
        raise UserError("give a mix file and -o for its master, or --init DIR to start one")
    loaded = read_mix(song, allow_plugins=allow_plugins)
    wanted, settings = reference_of_mix(loaded, reference, match)
    settings = output_settings(
        settings,
        lufs=lufs,
        true_peak=true_peak,
        punch=punch,
        max_limiting=max_limiting,
        bit_depth=bit_depth,
        sample_rate=sample_rate,
        quality=quality,
    )
    note_if_idle(settings, punch, max_limiting)
    keeper = PresetKeeper(save_preset, Chain(), settings, force)
    with progress_bar(song.name) as progress:
        reports = bounce(
            loaded, output, stems, settings, wanted, keeper, tail=tail, force=force, progress=progress
        )
    for report in reports:
        print_report(report)
    keep_preset(keeper, reports[0].match)
