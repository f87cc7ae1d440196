"""Telling a file's format from its content, and choosing the decoder for it."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO

from ..chunks import FORM_HEADER_BYTES, ChunkFile, unpack
from ..flac import read_flac_header
from ..info import BadAudio, check_limits
from .base import Decoder
from .completeness import check_au, check_caf, check_mp4, check_ogg, check_w64
from .mpeg import read_mp3_length
from .uncompressed import open_aiff, open_wav

if TYPE_CHECKING:
    from .ffmpeg import FfmpegDecoder

_ID3_HEADER_BYTES = 10
_ID3_HAS_FOOTER = 0x10
_OGG_FIRST_PAGE_BYTES = 64
_SIZE_CHECKS = {b"caff": check_caf, b"riff": check_w64, b".snd": check_au}
_SNDFILE_FLAC_BITS = (8, 16, 24)


def content_start(file: BinaryIO) -> int:
    """Where the content begins: taggers put ID3 in front of all kinds of files."""
    file.seek(0)
    header = file.read(_ID3_HEADER_BYTES)
    if len(header) < _ID3_HEADER_BYTES or not header.startswith(b"ID3"):
        return 0
    size = sum((byte & 0x7F) << 7 * place for place, byte in enumerate(reversed(header[6:])))
    return size + _ID3_HEADER_BYTES * (2 if header[5] & _ID3_HAS_FOOTER else 1)


def choose_decoder(path: Path, file: BinaryIO, notes: list[str]) -> Decoder:
    start = content_start(file)
    file.seek(start)
    head = file.read(FORM_HEADER_BYTES)
    magic, form = head[:4], head[8:]
    if magic in (b"RIFF", b"RIFX", b"RF64", b"BW64") and form == b"WAVE":
        chunks = ChunkFile(file, start)
        notes += chunks.notes
        return open_wav(path, chunks) or _open_compressed_wav(path, chunks)
    if magic == b"FORM" and form in (b"AIFF", b"AIFC"):
        chunks = ChunkFile(file, start)
        notes += chunks.notes
        return open_aiff(path, chunks) or _open_with_either(path, "aiff")
    if magic == b"fLaC":
        return _open_flac(path, file, start)
    if magic in _SIZE_CHECKS:
        _SIZE_CHECKS[magic](file)
        return _open_with_either(path)
    if magic == b"OggS" and check_ogg(file):
        file.seek(start)
        # FFmpeg gets the length of a Vorbis one-shot wrong when it fits on one page.
        if b"\x01vorbis" in file.read(_OGG_FIRST_PAGE_BYTES):
            return _open_with_either(path)
    if head[4:8] == b"ftyp":
        check_mp4(file)
    decoder = _open_with_ffmpeg(path)
    if decoder.info.container == "mp3":
        length = read_mp3_length(file, start, decoder.info.sample_rate)
        check_limits(decoder.info.sample_rate, decoder.info.channels, length.at_least)
        decoder.info, decoder.min_samples = replace(decoder.info, samples=length.exact), length.at_least
    elif decoder.info.container in ("wav", "aiff", "flac"):
        raise BadAudio("its header is damaged")  # FFmpeg found one further in, where we cannot check it.
    return decoder


def _open_with_either(path: Path, container: str | None = None) -> Decoder:
    from .sndfile import SndfileDecoder

    try:
        return SndfileDecoder(path, container)
    except BadAudio:
        return _open_with_ffmpeg(path)


def _open_with_ffmpeg(path: Path) -> "FfmpegDecoder":
    from .ffmpeg import FfmpegDecoder

    return FfmpegDecoder(path)


def _open_compressed_wav(path: Path, chunks: ChunkFile) -> Decoder:
    decoder = _open_with_either(path, "wav")
    fact = chunks.find(b"fact")
    if fact and fact.size >= 4 and decoder.info.samples:
        # ADPCM pads its last block, and the fact chunk holds the true length. Some writers put
        # nonsense there, so it is believed only within a block (at most 4 samples to the byte).
        (samples,) = unpack(chunks.order + "I", chunks.read(fact, 4), "fact chunk")
        header = chunks.read(chunks.require(b"fmt "), 14)
        (block_bytes,) = unpack(chunks.order + "12xH", header, "fmt chunk")
        if samples and 0 < decoder.info.samples - samples < 4 * block_bytes:
            decoder.info = replace(decoder.info, samples=samples)
    return decoder


def _open_flac(path: Path, file: BinaryIO, start: int) -> Decoder:
    info = read_flac_header(file, start).info
    check_limits(info.sample_rate, info.channels, info.samples)
    suits_sndfile = info.samples and info.bit_depth in _SNDFILE_FLAC_BITS
    decoder = _open_with_either(path) if suits_sndfile else _open_with_ffmpeg(path)
    if (decoder.info.sample_rate, decoder.info.channels) != (info.sample_rate, info.channels):
        raise BadAudio("it is damaged: its header does not match its audio")
    decoder.info = info
    return decoder
