"""Writing FLAC and Ogg Vorbis with libsndfile."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import soundfile

from ..blocks import Samples
from ..encoding import MAX_QUALITY, Encoding
from ..info import VORBIS_ORDER
from ..pcm import interleave

_FLAC_SUBTYPES = {8: "PCM_S8", 16: "PCM_16", 24: "PCM_24"}
# libvorbis copies what it is first given to the stack, which is small in threads.
_VORBIS_WRITE_SAMPLES = 4096
_OGG_SERIAL = 1


class _WatchedFile(io.FileIO):
    """Keeps the first write error, since libsndfile loses those that happen while it closes."""

    error: OSError | None = None

    def write(self, data: Any) -> int:
        rest = memoryview(data)
        try:
            while rest and self.error is None:
                rest = rest[super().write(rest) :]
        except OSError as error:
            self.error = error
        return len(data)


class SndfileEncoder:
    def __init__(self, path: Path, encoding: Encoding) -> None:
        self._path, self._encoding = path, encoding
        self._file = _WatchedFile(path, "w+")
        if encoding.bit_depth:
            form, subtype, level = "FLAC", _FLAC_SUBTYPES[encoding.bit_depth], None
        else:
            form, subtype, level = "OGG", "VORBIS", 1 - (encoding.quality or 0) / MAX_QUALITY
        with self._reporting_errors():
            self._sound = soundfile.SoundFile(
                self._file,
                "w",
                encoding.sample_rate,
                encoding.channels,
                subtype,
                format=form,
                compression_level=level,
            )

    def write(self, block: Samples) -> None:
        with self._reporting_errors():
            if self._encoding.bit_depth:
                self._sound.write(interleave(block, np.int32) << 32 - self._encoding.bit_depth)
                return
            frames = interleave(block[VORBIS_ORDER.get(len(block), slice(None))], np.float32)
            for start in range(0, len(frames), _VORBIS_WRITE_SAMPLES):
                self._sound.write(frames[start : start + _VORBIS_WRITE_SAMPLES])

    def finish(self, chunks: bytes) -> None:
        with self._reporting_errors():
            self.close()
        if self._encoding.container == "ogg":
            _fix_ogg_serial(self._path)

    def close(self) -> None:
        self._sound.close()
        self._file.close()

    @contextmanager
    def _reporting_errors(self) -> Iterator[None]:
        try:
            yield
        except soundfile.LibsndfileError as error:
            raise self._file.error or OSError(error.error_string) from error
        if self._file.error:
            raise self._file.error


def _fix_ogg_serial(path: Path) -> None:
    """libsndfile picks a random stream number, and no two renders would be the same bytes."""
    from mutagen.ogg import OggPage

    size = path.stat().st_size
    with path.open("rb+") as file:
        while file.tell() < size:
            page = OggPage(file)
            page.serial = _OGG_SERIAL
            file.seek(page.offset)
            file.write(page.write())
