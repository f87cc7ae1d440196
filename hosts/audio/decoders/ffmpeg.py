"""Decoding with FFmpeg, through PyAV: lossy formats, and whatever libsndfile refuses."""

import itertools
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import av
import numpy as np
from av.container import InputContainer
from numpy.typing import DTypeLike

from ..blocks import Samples
from ..info import AudioInfo, BadAudio, check_limits

# Only formats that hold their own audio: a playlist must not make us open other files or URLs.
_DEMUXERS = "wav,w64,aiff,caf,au,flac,mp3,ogg,mov,aac,ac3,eac3,matroska,asf,wv,ape,tta"
_CONTAINERS = {"mov": "m4a", "matroska": "mka"}
_SPEAKERS = "FL FR FC LFE BL BR FLC FRC BC SL SR TC TFL TFC TFR TBL TBC TBR".split()  # noqa: SIM905
_ALAC_DEPTH_OFFSET = 17


@contextmanager
def open_container(path: Path) -> Iterator[InputContainer]:
    """Open by content alone: FFmpeg would otherwise be swayed by a wrong suffix."""
    options = {"format_whitelist": _DEMUXERS, "protocol_whitelist": "none"}
    with path.open("rb") as file, open(file.fileno(), "rb", closefd=False) as nameless:
        try:
            container = av.open(nameless, "r", container_options=options, metadata_errors="replace")
        except (av.FFmpegError, OSError) as error:
            raise BadAudio("it is not audio in a known format, or it is damaged") from error
        with container:
            if not container.streams.audio or not container.streams.audio[0].codec_context:
                raise BadAudio("it holds no audio that can be decoded")
            try:
                yield container
            except av.FFmpegError as error:
                raise BadAudio(f"it is truncated or damaged ({error.strerror})") from error


class FfmpegDecoder:
    def __init__(self, path: Path) -> None:
        self._path = path
        with open_container(path) as container:
            stream = container.streams.audio[0]
            first = next(_frames(container), None)
            if first is None:
                raise BadAudio("it holds no audio")
            check_limits(first.sample_rate, first.layout.nb_channels)
            demuxer = container.format.name.split(",")[0]
            codec = stream.codec_context.codec
            is_lossy = not codec.lossless
            self.stated_samples = None
            if stream.duration and stream.time_base:
                self.stated_samples = round(stream.duration * stream.time_base * first.sample_rate)
            bits = first.format.bits
            if codec.name == "alac" and stream.codec_context.extradata:
                bits = stream.codec_context.extradata[_ALAC_DEPTH_OFFSET]
            elif "24" in codec.name:
                bits = 24
            self.info = AudioInfo(
                sample_rate=first.sample_rate,
                channels=first.layout.nb_channels,
                container=_CONTAINERS.get(demuxer, demuxer),
                bit_depth=None if is_lossy else bits,
                is_float=not is_lossy and first.format.name.startswith(("flt", "dbl")),
                is_lossy=is_lossy,
                channel_mask=_channel_mask(first.layout),
            )

    def blocks(self, block_samples: int, dtype: DTypeLike) -> Iterator[Samples]:
        shape = (self.info.sample_rate, self.info.channels)
        with open_container(self._path) as container:
            for frame in _frames(container):
                if (frame.sample_rate, frame.layout.nb_channels) != shape:
                    raise BadAudio("its sample rate or channel count changes part-way")
                yield _samples(frame, dtype)


def _frames(container: InputContainer) -> Iterator[av.AudioFrame]:
    stream = container.streams.audio[0]
    # By default FFmpeg conceals damage, and the result would pass for whole.
    stream.codec_context.options = {"err_detect": "crccheck+explode"}
    return itertools.chain.from_iterable(map(stream.decode, container.demux(stream)))


def _samples(frame: av.AudioFrame, dtype: DTypeLike) -> Samples:
    values = frame.to_ndarray()
    if not frame.format.is_planar:
        values = values.reshape(-1, frame.layout.nb_channels).T
    block: Samples = values.astype(dtype)
    if values.dtype.kind != "f":
        block *= 2.0 ** (1 - 8 * values.itemsize)
    if values.dtype == np.uint8:
        block -= 1
    return block


def _channel_mask(layout: av.AudioLayout) -> int | None:
    names = [channel.name for channel in layout.channels]
    if len(names) <= 2 or not set(names) <= set(_SPEAKERS):
        return None
    return sum(1 << _SPEAKERS.index(name) for name in set(names))
