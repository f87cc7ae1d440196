"""Runs the layered method on the STFT engine, with its work shared out so that no block of a host is heavy.

    hops since a long frame | stage 0       | stage 1       | stage 2       | stage 3
    every hop               | short FFT     |               |               | mask, inverse FFT
    0                       |               | predict       | predict       | observe
    1                       | observe       | observe       |               |
    2                       | observe       | context       | context       |

Live, every hop observes its own frame at stage 0, and follows the context.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...dsp.dynamics import InputBound
from ...dsp.loops import scaled
from ...native.marks import compiled, copy_state, several, zeros
from ...native.signatures import Complex1D, Floats1D, Floats2D
from .features import LOWEST_PEAK, LayerFeatures, LayerMeter
from .layers import EARLY_FRAMES, LONG_WINDOWS, STAGES, LayerAnalyzer
from .masks import PowerHistory, TransientMask
from .network import CONTEXT_STAGES, MaskNetwork, NetworkState

# By then silence has passed through every buffer and the network's past, so more of it changes nothing.
SLEEP_FRAMES = 256


class SplitSettings(NamedTuple):
    transient_ms: float
    balance: float
    stereo_link: bool


@compiled
class ChannelGroup:
    """The state of one decision: for one channel, or for all of them."""

    powers: PowerHistory
    tracker: LayerFeatures
    network: NetworkState

    def __init__(self, layers: LayerAnalyzer) -> None:
        self.powers, self.tracker = PowerHistory(layers), LayerFeatures(LOWEST_PEAK)
        self.network = NetworkState(layers.batch_frames)


@compiled
class PartFilter:
    """One output of the separator: the whole and the transient part, each through a gain for each bin."""

    whole_gains: Floats1D
    transient_gains: Floats1D
    largest_gain: float  # on either part; at 0 the output is silent, and costs nothing
    bound: InputBound

    def __init__(self, sample_rate: float, channels: int, bins: int, latency_samples: int) -> None:
        self.whole_gains, self.transient_gains = zeros(bins, np.float32), zeros(bins, np.float32)
        self.bound = InputBound(sample_rate, channels, latency_samples)

    def apply(self, whole: Complex1D, transient: Complex1D, output: Complex1D) -> None:
        whole_gains, transient_gains = self.whole_gains, self.transient_gains
        for k in range(len(output)):
            output[k] = scaled(whole[k], whole_gains[k]) + scaled(transient[k], transient_gains[k])


@compiled
class LayeredSeparator:
    filters: Sequence[PartFilter]
    layers: LayerAnalyzer
    latency_samples: int
    grid_samples: int  # the period of the frames: audio that is moved by a multiple of it is treated alike
    _bands: LayerMeter
    _network: MaskNetwork
    _mask: TransientMask
    _groups: Sequence[ChannelGroup]  # each at the index of its first channel
    _group_channels: int
    _unobserved_frame: int
    _is_asleep: bool
    _output: Complex1D

    def __init__(self, sample_rate: float, channels: int, live: bool, outputs: int) -> None:
        self.layers = layers = LayerAnalyzer(sample_rate, channels, live, outputs)
        bins, hop = layers.stft.bins, layers.stft.hop
        self.latency_samples = layers.stft.latency_samples + layers.output_lag_frames * hop
        self.grid_samples = LONG_WINDOWS * hop
        self._bands, self._network = LayerMeter(layers), MaskNetwork(layers.batch_frames, live)
        self._mask = TransientMask(layers, self._bands, channels)
        self.filters = several(outputs, PartFilter, sample_rate, channels, bins, self.latency_samples)
        self._groups, self._group_channels = several(channels, ChannelGroup, layers), 1
        self._unobserved_frame = -layers.analysis_lag_frames
        self._output = zeros(bins, np.complex64)

    def process(self, settings: SplitSettings, block: Floats2D, first: Floats2D, second: Floats2D) -> None:
        """Write the output of each filter. `second` has no rows if there is only one."""
        stft, start = self.layers.stft, 0
        while start < block.shape[1]:
            count = stft.advance(self, settings, block, start)
            stft.play(0, first, start, count)
            stft.play(len(block), second, start, count)
            start += count
        for index in range(len(self.filters)):
            chosen = self.filters[index]
            chosen.bound.process(block, second if index else first, chosen.largest_gain)

    def process_frame(self, stage: int, settings: SplitSettings) -> None:
        layers = self.layers
        if stage == 0:
            self._is_asleep = self._may_sleep()
            self._set_link(settings.stereo_link)
            layers.next_frame(self._is_asleep)
        if layers.is_ready(self._unobserved_frame):
            self._observe(self._unobserved_frame)
            self._unobserved_frame += 1
        if layers.long_frame_age() == 0 and 1 <= stage <= 2:
            layers.predict(stage - 1, self._is_asleep)
        if self._is_asleep:
            return
        if stage < CONTEXT_STAGES and (layers.long_frame_age() - EARLY_FRAMES) % layers.batch_frames == 0:
            for first in range(0, len(self._groups), self._group_channels):
                self._network.follow_context(stage, self._unobserved_frame - 1, self._groups[first].network)
        if stage == STAGES - 1:
            self._mask.aim(settings.transient_ms, settings.balance)
            self._output_frame()

    def _may_sleep(self) -> bool:
        """A plugin that starts in mid-grid is fed the first frames at once, as silence. They sleep too."""
        frames, stft = self.layers.newest_frame + 2, self.layers.stft
        return stft.silent_samples >= (frames if frames < LONG_WINDOWS else SLEEP_FRAMES) * stft.hop

    def _set_link(self, is_linked: bool) -> None:
        if not is_linked:  # Each channel goes on from what they knew together.
            for channel in range(1, self._group_channels):
                copy_state(self._groups[0], self._groups[channel])
        self._group_channels = len(self._groups) if is_linked else 1

    def _observe(self, frame: int) -> None:
        if not self._is_asleep:
            self.layers.analyse_partials(frame)
        for first in range(0, len(self._groups), self._group_channels):
            group = self._groups[first]
            if self._is_asleep:
                group.tracker.follow_peak(0.0)
                continue
            powers = group.powers.of(frame)
            self._bands.measure_layers(self.layers, frame, first, first + self._group_channels, powers)
            group.tracker.track(powers, group.network.features_of(frame))
            self._network.embed(frame, group.network)

    def _output_frame(self) -> None:
        layers, output = self.layers, self._output
        frame = layers.newest_frame - layers.output_lag_frames
        seen_frame = layers.newest_frame - layers.analysis_lag_frames - (layers.batch_frames - 1)
        for first in range(0, len(self._groups), self._group_channels):
            group = self._groups[first]
            logits = self._network.logits(seen_frame, group.network)
            self._mask.extract(frame, first, first + self._group_channels, logits, group.powers)
        wholes, transients = layers.spectra(frame), self._mask.transients(frame)
        for index in range(len(self.filters)):
            if self.filters[index].largest_gain:
                for channel in range(len(wholes)):
                    self.filters[index].apply(wholes[channel], transients[channel], output)
                    layers.stft.synthesise(index * len(wholes) + channel, output)
