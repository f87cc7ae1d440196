"""Detection functions that follow the level (Bello et al. 2005, section III-A.1)."""

from collections.abc import Callable

import numpy as np

from ...dsp.arrays import Floats, Spectra, ms_to_samples, power_of
from ...dsp.stft import hann
from ..checks import check_integer
from ..curve import CurveStream
from .framing import (
    HOP_MS,
    Earlier,
    FrameCurve,
    RunningFloor,
    Spectrogram,
    Values,
    detection_function,
    hop_of,
)

LOWEST_BAND_EDGE_HZ = 100
MOST_BANDS = 128


@detection_function
def envelope(
    sample_rate: float, channels: int, *, window_ms: float = 30, hop_ms: float = HOP_MS
) -> CurveStream:
    """The envelope follower: the rectified signal, smoothed (Bello et al. 2005, eq. 1)."""
    return windowed_mean(sample_rate, channels, window_ms, hop_ms, np.abs)


@detection_function
def energy(
    sample_rate: float, channels: int, *, window_ms: float = 30, hop_ms: float = HOP_MS
) -> CurveStream:
    """The local energy: the squared signal, smoothed (Bello et al. 2005, eq. 2)."""
    return windowed_mean(sample_rate, channels, window_ms, hop_ms, np.square)


@detection_function
def log_energy(
    sample_rate: float, channels: int, *, window_ms: float = 40, hop_ms: float = HOP_MS, floor_db: float = -30
) -> CurveStream:
    """The first difference of the logarithm of eq. 2, in dB per ms (Bello et al. 2005, section III-A.1).

    Energy more than `floor_db` under the recent peak counts as silence.
    """
    rise = LogRise(floor_db, sample_rate / hop_of(hop_ms, sample_rate))
    return windowed_mean(
        sample_rate, channels, window_ms, hop_ms, np.square, lambda energies: rise(energies[:, None])[:, 0]
    )


@detection_function
def band_energy(
    sample_rate: float,
    channels: int,
    *,
    bands: int = 8,
    window_ms: float = 46,
    hop_ms: float = HOP_MS,
    max_hz: float = 16000,
    floor_db: float = -55,
) -> CurveStream:
    """The rise of log energy in dB per ms, averaged over bands (Bello et al. 2005, II-A and III-A.1).

    The bands do not overlap, and are evenly spaced in pitch from 100 Hz to `max_hz`, with one below.
    """
    bands = check_integer("bands", bands, 1, MOST_BANDS)
    stft = Spectrogram(sample_rate, channels, window_ms, hop_ms, max_hz)
    edges_hz = np.r_[0, np.geomspace(LOWEST_BAND_EDGE_HZ, max_hz, bands)[:-1]]
    first_bins = np.unique(np.searchsorted(stft.frequencies_hz, edges_hz))
    first_bins = first_bins[first_bins < len(stft.frequencies_hz)]
    rise = LogRise(floor_db, stft.rate_hz)

    def measure(spectra: Spectra) -> Values:
        energies = np.add.reduceat(power_of(spectra).mean(axis=1), first_bins, axis=1)
        return np.asarray(np.maximum(rise(energies), 0).mean(axis=1))

    return stft.curve(measure)


class LogRise:
    """The slope of (frames, bands) energies, in dB per ms."""

    def __init__(self, floor_db: float, rate_hz: float) -> None:
        self._floor = RunningFloor(floor_db, rate_hz)
        self._earlier = Earlier(1)
        self._frames_per_ms = rate_hz / 1000

    def __call__(self, energies: Values) -> Values:
        floor = self._floor(energies.sum(axis=1))[:, None]
        ratios = (energies + floor) / (self._earlier(energies) + floor)
        return np.asarray(10 * self._frames_per_ms * np.log10(ratios))


def windowed_mean(
    sample_rate: float,
    channels: int,
    window_ms: float,
    hop_ms: float,
    rectify: Callable[[Floats], Floats],
    finish: Callable[[Values], Values] = np.asarray,
) -> FrameCurve:
    """Return the Hann-weighted mean of the rectified samples of all channels, passed through `finish`."""
    size = 2 * max(1, ms_to_samples(window_ms / 2, sample_rate))
    weights = hann(size) * np.float32(2 / size)

    def measure(frames: Floats) -> Values:
        return finish(np.einsum("fcs,s->fc", rectify(frames), weights).mean(axis=1))

    return FrameCurve(sample_rate, channels, size, hop_of(hop_ms, sample_rate), measure)
