"""The compiled limiter: its stages, and the listening, unity gain, meters and bypass around them."""

from functools import partial
from typing import Annotated

import numpy as np

from ..dsp.dry_wet import DELAYED_INPUT, RESULT, CompiledProcessor
from ..dsp.framing import DelayLine, Stft
from ..dsp.loops import ONE, copy, fill
from ..dsp.monitoring import AutoGain
from ..dsp.ramp import Ramp
from ..native.marks import compiled, entry_point, zeros
from ..native.signatures import Block, Controls, Floats1D, Floats2D, Floats3D
from .gains import LimiterTiming, multiply
from .monitor import LimiterMonitor
from .stages import LimiterStages


class LimiterControls(Controls):
    gain_db: float
    ceiling_db: float
    punch: float
    listen: bool
    unity_gain: bool
    # These are for plugin hosts and the editor.
    bypass: bool
    target_lufs: float
    meter_resets: int  # a change starts the meters and the learning again


@compiled
class UnityGain:
    """Takes back the gain into the limiter, less the loudness that limiting has lately cost."""

    _share: Ramp
    _makeup: AutoGain
    _gains: Floats2D

    def __init__(self, timing: LimiterTiming, sample_rate: float, channels: int) -> None:
        self._share, self._makeup = Ramp(sample_rate), AutoGain(sample_rate, channels)
        self._gains = zeros((1, timing.hop_samples), np.float32)

    def apply(self, is_on: bool, driven: Floats2D, stages: LimiterStages, heard: Floats2D) -> None:
        """Scale `heard`. It is never turned up, so the ceiling still holds."""
        gains, input_gains, start = self._gains[0], stages.gains[0], 0
        self._share.advance(float(is_on), len(gains))
        if self._share.rests_at(0.0) and self._makeup.is_at_rest():
            return
        fill(gains, ONE)
        while start < len(gains):
            count = min(len(gains) - start, self._makeup.samples_left())
            self._makeup.measure(driven, stages.limited, start, count, 1.0)
            self._makeup.scale(self._gains, start, count)
            self._makeup.advance(count, not self._share.rests_at(0.0))
            start += count
        for index in range(len(gains)):
            unity = gains[index] / max(input_gains[index], gains[index])
            gains[index] = 1 + self._share.at(index) * (unity - 1)
        for channel in range(len(heard)):
            multiply(heard[channel], gains, heard[channel])


@compiled
class LimiterHops:
    """Everything that is done a hop at a time."""

    engine: Stft  # only to cut the host's blocks into hops
    monitor: LimiterMonitor
    has_reader: bool
    _is_monitored: bool  # changes only between hops, which keeps the meters in step
    _meter_resets: int
    _stages: LimiterStages
    _delay: DelayLine
    _newest: Floats2D
    _driven: Floats2D  # the input, as late as the stages' output; `_play` gives it its gain
    _heard: Floats2D
    _limited_share: Ramp
    _driven_share: Ramp
    _unity: UnityGain

    def __init__(self, timing: LimiterTiming, sample_rate: float, channels: int, live: bool) -> None:
        flat, shape = zeros(timing.hop_samples, np.float32), (channels, timing.hop_samples)
        fill(flat, ONE)
        self.monitor = LimiterMonitor(timing, sample_rate, channels, live)
        self._stages = LimiterStages(timing, sample_rate, channels, live)
        self.engine = Stft(channels, flat, flat, len(flat), self._stages.steps + 2, timing.spread_samples)
        self._delay = DelayLine(channels, timing.stages_delay_samples)
        self._newest, self._driven = zeros(shape, np.float32), zeros(shape, np.float32)
        self._heard = zeros(shape, np.float32)
        self._limited_share, self._driven_share = Ramp(sample_rate), Ramp(sample_rate)
        self._unity = UnityGain(timing, sample_rate, channels)

    def process_frame(self, stage: int, controls: LimiterControls) -> None:
        newest, learner, steps = self._newest, self.monitor.learner, self._stages.steps
        if stage == 0:
            self._take(controls)
        if stage < steps:
            self._stages.process(stage, newest, controls.gain_db, controls.ceiling_db, controls.punch)
            if self._is_monitored:
                learner.try_gain(stage, newest, controls.ceiling_db, controls.punch)
        elif stage > steps:
            self._play(controls)
        elif self._is_monitored:
            learner.learn(self._driven, controls.ceiling_db, controls.target_lufs)

    def _take(self, controls: LimiterControls) -> None:
        for channel in range(len(self._newest)):
            copy(self.engine.frame(channel), self._newest[channel])
        self._delay.process(self._newest, self._driven)
        self._is_monitored = self.has_reader
        if controls.meter_resets != self._meter_resets:
            self._meter_resets = controls.meter_resets
            self.monitor.reset()

    def _play(self, controls: LimiterControls) -> None:
        stages, driven, heard = self._stages, self._driven, self._heard
        self._limited_share.advance(-1.0 if controls.listen else 1.0, heard.shape[1])
        self._driven_share.advance(float(controls.listen), heard.shape[1])
        for channel in range(len(heard)):
            multiply(driven[channel], stages.gains[0], driven[channel])
            copy(stages.limited[channel], heard[channel])
            self._limited_share.scale(heard[channel])
            if not self._driven_share.rests_at(0.0):
                self._driven_share.add(driven[channel], heard[channel])
        if self._is_monitored:
            self.monitor.measure(driven, stages.limited)
        self._unity.apply(controls.unity_gain, driven, stages, heard)
        for channel in range(len(heard)):
            self.engine.add(channel, heard[channel])


@entry_point
class Limiter:
    _timing: LimiterTiming
    _hops: LimiterHops
    _input_delay: DelayLine
    _active_gain: Ramp
    _bypass_gain: Ramp

    def __init__(self, sample_rate: float, channels: int, live: bool) -> None:
        self._timing = timing = LimiterTiming(sample_rate, live)
        self._hops = LimiterHops(timing, sample_rate, channels, live)
        self._input_delay = DelayLine(channels, timing.latency_samples)
        self._active_gain, self._bypass_gain = Ramp(sample_rate), Ramp(sample_rate)

    def latency_samples(self) -> int:
        return self._timing.latency_samples

    def grid_samples(self) -> int:
        """Return the period of the frames. Audio that is moved by a multiple of it is treated alike."""
        return self._timing.hop_samples

    def process(
        self, controls: LimiterControls, block: Block, buses: Annotated[Floats3D, "2, channels, samples"]
    ) -> None:
        """Write two buses, each shaped like `block`; dry_wet.py names them."""
        result, delayed = buses[RESULT], buses[DELAYED_INPUT]
        self._hops.engine.process(self._hops, controls, block, result)
        self._input_delay.process(block, delayed)
        self._active_gain.advance(float(not controls.bypass), block.shape[1])
        self._bypass_gain.advance(float(controls.bypass), block.shape[1])
        if not self._bypass_gain.rests_at(0.0):
            for channel in range(len(block)):
                self._active_gain.scale(result[channel])
                self._bypass_gain.add(delayed[channel], result[channel])

    def read_out(self, values: Annotated[Floats1D, "len(_hops.monitor.values)"]) -> None:
        """Write `READ_OUTS`. Measuring costs more than limiting, so it starts with the first call."""
        self._hops.has_reader = True
        copy(self._hops.monitor.values, values)


def limiter_processor(settings: object, sample_rate: float, channels: int, live: bool) -> CompiledProcessor:
    """Return a limiter that reads the attributes of `settings` at each block."""
    controls = partial(LimiterControls, settings, bypass=False, target_lufs=0, meter_resets=0)
    return CompiledProcessor(Limiter(sample_rate, channels, live), 2, controls)
