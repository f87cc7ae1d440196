"""Everything in a file besides its audio, in a form that does not depend on the container."""

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from . import broadcast

MAX_CHAPTERS = 255  # ID3's table of contents counts them in one byte.

_LOUDNESS_TAG = re.compile(r"replaygain_.*|r128_.*|itunnorm|mp3gain_.*")
_LOUDNESS_FRAMES = ("RVA2", "RVAD")
# Chunks and frames that hold positions in a form that we do not rewrite.
_TIMED_IN_SAMPLES = (b"cart", b"plst")
_TIMED_IN_SECONDS = (b"axml", b"chna", b"SYLT", b"ETCO", b"SYTC", b"GEOB", b"POSS")
_TIMED_IN_BEATS_OR_CUES = (b"basc", b"tlst")
_ACID_ONE_SHOT, _ACID_STRETCH = 0x1, 0x4
_HIGHEST_NOTE = 127
_BEAT_TOLERANCE = 0.01
_MAX_TEMPO_BPM = 10_000


@dataclass(frozen=True)
class Marker:
    """A cue point, or a region if it has a length. Both are in samples."""

    position: int
    label: str = ""
    length: int = 0
    note: str = ""
    identifier: int | None = None
    purpose: bytes = b"rgn "


@dataclass(frozen=True)
class Loop:
    """A sampler loop from `start` up to, but not including, `end`. `kind` is as in `smpl`."""

    start: int
    end: int
    kind: int = 0
    play_count: int = 0
    identifier: int = 0


@dataclass(frozen=True)
class Instrument:
    """How a sampler should play the file: its pitch as a MIDI note plus cents, and its key zone."""

    root_note: int = 60
    cents: float = 0.0
    # Gain in dB, lowest and highest note, lowest and highest velocity.
    zone: tuple[int, ...] | None = None
    # A WAV's `smpl` header, for the maker's codes and SMPTE offset in it.
    smpl_header: bytes | None = None

    def note_and_detune(self) -> tuple[int, int]:
        """The nearest MIDI note, and the cents that a sampler must add to reach it."""
        semitones = round(self.cents / 100)
        return min(max(self.root_note + semitones, 0), _HIGHEST_NOTE), round(100 * semitones - self.cents)


@dataclass(frozen=True)
class Acid:
    """The `acid` chunk, from which DAWs take a loop's tempo."""

    tempo_bpm: float
    beats: int = 0
    flags: int = 0
    root_note: int = 60
    meter: tuple[int, int] = (4, 4)


@dataclass(frozen=True)
class Picture:
    """Embedded art. `kind` is the ID3 picture type, where 3 is the front cover."""

    data: bytes
    mime: str
    kind: int = 3
    description: str = ""


@dataclass(frozen=True)
class Metadata:
    """Tags, art and positions. Positions count samples at `sample_rate`."""

    sample_rate: int
    samples: int | None = None
    # Keys are Vorbis comment names in lower case, or a custom tag's own name.
    tags: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    pictures: tuple[Picture, ...] = ()
    markers: tuple[Marker, ...] = ()
    loops: tuple[Loop, ...] = ()
    instrument: Instrument | None = None
    acid: Acid | None = None
    bext: bytes | None = None
    ixml: bytes | None = None
    # What only the input's own kind of container can hold, passed on as it came.
    wav_chunks: tuple[tuple[bytes, bytes], ...] = ()
    aiff_chunks: tuple[tuple[bytes, bytes], ...] = ()
    id3_frames: tuple[Any, ...] = ()
    mp4_atoms: tuple[tuple[str, Any], ...] = ()
    # What was in the input and is not here, for the writer to report.
    left_out: tuple[str, ...] = ()

    @property
    def tempo_bpm(self) -> float | None:
        """The tempo that the file states, in its `acid` chunk or its tags."""
        return (self.acid and _tempo(self.acid.tempo_bpm)) or self._tagged_tempo_bpm

    @property
    def _tagged_tempo_bpm(self) -> float | None:
        return _tempo(next(iter(self.tags.get("bpm", ())), ""))

    def chapters(self) -> list[tuple[int, int, str]]:
        """The markers as (start ms, end ms, label), each ending where the next begins."""
        markers = sorted(self.markers, key=lambda marker: marker.position)[:MAX_CHAPTERS]
        edges = [marker.position for marker in markers]
        edges.append(max([self.samples or 0, *edges]))
        edges_ms = [round(1000 * edge / self.sample_rate) for edge in edges]
        return list(zip(edges_ms, edges_ms[1:], (marker.label for marker in markers), strict=False))

    def lacking(self, *things: str) -> "Metadata":
        return replace(self, left_out=(*self.left_out, *things))

    def with_tags(self, tags: Mapping[str, tuple[str, ...]]) -> "Metadata":
        return replace(self, tags={**self.tags, **tags})

    def without_loudness(self) -> "Metadata":
        """Drop the loudness figures, which processing makes wrong."""
        return replace(
            self,
            tags={k: v for k, v in self.tags.items() if not _LOUDNESS_TAG.fullmatch(k.lower())},
            bext=self.bext and broadcast.bext_without_loudness(self.bext),
            ixml=self.ixml and broadcast.ixml_without_loudness(self.ixml),
            id3_frames=tuple(f for f in self.id3_frames if f.FrameID not in _LOUDNESS_FRAMES),
        )

    def transposed(self, semitones: float) -> "Metadata":
        """The metadata for audio whose pitch was shifted, so that samplers still play it in tune."""
        if not semitones:
            return self

        def moved(note: int, by: int) -> int:
            return min(max(note + by, 0), _HIGHEST_NOTE)

        instrument, acid = self.instrument, self.acid
        if instrument:
            whole, cents = divmod(instrument.cents + 100 * semitones, 100)
            instrument = replace(instrument, root_note=moved(instrument.root_note, int(whole)), cents=cents)
        acid = acid and replace(acid, root_note=moved(acid.root_note, round(semitones)))
        return replace(self, instrument=instrument, acid=acid)

    def retimed(
        self,
        time_map: Callable[[float], float] | None = None,
        sample_rate: int | None = None,
        cut_s: tuple[float, float] | None = None,
    ) -> "Metadata":
        """The metadata for audio that was cut, stretched or resampled.

        `time_map` takes input seconds to output seconds, and the tempo follows its average slope.
        `cut_s` is the range of input seconds that is kept; what lies outside it is dropped.
        """
        rate = round(sample_rate or self.sample_rate)
        if time_map is None and cut_s is None and rate == self.sample_rate:
            return self
        warp = time_map or float
        first, last = 0, self.samples
        if cut_s is not None:
            first, last = (round(seconds * self.sample_rate) for seconds in cut_s)
        origin_s = warp(first / self.sample_rate) if cut_s else 0.0

        def move(position: int) -> int:
            return max(round((warp(position / self.sample_rate) - origin_s) * rate), 0)

        kept = self if cut_s is None or last is None else self._within(first, last)
        start_s, end_s = first / self.sample_rate, (last or self.sample_rate) / self.sample_rate
        stretch = (warp(end_s) - warp(start_s)) / (end_s - start_s) if end_s > start_s else 1.0
        if stretch > 0 and not math.isclose(stretch, 1):
            kept = kept._at_speed(1 / stretch)
        is_cut = first > 0 or last != self.samples
        is_stretched = not math.isclose(stretch, 1)
        kept = kept._without_extras(
            _TIMED_IN_SAMPLES * (is_cut or is_stretched or rate != self.sample_rate)
            + _TIMED_IN_SECONDS * (is_cut or is_stretched)
            + _TIMED_IN_BEATS_OR_CUES * is_cut
        )

        def move_origin(since_midnight: int) -> int:
            return round((since_midnight + first) * rate / self.sample_rate)

        return replace(
            kept,
            sample_rate=rate,
            samples=None if last is None else move(last),
            markers=tuple(
                replace(m, position=move(m.position), length=move(end) - move(m.position))
                for m in kept.markers
                for end in [m.position + m.length]
            ),
            loops=tuple(replace(o, start=move(o.start), end=move(o.end)) for o in kept.loops),
            bext=self.bext and broadcast.retime_bext(self.bext, move_origin),
            ixml=self.ixml and broadcast.retime_ixml(self.ixml, rate, move_origin, move),
        )

    def _within(self, first: int, last: int) -> "Metadata":
        is_whole = first <= 0 and self.samples is not None and last >= self.samples
        acid = self.acid
        if acid and _tempo(acid.tempo_bpm) and not is_whole:
            beats = (last - first) / self.sample_rate * acid.tempo_bpm / 60
            # DAWs stretch a loop to fill its beats, which would ruin a slice of any other length.
            is_loop = round(beats) > 0 and abs(beats - round(beats)) < _BEAT_TOLERANCE
            flags = acid.flags if is_loop else acid.flags & ~_ACID_STRETCH | _ACID_ONE_SHOT
            acid = replace(acid, beats=round(beats), flags=flags)
        return replace(
            self,
            acid=acid,
            markers=tuple(
                replace(marker, length=min(marker.length, last - marker.position))
                for marker in self.markers
                if first <= marker.position < last
            ),
            loops=tuple(loop for loop in self.loops if first <= loop.start and loop.end <= last),
        )

    def _at_speed(self, speed: float) -> "Metadata":
        tags = dict(self.tags)
        if tagged := self._tagged_tempo_bpm:
            tags["bpm"] = (format_tempo(tagged * speed),)
        acid = self.acid and replace(self.acid, tempo_bpm=self.acid.tempo_bpm * speed)
        return replace(self, tags=tags, acid=acid)

    def _without_extras(self, stale: tuple[bytes, ...]) -> "Metadata":
        names = [name for name, _ in self.wav_chunks + self.aiff_chunks]
        names += [frame.FrameID.encode() for frame in self.id3_frames]
        return replace(
            self,
            wav_chunks=tuple(chunk for chunk in self.wav_chunks if chunk[0] not in stale),
            aiff_chunks=tuple(chunk for chunk in self.aiff_chunks if chunk[0] not in stale),
            id3_frames=tuple(frame for frame in self.id3_frames if frame.FrameID.encode() not in stale),
        ).lacking(*(f"{name.decode()} data (its timing no longer fits)" for name in stale if name in names))


def format_tempo(tempo_bpm: float) -> str:
    return f"{round(tempo_bpm, 3):g}"


def _tempo(value: str | float) -> float | None:
    try:
        tempo_bpm = float(value)
    except ValueError:
        return None
    return tempo_bpm if 0 < tempo_bpm < _MAX_TEMPO_BPM else None
