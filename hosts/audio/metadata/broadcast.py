"""Editing the two Broadcast Wave chunks, `bext` and iXML, in place. All else in them is kept."""

import re
import struct
from collections.abc import Callable

BEXT_MIN_BYTES = 602

# Offsets from EBU Tech 3285.
_TIME_REFERENCE = slice(338, 346)
_VERSION = slice(346, 348)
_LOUDNESS = slice(412, 422)
_LOUDNESS_NOT_SET = struct.pack("<5h", *[0x7FFF] * 5)
_FIRST_VERSION_WITH_LOUDNESS = 2

_IXML_LOUDNESS = re.compile(
    rb"<((?:BWF_)?(?:LOUDNESS_VALUE|LOUDNESS_RANGE|MAX_TRUE_PEAK_LEVEL|MAX_MOMENTARY_LOUDNESS"
    rb"|MAX_SHORT_TERM_LOUDNESS))>[^<]*</\1>"
)
_IXML_SYNC_POINT = re.compile(rb"(?<=<SYNC_POINT>)(?:(?!<SYNC_POINT>).)*?(?=</SYNC_POINT>)", re.S)
_IXML_ORIGINS = (
    (b"TIMESTAMP_SAMPLES_SINCE_MIDNIGHT_HI", b"TIMESTAMP_SAMPLES_SINCE_MIDNIGHT_LO"),
    (b"BWF_TIME_REFERENCE_HIGH", b"BWF_TIME_REFERENCE_LOW"),
)
_IXML_SYNC_POSITION = (b"SYNC_POINT_HIGH", b"SYNC_POINT_LOW")

Move = Callable[[int], int]


def retime_bext(bext: bytes, move_origin: Move) -> bytes:
    edited = bytearray(bext)
    origin = move_origin(int.from_bytes(bext[_TIME_REFERENCE], "little"))
    edited[_TIME_REFERENCE] = (origin % 2**64).to_bytes(8, "little")
    return bytes(edited)


def bext_without_loudness(bext: bytes) -> bytes:
    edited = bytearray(bext)
    if int.from_bytes(bext[_VERSION], "little") >= _FIRST_VERSION_WITH_LOUDNESS:
        edited[_LOUDNESS] = _LOUDNESS_NOT_SET
    return bytes(edited)


def ixml_without_loudness(ixml: bytes) -> bytes:
    return _IXML_LOUDNESS.sub(b"", ixml)


def ixml_with_bit_depth(ixml: bytes, bit_depth: int) -> bytes:
    return _set(ixml, b"AUDIO_BIT_DEPTH", bit_depth)


def retime_ixml(ixml: bytes, sample_rate: int, move_origin: Move, move: Move) -> bytes:
    """`move_origin` is for samples since midnight, and `move` for positions in the file."""
    old_rate = _get(ixml, b"FILE_SAMPLE_RATE")
    if stamp_rate := _get(ixml, b"TIMESTAMP_SAMPLE_RATE"):
        # The two rates differ in pulled-down recordings, and must stay in proportion.
        new_stamp_rate = round(stamp_rate * sample_rate / (old_rate or stamp_rate))
        ixml = _set(ixml, b"TIMESTAMP_SAMPLE_RATE", new_stamp_rate)
    ixml = _set(ixml, b"FILE_SAMPLE_RATE", sample_rate)
    for names in _IXML_ORIGINS:
        ixml = _move_pair(ixml, names, move_origin)

    def move_sync_point(match: re.Match[bytes]) -> bytes:
        point = match[0]
        if b"ABSOLUTE" in point:
            return _move_pair(point, _IXML_SYNC_POSITION, lambda at: move_origin(at) - shift)
        if duration := _get(point, b"SYNC_POINT_EVENT_DURATION"):
            start = _get(point, b"SYNC_POINT_LOW") or 0
            point = _set(point, b"SYNC_POINT_EVENT_DURATION", move(start + duration) - move(start))
        return _move_pair(point, _IXML_SYNC_POSITION, move)

    shift = move_origin(0)  # A cut moves the file's start, but not a time of day within it.
    return _IXML_SYNC_POINT.sub(move_sync_point, ixml)


def _move_pair(xml: bytes, names: tuple[bytes, bytes], move: Move) -> bytes:
    """iXML splits a 64-bit count over two elements."""
    high, low = (_get(xml, name) for name in names)
    if low is None:
        return xml
    high, low = divmod(move(((high or 0) << 32) + low), 2**32)
    return _set(_set(xml, names[0], high), names[1], low)


def _number(name: bytes) -> re.Pattern[bytes]:
    return re.compile(rb"(<%b>)\s*(\d{1,20})\s*(?=</)" % name)


def _get(xml: bytes, name: bytes) -> int | None:
    match = _number(name).search(xml)
    return int(match[2]) if match else None


def _set(xml: bytes, name: bytes, value: int) -> bytes:
    return xml if _get(xml, name) == value else _number(name).sub(rb"\g<1>%d" % value, xml)
