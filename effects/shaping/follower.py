"""The one recursion that the shaper needs.

It loops over frames in numpy. A numba kernel would run faster, but loading one takes as long as
shaping a whole song, and every command would pay for that.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray


class Follower:
    """Follows `y[n] = combine(drive[n], keep[n] * y[n - lag])` along the first axis, from zero.

    With `np.maximum` it is a peak follower, and with `np.add` a leaky sum. Arrays are (frames,
    channels, bins), and may change between one linked channel and several as the stream goes on.
    """

    def __init__(self, combine: np.ufunc, lag_frames: int = 1) -> None:
        self._combine, self._lag = combine, lag_frames
        self._last: NDArray[Any] = np.zeros((lag_frames, 1, 1), np.float32)

    def follow(self, drive: NDArray[Any], keep: NDArray[Any] | np.float32) -> NDArray[Any]:
        combine, lag, frames = self._combine, self._lag, len(drive)
        # Frames within one lag do not depend on each other, so each step takes that many.
        followed = np.zeros((lag - frames // -lag * lag, *drive.shape[1:]), drive.dtype)
        newly_linked = self._last.shape[1] > drive.shape[1]
        followed[:lag] = self._last.mean(axis=1, keepdims=True) if newly_linked else self._last
        followed[lag : lag + frames] = drive
        keeps = np.zeros_like(followed[lag:])  # rows of one shape and type take numpy's quickest path
        keeps[:frames] = keep
        steps = list(followed.reshape(len(followed) // lag, -1))
        for before, now, kept in zip(steps, steps[1:], keeps.reshape(len(steps) - 1, -1), strict=False):
            combine(np.multiply(before, kept, kept), now, out=now)
        self._last = followed[frames : frames + lag].copy()
        return followed[lag : lag + frames]
