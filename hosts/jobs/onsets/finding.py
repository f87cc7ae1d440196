"""A file's onsets: detected in bounded memory, or read from labels."""

from collections.abc import Iterable, Sequence
from itertools import chain
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ....effects.detection import DetectionCurve, Picking
from ....effects.detection.curve import join_values
from ....effects.detection.methods import Method
from ....effects.detection.onset_stream import OnsetPicker, Times
from ....effects.dsp.arrays import Audio, ms_to_samples
from ...audio import AudioInfo, AudioReader
from ...audio.blocks import Tap
from ...errors import UserError
from ...files.text import read_times

PEAK_REACH_MS = 30.0
_TIME_HEADINGS = ("start", "time", "onset", "onsets", "times", "timestamp", "seconds", "sec", "t", "position")


def find_onsets(
    blocks: Iterable[Audio],
    info: AudioInfo,
    method: Method,
    pickings: Sequence[Picking],
    *,
    keep_curve: bool = False,
) -> tuple[list[Times], DetectionCurve]:
    """Return the onsets under each picking, and the detection curve, which is empty unless kept."""
    stream = method.open_stream(info.sample_rate, info.channels, pickings[0])
    others = [OnsetPicker(info.sample_rate, info.channels, stream.curve, each) for each in pickings[1:]]
    found, kept = [list[float]() for _ in pickings], []
    for block in chain(blocks, [None]):
        first, values = stream.flush() if block is None else stream.process(block)
        rest = [picker.flush(values) if block is None else picker.process(block, values) for picker in others]
        kept += [values] if keep_curve else []
        for times, new in zip(found, [first, *rest], strict=True):
            times += new.tolist()
    return [np.array(times) for times in found], DetectionCurve(join_values(kept), stream.curve.rate_hz)


def read_labels(path: Path) -> list[float]:
    return [time for (time,) in read_times(path, [_TIME_HEADINGS])]


def labelled_onsets(path: Path, seconds: float) -> Times:
    """Return the sorted labels of audio that lasts `seconds`."""
    labels = read_labels(path)
    if not labels:
        raise UserError(f"{path} holds no labels; each line needs a time in seconds")
    return checked_onsets(labels, seconds, str(path))


def checked_onsets(labels: Sequence[float], seconds: float, origin: str) -> Times:
    """Return `labels` sorted, if they lie within audio that lasts `seconds`."""
    times = np.unique(np.array(labels, np.float64))
    if not np.all(times >= 0):
        raise UserError(f"{origin} must be times in seconds, from 0 up")
    if times.max(initial=0) > seconds + 0.001:
        raise UserError(
            f"{origin}: the label at {times[-1]:g} s is past the end of the audio, at {seconds:g} s"
        )
    return times[times < seconds]


def peaks_after(source: AudioReader, times: Times) -> NDArray[np.float64]:
    """Return the highest sample in the moments after each onset."""
    rate = source.info.sample_rate
    starts = np.rint(times * rate).astype(int)
    ends = np.minimum(starts + ms_to_samples(PEAK_REACH_MS, rate), np.append(starts[1:], np.inf)).astype(int)
    tap, position, peaks = Tap(source.blocks(), source.info.channels), 0, []
    for start, end in zip(starts.tolist(), ends.tolist(), strict=True):
        tap.skip(start - position)
        peaks.append(np.abs(tap.read(end - start)).max(initial=0))
        position = end
    return np.array(peaks, np.float64)
