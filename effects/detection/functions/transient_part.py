"""Detection functions of the transient part of the phase split (Duxbury et al. 2001, section 4)."""

import numpy as np

from ...dsp.arrays import Spectra, power_of
from ...separation.phase import PhaseSeparator
from ..curve import CurveStream
from .adapters import behind
from .framing import HOP_MS, Earlier, RunningFloor, Spectrogram, Values, detection_function, hop_of
from .spectral import frequency_weighted
from .temporal import windowed_mean


@detection_function
def tss_hfc(
    sample_rate: float,
    channels: int,
    *,
    window_ms: float = 23,
    hop_ms: float = HOP_MS,
    lag_ms: float = 10,
    max_hz: float = 20000,
    floor_db: float = -30,
    separate: bool = True,
) -> CurveStream:
    """The growth of the high-frequency content, times its share of the energy (Duxbury et al. 2001, eq. 19).

    Bins are weighted by their frequency in kHz, and growth is over `lag_ms`. Both divisors stop at
    `floor_db` under their recent peak. `separate=False` analyses the audio as it is.
    """
    stft = Spectrogram(sample_rate, channels, window_ms, hop_ms, max_hz)
    earlier = Earlier(stft.steps(lag_ms))
    content_floor, energy_floor = RunningFloor(floor_db, stft.rate_hz), RunningFloor(floor_db, stft.rate_hz)

    def measure(spectra: Spectra) -> Values:
        powers = power_of(spectra[:, :, 1:])
        content = frequency_weighted(powers, stft.frequencies_hz[1:])
        energy = powers.sum(axis=2).mean(axis=1)
        growth = content / np.maximum(earlier(content), content_floor(content))
        return np.asarray(growth * (content / np.maximum(energy, energy_floor(energy))))

    curve = stft.curve(measure)
    return behind(PhaseSeparator(sample_rate, channels), sample_rate, channels, curve) if separate else curve


@detection_function
def tss_energy(
    sample_rate: float, channels: int, *, window_ms: float = 23, hop_ms: float = HOP_MS
) -> CurveStream:
    """The gradient per ms of the transient part's short-window energy (Duxbury et al. 2001, section 4).

    The Hann window of `window_ms` is the low-pass filter that smooths the energy.
    """
    earlier = Earlier(1)
    frames_per_ms = sample_rate / hop_of(hop_ms, sample_rate) / 1000

    def gradient(energies: Values) -> Values:
        return np.asarray((energies - earlier(energies)) * frames_per_ms)

    curve = windowed_mean(sample_rate, channels, window_ms, hop_ms, np.square, gradient)
    return behind(PhaseSeparator(sample_rate, channels), sample_rate, channels, curve)
