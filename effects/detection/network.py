"""Weighs the cues into the chance of an onset in each frame.

Three layers look at neighbouring bands and frames, and six more at all bands together over a longer
time. training/train_onsets.py holds the same network in PyTorch.
"""

from pathlib import Path

import numpy as np

from ..dsp.arrays import Floats
from ..dsp.buffers import FrameHistory
from ..dsp.layers import TimeLayer, dense, load_weights, relu, sigmoid

WEIGHTS = Path(__file__).with_name("weights.npz")
BAND_LAYERS = ((4, 1), (4, 1), (2, 2))  # (bands spanned, frames between taps); each halves the bands
# (frames between taps, whether the taps are centred rather than all in the past)
TIME_LAYERS = ((1, True), (2, True), (4, True), (8, True), (16, False), (32, False))
LOOKAHEAD_FRAMES = sum(gap for _, gap in BAND_LAYERS) + sum(gap for gap, centred in TIME_LAYERS if centred)
SILENT_FRAMES = 12  # of silence, which the network was trained to hear before any audio


class Network:
    def __init__(self) -> None:
        self._weights = weights = load_weights(WEIGHTS)
        self._band_layers = [_BandLayer(weights[f"band{i}"], *shape) for i, shape in enumerate(BAND_LAYERS)]
        self._time_layers = [TimeLayer(weights[f"time{i}"], *shape) for i, shape in enumerate(TIME_LAYERS)]

    def __call__(self, cues: Floats) -> Floats:
        """Return a chance for each frame of (frames, BANDS, CUES), LOOKAHEAD_FRAMES late."""
        for band_layer in self._band_layers:
            cues = band_layer(cues)
        hidden = relu(dense(cues.reshape(len(cues), -1), self._weights["merge"]))
        for time_layer in self._time_layers:
            hidden = time_layer(hidden)
        return sigmoid(dense(hidden, self._weights["out"])[:, 0])


class _BandLayer:
    """A convolution over three frames and `span` bands, taken at every second band."""

    def __init__(self, matrix: Floats, span: int, gap: int) -> None:
        self._matrix, self._span, self._gap = matrix, span, gap
        self._history = FrameHistory(2 * gap)

    def __call__(self, batch: Floats) -> Floats:
        frames, bands, cues = batch.shape
        margin = self._span // 2 - 1
        padded = np.zeros((frames, bands + 2 * margin, cues), np.float32)
        padded[:, margin : margin + bands] = batch
        recent = self._history.extend(padded)
        frame_stride, band_stride, cue_stride = recent.strides
        shape = (frames, bands // 2, 3, self._span * cues)
        strides = (frame_stride, 2 * band_stride, self._gap * frame_stride, cue_stride)
        patches: Floats = np.ndarray(shape, np.float32, recent, strides=strides)
        return relu(dense(patches.reshape(frames, bands // 2, -1), self._matrix))
