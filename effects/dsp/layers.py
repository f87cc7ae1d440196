"""Streaming layers for the small networks that training/ fits."""

import functools
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from .arrays import Floats
from .buffers import FrameHistory


@functools.cache
def load_weights(path: Path) -> Mapping[str, Floats]:
    with np.load(path) as saved:
        return {name: np.ascontiguousarray(saved[name], np.float32) for name in saved}


def dense(inputs: Floats, matrix: Floats) -> Floats:
    """Multiply the last axis by `matrix`, whose last row is the bias."""
    outputs = inputs.reshape(-1, inputs.shape[-1]) @ matrix[:-1]
    outputs += matrix[-1]
    return outputs.reshape(*inputs.shape[:-1], -1)


def relu(values: Floats) -> Floats:
    """Rectify in place."""
    return np.maximum(values, 0, out=values)


def sigmoid(logits: Floats) -> Floats:
    shares: Floats = 0.5 + 0.5 * np.tanh(0.5 * logits)  # unlike exp, tanh cannot overflow
    return shares


class Taps:
    """Joins each frame's predecessors, `ages` frames old, along `axis`. Frames are along the first axis."""

    def __init__(self, ages: Sequence[int], axis: int = -1) -> None:
        self._starts, self._axis = [max(ages) - age for age in ages], axis
        self._history = FrameHistory(max(ages))

    def __call__(self, batch: Floats) -> Floats:
        joined = self._history.extend(batch)
        return np.concatenate([joined[start : start + len(batch)] for start in self._starts], self._axis)


class TimeLayer:
    """A residual layer over three frames, `gap` apart. A centred one answers `gap` frames late."""

    def __init__(self, matrix: Floats, gap: int, centred: bool) -> None:
        self._matrix = matrix
        self._taps = Taps((2 * gap, gap, 0))
        width = matrix.shape[1]
        self._own = slice(width, 2 * width) if centred else slice(2 * width, None)

    def __call__(self, batch: Floats) -> Floats:
        taps = self._taps(batch)
        outputs = relu(dense(taps, self._matrix))
        outputs += taps[..., self._own]
        return outputs
