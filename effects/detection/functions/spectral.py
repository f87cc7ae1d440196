"""Detection functions of the magnitude spectrum (Bello et al. 2005, section III-A.2)."""

from collections.abc import Callable

import numpy as np

from ...dsp.arrays import Floats, Spectra, power_of
from ...dsp.buffers import FrameHistory
from ..checks import check_number
from ..curve import CurveStream
from ..peaks import EXPONENTS
from .framing import (
    HOP_MS,
    TINY_POWER,
    Earlier,
    RunningFloor,
    Spectrogram,
    Values,
    detection_function,
)


@detection_function
def hfc(
    sample_rate: float, channels: int, *, window_ms: float = 23, hop_ms: float = HOP_MS, max_hz: float = 20000
) -> CurveStream:
    """High-frequency content: each bin's power times its frequency in kHz (Bello et al. 2005, eq. 4)."""
    stft = Spectrogram(sample_rate, channels, window_ms, hop_ms, max_hz)
    return stft.curve(lambda spectra: frequency_weighted(power_of(spectra), stft.frequencies_hz))


def frequency_weighted(powers: Floats, frequencies_hz: Floats) -> Values:
    return np.asarray(np.einsum("fcb,b->fc", powers, frequencies_hz / 1000).mean(axis=1))


@detection_function
def spectral_l1(
    sample_rate: float,
    channels: int,
    *,
    window_ms: float = 46,
    hop_ms: float = HOP_MS,
    lag_ms: float = 10,
    max_hz: float = 16000,
) -> CurveStream:
    """Masri's L1 distance between magnitude spectra `lag_ms` apart (Bello et al. 2005, above eq. 5)."""
    return _distance(Spectrogram(sample_rate, channels, window_ms, hop_ms, max_hz), lag_ms, np.abs)


@detection_function
def spectral_difference(
    sample_rate: float,
    channels: int,
    *,
    window_ms: float = 46,
    hop_ms: float = HOP_MS,
    lag_ms: float = 10,
    max_hz: float = 16000,
) -> CurveStream:
    """The squared L2 norm of the rises in magnitude over `lag_ms` (Bello et al. 2005, eq. 5)."""
    stft = Spectrogram(sample_rate, channels, window_ms, hop_ms, max_hz)
    return _distance(stft, lag_ms, lambda changes: np.square(np.maximum(changes, 0)))


def _distance(stft: Spectrogram, lag_ms: float, cost: Callable[[Floats], Floats]) -> CurveStream:
    earlier = Earlier(stft.steps(lag_ms))

    def measure(spectra: Spectra) -> Values:
        magnitudes = np.abs(spectra)
        return np.asarray(cost(magnitudes - earlier(magnitudes)).sum(axis=2).mean(axis=1))

    return stft.curve(measure)


@detection_function
def novelty(
    sample_rate: float,
    channels: int,
    *,
    window_ms: float = 46,
    hop_ms: float = HOP_MS,
    kernel_ms: float = 30,
    exponent: float = 0.5,
    max_hz: float = 16000,
    floor_db: float = -60,
) -> CurveStream:
    """Foote's novelty: a checkerboard kernel along the similarity matrix (Bello et al. 2005, III-A.2).

    Similarity is the cosine between magnitude spectra raised to `exponent`. The paper's power spectra
    are `exponent=2`, where the loudest partial decides alone. The kernel reaches `kernel_ms` to each side.
    The result is 0 where nothing changes, and 1 between two sounds with no frequency in common.
    """
    check_number("exponent", exponent, *EXPONENTS)
    stft = Spectrogram(sample_rate, channels, window_ms, hop_ms, max_hz)
    reach = stft.steps(kernel_ms)
    offsets = np.arange(-reach, reach + 1)
    signed_taper = np.sign(offsets) * np.exp(-2 * (offsets / reach) ** 2)
    signed_taper = (signed_taper / signed_taper[reach:].sum()).astype(np.float32)
    history, floor = FrameHistory(2 * reach), RunningFloor(floor_db, stft.rate_hz)

    def measure(spectra: Spectra) -> Values:
        powers = power_of(spectra).mean(axis=1)
        features = (powers + floor(powers.max(axis=1))[:, None]) ** np.float32(exponent / 2)
        lengths = np.sqrt(np.square(features, dtype=np.float64).sum(axis=1, keepdims=True) + TINY_POWER)
        # Less the direction of silence, which is what the history starts with.
        directions = history.extend(features / lengths.astype(np.float32) - powers.shape[1] ** -0.5)
        # The kernel is the outer product of the signed taper, so the matrix need never be formed.
        contrast = sum(weight * directions[at : at + len(spectra)] for at, weight in enumerate(signed_taper))
        return np.asarray(np.square(contrast).sum(axis=1) / 2)

    return stft.curve(measure, lookahead_frames=reach)
