"""WAV and AIFF headers, and the plain PCM that most of them hold."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

from numpy.typing import DTypeLike

from ..blocks import Samples
from ..chunks import ChunkFile, unpack
from ..info import AudioInfo, BadAudio, check_limits
from ..layouts import APPLE_LAYOUT, mask_of_apple_layout
from ..pcm import ByteOrder, PcmFormat

WAVE_PCM, WAVE_FLOAT, WAVE_EXTENSIBLE = 1, 3, 0xFFFE
EXTENDED_EXPONENT_BIAS = 16383

_LONGEST_HEADER_BYTES = 64
_AIFC_INTEGER_ORDERS: dict[bytes, ByteOrder] = {
    b"none": ">",
    b"twos": ">",
    b"in24": ">",
    b"in32": ">",
    b"sowt": "<",
}
_AIFC_FLOAT_BYTES = {b"fl32": 4, b"fl64": 8}


@dataclass
class PcmDecoder:
    path: Path
    info: AudioInfo
    pcm: PcmFormat
    offset: int

    def blocks(self, block_samples: int, dtype: DTypeLike) -> Iterator[Samples]:
        frame_bytes = self.pcm.width_bytes * self.info.channels
        samples = self.info.samples or 0
        with self.path.open("rb") as file:
            file.seek(self.offset)
            for start in range(0, samples, block_samples):
                size = min(block_samples, samples - start) * frame_bytes
                data = file.read(size)
                if len(data) < size:
                    raise BadAudio("it was truncated while it was being read")
                yield self.pcm.decode(data, self.info.channels, dtype)


def open_wav(path: Path, file: ChunkFile) -> PcmDecoder | None:
    """A decoder, or None if the audio is compressed."""
    header = file.read(file.require(b"fmt "), _LONGEST_HEADER_BYTES)
    tag, channels, rate, frame_bytes, bits = unpack(file.order + "HHI4xHH", header, "fmt chunk")
    check_limits(rate, channels)
    data = file.require(b"data")
    mask = None
    if tag == WAVE_EXTENSIBLE:
        mask, tag = unpack(file.order + "20xII", header, "fmt chunk")
    if tag not in (WAVE_PCM, WAVE_FLOAT):
        return None
    width = -(-bits // 8)
    # 24 bits may sit in 4 bytes. A frame size of one sample or none is a common slip.
    if frame_bytes == 4 * channels and width == 3:
        width = 4
    elif frame_bytes not in (0, width, width * channels):
        raise BadAudio(f"its header is damaged: {channels} channels of {bits} bits in {frame_bytes} bytes")
    pcm = PcmFormat(width, file.order, is_float=tag == WAVE_FLOAT, is_unsigned=width == 1)
    info = AudioInfo(rate, channels, container="wav", channel_mask=mask)
    return _decoder(path, info, pcm, data.offset, data.size)


def open_aiff(path: Path, file: ChunkFile) -> PcmDecoder | None:
    """A decoder, or None if the audio is compressed."""
    header = file.read(file.require(b"COMM"), _LONGEST_HEADER_BYTES)
    channels, samples, bits, exponent, mantissa = unpack(">HIHHQ", header, "COMM chunk")
    # The rate is an 80-bit float; the cap keeps an absurd one within a Python float.
    rate = math.ldexp(mantissa, min(exponent - EXTENDED_EXPONENT_BIAS, 999) - 63)
    check_limits(rate, channels)
    sound = file.require(b"SSND")
    (skip,) = unpack(">I4x", file.read(sound, 8), "SSND chunk")
    compression = header[18:22].lower() if file.form == b"AIFC" else b"none"
    if compression in _AIFC_FLOAT_BYTES:
        pcm = PcmFormat(_AIFC_FLOAT_BYTES[compression], ">", is_float=True)
    elif compression in _AIFC_INTEGER_ORDERS:
        pcm = PcmFormat(-(-bits // 8), _AIFC_INTEGER_ORDERS[compression])
    else:
        return None
    size = max(sound.size - 8 - skip, 0)
    claimed = samples * channels * pcm.width_bytes
    if claimed > size:
        raise BadAudio(f"it is truncated: its header claims {claimed} bytes of audio, and {size} are there")
    layout = file.find(b"CHAN")
    mask = mask_of_apple_layout(file.read(layout, APPLE_LAYOUT.size)) if layout else None
    info = AudioInfo(round(rate), channels, container="aiff", channel_mask=mask)
    return _decoder(path, info, pcm, sound.offset + 8 + skip, claimed or size)


def _decoder(path: Path, info: AudioInfo, pcm: PcmFormat, offset: int, size: int) -> PcmDecoder:
    bits = 8 * pcm.width_bytes
    if not pcm.is_supported:
        raise BadAudio(f"its header claims {bits}-bit samples, which cannot be read")
    samples = size // (pcm.width_bytes * info.channels)
    info = replace(info, samples=samples, bit_depth=bits, is_float=pcm.is_float)
    return PcmDecoder(path, info, pcm, offset)
