"""Decides where each frame is read and written, so that every hit is played once, unstretched and on time.

Around a hit, frames move through input and output at one pace. Elsewhere they follow the time map, and
each is heard only between the hits on either side, wherever its long window might also reach them.
All positions are in samples.
"""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from ..dsp.arrays import ms_to_samples
from .hits import Hit
from .time_map import TimeMap

BEFORE_MS, AFTER_MS = 30.0, 30.0  # unstretched on each side of an attack
GAP_SHARE = 0.3  # the most of the time between two hits that either may keep unstretched
LEAST_FRAMES_IN_A_GAP = 4
FADE_MS = 6.0
LOOP_END_MS = 140.0  # unstretched at the end of a loop, while phases turn back to the input's
FAR = 1 << 60


class Frame(NamedTuple):
    """`source` and `target` are its centre in input and output. It is heard from `first` to `last`."""

    source: int
    target: int
    hop: int  # since the frame before
    first: int
    last: int
    fade: int
    hit: int  # the start of the newest hit that it can see, or -1
    closing: float  # the share of its phase rotation to undo


@dataclass(frozen=True)
class _Anchor:
    """The input from `start` to `end` is played `shift` later."""

    start: int
    end: int
    shift: int
    before: int


class Schedule:
    def __init__(self, sample_rate: float, time_map: TimeMap, size: int, hop: int, loop: bool) -> None:
        self._map, self._half, self._hop = time_map, size // 2, hop
        self._before, self._after, self._fade = (
            ms_to_samples(ms, sample_rate) for ms in (BEFORE_MS, AFTER_MS, FADE_MS)
        )
        self._before_end = ms_to_samples(LOOP_END_MS, sample_rate) if loop else self._before
        self._loop = loop
        # A hit or an end further off than this, in both input and output, has no bearing on a frame.
        self.reach = max(self._half + self._fade, round(max(self._after, self._before_end) / GAP_SHARE))
        self._anchors = deque([_Anchor(0, 0, 0, 0)])
        self._end: _Anchor | None = None
        self._newest_hit = 0
        self.next_target, self._last_target = 0, -hop

    @property
    def needed_input(self) -> int:
        """The next frame can be planned once all hits that start before this are known."""
        return round(self._map.to_input(self.next_target + self.reach)) + self.reach

    @property
    def oldest_input(self) -> int:
        """No frame still to come is centred before this."""
        return min(round(self._map.to_input(self.next_target)), self.next_target - self._anchors[0].shift) - self.reach

    def add(self, hit: Hit) -> None:
        # A point of the map that falls in a hit decides its timing.
        points = self._map.points_between(hit.start - self._fade, hit.beat + self._fade)
        moment = min(points, key=lambda point: abs(point - hit.beat), default=hit.beat)
        self._append(_Anchor(hit.start, hit.beat, round(self._map.to_output(moment) - moment), self._before))

    def end(self, input_samples: int, output_samples: int) -> None:
        end = _Anchor(input_samples, input_samples, output_samples - input_samples, self._before_end)
        while len(self._anchors) > 1 and min(_gaps(self._anchors[-1], end)) <= 0:
            last = self._anchors.pop()
            if self._append(_Anchor(last.start, last.start, last.shift, last.before)):
                if min(_gaps(self._anchors[-1], end)) > 0:
                    break
                self._anchors.pop()
        self._anchors.append(end)
        self._end = end

    def _append(self, anchor: _Anchor) -> bool:
        """Hits that a fast stretch would play over each other count as one."""
        is_apart = min(_gaps(self._anchors[-1], anchor)) > 0
        if is_apart:
            self._anchors.append(anchor)
        return is_apart

    def frames(self, settled_input: int) -> Iterator[Frame]:
        """Yield the frames that can be planned, which after `end` is all that are left."""
        while self.next_target <= self._end.end + self._end.shift if self._end else self.needed_input <= settled_input:
            yield self._plan()

    def _plan(self) -> Frame:
        anchors, target = self._anchors, self.next_target
        while len(anchors) > 1 and target >= anchors[1].start + anchors[1].shift:
            if anchors[1] is self._end:
                break
            anchors.popleft()
        past, coming = anchors[0], anchors[1] if len(anchors) > 1 else _Anchor(FAR, FAR, 0, 0)
        gap = min(_gaps(past, coming))
        after, before = (min(most, int(GAP_SHARE * gap)) for most in (self._after, coming.before))
        fade = max(1, min(self._fade, before // 2))
        past_end, coming_start = past.end + past.shift, coming.start + coming.shift

        if target <= past_end + after:
            shift = past.shift
        elif target >= coming_start - before:
            shift = coming.shift
        else:
            wanted = round(self._map.to_input(target))
            shift = target - min(max(wanted, past.end + after), coming.start - before)
        first, last = -FAR, FAR
        if shift != past.shift:
            first = past.end + max(shift, past.shift) + after // 2
        elif past.start:
            first = past.start + shift - 2 * self._fade
        if shift != coming.shift:
            last = coming.start + min(shift, coming.shift) - fade // 2
        elif coming is not self._end:
            last = coming.end + shift + self._fade

        sees_coming = coming.start < target - shift + self._half
        hit = coming.start if sees_coming else past.start if past.end > target - shift - self._half else -1
        closing = 0.0
        if self._loop and coming is self._end and shift == coming.shift:
            closing = min(1, self._hop / max(1, coming_start - self._hop - target))
            last = FAR
        elif self._loop and coming is self._end:
            last = min(last, coming_start - before // 2)

        hop, self._last_target = target - self._last_target, target
        step = max(1, min(self._hop, gap // LEAST_FRAMES_IN_A_GAP))
        self.next_target = min(target + step, coming_start) if target < coming_start else target + step
        return Frame(target - shift, target, hop, first, last, fade, hit, closing)


def _gaps(earlier: _Anchor, later: _Anchor) -> tuple[int, int]:
    """Return the time between two hits, in the input and in the output."""
    gap = later.start - earlier.end
    return gap, gap + later.shift - earlier.shift
