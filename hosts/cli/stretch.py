"""`transientfx stretch`."""

import math
from pathlib import Path
from typing import Annotated

import typer

from ..errors import UserError
from .console import note, progress_bar
from .delivery import BitDepth, Format, Loop, Quality, SampleRate, is_folder, output_settings, print_report
from .options import ForceOption, InputsArgument, OnsetsOption, bounded, output_option, time_option


def stretch(
    inputs: InputsArgument,
    output: Annotated[str, output_option("FILE_OR_DIR", "The file to write, or a folder for several.")],
    factor: Annotated[
        float | None, bounded("--factor", 0.1, 10, "The speed, from 0.1 to 10. 2 is twice as fast.")
    ] = None,
    bpm: Annotated[
        str | None,
        typer.Option(
            "--bpm",
            metavar="FROM:TO",
            help="Change tempo, as in 120:140. Give only 140 to start from the loop's own tempo. "
            "With --quantize, a single number is the grid's tempo, and the speed stays.",
        ),
    ] = None,
    duration: Annotated[
        float | None, time_option("--duration", 0, math.inf, "The length to reach, in seconds or m:ss.")
    ] = None,
    map: Annotated[
        Path | None,
        typer.Option(
            "--map",
            metavar="FILE",
            help="Warp by a text file. Each line has a time in the input, and its time in the output.",
        ),
    ] = None,
    quantize: Annotated[
        str | None,
        typer.Option(
            "--quantize", metavar="NOTE", help="Move hits onto a grid such as 1/16, or 1/8T for triplets."
        ),
    ] = None,
    onsets: OnsetsOption = None,
    strength: Annotated[
        float, bounded("--strength", 0, 1, "How far --quantize moves each hit towards the grid.")
    ] = 1,
    semitones: Annotated[
        float | None, bounded("--semitones", -24, 24, "Shift the pitch, by up to 24 semitones up or down.")
    ] = None,
    preserve_formants: Annotated[
        bool, typer.Option("--preserve-formants", help="With --semitones, keep a voice's vowels and size.")
    ] = False,
    loop: Loop = None,
    together: Annotated[
        bool,
        typer.Option("--together", help="Treat the inputs as stems of one mix, so that they still add up."),
    ] = False,
    bit_depth: BitDepth = None,
    sample_rate: SampleRate = None,
    quality: Quality = None,
    format: Format = None,
    force: ForceOption = False,
) -> None:
    """Change tempo or pitch, and leave every hit as it was played."""
    timings = sum(option is not None for option in (factor, bpm, duration, map))
    if timings > 1 or (not timings and semitones is None and not quantize):
        raise UserError("give one of --factor, --bpm, --duration and --map, or only --semitones")
    if preserve_formants and semitones is None:
        raise UserError("--preserve-formants needs --semitones, since a change of tempo moves no formant")
    if quantize and map:
        raise UserError("--quantize makes its own map, so it cannot be given with --map")
    if onsets and not quantize:
        raise UserError("--onsets lists the hits for --quantize, as in --quantize 1/16")
    from ..batch.plan import Job, plan
    from ..files.atomic import check_output
    from ..jobs.retiming.files import stretch_files
    from ..jobs.retiming.request import Request
    from ..jobs.retiming.stems import Stems

    request = Request(
        factor=factor,
        bpm=bpm,
        duration_seconds=duration,
        map_path=map,
        quantize=quantize,
        onsets_path=onsets,
        strength=strength,
        loop=loop,
    )
    settings = output_settings(bit_depth=bit_depth, sample_rate=sample_rate, quality=quality, format=format)
    jobs = (
        plan(inputs, Path(output), settings) if is_folder(output, inputs) else [Job(inputs[0], Path(output))]
    )
    if onsets and len(jobs) > 1 and not together:
        raise UserError("--onsets describes one file, or stems with --together")
    for job in jobs:
        check_output(job.output, force=force, inputs=[job.input])
    groups = [jobs] if together else [[job] for job in jobs]
    failures = []
    for group in groups:
        try:
            stems = Stems([job.input for job in group])
            stretcher, tempo_bpm = request.stretch_for(stems, lambda text: note(f"note: {text}"))
            with progress_bar(group[0].input.name) as progress:
                reports = stretch_files(
                    stems,
                    [job.output for job in group],
                    stretcher,
                    settings,
                    tempo_bpm=tempo_bpm,
                    semitones=semitones or 0,
                    preserve_formants=preserve_formants,
                    force=force,
                    inputs=[path for path in (map, onsets) if path],
                    progress=progress,
                )
        except UserError as error:
            if len(groups) == 1:
                raise
            failures.append(str(error))
        else:
            for report in reports:
                print_report(report)
    # They come last, so that the list of what is left to do stands in one place.
    for message in dict.fromkeys(failures):
        note(f"error: {message}")
    if failures:
        print(f"{len(groups) - len(failures)} stretched, {len(failures)} left")
        raise typer.Exit(1)
