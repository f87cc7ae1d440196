"""What an MP3's frame headers and its Xing or Info frame say about its length."""

import os
import re
import struct
from dataclasses import dataclass
from typing import BinaryIO

_MPEG1_KBPS = (0, 32, 40, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320, 0)
_MPEG2_KBPS = (0, 8, 16, 24, 32, 40, 48, 56, 64, 80, 96, 112, 128, 144, 160, 0)
_MPEG1_MIN_RATE_HZ = 32_000
_LAYER_3_SYNC, _LAYER_3_SYNC_MASK = 0xFFE2, 0xFFE6

FIRST_FRAME_BYTES = 256
_XING_WITH_COUNTS = re.compile(rb"(?:Xing|Info)\0\0\0([\x01\x03\x05\x07\x09\x0b\x0d\x0f])")
_HAS_BYTE_COUNT = 0x2
# The fields that the four Xing flags announce: frames, bytes, seek table, quality.
_XING_FIELD_BYTES = (4, 4, 100, 4)
_GAPLESS_ENCODERS = (b"LAME", b"Lavf", b"Lavc")
_GAPS_OFFSET = 21
_DECODER_DELAY_SAMPLES = 529
_ID3V1_BYTES = 128


@dataclass(frozen=True)
class Mp3Length:
    exact: int | None = None
    at_least: int = 0


def read_mp3_length(file: BinaryIO, start: int, sample_rate: int) -> Mp3Length:
    stream_bytes = file.seek(0, os.SEEK_END) - start
    file.seek(start)
    frame = file.read(FIRST_FRAME_BYTES).ljust(2 * FIRST_FRAME_BYTES, b"\0")
    xing = _XING_WITH_COUNTS.search(frame)
    if not xing:
        return Mp3Length()
    flags = xing[1][0]
    frames, stated_bytes = struct.unpack_from(">II", frame, xing.end())
    lame = frame[xing.end() + sum(size for bit, size in enumerate(_XING_FIELD_BYTES) if flags >> bit & 1) :]
    delay, padding = divmod(int.from_bytes(lame[_GAPS_OFFSET : _GAPS_OFFSET + 3]), 1 << 12)
    samples = frames * _frame_samples(sample_rate) - delay - padding
    # In a file that was joined to another, the header describes only the first part.
    is_as_encoded = flags & _HAS_BYTE_COUNT and stream_bytes - stated_bytes in (0, _ID3V1_BYTES)
    if (
        is_as_encoded
        and lame.startswith(_GAPLESS_ENCODERS)
        and padding >= _DECODER_DELAY_SAMPLES
        and samples > 0
    ):
        return Mp3Length(samples, samples)
    # Other encoders may count the header's own frame, and state no delay.
    is_short = flags & _HAS_BYTE_COUNT and stream_bytes < stated_bytes
    is_gapless = lame.startswith(_GAPLESS_ENCODERS)
    slack = _DECODER_DELAY_SAMPLES + (0 if is_short and is_gapless else 2 * _frame_samples(sample_rate))
    return Mp3Length(None, samples - slack)


def has_length_frame(stream: bytes) -> bool:
    return bool(_XING_WITH_COUNTS.search(stream))


def starts_with_frame(data: bytes) -> bool:
    return len(data) > 2 and int.from_bytes(data[:2]) & _LAYER_3_SYNC_MASK == _LAYER_3_SYNC


def is_cut_frame(frame: bytes, sample_rate: int) -> bool:
    """Whether a Layer III frame is shorter than its header says."""
    if not starts_with_frame(frame):
        return False
    kbps = (_MPEG1_KBPS if sample_rate >= _MPEG1_MIN_RATE_HZ else _MPEG2_KBPS)[frame[2] >> 4]
    return len(frame) < _frame_samples(sample_rate) * kbps * 1000 // (8 * sample_rate)


def _frame_samples(sample_rate: int) -> int:
    return 1152 if sample_rate >= _MPEG1_MIN_RATE_HZ else 576
