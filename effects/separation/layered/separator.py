"""Blends the layers into the transient part, as the network decides."""

from collections.abc import Callable
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from ...dsp.arrays import Audio, Floats, Spectra
from ...dsp.buffers import Fifo, FrameHistory
from ...dsp.jit import kernel
from ...dsp.layers import sigmoid
from ...dsp.stft import OverlapAdd, inverse, synthesis_window
from ..paper_controls import Controls
from .cues import BANDS, HELD_BANDS, CueTracker, band_edges, band_powers
from .layers import GUESSES, LayerAnalyzer
from .network import LENGTHS_MS, LOOKAHEAD_FRAMES, Network

BALANCE_LOGITS = 3.0  # at each end of the control, the odds that a band is transient change twentyfold


class LayeredControls(Controls, Protocol):
    @property
    def transient_ms(self) -> float: ...


class LayeredSeparator:
    """Outputs the transient part, or what `treat(whole, transient)` makes of the spectra."""

    def __init__(
        self,
        sample_rate: float,
        channels: int,
        controls: LayeredControls,
        treat: Callable[[Spectra, Spectra], Spectra] | None = None,
    ) -> None:
        self._controls, self._is_linked, self._treat = controls, controls.stereo_link, treat
        self._layers = layers = LayerAnalyzer(sample_rate, channels)
        self._size = len(layers.window)
        self._edges = band_edges(layers.bin_hz, self._size // 2 + 1)
        self._tracker, self._network = CueTracker(), Network()
        self._whole, self._held = FrameHistory(LOOKAHEAD_FRAMES), FrameHistory(LOOKAHEAD_FRAMES)
        self._adder = OverlapAdd(channels, synthesis_window(layers.window, layers.hop), layers.hop)
        self._ready = Fifo(channels, layers.burst_samples - 1)
        self.latency_samples = (
            layers.delay_samples + len(self._ready) + self._size + (LOOKAHEAD_FRAMES - 1) * layers.hop
        )

    def process(self, block: Audio) -> Audio:
        for whole, held in self._layers.push(block):
            powers = band_powers(whole, held, self._edges)
            cues = self._tracker.track(powers.mean(axis=1, keepdims=True) if self._is_linked else powers)
            masks, shares = self._decide(self._network(cues))
            whole, held = self._whole.extend(whole)[: len(whole)], self._held.extend(held)[: len(held)]
            transient = whole.copy() if self._treat else whole
            _blend(transient.view(np.float32), held.view(np.float32), 2 * self._edges, masks, shares)
            spectra = self._treat(whole, transient) if self._treat else transient
            self._ready.push(self._adder.push(inverse(spectra, self._size)))
        return self._ready.pop(block.shape[1])

    def _decide(self, logits: Floats) -> tuple[Floats, Floats]:
        """Return the mask of each band, and the share of each guess at its held partials to take away."""
        lengths = len(LENGTHS_MS)
        place = np.interp(np.log(self._controls.transient_ms), np.log(LENGTHS_MS), range(lengths))
        nearness = np.maximum(1 - np.abs(np.arange(lengths) - place), 0).astype(np.float32)
        masks = nearness @ sigmoid(logits[:, :, :lengths] + BALANCE_LOGITS * self._controls.balance)
        trust = logits[:, :, lengths:, :HELD_BANDS]
        odds = np.exp(trust - trust.max(axis=2, keepdims=True))
        return masks, odds[:, :, 1:] / odds.sum(axis=2, keepdims=True)


@kernel
def _blend(whole: Floats, held: Floats, edges: NDArray[np.uint64], masks: Floats, shares: Floats) -> None:
    """Turn `whole` into the transient part. Both spectra are pairs of real and imaginary parts."""
    for frame in range(len(whole)):
        for channel in range(whole.shape[1]):
            row, decider = whole[frame, channel], channel % masks.shape[1]
            for guess in range(GUESSES):
                partials = held[frame, guess, channel]
                for band in range(HELD_BANDS):
                    share = shares[frame, decider, guess, band]
                    for k in range(edges[band], min(edges[band + 1], np.uint64(len(partials)))):
                        row[k] -= share * partials[k]
            for band in range(BANDS):
                mask = masks[frame, decider, band]
                for k in range(edges[band], edges[band + 1] if band < BANDS - 1 else np.uint64(len(row))):
                    row[k] *= mask
