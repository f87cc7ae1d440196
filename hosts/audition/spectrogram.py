"""Spectrograms small enough to put in a page: one byte a cell, on a logarithmic frequency axis."""

import numpy as np

from ...effects.dsp.arrays import Audio, silence
from ...effects.dsp.stft import Framer, fast_size, forward, hann

ROWS = 160
MOST_COLUMNS = 2400
STEP_DB = 0.5
LOW_HZ, HIGH_HZ = 35.0, 20_000.0
# The long window tells bass notes apart, and the short one keeps attacks sharp.
LONG_WINDOW_MS, SHORT_WINDOW_MS = 70.0, 18.0
CROSSOVER_HZ = (250.0, 1000.0)


class Spectrogram:
    def __init__(self, sample_rate: int, samples: int) -> None:
        self._rate = sample_rate
        self._hop = min(
            max(sample_rate // 500, -(-samples // MOST_COLUMNS)), int(SHORT_WINDOW_MS * sample_rate / 1200)
        )
        high_hz = min(HIGH_HZ, sample_rate / 2)
        self._edges_hz = np.geomspace(LOW_HZ, high_hz, ROWS + 1)
        self.layout = {
            "rows": ROWS,
            "step_db": STEP_DB,
            "low_hz": LOW_HZ,
            "high_hz": high_hz,
            "column_s": self._hop / sample_rate,
        }

    def of(self, audio: Audio) -> tuple[bytes, float]:
        """Return rows from the top down, in steps under the loudest cell, and that cell's level in dB."""
        long, short = (self._powers(audio, window_ms) for window_ms in (LONG_WINDOW_MS, SHORT_WINDOW_MS))
        share = np.interp(np.log(self._edges_hz[1:]), np.log(CROSSOVER_HZ), [0, 1])
        levels_db = 10 * np.log10((1 - share) * long + share * short + 1e-30).T[::-1]
        top_db = float(levels_db.max())
        return np.rint((top_db - levels_db) / STEP_DB).clip(0, 255).astype(np.uint8).tobytes(), top_db

    def _powers(self, audio: Audio, window_ms: float) -> Audio:
        size = fast_size(window_ms, self._rate)
        window, bins = hann(size) / np.float32(np.sqrt(size)), np.arange(size // 2 + 1)
        edges = self._edges_hz[:, None] * size / self._rate
        weights = np.maximum(
            0, 1 - np.abs(bins - (edges[1:] + edges[:-1]) / 2) / np.maximum(np.diff(edges, axis=0), 1)
        )
        # A tilt of 3 dB an octave makes music look level.
        weights = (weights / weights.sum(axis=1, keepdims=True) * self._edges_hz[1:, None]).T.astype(
            np.float32
        )
        framer = Framer(len(audio), size, self._hop, lead_samples=size // 2)
        batches = framer.push(np.concatenate([audio, silence(len(audio), size // 2)], axis=1))
        return np.concatenate(
            [np.square(np.abs(forward(frames * window))).mean(axis=1) @ weights for frames in batches]
        )
