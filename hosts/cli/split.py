"""`transientfx split`."""

from pathlib import Path
from typing import Annotated

import typer

from .console import progress_bar
from .delivery import Format, Quality, SampleRate, bit_depth_option, output_settings, print_report
from .options import ForceOption, InputArgument, bounded, output_option


def split(
    input: InputArgument,
    output: Annotated[Path, output_option("DIR", "The folder to write into.")],
    method: Annotated[
        str,
        typer.Option(
            "--method",
            metavar="NAME",
            autocompletion=lambda: ["layered", "phase", "iterative", "clicks"],
            help="layered suits nearly everything. phase also counts noise and breath as transient, "
            "iterative cuts out whole moments, and clicks finds mouth clicks in a voice.",
        ),
    ] = "layered",
    balance: Annotated[
        float,
        bounded("--balance", -1, 1, "From -1 to 1. Higher values count more of the sound as hits."),
    ] = 0,
    transient_ms: Annotated[
        float,
        bounded(
            "--transient-ms",
            10,
            300,
            "How long a hit may last. Short takes its click, and long the whole drum.",
        ),
    ] = 200,
    bit_depth: Annotated[str | None, bit_depth_option("float, since a part can peak above the whole")] = None,
    sample_rate: SampleRate = None,
    quality: Quality = None,
    format: Format = None,
    force: ForceOption = False,
) -> None:
    """Separate a file into its hits and its sustained sound.

    It writes NAME.transient.wav and NAME.steady.wav, which add up to the input.
    """
    from ...effects import TSSplitter
    from ..jobs.splitting import split_file

    splitter = TSSplitter(method=method, balance=balance, transient_ms=transient_ms)
    settings = output_settings(bit_depth=bit_depth, sample_rate=sample_rate, quality=quality, format=format)
    with progress_bar(input.name) as progress:
        reports = split_file(input, output, splitter, settings, force=force, progress=progress)
    for report in reports:
        print_report(report)
