"""Decides where each frame is read and written, so that every hit is played once, unstretched and on time.

Around a hit, frames move through input and output at one pace. Elsewhere they follow the time map, and
each is heard only between the hits on either side, wherever its long window might also reach them.
All positions are in samples.
"""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

from ..dsp.arrays import ms_to_samples
from .hits import LONGEST_ATTACK_MS, Hit
from .time_map import TimeMap

BEFORE_MS, AFTER_MS = 35.0, 60.0  # unstretched on each side of an attack: a brief hit is kept whole
RINGING_MS = 40.0  # after one that rings on, and so must be stretched in any case
FAINT_MS = 15.0  # the same for a hit that raises only the top, so that the notes under it keep their time
GAP_SHARE = 0.35  # the most of the time between two hits that either may keep unstretched
LEAST_FRAMES_IN_A_GAP = 4
LEAST_GAP_MS = 2.0  # closer hits count as one
ROLL_GAP_MS = 110.0  # closer hits share their frames, so the second shows no rise of its own there
TOP_HZ = 1500.0
FADE_MS = 6.0
LOOP_END_MS = 180.0  # unstretched at the end of a loop, while phases turn back to the input's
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
    roll_from_bin: int  # from here up, the bins belong to hits whether they rose or not
    in_wake: bool  # whether the input one hop earlier still sees the hit before
    closing: float  # the share of its phase rotation to undo


@dataclass(frozen=True)
class _Anchor:
    """The input from `start` to `end` is played `shift` later."""

    start: int
    end: int
    shift: int
    before: int = 0  # the most that is played unstretched on each side
    after: int = 0
    lowest_bin: int = 0  # of those that the hit fills
    roll_from_bin: int = FAR  # of those that it shares with a hit just before it

    @property
    def output_start(self) -> int:
        return self.start + self.shift


_NO_HIT = _Anchor(FAR, FAR, 0, before=FAR)


class Schedule:
    def __init__(self, sample_rate: float, time_map: TimeMap, size: int, hop: int, loop: bool) -> None:
        self._map, self._half, self._hop = time_map, size // 2, hop
        self._before, self._after, self._ringing, self._faint, self._fade = (
            ms_to_samples(ms, sample_rate) for ms in (BEFORE_MS, AFTER_MS, RINGING_MS, FAINT_MS, FADE_MS)
        )
        self._before_end = ms_to_samples(LOOP_END_MS, sample_rate) if loop else self._before
        self._least_gap, self._roll_gap = (
            ms_to_samples(ms, sample_rate) for ms in (LEAST_GAP_MS, ROLL_GAP_MS)
        )
        self._top_bin, self._loop = round(TOP_HZ * size / sample_rate), loop
        # A hit or an end further off than this, in both input and output, has no bearing on a frame.
        widest_gap = round(max(self._after, self._before_end) / GAP_SHARE)
        self.reach = widest_gap + ms_to_samples(LONGEST_ATTACK_MS, sample_rate)
        self._anchors = deque([_Anchor(0, 0, 0, after=self._after)])
        self._end: _Anchor | None = None
        self.next_target, self._last_target = 0, -hop

    @property
    def oldest_input(self) -> int:
        """No frame still to come is centred before this."""
        past, oldest = self._anchors[0], round(self._map.to_input(self.next_target))
        if self.next_target <= past.end + past.shift + past.after:
            oldest = min(oldest, self.next_target - past.shift)
        return oldest - self.reach

    def add(self, hit: Hit) -> None:
        # A point of the map that falls in a hit decides its timing.
        points = self._map.points_between(hit.start - self._fade, hit.beat + self._fade)
        moment = min(points, key=lambda point: abs(point - hit.beat), default=hit.beat)
        after = self._after if hit.is_brief else self._ringing
        shape = (self._before, after, 0) if hit.is_loud else (self._faint, self._faint, self._top_bin)
        anchor = _Anchor(hit.start, hit.beat, round(self._map.to_output(moment) - moment), *shape)
        last = self._anchors[-1]
        in_input, in_output = _gaps(last, anchor)
        # A faint hit in the unstretched time of a loud one is part of that stroke, as a hi-hat on a kick is.
        is_part = not hit.is_loud and not points and last.lowest_bin == 0 and in_input < last.after
        if in_input > self._least_gap and in_output > 0 and not is_part:
            self._append(anchor)

    def end(self, input_samples: int, output_samples: int) -> None:
        end = _Anchor(input_samples, input_samples, output_samples - input_samples, self._before_end)
        while len(self._anchors) > 1 and min(_gaps(self._anchors[-1], end)) <= 0:
            self._anchors.pop()  # The end's own unstretched lead-in plays it.
        self._append(end)
        self._end = self._anchors[-1]

    def _append(self, anchor: _Anchor) -> None:
        last = self._anchors[-1]
        if anchor.start - last.end < self._roll_gap:
            anchor = replace(anchor, roll_from_bin=max(anchor.lowest_bin, last.lowest_bin))
        self._anchors.append(anchor)

    def frames(self, settled_input: int) -> Iterator[Frame]:
        """Yield the frames that can be planned, which after `end` is all that are left."""
        while self._has_frame(settled_input):
            anchors, target = self._anchors, self.next_target
            while len(anchors) > 1 and anchors[1] is not self._end and target >= anchors[1].output_start:
                anchors.popleft()
            past, coming = anchors[0], anchors[1] if len(anchors) > 1 else _NO_HIT
            gap = min(_gaps(past, coming))
            frame = self._plan(target, past, coming, int(GAP_SHARE * gap))
            # Every hit gets a frame of its own, and every gap enough to fill it.
            step = max(1, min(self._hop, gap // LEAST_FRAMES_IN_A_GAP))
            self._last_target, self.next_target = target, target + step
            if target < coming.output_start:
                self.next_target = min(self.next_target, coming.output_start)
            yield frame

    def _has_frame(self, settled_input: int) -> bool:
        if self._end:
            return self.next_target <= self._end.output_start
        return round(self._map.to_input(self.next_target + self.reach)) + self.reach <= settled_input

    def _plan(self, target: int, past: _Anchor, coming: _Anchor, room: int) -> Frame:
        after, before = min(past.after, room), min(coming.before, room)
        if target <= past.end + past.shift + after:
            shift = past.shift
        elif target >= coming.output_start - before:
            shift = coming.shift
        else:
            on_the_map = round(self._map.to_input(target))
            shift = target - min(max(on_the_map, past.end + after), coming.start - before)

        # A frame out of step with a hit is silent where it would play that hit, and where the hit belongs.
        fade = max(1, min(self._fade, before // 2))
        if shift == past.shift:
            first = past.output_start - 2 * self._fade
        else:
            first = past.end + max(shift, past.shift) + after // 2
        if shift == coming.shift:
            last = coming.end + shift + self._fade
        else:
            last = coming.start + min(shift, coming.shift) - fade // 2

        source, closing = target - shift, 0.0
        if coming.start < source + self._half and target > past.end + past.shift:
            hit, roll_from_bin = coming.start, coming.roll_from_bin
        elif shift == past.shift:
            hit, roll_from_bin = past.start, past.roll_from_bin
        else:
            hit, roll_from_bin = -1, coming.roll_from_bin
        if self._loop and coming is self._end and shift == coming.shift:
            closing = min(1, self._hop / max(1, coming.output_start - self._half - target))
        hop = target - self._last_target
        in_wake = source - hop - self._half < past.end
        return Frame(source, target, hop, first, last, fade, hit, roll_from_bin, in_wake, closing)


def _gaps(earlier: _Anchor, later: _Anchor) -> tuple[int, int]:
    """Return the time between two hits, in the input and in the output."""
    gap = later.start - earlier.end
    return gap, gap + later.shift - earlier.shift
