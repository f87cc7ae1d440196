"""Renders a mix to its master file and its stems."""

import itertools
import math
from collections.abc import Iterator, Mapping
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

from ...effects.dsp.arrays import Audio
from ..audio import AudioReader, open_audio
from ..chain import Chain
from ..deliver.delivery_group import DeliveryGroup
from ..deliver.output import OutputSettings, Report
from ..errors import UserError
from ..files.atomic import PathLike
from ..jobs.playing import play_through, tail_gap_seconds, until_silent
from ..jobs.progress import Progress, ignore_progress, part_of, reporting
from ..jobs.rendering import MATCHING_SHARE, files_used_by
from ..matching.correction import PresetKeeper, Reference, effects_of, find_match, reference_for
from ..matching.profile import for_measuring
from .desk import Desk, naming_the_strip, stem_names
from .mix_file import read_mix
from .model import CHANNELS, Mix, file_stem


def render_mix(
    mix: PathLike | Mapping[str, Any],
    output: PathLike,
    *,
    stems: PathLike | None = None,
    reference: PathLike | None = None,
    match: float | None = None,
    save_preset: PathLike | None = None,
    lufs: float | None = None,
    true_peak_db: float | None = None,
    punch: float | None = None,
    max_limiting_db: float | None = None,
    bit_depth: int | str | None = None,
    sample_rate: int | None = None,
    quality: float | None = None,
    tail: bool = True,
    allow_plugins: bool = False,
    force: bool = False,
    progress: Progress | None = None,
) -> list[Report]:
    """Render a multitrack mix to a stereo master, and optionally to stems.

    Args:
        mix: A mix file, or a dictionary of the same shape, whose chains may hold effect objects.
        output: The master to write. Its suffix chooses the format.
        stems: A folder for each processed track and bus, as float WAV.
        reference: A recording whose loudness, tone, width and punch the master is to match.
        match: How far to move towards its tone, width and punch, from 0 to 1; by default 1.
        save_preset: A file in which to keep that correction and the output settings, as a preset.
        lufs: The integrated loudness to reach. Each output setting here wins over the mix's `[output]`.
        true_peak_db: The true-peak ceiling in dBTP; -1 if only `lufs` is set.
        punch: How the limiter sounds, from 0 (cleanest) to 1 (hardest); by default 0.5.
        max_limiting_db: Stop short of the loudness rather than limit by more than this. 0 never limits.
        bit_depth: 8, 16, 24, 32, "float" or "double".
        sample_rate: In Hz. By default, the highest of the tracks'.
        quality: From 0 to 10, for lossy formats.
        tail: Let reverb and echoes ring out past the last track.
        allow_plugins: Let the mix load VST3 or AU plugins, which run their own code.
        force: Replace existing outputs. An input is never replaced.
        progress: Called with the fraction done.

    Returns:
        The master's report, then those of the stems.

    Raises:
        UserError: The mix is invalid, or a file cannot be read or written.

    Example:
        >>> track = {"file": "song.wav", "preset": "drum-punch", "gain_db": -3}
        >>> (master,) = render_mix({"track": [track]}, "mixed.wav", lufs=-14)
    """
    song = read_mix(mix, allow_plugins=allow_plugins)
    wanted, settings = reference_of_mix(song, reference, match)
    settings = settings.updated(
        lufs=lufs,
        true_peak_db=true_peak_db,
        punch=punch,
        max_limiting_db=max_limiting_db,
        bit_depth=bit_depth,
        sample_rate=sample_rate,
        quality=quality,
    )
    folder = None if stems is None else Path(stems)
    keeper, progress = PresetKeeper(save_preset, Chain(), settings, force), progress or ignore_progress
    reports = bounce(
        song, Path(output), folder, settings, wanted, keeper, tail=tail, force=force, progress=progress
    )
    keeper.save(reports[0].match)
    return reports


def reference_of_mix(
    mix: Mix, path: PathLike | None, amount: float | None
) -> tuple[Reference | None, OutputSettings]:
    """Return the reference, and the mix's output settings with it. Options win over the mix file."""
    if path is not None:
        reference = reference_for(path, mix.match if amount is None else amount)
    else:
        with naming_the_strip(mix.master):
            reference = reference_for(mix.reference, mix.match if amount is None else amount)
    sets_lufs = reference and (path is not None or not mix.has_own_level)
    return reference, mix.output.updated(lufs=reference.lufs if reference and sets_lufs else None)


def bounce(
    mix: Mix,
    output: Path,
    stems: Path | None,
    settings: OutputSettings,
    reference: Reference | None,
    keeper: PresetKeeper,
    *,
    tail: bool,
    force: bool,
    progress: Progress,
) -> list[Report]:
    sources = _open_tracks(mix)
    rate = settings.sample_rate or max(source.info.sample_rate for source in sources.values())
    inputs, samples = [*mix.inputs, *files_used_by(Chain(), reference)], _expected_samples(mix, sources, rate)
    with ExitStack() as stack:
        for strip in [*mix.tracks, *mix.buses, mix.master]:
            stack.enter_context(strip.chain.restoring_settings())
        # Stems get no gain of their own, and as float they cannot clip, so they still sum to the mix.
        stem_group = stack.enter_context(DeliveryGroup(OutputSettings(bit_depth="float"), force=force))
        master_group = stack.enter_context(DeliveryGroup(settings, force=force))
        master = master_group.add(output, rate, CHANNELS, inputs=inputs)
        files = {}
        for name in stem_names(mix) if stems else ():
            path = Path(stems or "", f"{file_stem(name)}.wav")
            if path.resolve() == output.resolve():
                raise UserError(f"the master and the stem of {name} would both be written to {path}")
            files[name] = stem_group.add(path, rate, CHANNELS, inputs=inputs)
        keeper.check(inputs=inputs, outputs=[output, *(file.path for file in files.values())])
        match, correction = None, Chain()
        if reference:
            trial = _master_blocks(mix, Desk(mix, sources, rate, tail=tail, stems=False), rate, tail)
            trial = reporting(trial, samples, part_of(progress, 0, MATCHING_SHARE))
            song = for_measuring(trial, rate, CHANNELS, CHANNELS)
            match, notes = find_match(song, CHANNELS, reference, settings)
            correction, progress = Chain(effects_of(match)), part_of(progress, MATCHING_SHARE, 1)
            master.notes += notes
        desk = Desk(mix, sources, rate, tail=tail, stems=stems is not None)
        blocks = reporting(_master_blocks(mix, desk, rate, tail), samples, progress)
        for block in play_through(correction, blocks, rate, CHANNELS):
            master.write(block)
            for name, file in files.items():
                file.write(desk.stems[name].pop(block.shape[1]))
        master.notes += [
            *mix.notes,
            *desk.notes,
            *(note for source in sources.values() for note in source.notes),
        ]
        stem_group.write_drafts()
    return [replace(master.report, match=match), *stem_group.reports]


def _open_tracks(mix: Mix) -> dict[str, AudioReader]:
    sources = {}
    if all(track.mute for track in mix.tracks):
        raise mix.place.error("every track is muted, or left out by a solo")
    key_names = mix.key_names
    for track in (track for track in mix.tracks if not track.mute or track.name in key_names):
        with naming_the_strip(track):
            sources[track.name] = source = open_audio(track.file)
            if source.info.channels > CHANNELS:
                raise UserError(
                    f"a track must be mono or stereo, and this has {source.info.channels} channels"
                )
    return sources


def _expected_samples(mix: Mix, sources: dict[str, AudioReader], sample_rate: int) -> int:
    ends_seconds = [
        min(
            track.start_seconds
            + track.chain.output_seconds((source.expected_samples or 0) / source.info.sample_rate),
            track.end_seconds or math.inf,
        )
        for track in mix.tracks
        if (source := sources.get(track.name))
    ]
    return max(0, round(max(ends_seconds) * sample_rate))


def _master_blocks(mix: Mix, desk: Desk, sample_rate: int, tail: bool) -> Iterator[Audio]:
    """Yield the master up to the end of the last track, and then until the buses have rung out."""
    played, peak = 0, 0.0
    block = desk.step()
    while (track_samples := desk.track_samples) is None:
        yield block
        played, peak = played + block.shape[1], float(abs(block).max(initial=peak))
        block = desk.step()
    endless = itertools.chain([block], (desk.step() for _ in itertools.count()))
    gap_seconds = tail_gap_seconds(bus.chain for bus in [*mix.buses, mix.master]) if tail else 0.0
    yield from until_silent(endless, sample_rate, track_samples - played, gap_seconds, desk.notes, peak)
