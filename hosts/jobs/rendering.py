"""Rendering audio files through a chain: one, or the tracks of an album."""

import itertools
import os
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pedalboard

from ...effects.dsp.arrays import Audio
from ...effects.hosting.members import AnyEffect, walk
from ..audio import AudioReader, open_audio
from ..audio.metadata.pitch import pitch_shifts, transposed
from ..audio.metadata.timing import with_tempo
from ..audio.speakers import usual_mask
from ..chain import Chain
from ..deliver.delivery_group import DeliveryGroup
from ..deliver.drafts import OutgoingFile
from ..deliver.output import Match, OutputSettings, Report
from ..files.atomic import PathLike
from ..matching.correction import PresetKeeper, Reference, effects_of, find_match, reference_for
from ..matching.profile import RATE_HZ, for_measuring
from ..preset.builtin import find_preset
from ..preset.file import load_preset
from .onsets.tempo import tempo_in_name
from .playing import (
    check_length,
    close_inner_loops,
    play_loop,
    play_through,
    tail_gap_seconds,
    with_gain_steps,
)
from .progress import Progress, ignore_progress, part_of, reporting

# The share of a progress bar given to the effects; levelling and encoding take the rest.
EFFECTS_SHARE = 0.9
MATCHING_SHARE = 0.5  # of the effects' share


class RenderRequest(NamedTuple):
    input: PathLike
    output: PathLike
    force: bool
    offset_db: float = 0.0


def render(
    input: PathLike,
    output: PathLike,
    chain: PathLike | AnyEffect | None = None,
    *,
    reference: PathLike | None = None,
    match: float | None = None,
    save_preset: PathLike | None = None,
    lufs: float | None = None,
    true_peak_db: float | None = None,
    punch: float | None = None,
    max_limiting_db: float | None = None,
    peak_db: float | None = None,
    trim: bool | None = None,
    bit_depth: int | str | None = None,
    sample_rate: int | None = None,
    quality: float | None = None,
    tail: bool = True,
    loop: bool | None = None,
    force: bool = False,
    progress: Progress | None = None,
) -> Report:
    """Stream the file `input` through `chain` into `output`, whose suffix chooses the format.

    Args:
        input: An audio file in any format.
        output: The file to write. It appears whole or not at all.
        chain: A preset's name or path, a Chain, a board, an effect, a list of effects, or None.
        reference: A recording whose loudness, tone, width and punch to match, after `chain`.
        match: How far to move towards its tone, width and punch, from 0 to 1; by default 1.
        save_preset: A file in which to keep all that was done, as a preset.
        lufs: The integrated loudness to reach, from -60 to 0; by default the reference's or the preset's.
            Every output setting that is given here wins over the preset's.
        true_peak_db: The ceiling in dBTP, from -24 to 0; -1 if only `lufs` is given.
        punch: How the limiter sounds, from 0 (cleanest) to 1 (hardest); by default 0.5.
        max_limiting_db: Stop short of the loudness rather than limit by more than this. 0 never limits.
        peak_db: In place of `lufs`, the true peak to turn the file up or down to, with no limiting.
        trim: Whether to remove silence at both ends; by default only if the preset says so.
        bit_depth: 8, 16, 24, 32, "float" or "double"; by default the input's.
        sample_rate: The rate to write, in Hz; by default the input's.
        quality: For a lossy format, from 0 to 10; higher is larger.
        tail: Whether reverb and echoes ring out past the end.
        loop: Whether the start follows the end, so that tails wrap round and the length is kept.
            By default, whether the file is marked as a loop from end to end.
        force: Whether to replace an existing output. The input is never replaced.
        progress: Called with the fraction done, from 0 to 1.

    Returns:
        A report with `path`, `sample_rate`, `channels`, `seconds`, `gain_db`, `limiting_db`, `notes`
        and `target_met`. With a loudness or a ceiling it also has the file's `lufs` and `true_peak_db`.
        With a reference, `match` has `tone_db`, `side_db`, `attack_db` and `reference_lufs`.

    Raises:
        UserError: A file cannot be read or written, or a preset is wrong.
        ValueError: A setting is out of range.

    Example:
        >>> report = render("song.wav", "master.flac", "master-punch", lufs=-14)
        >>> round(report.lufs)
        -14
    """
    presets = [find_preset(chain)] if isinstance(chain, str | os.PathLike) else []
    chain, wanted = as_chain(chain), reference_for(reference, match)
    settings = (
        settings_of_chain(chain)
        .updated(lufs=wanted and wanted.lufs)
        .updated(
            lufs=lufs,
            true_peak_db=true_peak_db,
            punch=punch,
            max_limiting_db=max_limiting_db,
            peak_db=peak_db,
            trim=trim,
            bit_depth=bit_depth,
            sample_rate=sample_rate,
            quality=quality,
        )
    )
    progress = progress or ignore_progress
    keeper = PresetKeeper(save_preset, chain, settings, force)
    keeper.check(inputs=[input, *presets, *files_used_by(chain, wanted)], outputs=[output])
    report = render_file(
        input, output, chain, settings, reference=wanted, tail=tail, loop=loop, force=force, progress=progress
    )
    keeper.save(report.match)
    return report


def as_chain(chain: PathLike | AnyEffect | None) -> Chain:
    if isinstance(chain, str | os.PathLike):
        return load_preset(chain)
    if isinstance(chain, Chain):
        return chain
    return Chain(chain if chain is None or isinstance(chain, list | tuple) else [chain])


def settings_of_chain(chain: Chain) -> OutputSettings:
    """A preset's `[output]` table, or the defaults for any other chain."""
    return getattr(chain, "output", None) or OutputSettings()


def files_used_by(chain: Chain, reference: Reference | None = None) -> list[Path]:
    """The audio files that a render reads beside its input: impulse responses, and the reference."""
    convolutions = (effect for effect in walk(chain) if isinstance(effect, pedalboard.Convolution))
    responses = [Path(name) for effect in convolutions if (name := effect.impulse_response_filename)]
    return [*responses, reference.path] if reference else responses


def render_file(
    input: PathLike,
    output: PathLike,
    chain: Chain,
    settings: OutputSettings,
    *,
    reference: Reference | None = None,
    tail: bool,
    force: bool,
    loop: bool | None = None,
    progress: Progress = ignore_progress,
) -> Report:
    track = RenderRequest(input, output, force)
    with DeliveryGroup(settings) as group:
        effects_progress = part_of(progress, 0, EFFECTS_SHARE)
        (file,), match = render_into(
            group, [track], chain, settings, reference, tail=tail, loop=loop, progress=effects_progress
        )
    progress(1.0)
    return replace(file.report, match=match)


def render_into(
    group: DeliveryGroup,
    tracks: Sequence[RenderRequest],
    chain: Chain,
    settings: OutputSettings,
    reference: Reference | None,
    *,
    tail: bool,
    loop: bool | None,
    progress: Progress,
) -> tuple[list[OutgoingFile], Match | None]:
    """Add the processed tracks to `group`, with one correction for all if there is a reference.

    Neighbours of one rate and layout are played as one.
    """
    programmes = _add_files(group, tracks, chain, reference, loop)
    every_file, match = [file for sources in programmes for file in sources.values()], None
    if reference:
        inputs = [track.input for track in tracks]
        match, notes = match_files(inputs, chain, reference, settings, part_of(progress, 0, MATCHING_SHARE))
        chain, progress = Chain([*chain, *effects_of(match)]), part_of(progress, MATCHING_SHARE, 1)
        for file in every_file:
            file.notes += notes
    offsets_db = {file: track.offset_db for file, track in zip(every_file, tracks, strict=True)}
    sizes = [sum(source.expected_samples or 1 for source in sources) for sources in programmes]
    shares = itertools.pairwise(itertools.accumulate((size / sum(sizes) for size in sizes), initial=0.0))
    for sources, size, share in zip(programmes, sizes, shares, strict=True):
        files, info = list(sources.values()), next(iter(sources)).info
        # With no effects, samples too fine for float32 pass through as they are.
        is_fine = not chain and any(source.info.needs_float64 for source in sources)
        blocks: Iterable[Audio] = itertools.chain.from_iterable(
            source.blocks(dtype=np.float64 if is_fine else np.float32) for source in sources
        )
        blocks = reporting(blocks, size, part_of(progress, *share))
        if chain and files[0].programme.is_loop:
            if loop is None and tail and tail_gap_seconds(chain):
                files[0].notes.append(
                    "marked as a loop, so its tail wraps round to its start; --no-loop lets it ring out"
                )
            with files[0].naming_the_file():
                spool = files[0].programme.spool.scratch.spool(blocks)
                blocks = play_loop(chain, spool, info.sample_rate, info.channels).pages()
        elif chain:
            blocks = play_through(chain, blocks, info.sample_rate, info.channels, tail, files[-1].notes)
        if any(offsets_db[file] for file in files):
            starts_seconds = [file.start / file.encoding.sample_rate for file in files]
            blocks = with_gain_steps(
                blocks, info.sample_rate, starts_seconds, [offsets_db[file] for file in files]
            )
        for block in blocks:
            files[0].write(block)
        for source, file in sources.items():
            file.end_audio()
            close_inner_loops(file, source)
    return every_file, match


def match_files(
    paths: Sequence[PathLike],
    chain: Chain,
    reference: Reference,
    settings: OutputSettings,
    progress: Progress = ignore_progress,
) -> tuple[Match, list[str]]:
    """Return one correction for the files as `chain` leaves them, and notes on it."""
    sources = list(map(open_audio, paths))
    wanted = min(2, max(source.info.channels for source in sources))

    def played(source: AudioReader) -> Iterable[Audio]:
        rate, channels = source.info.sample_rate, source.info.channels
        blocks = play_through(chain, source.blocks(), rate, channels, tail=False)
        return for_measuring(blocks, rate, channels, wanted)

    seconds = sum((source.expected_samples or 0) / source.info.sample_rate for source in sources)
    song = reporting(itertools.chain.from_iterable(map(played, sources)), round(seconds * RATE_HZ), progress)
    return find_match(song, wanted, reference, settings)


def _add_files(
    group: DeliveryGroup,
    tracks: Sequence[RenderRequest],
    chain: Chain,
    reference: Reference | None,
    loop: bool | None,
) -> list[dict[AudioReader, OutgoingFile]]:
    """Check every track before any work starts. Return each programme's sources and files."""
    programmes: list[dict[AudioReader, OutgoingFile]] = []
    inputs, shifts = files_used_by(chain, reference), pitch_shifts(chain)
    last_shape, start_samples = None, 0
    for track in tracks:
        source = open_audio(track.input)
        rate, channels = source.info.sample_rate, source.info.channels
        is_loop = source.metadata.is_loop if loop is None else loop
        encoding = group.encoding_for(track.output, rate, channels, source)
        shape = rate, encoding.sample_rate, channels, source.info.channel_mask or usual_mask(channels)
        if shape == last_shape and not is_loop:
            last_source, follows = next(reversed(programmes[-1].items()))
            start_samples += last_source.count_samples()
        else:
            programmes.append({})
            follows, start_samples = None, 0
        last_shape, start = None if is_loop else shape, start_samples / rate
        check_length(chain, start + (source.expected_samples or 0) / rate)
        metadata = source.metadata
        if chain._changes_length:
            metadata = with_tempo(metadata, tempo_in_name(source.path, source.count_samples() / rate))
        programmes[-1][source] = group.add(
            track.output,
            rate,
            channels,
            source=source,
            inputs=inputs,
            metadata=transposed(metadata, *shifts),
            output_seconds=partial(_seconds_into_track, chain, start) if chain._changes_length else None,
            is_processed=bool(chain or reference or any(other.offset_db for other in tracks)),
            is_loop=is_loop,
            follows=follows,
            start_seconds=chain.output_seconds(start),
            force=track.force,
        )
    return programmes


def _seconds_into_track(chain: Chain, track_start: float, input_seconds: float) -> float:
    return chain.output_seconds(track_start + input_seconds) - chain.output_seconds(track_start)
