"""Onsets and transients of users' arrays, whole or block by block."""

import pickle
import warnings
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ... import __version__
from ..dsp.arrays import Audio, in_blocks, silence
from ..dsp.layout import Layout
from ..native.calling import StaleStateError
from ..native.signatures import check_format
from .attacks import Transient, TransientMeter
from .checks import BlockReader, check_number
from .combined import END, POWER, START
from .methods import DEFAULT_METHOD, DEFAULT_SENSITIVITY, get_method
from .onset_stream import CombinedCurve, OnsetStream, StationarityTest, Times
from .thresholds import LONGEST_WINDOW_MS

BLOCK_SAMPLES = 1 << 18  # a detector has only 100 frames a second, so its blocks must be long to be quick


def _open_stream(
    sample_rate: float, channels: int, method: str, sensitivity: float, min_gap_ms: float | None
) -> OnsetStream:
    chosen = get_method(method)
    return chosen.open_stream(sample_rate, channels, chosen.picking_at(sensitivity, min_gap_ms))


class OnsetDetector:
    """Finds the onsets of `detect_onsets` block by block, in bounded memory.

    Each is reported at most `delay_seconds`, an attribute, after it began. A detector can be copied or
    pickled in the middle of a stream.

    Args:
        sample_rate: in Hz.
        channels: how many each block has.
        method, sensitivity, min_gap_ms: as for `detect_onsets`.

    Raises:
        ValueError: an option is out of range, or a block has another number of channels.

    Example:
        >>> detector = OnsetDetector(sample_rate, channels=2)
        >>> times = [detector.process(block) for block in np.array_split(audio, 20, axis=1)]
        >>> times = np.concatenate([*times, detector.flush()])
    """

    def __init__(
        self,
        sample_rate: float,
        channels: int = 1,
        *,
        method: str = DEFAULT_METHOD,
        sensitivity: float = DEFAULT_SENSITIVITY,
        min_gap_ms: float | None = None,
    ) -> None:
        self._settings = sample_rate, channels, method, sensitivity, min_gap_ms
        self._start(0)

    def process(self, block: NDArray[Any]) -> Times:
        """Return the onsets that are certain once `block` is heard, in seconds from the stream's start."""
        audio = self._blocks.to_audio(block)
        self._heard_samples += audio.shape[1]
        times = [self._stream.process(part)[0] for part in in_blocks(audio, BLOCK_SAMPLES)]
        return np.concatenate([np.zeros(0), *times]) + self._start_seconds

    def flush(self) -> Times:
        """Return the onsets that are left. The next block starts a new stream."""
        times = self._stream.flush()[0] + self._start_seconds
        self._start(0)
        return times

    def _start(self, heard_samples: int) -> None:
        sample_rate, channels, *_ = self._settings
        self._stream, self._blocks = _open_stream(*self._settings), BlockReader(channels)
        self._heard_samples, self._start_seconds = heard_samples, heard_samples / sample_rate
        self.delay_seconds = self._stream.delay_seconds

    def __getstate__(self) -> dict[str, Any]:
        """The stream goes as bytes, so that a release that cannot read it can still read the rest."""
        stream = pickle.dumps((self._stream, self._blocks, self._start_seconds))
        return {
            "settings": self._settings,
            "samples": self._heard_samples,
            "version": __version__,
            "stream": stream,
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "_settings" in state:  # as 1.0.0 saved it
            state = {
                "settings": state["_settings"],
                "samples": state["_stream"]._picker._end,
                "version": "1.0.0",
            }
        self._settings = state["settings"]
        self._start(state["samples"])
        with suppress(StaleStateError):
            if state["version"] == __version__:
                self._stream, self._blocks, self._start_seconds = pickle.loads(state["stream"])
                return
        if self._heard_samples:
            message = f"another release saved this detector, so it starts afresh at {self._start_seconds:g} s"
            warnings.warn(message, stacklevel=2)


def detect_onsets(
    audio: NDArray[Any],
    sample_rate: float,
    *,
    method: str = DEFAULT_METHOD,
    sensitivity: float = DEFAULT_SENSITIVITY,
    min_gap_ms: float | None = None,
) -> Times:
    """Return when each note or hit starts.

    Args:
        audio: floats, shaped (samples,), (channels, samples) or (samples, channels).
        sample_rate: in Hz.
        method: the detection function: "combined", or the name of another in `detection.functions`, such
            as "hfc_magnitude" or "complex_domain".
        sensitivity: from 0 to 1. A higher one also finds fainter onsets.
        min_gap_ms: of two onsets within this time, the weaker is dropped. Unless given, it is 10 for the
            default method and 30 for the others.

    Returns:
        A sorted array of seconds.

    Raises:
        TypeError: `audio` is not an array of floats.
        ValueError: `audio` is not finite, or an option is out of range.

    Example:
        >>> times = detect_onsets(audio, sample_rate, sensitivity=0.7)
        >>> slices = np.split(audio, np.rint(times * sample_rate).astype(int), axis=-1)
    """
    whole = Layout().to_audio(audio)
    stream = _open_stream(sample_rate, len(whole), method, sensitivity, min_gap_ms)
    # Blocks bound the memory of the numpy methods. The default needs none, and would only have to copy them.
    blocks = [whole] if method == DEFAULT_METHOD else in_blocks(whole, BLOCK_SAMPLES)
    times = [stream.process(block)[0] for block in blocks]
    return np.concatenate([*times, stream.flush()[0]])


def detect_transients(
    audio: NDArray[Any],
    sample_rate: float,
    *,
    method: str = DEFAULT_METHOD,
    sensitivity: float = DEFAULT_SENSITIVITY,
    min_gap_ms: float | None = None,
    min_energy_share: float | None = None,
) -> list[Transient]:
    """Return the transients in order. They do not overlap.

    A transient runs from its onset until nine tenths of the power that it added have gone, for at most
    200 ms. `method="iterative"` gives the regions of Thoshkahna et al. 2011 instead.

    Args:
        audio: floats, shaped (samples,), (channels, samples) or (samples, channels).
        sample_rate: in Hz.
        method, sensitivity, min_gap_ms: as for `detect_onsets`.
        min_energy_share: for "iterative" only, in place of `sensitivity`. Frames under this share of the
            largest energy are dropped. The paper's 5% is 0.05, the default; 5% of the amplitude is 0.0025,
            as at `sensitivity=1`.

    Returns:
        A list of named tuples: `start` and `end` in seconds, and `strength` from 0 to 1.

    Raises:
        TypeError: `audio` is not an array of floats.
        ValueError: `audio` is not finite, or an option is out of range or of no use to the method.

    Example:
        >>> transients = detect_transients(audio, sample_rate)
        >>> lengths_seconds = [end - start for start, end, strength in transients]
    """
    whole = Layout().to_audio(audio)
    check_format(sample_rate, len(whole))
    duration_seconds = whole.shape[1] / sample_rate
    if get_method(method).name == "iterative":
        regions = _iterative_transients(audio, sample_rate, sensitivity, min_energy_share)
        test = StationarityTest(sample_rate)
        regions = [
            region._replace(end=min(region.end, duration_seconds))
            for region in regions
            if not test.is_stationary(whole, round(region.start * sample_rate))
        ]
        return regions if min_gap_ms is None else _strongest_within(regions, min_gap_ms)
    if min_energy_share is not None:
        raise ValueError(f'min_energy_share is only for method="iterative", not for {method!r}')
    stream = _open_stream(sample_rate, len(whole), method, sensitivity, min_gap_ms)
    starts, ends, powers = _regions(stream, whole, sample_rate).T
    ends = np.minimum(ends, np.append(starts[1:], duration_seconds))
    rows = np.c_[starts, ends, powers / (powers.max(initial=0) or 1)]
    return [Transient(*row) for row in rows.tolist()]


def _regions(stream: OnsetStream, audio: Audio, sample_rate: float) -> NDArray[np.float64]:
    """Return a row for each onset: the start and the end of its transient, and the power that it adds."""
    meter, curve, rows = TransientMeter(sample_rate), stream.curve, []
    for block in (*in_blocks(audio, BLOCK_SAMPLES), None):
        times, _ = stream.flush() if block is None else stream.process(block)
        if isinstance(curve, CombinedCurve):
            rows += curve.onsets[:, [START, END, POWER]].tolist()
            continue
        for start in np.rint(times * sample_rate).astype(int).tolist():
            first, excerpt = start - meter.before, silence(len(audio), meter.before + meter.after)
            heard = audio[:, max(0, first) : start + meter.after]
            excerpt[:, max(0, -first) :][:, : heard.shape[1]] = heard
            end = start + meter.length_samples(excerpt)
            rows.append([start / sample_rate, end / sample_rate, meter.added_power])
    return np.reshape(rows, (-1, 3))


def _iterative_transients(
    audio: NDArray[Any], sample_rate: float, sensitivity: float, min_energy_share: float | None
) -> list[Transient]:
    from ..separation.iterative import LEAST_ENERGY_SHARE  # these import scipy
    from .functions import iterative_regions

    check_number("sensitivity", sensitivity, 0, 1)
    if min_energy_share is None:
        min_energy_share = LEAST_ENERGY_SHARE ** (2 * sensitivity)
    elif sensitivity != DEFAULT_SENSITIVITY:
        raise ValueError("give min_energy_share or sensitivity, not both: they set the same threshold")
    rows = iterative_regions(audio, sample_rate, min_energy_share=min_energy_share)
    return [Transient(*row) for row in rows.tolist()]


def _strongest_within(transients: list[Transient], min_gap_ms: float) -> list[Transient]:
    check_number("min_gap_ms", min_gap_ms, 0, LONGEST_WINDOW_MS)
    kept: list[Transient] = []
    for transient in transients:
        if not kept or transient.start - kept[-1].start > min_gap_ms / 1000:
            kept.append(transient)
        elif transient.strength > kept[-1].strength:
            kept[-1] = transient
    return kept
