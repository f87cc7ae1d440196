"""Audio addressed by its position in samples, and the map from positions in the input to the output."""

import numpy as np

from ..dsp.loops import ZERO, copy, fill
from ..native.marks import compiled, zeros
from ..native.signatures import Doubles1D, Floats1D, Floats2D

FAR = 1 << 50  # a position that is never reached


@compiled
class Timeline:
    """A span of audio that slides along, and is silent until it is written."""

    samples: Floats2D
    start: int  # the position of the first of `samples`
    _end: int  # from this position on, it has never been reached

    def __init__(self, channels: int, length: int, start: int) -> None:
        self.samples, self.start, self._end = zeros((channels, 2 * length), np.float32), start, start

    def at(self, channel: int, start: int, count: int) -> Floats1D:
        self._end = max(self._end, start + count)
        return self.samples[channel, start - self.start : start - self.start + count]

    def forget_before(self, position: int) -> None:
        """Make room for `length` samples from `position` on."""
        samples, stale, kept = self.samples, position - self.start, max(0, self._end - position)
        # Moving as soon as it pays keeps each move short, which a small block of a host needs.
        if stale > min(kept, samples.shape[1] // 2):
            for channel in range(len(samples)):
                copy(samples[channel, stale : stale + kept], samples[channel])
                fill(samples[channel, kept : max(0, self._end - self.start)], ZERO)
            self.start = position


@compiled
class TimeMap:
    """Straight lines through (input, output) points, from (0, 0). `speed` holds after the last one."""

    inputs: Doubles1D
    outputs: Doubles1D
    speed: float
    _points: int

    def __init__(self, inputs: Doubles1D, outputs: Doubles1D, points: int, speed: float) -> None:
        """The arrays begin with that many `points`. The rest is room for changes of speed."""
        self.inputs, self.outputs, self._points, self.speed = inputs, outputs, points, speed

    def to_output(self, moment: float) -> float:
        point = self._point_before(self.inputs, moment)
        return float(self.outputs[point] + (moment - self.inputs[point]) / self._speed_after(point))

    def to_input(self, landing: float) -> float:
        point = self._point_before(self.outputs, landing)
        return float(self.inputs[point] + (landing - self.outputs[point]) * self._speed_after(point))

    def speed_at(self, moment: float) -> float:
        return self._speed_after(self._point_before(self.inputs, moment))

    def highest_speed(self) -> float:
        highest = 0.0
        for point in range(self._points):
            highest = max(highest, self._speed_after(point))
        return highest

    def next_point(self, moment: float) -> float:
        """Return the input of the first point after `moment`."""
        point = self._point_before(self.inputs, moment) + 1
        return float(self.inputs[point] if point < self._points else FAR)

    def nearest_point(self, moment: float) -> float:
        earlier, later = self.inputs[self._point_before(self.inputs, moment)], self.next_point(moment)
        return float(earlier if moment - earlier <= later - moment else later)

    def change_speed(self, moment: float, speed: float) -> None:
        """Play at `speed` from `moment` on. When the arrays are full, their older half is forgotten."""
        if self._points == len(self.inputs):
            stale = self._points // 2
            copy(self.inputs[stale:], self.inputs)
            copy(self.outputs[stale:], self.outputs)
            self._points -= stale
        if moment > self.inputs[self._points - 1]:
            self.inputs[self._points], self.outputs[self._points] = moment, self.to_output(moment)
            self._points += 1
        self.speed = speed

    def _point_before(self, times: Doubles1D, time: float) -> int:
        low, high = 0, self._points
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (middle, high) if times[middle] <= time else (low, middle)
        return low

    def _speed_after(self, point: int) -> float:
        if point + 1 == self._points:
            return self.speed
        inputs, outputs = self.inputs, self.outputs
        return float((inputs[point + 1] - inputs[point]) / (outputs[point + 1] - outputs[point]))
