"""Bands of equal width in octaves, and amounts given for each."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ..dsp.arrays import Floats

LOWEST_HZ = 20.0
HIGHEST_HZ = 20_000.0
NEPERS_PER_DB = math.log(10) / 20


class BandCurve:
    """Spreads amounts for any number of bands over frequencies. The outer bands take in all beyond them."""

    def __init__(self, frequencies_hz: NDArray[np.floating]) -> None:
        audible_hz = np.clip(frequencies_hz, LOWEST_HZ, HIGHEST_HZ)
        self._places = np.log(audible_hz / LOWEST_HZ) / np.log(HIGHEST_HZ / LOWEST_HZ)

    def indices(self, count: int) -> NDArray[np.int64]:
        """Return the band of each frequency, out of `count`."""
        return np.asarray(np.minimum(self._places * count, count - 1), np.int64)

    def stepped_db(self, overall_db: float, bands_db: Sequence[float]) -> Floats:
        """Return the amount at each frequency, constant across each band."""
        return np.array(bands_db, np.float32)[self.indices(len(bands_db))] + np.float32(overall_db)

    def sloped_db(self, overall_db: float, bands_db: Sequence[float]) -> Floats:
        """Return the amount at each frequency, sloping between band centres, since steps would ring."""
        if len(bands_db) == 1:
            return np.full(len(self._places), overall_db + bands_db[0], np.float32)
        centres = (np.arange(len(bands_db)) + 0.5) / len(bands_db)
        return np.asarray(overall_db + np.interp(self._places, centres, bands_db), np.float32)
