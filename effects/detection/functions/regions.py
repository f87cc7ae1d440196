"""Transient regions from iterative extraction (Thoshkahna et al. 2011)."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...dsp.arrays import Floats
from ...dsp.stft import forward
from ...separation.iterative import (
    LEAST_ENERGY_SHARE,
    TABLE_2,
    Extraction,
    IterativeSettings,
    across_channels,
)
from ..curve import CurveStream, DetectionCurve
from .framing import FrameCurve, Values, detection_function


@detection_function
def iterative(sample_rate: float, channels: int, *, settings: IterativeSettings = TABLE_2) -> CurveStream:
    """The energy of each frame of the extracted transient signal P (Thoshkahna et al. 2011, algorithm 1)."""
    extraction = Extraction(sample_rate, 1, settings)

    def measure(frames: Floats) -> Values:
        magnitudes = extraction.magnitudes(forward(np.multiply(frames, extraction.window, order="C")))
        _, energies = extraction.push(across_channels(magnitudes))
        return energies[:, 0]

    size = len(extraction.window)
    return FrameCurve(sample_rate, channels, size, extraction.hop, measure, extraction.lookahead_frames)


def iterative_regions(
    audio: NDArray[Any], sample_rate: float, *, settings: IterativeSettings = TABLE_2
) -> NDArray[np.float64]:
    """Return a row of start and end in seconds, and strength up to 1, for each transient.

    A transient is a run of frames with at least 5% of the largest energy (Thoshkahna et al. 2011, 2.1.3).
    """
    return regions_of(iterative(audio, sample_rate, settings=settings))


def regions_of(energies: DetectionCurve) -> NDArray[np.float64]:
    """Return `iterative_regions` from the curve of `iterative`."""
    largest = energies.values.max(initial=0)
    if not largest:
        return np.zeros((0, 3))
    shares = energies.values / largest
    kept = shares >= LEAST_ENERGY_SHARE
    starts, ends = np.flatnonzero(np.diff(kept, prepend=False, append=False)).reshape(-1, 2).T
    bounds = np.maximum(np.c_[starts, ends] - 0.5, 0) / energies.rate_hz  # a frame stands for a hop around it
    return np.asarray(np.c_[bounds, np.maximum.reduceat(shares, starts)])
