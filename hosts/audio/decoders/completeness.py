"""Finding that a file was cut short, in formats whose decoders would just stop early."""

import os
import struct
from collections.abc import Iterator
from typing import BinaryIO

from ..chunks import MAX_CHUNKS, SIZE_UNKNOWN, unpack
from ..info import BadAudio

_OGG_PAGE = struct.Struct("<4sxB8xI8xB")  # capture pattern, flags, stream number, segment count
_OGG_LAST_PAGE = 0x4
# The longest page, and as much again for tags that were stuck on after it.
_OGG_TAIL_BYTES = 2 * 65_307
_W64_HEADER_BYTES, _W64_CHUNK_HEADER_BYTES = 40, 24


def check_caf(file: BinaryIO) -> None:
    for name, offset, size in caf_chunks(file):
        if name == b"data":
            _require(file, offset + size)


def caf_chunks(file: BinaryIO) -> Iterator[tuple[bytes, int, int]]:
    """Name, offset and size. A negative size means "to the end"."""
    position = 8
    for _ in range(MAX_CHUNKS):
        header = _read_at(file, position, 12)
        if len(header) < 12:
            return
        name, size = struct.unpack(">4sq", header)
        yield name, position + 12, size
        if size < 0:
            return
        position += 12 + size


def check_w64(file: BinaryIO) -> None:
    position = _W64_HEADER_BYTES
    for _ in range(MAX_CHUNKS):
        name, size = unpack("<4s12xQ", _read_at(file, position, _W64_CHUNK_HEADER_BYTES), "header")
        if name == b"data":
            _require(file, position + size - 7)  # Some writers count padding that they leave out.
            return
        position += -(-size // 8) * 8


def check_au(file: BinaryIO) -> None:
    offset, size = unpack(">4xII", _read_at(file, 0, 12), "header")
    if size != SIZE_UNKNOWN:
        _require(file, offset + size)


def check_mp4(file: BinaryIO) -> None:
    position = 0
    for _ in range(MAX_CHUNKS):
        header = _read_at(file, position, 16)
        if len(header) < 16:
            return
        size, name, wide_size = struct.unpack(">I4sQ", header)
        size = wide_size if size == 1 else size
        if size < 8:
            return
        position += size
        if name in (b"mdat", b"moov", b"moof"):
            _require(file, position)


def check_ogg(file: BinaryIO) -> bool:
    """Returns whether the file is one stream, rather than several in a row."""
    _, _, first_stream, _ = unpack(_OGG_PAGE.format, _read_at(file, 0, _OGG_PAGE.size), "header")
    tail = _read_at(file, max(file.seek(0, os.SEEK_END) - _OGG_TAIL_BYTES, 0), _OGG_TAIL_BYTES)
    start = tail.rfind(b"OggS\0")
    if 0 <= start <= len(tail) - _OGG_PAGE.size:
        _, flags, stream, segments = _OGG_PAGE.unpack_from(tail, start)
        table = start + _OGG_PAGE.size
        if flags & _OGG_LAST_PAGE and table + segments + sum(tail[table : table + segments]) <= len(tail):
            return bool(stream == first_stream)
    raise BadAudio("it is truncated: the page that ends an Ogg stream is missing")


def _read_at(file: BinaryIO, offset: int, size: int) -> bytes:
    file.seek(min(offset, file.seek(0, os.SEEK_END)))
    return file.read(size)


def _require(file: BinaryIO, claimed: int) -> None:
    size = file.seek(0, os.SEEK_END)
    if claimed > size:
        raise BadAudio(f"it is truncated: its header claims {claimed} bytes, and {size} are there")
