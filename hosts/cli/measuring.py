"""`transientfx onsets`, `evaluate` and `analyze`: commands that print figures and write no audio."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ..errors import UserError
from ..jobs.onsets.export import DEFAULT_MIDI_BPM, FORMATS, export, format_for
from .console import note, print_table, printable, progress_bar
from .options import (
    ForceOption,
    InputArgument,
    InputsArgument,
    JsonOption,
    MethodOption,
    MinGapOption,
    PlotOption,
    SensitivityOption,
    bounded,
    method_option,
    output_option,
)

if TYPE_CHECKING:
    from ...effects.detection.scoring import Score

_HEADINGS = {
    "seconds": "seconds",
    "lufs": "LUFS",
    "loudness_range_lu": "range LU",
    "true_peak_db": "true peak dBTP",
    "crest_factor_db": "crest dB",
    "onsets_per_second": "onsets/s",
    "max_momentary_lufs": "max M LUFS",
    "max_short_term_lufs": "max S LUFS",
}


def onsets(
    input: InputArgument,
    output: Annotated[Path | None, output_option("FILE", "Write a file instead of printing.")] = None,
    format: Annotated[
        str | None,
        typer.Option(
            "--format",
            metavar="NAME",
            autocompletion=lambda: list(FORMATS),
            help=f"One of {', '.join(FORMATS)}. By default, the suffix of -o decides.",
        ),
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="The same as --format json.")] = False,
    bpm: Annotated[
        float | None,
        bounded("--bpm", 10, 1000, "The MIDI file's tempo. The default is the audio's own."),
    ] = None,
    plot: PlotOption = None,
    method: MethodOption = "combined",
    sensitivity: SensitivityOption = 0.5,
    min_gap_ms: MinGapOption = None,
    force: ForceOption = False,
) -> None:
    """Print when each note or hit starts, or write labels or MIDI."""
    from ...effects.detection.methods import get_method
    from ..audio import open_audio
    from ..files.atomic import check_output, write_bytes
    from ..jobs.onsets.finding import find_onsets, peaks_after
    from ..jobs.onsets.tempo import estimate_tempo
    from ..jobs.progress import reporting

    chosen_format, chosen = format_for(output, "json" if as_json else format), get_method(method)
    source, picking = open_audio(input), chosen.picking_at(sensitivity, min_gap_ms)
    for path in filter(None, (output, plot)):
        check_output(path, force=force, inputs=[input])
    if plot:
        from ..jobs.onsets.plots import draw_onsets, picture_format

        picture = picture_format(plot)
    with progress_bar(input.name) as progress:
        blocks = reporting(source.blocks(), source.expected_samples, progress)
        (times,), curve = find_onsets(blocks, source.info, chosen, [picking], keep_curve=bool(plot))
    if chosen_format == "midi" and not (bpm := bpm or source.metadata.tempo_bpm):
        tempo = estimate_tempo(input, source.count_samples() / source.info.sample_rate, times)
        bpm, fallback = tempo.bpm, "" if tempo.bpm else f"; the MIDI file is at {DEFAULT_MIDI_BPM:g} BPM"
        note(f"note: {input}: {tempo.reason}{fallback}; --bpm sets another tempo")
    data = export(
        chosen_format, times.tolist(), lambda: peaks_after(source, times).tolist(), bpm or DEFAULT_MIDI_BPM
    )
    if output:
        write_bytes(output, data, force=force, inputs=[input])
        print(printable(f"Wrote {output}: {len(times)} onsets"))
    else:
        print(data.decode(), end="")
    if plot:
        write_bytes(
            plot, draw_onsets(source, method, curve, picking, times, picture), force=force, inputs=[input]
        )
        note(f"Wrote {plot}")
    for text in source.notes:
        note(f"note: {text}")


def evaluate(
    folder: Annotated[
        Path,
        typer.Argument(
            metavar="DIR",
            help="A folder of audio files, each beside a label file of the same name.",
            show_default=False,
        ),
    ],
    methods: Annotated[
        list[str] | None, method_option("A method to score. May be repeated. The default is all of them.")
    ] = None,
    window_ms: Annotated[
        float, bounded("--window-ms", 0, 1000, "How far an onset may be from its label, and still count.")
    ] = 50,
    curve: Annotated[
        bool, typer.Option("--curve", help="Also score each method at higher and lower thresholds.")
    ] = False,
    plot: PlotOption = None,
    as_json: JsonOption = False,
    force: ForceOption = False,
) -> None:
    """Score onset methods against label files."""
    from ...effects.detection.methods import METHODS, get_method
    from ..files.atomic import check_output, write_bytes
    from ..jobs.onsets.evaluation import evaluate_method, labelled_clips

    chosen = [get_method(name) for name in methods or METHODS]
    if plot:
        from ..jobs.onsets.plots import draw_curves, picture_format

        picture = picture_format(plot)
        check_output(plot, force=force)
    clips, unlabelled = labelled_clips(folder)
    if unlabelled:
        note(f"note: passed over {len(unlabelled)} files with no labels, such as {unlabelled[0]}")
    results = {}
    for method in chosen:
        with progress_bar(method.name) as progress:
            results[method.name] = evaluate_method(clips, method, window_ms, progress)
    if as_json:
        described = {
            name: _figures(scores[1])
            | {"curve": [{"threshold_factor": f} | _figures(s) for f, s in scores.items()]}
            for name, scores in results.items()
        }
        print(json.dumps({"files": len(clips), "window_ms": window_ms, "methods": described}, indent=2))
    else:
        rows = [
            (name, f"x{factor:.2f}", *_cells(score), f"{max(each.f_measure for each in scores.values()):.3f}")
            for name, scores in results.items()
            for factor, score in scores.items()
            if curve or factor == 1
        ]
        title = (
            f"{len(clips)} files, {sum(len(clip.labels) for clip in clips)} labels, within {window_ms:g} ms"
        )
        print_table(
            ("method", "threshold", "precision", "recall", "F", "TP %", "FP %", "best F"), rows, title
        )
    if plot:
        write_bytes(
            plot,
            draw_curves({name: list(scores.values()) for name, scores in results.items()}, picture),
            force=force,
        )
        note(f"Wrote {plot}")


def _figures(score: "Score") -> dict[str, float]:
    shares = {"precision": score.precision, "recall": score.recall, "f_measure": score.f_measure}
    return asdict(score) | shares | {"tp_percent": 100 * score.recall, "fp_percent": 100 * score.false_share}


def _cells(score: "Score") -> list[str]:
    shares = (f"{share:.3f}" for share in (score.precision, score.recall, score.f_measure))
    return [*shares, f"{100 * score.recall:.1f}", f"{100 * score.false_share:.1f}"]


def analyze(
    inputs: InputsArgument,
    as_json: JsonOption = False,
) -> None:
    """Print loudness, true peak, crest factor and onsets per second.

    M and S are momentary (400 ms) and short-term (3 s) loudness.
    """
    from ..audio import list_audio_files
    from ..jobs import analysis

    paths = [path for given in inputs for path in (list_audio_files(given) if given.is_dir() else [given])]
    if not paths:
        raise UserError(f"found no audio files in {inputs[0]}")
    results = []
    with progress_bar("analyzing") as progress:
        for done, path in enumerate(paths, 1):
            try:
                results.append({"path": ""} | asdict(analysis.analyze(path)) | {"path": str(path)})
            except UserError as error:
                note(f"error: {error}")
            progress(done / len(paths))
    if as_json:
        print(json.dumps(results, indent=2))
    elif results:
        rows = [
            [each["path"], *("-" if each[key] is None else f"{each[key]:.1f}" for key in _HEADINGS)]
            for each in results
        ]
        print_table(("file", *_HEADINGS.values()), rows)
    if len(results) < len(paths):
        raise typer.Exit(1)
