"""`transientfx render`."""

from pathlib import Path
from typing import Annotated

import typer

from ..errors import UserError
from .console import note, progress_bar
from .delivery import (
    BitDepth,
    Format,
    Loop,
    Lufs,
    MatchAmount,
    MaxLimiting,
    Peak,
    Punch,
    Quality,
    ReferenceFile,
    SampleRate,
    SavePreset,
    Tail,
    Trim,
    TruePeak,
    is_folder,
    keep_preset,
    note_if_idle,
    output_settings,
    print_report,
)
from .options import AllowPluginsOption, ForceOption, InputsArgument, PresetOption, SetOption, output_option


def render(
    inputs: InputsArgument,
    output: Annotated[str, output_option("FILE_OR_DIR", "The file to write, or a folder for several.")],
    presets: PresetOption = None,
    overrides: SetOption = None,
    reference: ReferenceFile = None,
    match: MatchAmount = None,
    save_preset: SavePreset = None,
    tail: Tail = True,
    loop: Loop = None,
    lufs: Lufs = None,
    true_peak: TruePeak = None,
    punch: Punch = None,
    max_limiting: MaxLimiting = None,
    peak: Peak = None,
    trim: Trim = None,
    bit_depth: BitDepth = None,
    sample_rate: SampleRate = None,
    quality: Quality = None,
    format: Format = None,
    album: Annotated[
        bool, typer.Option("--album", help="Master the files together, with one gain and no gaps.")
    ] = False,
    offsets: Annotated[
        list[str] | None,
        typer.Option(
            "--offset",
            metavar="TRACK=DB",
            help="Turn one track of an album up or down, as in 03.flac=-1.5. May be repeated.",
        ),
    ] = None,
    jobs: Annotated[
        int | None,
        typer.Option(
            "--jobs",
            help="How many files to render at once. The default is one for each core.",
            min=1,
            metavar="N",
        ),
    ] = None,
    resume: Annotated[
        bool,
        typer.Option("--resume", help="In a batch, redo only the files that are missing or out of date."),
    ] = False,
    report: Annotated[
        Path | None,
        typer.Option("--report", help="Write the result of each file in a batch as JSON.", metavar="FILE"),
    ] = None,
    scheduler: Annotated[
        str | None,
        typer.Option(
            "--scheduler", help="Run a batch on the Dask cluster at this address.", metavar="ADDRESS"
        ),
    ] = None,
    allow_plugins: AllowPluginsOption = False,
    force: ForceOption = False,
) -> None:
    """Apply presets, master, or convert: one file or whole folders."""
    from ..jobs.rendering import files_used_by, render_file
    from ..matching.correction import PresetKeeper, reference_for
    from ..preset.builtin import find_preset
    from ..preset.file import stack_presets
    from ..preset.overrides import Overrides

    if offsets and not (album and is_folder(output, inputs)):
        raise UserError("--offset is for a track of an album; give --album, and -o a folder")
    chain = stack_presets(presets or (), overrides or (), allow_plugins, note)
    settings = output_settings(
        chain.output,
        lufs=lufs,
        true_peak=true_peak,
        punch=punch,
        max_limiting=max_limiting,
        peak=peak,
        trim=trim,
        bit_depth=bit_depth,
        sample_rate=sample_rate,
        quality=quality,
        format=format,
    )
    wanted = reference_for(reference, match)
    if wanted and lufs is None and peak is None and not Overrides(overrides or ()).sets_level:
        settings = settings.updated(lufs=wanted.lufs)
    used = [*map(find_preset, presets or ()), *files_used_by(chain, wanted)]
    note_if_idle(settings, punch, max_limiting)
    keeper = PresetKeeper(save_preset, chain, settings, force=force)
    if is_folder(output, inputs):
        from ..batch.running import make_recipe
        from .batches import render_batch

        recipe = make_recipe(chain, settings, wanted, tail=tail, loop=loop, force=force, resume=resume)
        render_batch(
            inputs,
            Path(output),
            recipe,
            keeper,
            used,
            album=album,
            offsets=offsets or (),
            processes=jobs,
            scheduler=scheduler,
            report=report,
        )
        return
    if resume or report or scheduler is not None or format:
        raise UserError("--format, --resume, --report and --scheduler are for batches; give -o a folder")
    keeper.check(inputs=[*inputs, *used], outputs=[output])
    with progress_bar(inputs[0].name) as progress:
        written = render_file(
            inputs[0],
            output,
            chain,
            settings,
            reference=wanted,
            tail=tail,
            loop=loop,
            force=force,
            progress=progress,
        )
    print_report(written)
    keep_preset(keeper, written.match)
