"""Converting between interleaved PCM bytes and arrays."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import DTypeLike, NDArray

from .blocks import Samples

ByteOrder = Literal["<", ">"]

_UNSIGNED_ZERO = 128


@dataclass(frozen=True)
class PcmFormat:
    """How one sample is stored."""

    width_bytes: int
    order: ByteOrder
    is_float: bool = False
    is_unsigned: bool = False

    @property
    def is_supported(self) -> bool:
        return self.width_bytes in ((4, 8) if self.is_float else (1, 2, 3, 4, 8))

    @property
    def _dtype(self) -> str:
        kind = "f" if self.is_float else "u" if self.is_unsigned else "i"
        return f"{self.order}{kind}{self.width_bytes}"

    def decode(self, data: bytes, channels: int, dtype: DTypeLike) -> Samples:
        """Whole frames of bytes to (channels, samples), with full scale at 1."""
        if self.width_bytes == 3:
            # Read overlapping 32-bit words, and mask the byte that belongs to the neighbour.
            padded = b"\0" + data if self.order == "<" else data + b"\0"
            words: NDArray[Any] = np.ndarray(len(data) // 3, f"{self.order}i4", padded, strides=3)
            values = words & ~0xFF
        else:
            values = np.frombuffer(data, self._dtype)
        # The reader refuses what is not finite, with a better message than numpy's.
        with np.errstate(over="ignore", invalid="ignore"):
            block: Samples = values.reshape(-1, channels).T.astype(dtype, order="C")
        if self.is_unsigned:
            block -= _UNSIGNED_ZERO
        if not self.is_float:
            block *= 2.0 ** (1 - 8 * values.itemsize)
        return block

    def encode(self, block: NDArray[Any]) -> bytes:
        """(channels, samples) to bytes. Integer formats take whole numbers of their own range."""
        if self.is_unsigned:
            block = block + _UNSIGNED_ZERO
        if self.width_bytes != 3:
            return interleave(block, self._dtype).tobytes()
        words = interleave(block, f"{self.order}i4").view(np.uint8).reshape(-1, 4)
        packed = np.empty((len(words), 3), np.uint8)
        for byte in range(3):
            packed[:, byte] = words[:, byte + (self.order == ">")]
        return packed.tobytes()


def interleave(block: NDArray[Any], dtype: DTypeLike) -> NDArray[Any]:
    """(channels, samples) to (samples, channels): several times faster than copying `block.T`."""
    frames = np.empty(block.shape[::-1], dtype)
    for index, channel in enumerate(block):
        frames[:, index] = channel
    return frames
