"""TransientAwareTimeStretch: another tempo, with every hit as it was played."""

import itertools
import math
from collections.abc import Sequence
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .dsp.arrays import Audio, Floats, silence
from .dsp.layout import Layout, check_format
from .dsp.streaming import Stream, run_whole
from .hosting.stage import Stage
from .parameters.declarations import Parameter, flag, number, pairs_in, shown
from .stretching.timeline import TimeMap

SLOWEST, FASTEST = 0.1, 10.0
MOST_POINTS = 100_000
_ROUNDING = 1 + 1e-9


class _TimePairs(Parameter):
    @property
    def allowed(self) -> str:
        return "a list of [input seconds, output seconds] pairs"

    def convert(self, value: Any) -> Any:
        pairs = tuple(map(_as_pair, pairs_in(value, MOST_POINTS)))
        for earlier, later in itertools.pairwise(
            [(0.0, 0.0), *(pairs[1:] if pairs[:1] == ((0, 0),) else pairs)]
        ):
            _check_step(earlier, later)
        return pairs


def _as_pair(row: Any) -> tuple[float, float]:
    if not all(isinstance(time, Real) and not isinstance(time, bool) for time in row):
        raise TypeError(f"{shown(row)} is not a pair of numbers")
    if not all(map(math.isfinite, row)):
        raise ValueError(f"{shown(row)} is not finite")
    return float(row[0]), float(row[1])


def _check_step(earlier: tuple[float, float], later: tuple[float, float]) -> None:
    step = f"from ({earlier[0]:g}, {earlier[1]:g}) to ({later[0]:g}, {later[1]:g})"
    if later[0] <= earlier[0] or later[1] <= earlier[1]:
        raise ValueError(f"the map crosses itself {step}: both times must increase")
    speed = (later[0] - earlier[0]) / (later[1] - earlier[1])
    if not SLOWEST / _ROUNDING <= speed <= FASTEST * _ROUNDING:
        raise ValueError(
            f"{step} takes a factor of {speed:.3g}, and the limits are {SLOWEST:g} to {FASTEST:g}"
        )


def _time_pairs(*, default: tuple[()], help: str) -> Any:
    return _TimePairs(default=default, help=help, unit="s", fixed=True)


class TransientAwareTimeStretch(Stage):
    """Changes tempo and keeps pitch, with every hit played once, unstretched and on time.

    It changes length, so it runs alone or in a Chain, and not in a stock Pedalboard.
    The output has exactly `round(samples / stretch_factor)` samples, unless there is a time map.

    Example:
        >>> slower = TransientAwareTimeStretch(stretch_factor=0.8)(audio, sample_rate)
        >>> warped = TransientAwareTimeStretch(time_map=[(0.5, 0.6), (1.0, 1.0)])(audio, sample_rate)
    """

    stretch_factor: float = number(
        default=1.0,
        low=SLOWEST,
        high=FASTEST,
        fixed=True,
        help="The speed: 2 is twice as fast, and 0.5 is half as fast.",
    )
    time_map: Sequence[Sequence[float]] = _time_pairs(
        default=(),
        help="Moments of the input, and where each must land. After the last, stretch_factor applies.",
    )
    loop: bool = flag(
        default=False, fixed=True, help="Keeps a loop seamless, by ending exactly as the input ends."
    )

    def output_seconds(self, input_seconds: float) -> float:
        return self._map_at(1).to_output(input_seconds)

    def open_stream(self, sample_rate: float, channels: int) -> Stream:
        return self._open(sample_rate, channels, channels)

    def together(self, stems: Sequence[NDArray[Any]], sample_rate: float) -> list[Floats]:
        """Stretch stems of one shape by the analysis of their sum, so that they add up to its stretch.

        Args:
            stems: Float arrays, all shaped (samples,), (channels, samples) or (samples, channels).
            sample_rate: In Hz.

        Returns:
            Each stem stretched, as float32 in the layout that it came in.

        Raises:
            ValueError: There are no stems, their shapes differ, one holds NaN or infinity, or the sample rate
                is out of range.
            TypeError: A stem is not floating-point.

        Example:
            >>> slower = TransientAwareTimeStretch(stretch_factor=0.9)
            >>> drums, band = slower.together([audio, audio], sample_rate)
        """
        if len({np.shape(stem) for stem in stems}) != 1:
            raise ValueError("give one or more stems, all of the same shape")
        layout = Layout()
        parts = [layout.to_audio(stem) for stem in stems]
        channels = len(parts[0])
        stream = self._open(sample_rate, channels * (len(parts) + 1), channels)
        stretched = run_whole(stream, np.concatenate([sum(parts, silence(*parts[0].shape)), *parts]))
        return [layout.restore(part) for part in np.split(stretched[channels:], len(parts))]

    def _open(
        self,
        sample_rate: float,
        channels: int,
        key_channels: int,
        slowing: float = 1,
        preserve_formants: bool = False,
    ) -> Stream:
        """The first `key_channels` are analysed. `slowing` is for a resampler after the stretch to undo."""
        check_format(sample_rate, key_channels)
        if self.stretch_factor == slowing == 1 and all(
            moment == landing for moment, landing in self.time_map
        ):
            return _Unchanged(channels)
        # Imported here, so that listing effects and checking presets stay quick.
        from .stretching.stretcher import StretchStream

        time_map, formant_ratio = self._map_at(sample_rate, slowing), slowing if preserve_formants else 1
        return StretchStream(sample_rate, channels, key_channels, time_map, self.loop, formant_ratio)

    def _map_at(self, rate: float, slowing: float = 1) -> TimeMap:
        points = rate * np.array([(0, 0), *(pair for pair in self.time_map if pair[0] > 0)], float)
        return TimeMap(
            points[:, 0].copy(), slowing * points[:, 1], len(points), self.stretch_factor / slowing
        )


class _Unchanged:
    def __init__(self, channels: int) -> None:
        self._channels = channels

    def process(self, block: Audio) -> Audio:
        return block

    def flush(self) -> Audio:
        return silence(self._channels)
