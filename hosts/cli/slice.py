"""`transientfx slice`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ..errors import UserError
from .console import note, printable, progress_bar
from .delivery import BitDepth, Format, Peak, Quality, SampleRate, Trim, output_settings
from .options import (
    ForceOption,
    InputsArgument,
    MethodOption,
    MinGapOption,
    OnsetsOption,
    SensitivityOption,
    bounded,
    output_option,
)

if TYPE_CHECKING:
    from ..deliver.output import Report


def slice(
    inputs: InputsArgument,
    output: Annotated[Path, output_option("DIR", "The folder to write into.")],
    grid: Annotated[
        str | None,
        typer.Option(
            "--grid",
            metavar="NOTE",
            help="Cut on a grid such as 1/8 or 1/8T. A cut moves to an attack that is near it.",
        ),
    ] = None,
    kit: Annotated[
        bool,
        typer.Option(
            "--kit", help="Also write an SFZ kit for a sampler, and a MIDI file that plays the loop on it."
        ),
    ] = False,
    bpm: Annotated[
        float | None,
        bounded("--bpm", 10, 1000, "The tempo for --grid and --kit. The default is the loop's own."),
    ] = None,
    fade_ms: Annotated[
        float, bounded("--fade-ms", 0, 1000, "The fade at each cut. With 0, the slices join back exactly.")
    ] = 3,
    onsets: OnsetsOption = None,
    method: MethodOption = "combined",
    sensitivity: SensitivityOption = 0.5,
    min_gap_ms: MinGapOption = 50,
    peak: Peak = None,
    trim: Trim = None,
    bit_depth: BitDepth = None,
    sample_rate: SampleRate = None,
    quality: Quality = None,
    format: Format = None,
    force: ForceOption = False,
) -> None:
    """Cut files at each hit or on a grid, into numbered slices."""
    from ..audio import open_audio
    from ..batch.plan import mirror
    from ..jobs.onsets.slicing import Cutting, cut

    settings = output_settings(
        peak=peak, trim=trim, bit_depth=bit_depth, sample_rate=sample_rate, quality=quality, format=format
    )
    cutting = Cutting(grid, kit, bpm, onsets, method, sensitivity, min_gap_ms, fade_ms)
    if len(inputs) == 1 and not inputs[0].is_dir():
        open_audio(inputs[0])  # A lone file that is no audio gets its own error.
    jobs = mirror(inputs, output, cutting.stem_for)
    if onsets and len(jobs) > 1:
        raise UserError("--onsets describes one file")
    failures, every_input = 0, [job.input for job in jobs]
    for job in jobs:
        try:
            with progress_bar(job.input.name) as progress:
                source = open_audio(job.input)
                reports = cut(
                    source, job.output, cutting, settings, force=force, inputs=every_input, progress=progress
                )
        except UserError as error:
            if len(jobs) == 1:
                raise
            note(f"error: {error}")
            failures += 1
        else:
            _print_slices(reports, f", with {job.output.name}.sfz and .mid" if kit else "")
    if len(jobs) > 1:
        print(f"{len(jobs) - failures} sliced, {failures} failed")
    if failures:
        raise typer.Exit(1)


def _print_slices(reports: "list[Report]", kit_files: str) -> None:
    first, last = reports[0].path, reports[-1].path
    slices = f"{len(reports)} slices: {first} to {last.name}" if len(reports) > 1 else f"1 slice: {first}"
    print(printable(f"Wrote {slices}{kit_files}"))
    for text in dict.fromkeys(text for report in reports for text in report.notes):
        note(f"note: {text}")
