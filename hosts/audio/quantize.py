"""Rounding to whole numbers, with dither."""

import numpy as np

from .blocks import Samples

MAX_DITHERED_BITS = 16
# Dither is switched for spans of this length, so no single sample that happens to be
# a whole number goes without.
_SPAN_SAMPLES = 1024


class Quantizer:
    """Scales blocks to `bit_depth` and rounds them, with repeatable TPDF dither at 16 bits or less.

    Spans that need no rounding get no dither, so silence and untouched PCM stay bit-exact.
    """

    def __init__(self, bit_depth: int) -> None:
        self._full_scale = 2.0 ** (bit_depth - 1)
        self._dtype = np.float64 if bit_depth > 24 else np.float32
        self._dithers = bit_depth <= MAX_DITHERED_BITS
        self._random: np.random.Generator | None = None

    def __call__(self, block: Samples) -> Samples:
        """Whole numbers, still in a float array."""
        scaled = np.multiply(block, self._full_scale, dtype=np.result_type(block, self._dtype))
        if self._dithers:
            self._add_dither(scaled)
        np.rint(scaled, out=scaled)
        limited: Samples = np.clip(scaled, -self._full_scale, self._full_scale - 1, out=scaled)
        return limited

    def _add_dither(self, scaled: Samples) -> None:
        starts = np.arange(0, scaled.shape[1], _SPAN_SAMPLES)
        needs_rounding = np.logical_or.reduceat(scaled != np.rint(scaled), starts, axis=1)
        if not needs_rounding.any():
            return
        if self._random is None:
            self._random = np.random.default_rng(0)
        noise = self._random.random(scaled.shape, np.float32)
        noise -= self._random.random(scaled.shape, np.float32)
        if not needs_rounding.all():
            noise *= np.repeat(needs_rounding, _SPAN_SAMPLES, axis=1)[:, : scaled.shape[1]]
        scaled += noise
