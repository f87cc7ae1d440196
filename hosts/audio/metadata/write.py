"""Putting metadata into each output format, and saying what does not fit."""

from dataclasses import replace
from pathlib import Path
from typing import Any, BinaryIO

from ..chunks import pack_chunk
from ..encoding import Encoding
from ..flac import needs_mask_tag
from .aiff import aiff_chunks
from .broadcast import ixml_with_bit_depth
from .model import MAX_CHAPTERS, Metadata, format_tempo
from .wav import wav_chunks

_WAV_CONTAINERS = ("wav", "rf64")
_WITHOUT_DESCRIPTION = (*_WAV_CONTAINERS, "aiff", "mp3")


class MetadataWriter:
    """One file's metadata, fitted to its encoding and length."""

    def __init__(self, metadata: Metadata, encoding: Encoding, samples: int) -> None:
        self._encoding = encoding
        self._is_wav = encoding.container in _WAV_CONTAINERS
        self._metadata = replace(metadata.retimed(sample_rate=encoding.sample_rate), samples=samples)
        self._lost: list[str] = []
        if encoding.container in _WITHOUT_DESCRIPTION and "comment" not in metadata.tags:
            # FLAC and Ogg files often hold their comment under this name.
            tags = {"comment" if name == "description" else name: v for name, v in metadata.tags.items()}
            self._metadata = replace(self._metadata, tags=tags)
        self._drop_what_cannot_be_held()

    def notes(self) -> list[str]:
        notes = []
        if lost := dict.fromkeys(self._lost):
            notes.append(f"{self._encoding.container.upper()} cannot hold: {'; '.join(lost)}")
        if left_out := dict.fromkeys(self._metadata.left_out):
            notes.append(f"not carried over: {'; '.join(left_out)}")
        return notes

    def chunks(self) -> bytes:
        """What follows the audio in WAV and AIFF."""
        metadata = self._metadata
        if self._is_wav:
            ixml = metadata.ixml and ixml_with_bit_depth(metadata.ixml, self._encoding.bit_depth or 0)
            chunks = pack_chunk(b"bext", metadata.bext) if metadata.bext else b""
            chunks += wav_chunks(replace(metadata, ixml=ixml), self._lost)
        elif self._encoding.container == "aiff":
            chunks = aiff_chunks(metadata, self._lost)
        else:
            return b""
        # Players read ID3 rather than the native text chunks. The name of the program that
        # made a WAV, which nearly all have, is not worth loading mutagen for.
        if (
            set(metadata.tags) - ({"encoder"} if self._is_wav else set())
            or metadata.pictures
            or metadata.id3_frames
        ):
            from .id3 import id3_bytes

            tag = id3_bytes(metadata)
            chunks += pack_chunk(b"id3 ", tag) if self._is_wav else pack_chunk(b"ID3 ", tag, ">")
        return chunks

    def tag(self, path: Path) -> None:
        """Add the tags to a finished file of any other format."""
        metadata, encoding = self._metadata, self._encoding
        extras = metadata.id3_frames or metadata.mp4_atoms or metadata.loops or needs_mask_tag(encoding)
        if encoding.codec == "pcm" or not (metadata.tags or metadata.pictures or metadata.markers or extras):
            return
        from mutagen import MutagenError

        with path.open("rb+") as file:
            try:
                self._write_tags(file)
            except MutagenError as error:
                cause = error.args[0] if error.args else None
                raise cause if isinstance(cause, OSError) else OSError(f"tagging failed: {error}") from error

    def _write_tags(self, file: BinaryIO) -> None:
        if self._encoding.container == "mp3":
            from .id3 import write_id3

            write_id3(self._metadata, file)
        elif self._encoding.container == "m4a":
            from .mp4 import write_mp4

            write_mp4(self._metadata, file, self._lost)
        else:
            from .vorbis import write_comments

            write_comments(self._metadata, file, self._encoding, self._lost)

    def _drop_what_cannot_be_held(self) -> None:
        metadata, container = self._metadata, self._encoding.container
        if not self._is_wav:
            self._drop("BWF bext", bext=None)
            self._drop("iXML", ixml=None)
            self._drop(
                _listed("WAV chunks", [name.decode() for name, _ in metadata.wav_chunks]), wav_chunks=()
            )
            if metadata.acid and (tempo_bpm := metadata.tempo_bpm):
                self._metadata = self._metadata.with_tags({"bpm": (format_tempo(tempo_bpm),)})
                self._drop("the acid chunk (its tempo is kept as a BPM tag)", acid=None)
            self._drop("the acid chunk", acid=None)
        if container != "aiff":
            names = [name.decode() for name, _ in metadata.aiff_chunks]
            self._drop(_listed("AIFF chunks", names), aiff_chunks=())
        if container != "m4a":
            self._drop(_listed("MP4 tags", [atom for atom, _ in metadata.mp4_atoms]), mp4_atoms=())
        if self._encoding.codec == "pcm":
            return
        if container != "mp3":
            self._drop(_listed("ID3 frames", [frame.FrameID for frame in metadata.id3_frames]), id3_frames=())
        if container in ("mp3", "m4a"):
            self._drop("smpl loops", loops=())
        elif metadata.loops:
            self._lost.append("smpl loops (the first is kept as LOOPSTART and LOOPLENGTH tags)")
        self._drop("the sampler's root note", instrument=None)
        if container == "m4a":
            self._drop("cue markers", markers=())
        elif metadata.markers:
            which = "they" if len(metadata.markers) <= MAX_CHAPTERS else f"the first {MAX_CHAPTERS}"
            self._lost.append(f"cue markers ({which} are kept as chapters, to the millisecond)")

    def _drop(self, what: str, **empty: Any) -> None:
        if any(getattr(self._metadata, field) for field in empty):
            self._lost.append(what)
            self._metadata = replace(self._metadata, **empty)


def _listed(kind: str, names: list[str]) -> str:
    return f"{kind} {', '.join(ascii(name)[1:-1] for name in dict.fromkeys(names))}"
