"""`transientfx render`."""

from pathlib import Path
from typing import Annotated

import typer

from .console import progress_bar
from .delivery import BitDepth, Lufs, Quality, SampleRate, TruePeak, output_settings, print_report
from .options import AllowPluginsOption, ForceOption, PresetOption, SetOption


def render(
    input: Annotated[Path, typer.Argument(help="An audio file.")],
    output: Annotated[Path, typer.Option("--output", "-o", help="The file to write.")],
    preset: PresetOption = None,
    overrides: SetOption = None,
    tail: Annotated[bool, typer.Option(help="Let reverb and echoes ring out.")] = True,
    lufs: Lufs = None,
    true_peak: TruePeak = None,
    bit_depth: BitDepth = None,
    sample_rate: SampleRate = None,
    quality: Quality = None,
    allow_plugins: AllowPluginsOption = False,
    force: ForceOption = False,
) -> None:
    """Render audio through a preset."""
    from ..preset import load_for_command
    from ..rendering import render_file

    chain = load_for_command(preset, overrides or (), allow_plugins)
    settings = output_settings(
        chain.output,
        lufs=lufs,
        true_peak=true_peak,
        bit_depth=bit_depth,
        sample_rate=sample_rate,
        quality=quality,
    )
    with progress_bar(input.name) as progress:
        report = render_file(input, output, chain, settings, tail=tail, force=force, progress=progress)
    print_report(report)
