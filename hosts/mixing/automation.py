"""Automation: curves over time, reading their tables, and moving the settings of effects while they run."""

import itertools
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pedalboard
from numpy.typing import NDArray

from ...effects import TransientAwarePitchShift
from ...effects.dsp.arrays import Audio, join, ms_to_samples, silence
from ...effects.dsp.ramp import GLIDE_MS
from ...effects.dsp.streaming import ParallelStream, SeriesStream, Stream
from ...effects.hosting.groups import Group, Parallel
from ...effects.hosting.members import AnyEffect, members_of, open_stream, walk, worst_latency_samples
from ...effects.hosting.stock import ANY_BLOCK_SIZE, check_setting
from ...effects.hosting.streamable import Streamable
from ...effects.parameters.declarations import Number, Parameter, shown, suggestion
from ..chain import Chain
from ..preset.document import Place, Table, read_value
from ..preset.overrides import Setting, find_settings

Values = NDArray[np.float64]

# Each value is the mean of the time ahead, so a jump does not click and is over when a hit lands on it.
SMOOTHING_MS = 10.0
_WIDEST_DB = 300.0

Opener = Callable[[float, int], Stream]  # takes the sample rate and the channels

# Our effects glide to each new value, so a slow clock will do.
_CLOCK_MS = 5.0
# Most stock effects jump to it, so they get steps too small to hear: this many over a curve's whole range.
_STOCK_STEPS = 4096
_SECONDS = Number(default=0, low=0, high=48 * 3600, unit="s", help="")


class Curve:
    """Straight lines through (seconds, value) points, level before the first and after the last.

    Frequencies move evenly in octaves, as a sweep is heard.
    """

    def __init__(self, points: Sequence[tuple[float, float]], unit: str = "") -> None:
        self._seconds, self._values = np.array(points, np.float64).T.copy()
        self.low, self.high = float(self._values.min()), float(self._values.max())
        self._is_level = unit == "dB" and -_WIDEST_DB < self.low <= self.high < _WIDEST_DB
        self._is_frequency = unit == "Hz" and self.low > 0
        self._scaled = self._to_scale(self._values)

    def over(self, first_sample: int, samples: int, sample_rate: float) -> Values:
        """Return the value at each sample, or a single value if it does not move in that time."""
        width = ms_to_samples(SMOOTHING_MS, sample_rate)
        start, end = first_sample / sample_rate, (first_sample + samples + width) / sample_rate
        before, after = np.searchsorted(self._seconds, [start, end])
        nearby = self._values[max(0, before - 1) : after + 1]
        if nearby.min() == nearby.max():
            return np.asarray(nearby[:1])
        seconds = (first_sample + np.arange(samples + width)) / sample_rate
        scaled = np.interp(seconds, self._seconds, self._scaled)
        if self._is_level:
            # Averaged in decibels, a jump from silence would make most of its rise in the last instant.
            gains = _running_mean(10 ** (scaled / 20), width)
            values = 20 * np.log10(np.maximum(gains, 10 ** (self.low / 20)))
        else:
            values = _running_mean(scaled, width)
        return np.asarray(np.clip(np.exp(values) if self._is_frequency else values, self.low, self.high))

    def normalised(self, values: Values) -> Values:
        """Return how far `values` lie from the lowest point (0) towards the highest (1)."""
        low, high = self._scaled.min(), self._scaled.max()
        return np.asarray((self._to_scale(values) - low) / ((high - low) or 1))

    def _to_scale(self, values: Values) -> Values:
        return np.log(values) if self._is_frequency else values


def _running_mean(values: Values, width: int) -> Values:
    totals = np.cumsum(values)
    return (totals[width:] - totals[:-width]) / width


@dataclass(frozen=True)
class Lane:
    """One automated setting of one effect."""

    effect: AnyEffect
    name: str
    curve: Curve


def automation_in(table: Table, place: Place) -> Table:
    """Return the points under each address. TOML reads an unquoted Gain.gain_db as a table in a table."""
    automation = table.get("automation", {})
    if not isinstance(automation, dict):
        raise place.error("automation must be one table, opened with single brackets")
    flat: Table = {}
    for key, value in automation.items():
        flat |= (
            {f"{key}.{inner}": points for inner, points in value.items()}
            if isinstance(value, dict)
            else {key: value}
        )
    return flat


def read_curve(points: Any, name: str, parameter: Parameter, place: Place) -> Curve:
    is_list = isinstance(points, list | tuple) and len(points) > 0
    if not (is_list and all(isinstance(point, list | tuple) and len(point) == 2 for point in points)):
        raise place.error(f"{name} must be a list of [seconds, value] points, not {shown(points)}")
    checked = []
    for number, (seconds, value) in enumerate(points, 1):
        where = place.inside(f"point {number} of {name}")
        checked.append(
            (read_value(_SECONDS, "the time", seconds, where), read_value(parameter, name, value, where))
        )
    for (earlier, _), (later, _) in itertools.pairwise(checked):
        if later < earlier:
            raise place.error(
                f"the points of {name} must be in order of time, and {later:g} follows {earlier:g}"
            )
    return Curve(checked, parameter.unit)


def read_lanes(automation: Table, chain: Chain, fader_keys: Collection[str], place: Place) -> list[Lane]:
    lanes: dict[tuple[int, str], Lane] = {}
    for address, points in automation.items():
        if "." not in address:
            raise place.error(
                f"unknown key {shown(address)}; {suggestion(address, [*fader_keys, 'Effect.key'])}"
            )
        try:
            settings = find_settings(chain, address)
        except ValueError as error:
            raise place.error(error) from None
        for setting in settings:
            key = id(setting.effect), setting.name
            if reason := _why_not_automatable(setting) or (key in lanes and "it already has a curve"):
                raise place.error(f"{address} cannot be automated: {reason}")
            lanes[key] = Lane(
                setting.effect, setting.name, read_curve(points, address, setting.parameter, place)
            )
    return list(lanes.values())


def _why_not_automatable(setting: Setting) -> str | None:
    if type(setting.parameter) is not Number:
        return "only a setting that holds one freely variable number can move"
    is_stock = not isinstance(setting.effect, Streamable)
    if setting.parameter.fixed or (is_stock and type(setting.effect).__name__ not in ANY_BLOCK_SIZE):
        return "the effect cannot change it while it runs"
    return None


def why_not_keyed(effect: AnyEffect, chain: Chain) -> str | None:
    if not hasattr(effect, "_open_keyed_stream"):
        return "only a TransientShaper listens to one"
    if getattr(effect, "method", None) == "subband":
        return "the subband method has none"
    hosts = (other for other in walk(chain) if isinstance(other, Streamable) and not isinstance(other, Group))
    if any(inner is effect for host in hosts for inner in walk(host._nested_effects())):
        return "it is nested inside another effect"
    if Chain(list(itertools.dropwhile(lambda other: other is not effect, walk(chain))))._changes_length:
        return "a stretch follows it, which would move it off the key; put the stretch first"
    return None


class AutomatedChain(Chain):
    """A chain whose first input sample falls at `start_seconds` on its lanes' curves."""

    def __init__(
        self, plugins: Iterable[AnyEffect], lanes: Sequence[Lane] = (), start_seconds: float = 0.0
    ) -> None:
        super().__init__(plugins)
        self._lanes, self._start_seconds = lanes, start_seconds
        self._openers: Mapping[int, Opener] = {}

    def with_openers(self, openers: Mapping[int, Opener]) -> "AutomatedChain":
        """Return a copy in which the effects with these ids are opened in a way of their own."""
        chain = AutomatedChain(self, self._lanes, self._start_seconds)
        chain._openers = openers
        return chain

    @contextmanager
    def restoring_settings(self) -> Iterator[None]:
        """Leave the effects, which may be a caller's own, set as they were."""
        saved = [(lane, getattr(lane.effect, lane.name)) for lane in self._lanes]
        try:
            yield
        finally:
            for lane, value in saved:
                setattr(lane.effect, lane.name, value)

    def open_stream(self, sample_rate: float, channels: int) -> Stream:
        return self._open(list(self), sample_rate, channels)

    def _open(self, effect: AnyEffect, sample_rate: float, channels: int) -> Stream:
        """Each effect counts its own input, so the latency of those before it does not shift its curves."""
        if isinstance(effect, list | Group | pedalboard.PluginContainer):
            streams = [self._open(member, sample_rate, channels) for member in members_of(effect)]
            is_parallel = isinstance(effect, Parallel | pedalboard.Mix)
            return (ParallelStream if is_parallel else SeriesStream)(streams, channels)
        inside = {id(inner) for inner in walk([effect])}
        lanes = [lane for lane in self._lanes if id(lane.effect) in inside]
        opener = self._openers.get(id(effect), partial(open_stream, effect))
        if not lanes:
            return opener(sample_rate, channels)
        first_sample = round(self._start_seconds * sample_rate)
        return _AutomatedStream(effect, opener, lanes, first_sample, sample_rate, channels)


class _AutomatedStream:
    """Cuts blocks wherever a setting is due to change."""

    def __init__(
        self,
        effect: AnyEffect,
        opener: Opener,
        lanes: list[Lane],
        first_sample: int,
        sample_rate: float,
        channels: int,
    ) -> None:
        self._lanes, self._sample_rate, self._channels = lanes, sample_rate, channels
        for lane in lanes:
            check_setting(lane.effect, lane.name, lane.curve.high, sample_rate)
            setattr(lane.effect, lane.name, float(lane.curve.over(first_sample, 1, sample_rate)[0]))
        self._stream = opener(sample_rate, channels)
        self._latency_samples = worst_latency_samples(self._stream)
        # A new setting acts on the audio that is coming out, which is older than that going in.
        # Only the pitch shifter takes it with the audio that is going in.
        lag = 0 if isinstance(effect, TransientAwarePitchShift) else self._latency_samples
        self._position = first_sample - lag

    def process(self, block: Audio) -> Audio:
        samples = block.shape[1]
        if not samples:
            return block
        changes: dict[int, list[tuple[Lane, float]]] = {samples: []}
        for lane in self._lanes:
            offsets, values = self._steps_of(lane, samples)
            for offset, value in zip(offsets.tolist(), values.tolist(), strict=True):
                changes.setdefault(offset, []).append((lane, value))
        parts = []
        for start, end in itertools.pairwise(sorted(changes)):
            for lane, value in changes[start]:
                setattr(lane.effect, lane.name, value)
            parts.append(self._stream.process(block[:, start:end]))
        self._position += samples
        return join(parts, self._channels)

    def flush(self) -> Audio:
        """Feed the silence that a flush would, so that the curves go on to the very end."""
        latency_samples = self._latency_samples
        rest = join(
            [self.process(silence(self._channels, latency_samples)), self._stream.flush()], self._channels
        )
        return rest[:, : rest.shape[1] - latency_samples]

    def _steps_of(self, lane: Lane, samples: int) -> tuple[NDArray[np.intp], Values]:
        """Return the offsets in the next block at which to set a lane, from 0 on, and the values."""
        if isinstance(lane.effect, Streamable):
            ahead = self._position + ms_to_samples(GLIDE_MS, self._sample_rate)
            # Any change restarts an effect's glide, so rounding errors must not pass for changes.
            values = lane.curve.over(ahead, samples, self._sample_rate).round(6)
            values = np.clip(values, lane.curve.low, lane.curve.high)
            offsets = np.arange(0, len(values), ms_to_samples(_CLOCK_MS, self._sample_rate))
        else:
            values = lane.curve.over(self._position, samples, self._sample_rate)
            steps = np.round(lane.curve.normalised(values) * _STOCK_STEPS)
            offsets = np.flatnonzero(np.diff(steps, prepend=-1))
        return offsets, values[offsets]
