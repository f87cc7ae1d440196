"""Decides, for each band and frame, which layer to trust and how much of it is transient.

Each band is first judged by its own recent cues, then by what all bands say together.
training/train_splitter.py holds the same network in PyTorch.
"""

from pathlib import Path

import numpy as np

from ...dsp.arrays import Floats
from ...dsp.layers import Taps, TimeLayer, dense, load_weights, relu
from .cues import BANDS

WEIGHTS = Path(__file__).with_name("weights.npz")
LENGTHS_MS = (10.0, 55.0, 300.0)  # there is a mask for transients of each length
CUE_AGES = (20, 12, 8, 6, 5, 4, 3, 2, 0)
JUDGED_AGE = 4
# (frames between taps, whether the taps are centred rather than all in the past)
TIME_LAYERS = ((1, True), (1, True), (3, False), (9, False), (27, False))
WAIT_FRAMES = sum(gap for gap, centred in TIME_LAYERS if centred)
LOOKAHEAD_FRAMES = JUDGED_AGE + WAIT_FRAMES


class Network:
    def __init__(self) -> None:
        self._weights = load_weights(WEIGHTS)
        self._cues, self._waiting = Taps(CUE_AGES, axis=2), Taps([WAIT_FRAMES])
        self._time_layers = [
            TimeLayer(self._weights[f"time{index}"], *shape) for index, shape in enumerate(TIME_LAYERS)
        ]

    def __call__(self, cues: Floats) -> Floats:
        """Return (frames, channels, LENGTHS_MS + LAYERS, BANDS) logits, LOOKAHEAD_FRAMES late."""
        weights, rows = self._weights, cues.shape[:2]
        own = relu(self._in_each_band("own", self._cues(cues)))
        shared = relu(dense((weights["report"] @ own).reshape(*rows, -1), weights["merge"]))
        for layer in self._time_layers:
            shared = layer(shared)
        advice = dense(shared, weights["advice"]).reshape(*rows, -1, BANDS)
        hidden = relu(self._in_each_band("join", np.concatenate([self._waiting(own), advice], axis=2)))
        return self._in_each_band("out", relu(self._in_each_band("deep", hidden)))

    def _in_each_band(self, layer: str, inputs: Floats) -> Floats:
        outputs = self._weights[layer] @ inputs
        outputs += self._weights[f"{layer}_bias"]
        return outputs
