"""`transientfx demo` and `compare`: pages on which to hear a change."""

import itertools
from pathlib import Path
from typing import Annotated

import typer

from .console import note, printable, progress_bar
from .delivery import MatchAmount, ReferenceFile, print_report
from .options import (
    AllowPluginsOption,
    ForceOption,
    PresetOption,
    SetOption,
    complete_preset,
    expand_wildcards,
    output_option,
    time_option,
)


def demo(
    output: Annotated[Path, output_option("DIR", "The folder to write into.")] = Path("transientfx-demo"),
    presets: PresetOption = None,
    overrides: SetOption = None,
    allow_plugins: AllowPluginsOption = False,
    force: ForceOption = False,
) -> None:
    """Render a synthesised groove, with a page to hear the change.

    The preset is drum-punch, unless you name another.
    """
    from ..audition.groove import synthesise_groove
    from ..audition.page import write_page
    from ..deliver.delivery_group import deliver
    from ..files.atomic import check_output
    from ..jobs.rendering import render_file
    from ..preset.file import stack_presets

    presets = presets or ["drum-punch"]
    chain = stack_presets(presets, overrides or (), allow_plugins, note)
    before, after, page = (output / name for name in ("before.wav", "after.wav", "compare.html"))
    for path in (before, after, page):
        check_output(path, force=force)
    groove = synthesise_groove()
    with deliver(before, groove.sample_rate, len(groove.mix), force=force) as file:
        file.write(groove.mix)
    print_report(file.report)
    print_report(render_file(before, after, chain, chain.output, tail=True, force=force))
    with progress_bar(page.name) as progress:
        write_page(
            before,
            [(" + ".join(Path(name).stem for name in presets), chain)],
            page,
            force=force,
            progress=progress,
        )
    print(printable(f"Wrote {page}: open it in a browser to switch between the two"))


def compare(
    inputs: Annotated[
        list[Path],
        typer.Argument(
            metavar="FILE",
            help="The original, then any other versions of it, such as a master.",
            show_default=False,
            callback=expand_wildcards,
        ),
    ],
    output: Annotated[Path, output_option("FILE", "The HTML page to write.")],
    presets: Annotated[
        list[str] | None,
        typer.Option(
            "--preset",
            "-p",
            metavar="NAME_OR_FILE",
            autocompletion=complete_preset,
            help="A preset to hear on the original. May be repeated.",
        ),
    ] = None,
    overrides: Annotated[
        list[str] | None,
        typer.Option(
            "--set",
            metavar="EFFECT.KEY=VALUES",
            help="Change a setting. TransientShaper.attack_db=3,6,9 makes three versions. May be repeated.",
        ),
    ] = None,
    reference: ReferenceFile = None,
    match: MatchAmount = None,
    start: Annotated[
        float | None,
        time_option(
            "--start",
            0,
            1e6,
            "Where the excerpt starts, in seconds or m:ss. The default is the loudest part.",
        ),
    ] = None,
    duration: Annotated[
        float, time_option("--duration", 1, 120, "How long the excerpt lasts, up to 120 s.")
    ] = 30,
    blind: Annotated[bool, typer.Option("--blind", help="Make the page start as a blind test.")] = False,
    allow_plugins: AllowPluginsOption = False,
    force: ForceOption = False,
) -> None:
    """Write a page that switches between presets, settings or files."""
    from ..audition.page import MOST_TAKES, write_page
    from ..matching.correction import reference_for
    from ..preset.builtin import find_preset
    from ..preset.file import stack_presets
    from ..preset.overrides import Overrides, sweeps

    paths = [find_preset(name) for name in presets or ()]
    wanted = reference_for(reference, match)
    stacks = [[path] for path in paths] or ([[]] if overrides or reference else [])
    # One take past the limit is enough for the refusal.
    variants = ((stack, *sweep) for stack in stacks for sweep in sweeps(overrides or ()))
    named, notes = [], list[str]()
    for stack, label, changes in itertools.islice(variants, MOST_TAKES + 1):
        preset = stack_presets(stack, changes, allow_plugins, notes.append)
        name = " ".join([*(path.stem for path in stack), label]).strip()
        name = name or " + ".join(type(effect).__name__ for effect in preset)
        if wanted:
            name = f"{name} matched to {wanted.path.stem}".strip()
            if not Overrides(changes).sets_level:
                preset.output = preset.output.updated(lufs=wanted.lufs)
        named.append((name or "output", preset))
    for text in dict.fromkeys(notes):
        note(text)
    with progress_bar(inputs[0].name) as progress:
        write_page(
            inputs[0],
            named,
            output,
            reference=wanted,
            versions=inputs[1:],
            start_seconds=start,
            seconds=duration,
            blind=blind,
            force=force,
            inputs=paths,
            progress=progress,
        )
    print(printable(f"Wrote {output}: open it in a browser"))
