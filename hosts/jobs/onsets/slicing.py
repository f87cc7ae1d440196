"""Cuts a file at its onsets or on its grid, and removes the slices that an earlier run left.

A slice is signed in the fraction of a second of its modification time. That puts no list in the folder
and no tag in the file, and any edit takes the signature away. So does a file system with a coarse clock,
where old slices are only reported.
"""

import hashlib
import itertools
import os
import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ....effects.detection.methods import get_method
from ....effects.detection.onset_stream import Times
from ....effects.dsp.arrays import db_to_gain, ms_to_samples, silence
from ....effects.parameters.declarations import Number
from ...audio import AudioReader, open_audio
from ...audio.blocks import Tap
from ...audio.encoding import OUTPUT_SUFFIXES
from ...audio.metadata.timing import retimed
from ...deliver.delivery_group import deliver
from ...deliver.output import OutputSettings, Report
from ...deliver.trimming import SILENCE_DB, trim
from ...errors import UserError
from ...files.atomic import PathLike, check_output, write_bytes
from ..progress import Progress, ignore_progress, part_of, reporting
from .export import DEFAULT_MIDI_BPM, MIDI_KEYS, Pad, kit_files, sfz_safe
from .finding import checked_onsets, find_onsets, labelled_onsets
from .tempo import UnknownTempoError, assumed_tempo, beats_in

LEAD_MS = 3.0  # a cut comes this far before its onset, so that the fade-in is over when the attack starts

_GRID_REACH_SECONDS = 0.07
_FINDING_SHARE = 0.3  # of the progress bar
_BPM = Number(default=None, low=10, high=1000, help="")
_FADE = Number(default=3, low=0, high=1000, unit="ms", help="")

_SECOND_NS = 10**9
_TICK_NS = 100  # NTFS and SMB keep no finer time.


@dataclass(frozen=True)
class Cutting:
    """Where and how to cut. `slice_file` explains the fields."""

    grid: str | None
    kit: bool
    bpm: float | None
    onsets: PathLike | Iterable[float] | None
    method: str
    sensitivity: float
    min_gap_ms: float | None
    fade_ms: float

    def __post_init__(self) -> None:
        _BPM.check("bpm", self.bpm)
        _FADE.check("fade_ms", self.fade_ms)
        get_method(self.method).picking_at(self.sensitivity, self.min_gap_ms)
        if self.grid is not None:
            beats_in(str(self.grid), "--grid")
        if self.bpm and not (self.grid or self.kit):
            raise UserError("--bpm is the tempo for --grid or --kit; give one of those")

    def stem_for(self, path: Path) -> Path:
        return path.with_name(sfz_safe(path.stem) if self.kit else path.stem)


def slice_file(
    input: PathLike,
    folder: PathLike,
    *,
    grid: str | None = None,
    kit: bool = False,
    bpm: float | None = None,
    onsets: PathLike | Iterable[float] | None = None,
    method: str = "combined",
    sensitivity: float = 0.5,
    min_gap_ms: float = 50,
    fade_ms: float = 3,
    peak_db: float | None = None,
    trim: bool = False,
    bit_depth: int | str | None = None,
    sample_rate: int | None = None,
    quality: float | None = None,
    format: str | None = None,
    force: bool = False,
    progress: Progress | None = None,
) -> list[Report]:
    """Cut the file `input` at its onsets or on a grid, into numbered files in `folder`.

    Args:
        input: An audio file in any format.
        folder: Where to write the slices, which are named like `drums.001.flac`.
        grid: A note value to cut on, such as "1/8", or "1/8T" for triplets. A cut moves to a near attack.
        kit: Whether to also write an SFZ of the slices, and a MIDI file that plays the loop on it.
        bpm: The tempo for `grid` and `kit`, from 10 to 1000; by default the loop's own.
        onsets: The hits, as times in seconds or as a label file; by default they are detected.
        method: How to detect the hits, as in `detect_onsets`.
        sensitivity: From 0 to 1. Higher values also cut at fainter hits.
        min_gap_ms: Detected hits that are nearer than this stay in one slice.
        fade_ms: The fade at each cut, from 0 to 1000. With 0, the slices join back exactly.
        peak_db: The true peak to turn each slice up or down to, with no limiting.
        trim: Whether to remove silence at both ends of each slice, and leave out the silent ones.
        bit_depth: 8, 16, 24, 32, "float" or "double"; by default the input's.
        sample_rate: The rate to write, in Hz; by default the input's.
        quality: For a lossy format, from 0 to 10; higher is larger.
        format: The slices' suffix, such as "flac"; by default the input's, or "wav" for a lossy input.
        force: Whether to replace existing files, and remove the slices that an earlier run left over.
        progress: Called with the fraction done, from 0 to 1.

    Returns:
        A `Report` for each slice, in order. The first one's `notes` also say which tempo was assumed.

    Raises:
        UserError: A file cannot be read or written, or `grid` needs a tempo that cannot be told.
        ValueError: A setting is out of range.

    Example:
        >>> slices = slice_file("song.wav", "kit", kit=True, trim=True, peak_db=-1)
        >>> round(slices[0].true_peak_db)
        -1
    """
    cutting = Cutting(grid, kit, bpm, onsets, method, sensitivity, min_gap_ms, fade_ms)
    settings = OutputSettings().updated(
        peak_db=peak_db,
        trim=trim,
        bit_depth=bit_depth,
        sample_rate=sample_rate,
        quality=quality,
        format=format,
    )
    source = open_audio(input)
    stem = Path(folder, cutting.stem_for(source.path).name)
    return cut(
        source,
        stem,
        cutting,
        settings,
        force=force,
        inputs=[source.path],
        progress=progress or ignore_progress,
    )


def cut(
    source: AudioReader,
    stem: Path,
    cutting: Cutting,
    settings: OutputSettings,
    *,
    force: bool,
    inputs: Sequence[Path],
    progress: Progress,
) -> list[Report]:
    """Write the slices of `source`, and tidy up after an earlier run. None of `inputs` is replaced."""
    seconds, notes = source.count_samples() / source.info.sample_rate, list[str]()
    if isinstance(cutting.onsets, str | os.PathLike):
        labels = Path(cutting.onsets)
        times, inputs = labelled_onsets(labels, seconds), [*inputs, labels]
    elif cutting.onsets is not None:
        times = checked_onsets(list(cutting.onsets), seconds, "onsets")
    else:
        times = _detected_onsets(source, cutting, part_of(progress, 0, _FINDING_SHARE))
    bpm = _tempo_for(source, cutting, seconds, times, notes)
    if cutting.grid:
        times = grid_cuts(times, seconds, beats_in(cutting.grid, "--grid") * 60 / bpm)
    first, *others = reports = _write_slices(
        source,
        times,
        stem,
        settings,
        fade_ms=cutting.fade_ms,
        kit_bpm=bpm if cutting.kit else None,
        force=force,
        inputs=inputs,
        progress=part_of(progress, _FINDING_SHARE, 1),
    )
    slices = [report.path for report in reports]
    _sign_slices(slices, source.path)
    if strays := _remove_stale_slices(slices, source.path, force=force):
        names = ", ".join(path.name for path in strays[:5]) + (" and more" if len(strays) > 5 else "")
        notes.append(f"{stem.parent} also holds {names}, which this run did not write and has left alone")
    progress(1.0)
    return [replace(first, notes=(*notes, *first.notes)), *others]


def _detected_onsets(source: AudioReader, cutting: Cutting, progress: Progress) -> Times:
    method = get_method(cutting.method)
    blocks = reporting(source.blocks(), source.expected_samples, progress)
    (times,), _ = find_onsets(
        blocks, source.info, method, [method.picking_at(cutting.sensitivity, cutting.min_gap_ms)]
    )
    return times


def _tempo_for(
    source: AudioReader, cutting: Cutting, seconds: float, times: Times, notes: list[str]
) -> float:
    """Only a grid needs the true tempo: a MIDI file plays the loop in time at any."""
    if bpm := cutting.bpm or source.metadata.tempo_bpm:
        return bpm
    if cutting.grid or cutting.kit:
        try:
            return assumed_tempo(source.path, seconds, times, "--bpm TEMPO", notes.append)
        except UnknownTempoError as error:
            if cutting.grid:
                raise
            notes.append(f"the MIDI file is at {DEFAULT_MIDI_BPM:g} BPM, since {error}")
    return DEFAULT_MIDI_BPM


def grid_cuts(onsets: Times, seconds: float, step_seconds: float) -> Times:
    """Return the times at which to cut: on each grid line, or before an attack that is near one."""
    lines = np.arange(0, seconds - step_seconds / 4, step_seconds)
    times, reach = lines + LEAD_MS / 1000, min(step_seconds / 3, _GRID_REACH_SECONDS)
    distances = np.abs(onsets - step_seconds * np.rint(onsets / step_seconds))
    for distance, onset in sorted(zip(distances, onsets, strict=True), reverse=True):
        if distance <= reach and (line := round(onset / step_seconds)) < len(lines):
            times[line] = onset
    return times


def _write_slices(
    source: AudioReader,
    times: Times,
    stem: Path,
    settings: OutputSettings,
    *,
    fade_ms: float,
    kit_bpm: float | None,
    force: bool,
    inputs: Sequence[Path],
    progress: Progress,
) -> list[Report]:
    """Write `stem`.001 from the first onset, and so on. What comes before that, if anything, is slice 0.

    With `kit_bpm`, also write `stem`.sfz, and `stem`.mid at that tempo.
    """
    info, samples = source.info, source.count_samples()
    rate = info.sample_rate
    lead, fade = (ms_to_samples(ms, rate) for ms in (LEAD_MS, fade_ms))
    cuts = np.rint(times * rate).astype(int) - lead
    starts = np.unique(np.where(cuts < lead, 0, cuts)).tolist()
    spans = list(itertools.pairwise(sorted({0, *starts, samples})))
    # An encoder would pad and smear every slice of a lossy file.
    suffix = ".wav" if info.is_lossy and not settings.format else settings.suffix_for(source.path)
    digits, numbers = max(3, len(str(len(starts)))), itertools.count(1 if starts[:1] == [0] else 0)
    paths = {span: Path(f"{stem}.{next(numbers):0{digits}}{suffix}") for span in spans}
    if settings.trim:
        paths = {span: paths[span] for span in _audible(source, spans)}
    kit = [Path(f"{stem}.sfz"), Path(f"{stem}.mid")] if kit_bpm else []
    if kit and len(paths) > MIDI_KEYS:
        raise UserError(
            f"{source.path} has {len(paths)} slices, and a kit has {MIDI_KEYS} keys; use a coarser --grid, "
            "a lower --sensitivity or a shorter file"
        )
    for path in [*paths.values(), *kit]:
        check_output(path, force=force, inputs=inputs)

    # A kit's slices fade out while the next fades in, so that played together they add up to the loop.
    overlap = fade if kit and fade <= min(lead, *(end - start for start, end in spans)) else 0
    dtype = np.float64 if info.needs_float64 else np.float32
    tap, shared, reports, pads = (
        Tap(source.blocks(dtype=dtype), info.channels),
        silence(info.channels),
        [],
        [],
    )
    for start, end in spans:
        stop = min(end + overlap, samples)
        if (start, end) not in paths:
            tap.skip(end - start - shared.shape[1])
            shared = tap.read(stop - end)
            continue
        path = paths[start, end]
        metadata = retimed(source.metadata, cut_s=(start / rate, stop / rate))
        with deliver(
            path,
            rate,
            info.channels,
            settings.updated(trim=False),
            force=force,
            source=source,
            metadata=metadata,
        ) as file:
            position, ending = start, []
            for block in itertools.chain([shared], tap.blocks(stop - start - shared.shape[1])):
                places = position + np.arange(block.shape[1])
                rise = (places - start) / min(fade, lead) if fade and start else 1
                fall = (stop - places - (not overlap)) / fade if fade else 1
                file.write(
                    block * np.sin(np.pi / 2 * np.clip(np.minimum(rise, fall), 0, 1), dtype=dtype) ** 2
                )
                position += block.shape[1]
                ending.append(block[:, places >= end])
            shared = np.hstack(ending)
            file.end_audio()
            trimmed_samples = trim(file.programme) if settings.trim else 0
        reports.append(file.report)
        pads.append(
            Pad(path.name, start / rate + trimmed_samples / file.report.sample_rate, file.report.gain_db)
        )
        progress(end / samples)
    if kit_bpm:
        for path, data in zip(kit, kit_files(pads, samples / rate, kit_bpm), strict=True):
            write_bytes(path, data, force=force)
    return reports


def _audible(source: AudioReader, spans: Sequence[tuple[int, int]]) -> list[tuple[int, int]]:
    tap = Tap(source.blocks(), source.info.channels)
    peaks = [max(np.abs(block).max() for block in tap.blocks(end - start)) for start, end in spans]
    floor = max(peaks) * db_to_gain(SILENCE_DB[1])
    return [span for span, peak in zip(spans, peaks, strict=True) if peak >= floor]


def _sign_slices(slices: Sequence[Path], source: Path) -> None:
    for path in slices:
        with suppress(OSError):
            status = path.stat()
            whole_ns = status.st_mtime_ns // _SECOND_NS * _SECOND_NS
            os.utime(path, ns=(status.st_atime_ns, whole_ns + _signature_ns(path, source)))


def _remove_stale_slices(slices: Sequence[Path], source: Path, *, force: bool) -> list[Path]:
    """Return the other files that are named like slices of `source`, and remain."""
    pattern = re.compile(rf"{re.escape(slices[0].stem.rpartition('.')[0])}\.[0-9]{{3,}}")
    strays = []
    for path in sorted(set(slices[0].parent.iterdir()) - set(slices)):
        if pattern.fullmatch(path.stem) and path.suffix.lower() in OUTPUT_SUFFIXES and path.is_file():
            with suppress(OSError):
                if force and path.lstat().st_mtime_ns % _SECOND_NS == _signature_ns(path, source):
                    path.unlink()
                    continue
            strays.append(path)
    return strays


def _signature_ns(path: Path, source: Path) -> int:
    names = os.fsencode(f"{source.name}/{path.name}")
    with path.open("rb") as file:
        digest = hashlib.file_digest(file, lambda: hashlib.sha256(names)).digest()
    return int.from_bytes(digest) % (_SECOND_NS // _TICK_NS) * _TICK_NS
