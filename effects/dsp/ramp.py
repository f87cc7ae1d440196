"""Glides that keep a change of setting from clicking."""

import numpy as np

from .arrays import Floats

GLIDE_MS = 20.0


class Ramp:
    """Follows a target in a straight line. `steps_per_second` is the sample rate or the frame rate."""

    def __init__(self, value: float, steps_per_second: float, glide_ms: float = GLIDE_MS) -> None:
        self._glide_steps = max(1, round(glide_ms * steps_per_second / 1000))
        self._start = self._target = value
        self._steps_done = self._glide_steps

    def advance(self, target: float, steps: int) -> Floats:
        """Return the values of the next `steps` steps."""
        if target != self._target:
            self._start += (self._target - self._start) * self._steps_done / self._glide_steps
            self._target, self._steps_done = target, 0
        values = np.full(steps, target, np.float32)
        gliding = min(steps, self._glide_steps - self._steps_done)
        if gliding:
            progress = (self._steps_done + np.arange(1, gliding + 1)) / self._glide_steps
            values[:gliding] = self._start + (target - self._start) * progress
            self._steps_done += gliding
        return values
