"""Array types and unit conversions."""

from collections.abc import Iterable, Iterator
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float32]
Audio: TypeAlias = NDArray[np.float32]  # (channels, samples)
Spectra: TypeAlias = NDArray[np.complex64]  # (frames, channels, bins)


def silence(channels: int, samples: int = 0) -> Audio:
    return np.zeros((channels, samples), np.float32)


def join(blocks: Iterable[Audio], channels: int) -> Audio:
    """Return the blocks end to end."""
    filled = [block for block in blocks if block.shape[1]]
    return filled[0] if len(filled) == 1 else np.concatenate([silence(channels), *filled], axis=1)


def in_blocks(audio: Audio, block_samples: int) -> Iterator[Audio]:
    for start in range(0, audio.shape[1], block_samples):
        yield audio[:, start : start + block_samples]


def db_to_gain(level_db: float) -> float:
    return float(10 ** (level_db / 20))


def ms_to_samples(duration_ms: float, sample_rate: float) -> int:
    return round(duration_ms * sample_rate / 1000)


def power_of(spectra: Spectra) -> Floats:
    magnitudes: Floats = np.abs(spectra)
    return np.square(magnitudes, out=magnitudes)
