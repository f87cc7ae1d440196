"""Decides where each frame is read and written, so that every hit is played once, unstretched and on time.

Around a hit, frames move through input and output at one pace: they are in step with it. Elsewhere they
follow the time map, and are gated to the time between the hits on either side. Positions are in samples.
"""

from collections.abc import Sequence

import numpy as np

from ..dsp.fft import fast_size
from ..native.marks import compiled, several, zeros
from ..native.signatures import Floats1D
from .hits import AFTER_CELLS, CELL_MS, CLUSTER_CELLS, GUARD_CELLS, TOP_HZ, HitFinder
from .timeline import FAR, Timeline, TimeMap

HOP_MS = 11.6
# The windows, in hops. The short one follows a glide, and the long one parts the notes of a chord.
SHORT_HOPS, LONG_HOPS = 4, 8
LONGEST_HOPS = 16  # for the harmonics of the lowest bass notes
SYNTHESIS_HOPS = 5
# In hops. A slower stretch reads its frames closer together, so it needs fewer of them.
# But a glide loses clarity as the synthesis hop outgrows the analysis hop.
LONGEST_HOP_SHARE, MOST_HOP_DIFFERENCE = 1.25, 0.5
STEERED_BINS = 48  # of the long window: up to 520 Hz, where the body of a drum lies

BEFORE_MS, AFTER_MS = 25.0, 50.0  # unstretched on each side of an attack: a brief hit is kept whole
RINGING_MS = 30.0  # after one that rings on, and so must be stretched in any case
FAINT_MS = 10.0  # the same for one that is soft or raises only the top, so that the notes keep their time
GAP_SHARE = 0.35  # the most of the time between two hits that either may keep unstretched
PLAYED_ONCE_SHARE = 0.75  # of the unstretched time after a hit; in the rest, other frames fade in
LEAST_FRAMES_IN_A_GAP = 4
LEAST_GAP_MS = 2.0  # closer hits count as one
ROLL_GAP_MS = 110.0  # closer hits share their frames
FADE_MS = 6.0
# A change of phase turns the edge of a cut into a spike. So this much before the edge is never played.
CUT_MARGIN_MS = 12.0
LOOP_END_MS = 180.0  # unstretched at the end of a loop, while phases return to the input's
# How far on in the input hits are known. A live stream cannot wait to hear all that bears on a frame.
FORESIGHT_MS, LIVE_FORESIGHT_MS = 500.0, 60.0
LIVE_SPARE_HOPS = 0.4  # the least time that a live stream has for a frame's work


@compiled
def hop_samples(sample_rate: float) -> int:
    return fast_size(HOP_MS, sample_rate, 4)


@compiled
class Anchor:
    """A hit, a cut or an end of the input. From `start` to `end` it is played `delay` later."""

    start: int
    end: int
    delay: int
    before: int  # the most that is played unstretched on each side
    after: int
    is_cut: bool
    margin: int  # the input that is left out before a cut
    is_sharp: bool
    lowest_hz: float  # of the bins that the hit fills
    is_roll: bool  # whether it is loud, and so is a hit just before it
    overlaps: Floats1D  # the power of the partials that the hit meets, for steering them

    def __init__(self) -> None:
        self.overlaps = zeros(STEERED_BINS, np.float32)
        self.place(FAR, FAR, 0)

    def place(self, start: int, end: int, delay: int) -> None:
        self.start, self.end, self.delay = start, end, delay
        self.before = self.after = self.margin = 0
        self.is_cut, self.is_roll, self.is_sharp, self.lowest_hz = False, False, True, 0.0

    def output_start(self) -> int:
        return self.start + self.delay

    def gap_after(self, earlier: "Anchor") -> int:
        """Return the time since an earlier anchor, in the input or in the output, whichever is shorter."""
        return self.start - earlier.end + min(0, self.delay - earlier.delay)


@compiled
class StretchFrame:
    analysis_position: int  # its centre in the input
    synthesis_position: int  # and in the output
    synthesis_hop: int  # since the frame before
    hop_difference: int  # the synthesis hop less the analysis hop
    speed: float  # of the time map here
    analysis_gate_start: int  # in the input: beyond these lie hits that the frame is out of step with
    analysis_gate_end: int
    gated_from_hz: float  # those hits have nothing below this
    gates_held_partials: bool
    synthesis_gate_start: int  # in the output
    synthesis_gate_end: int
    gate_fade: int
    past_hit: int  # in the input: where the attack before it ends, and where the one after it starts
    coming_hit: int
    plays_hit: bool  # whether it is in step with a hit
    plays_sharp_hit: bool
    plays_loud_hit: bool
    hit_position: int  # in a hit's first frame, the centre of a frame that shows the whole hit; or else -1
    is_roll: bool  # of the hit that it plays, or else of the coming one
    closing_share: float  # how much of its phase offsets to undo, at the end of a loop
    corrects_magnitudes: bool  # if so, its short window lies within the output
    predicts_loss: bool  # instead, where there is no time for that

    def __init__(self) -> None:
        self.hit_position = -1

    def delay(self) -> int:
        return self.synthesis_position - self.analysis_position


@compiled
class Schedule:
    """Plans one `frame` at a time. The anchors from `past` to `last` are known, and numbered from 0 on."""

    frame: StretchFrame
    next_position: int  # in the output
    horizon: int  # the anchors before this position of the input are known
    past: int
    last: int
    span_samples: int  # the most input that one frame depends on
    live_delay_samples: int
    _sample_rate: float
    _map: TimeMap
    _finder: HitFinder
    _anchors: Sequence[Anchor]  # a ring
    _nowhere: Anchor
    last_played: int
    _has_end: bool
    _is_loop: bool
    _is_live: bool
    _hop: int
    _reach: int  # an anchor further off than this, in both input and output, has no bearing on a frame
    _lookahead: int
    _longest_wait: int

    def __init__(
        self, sample_rate: float, key_channels: int, time_map: TimeMap, loop: bool, wait_ms: float
    ) -> None:
        """With a `wait_ms`, the delay is bounded: output waits for later frames for only so much input."""
        self._sample_rate, self._map, self._is_loop, self._is_live = (
            sample_rate,
            time_map,
            loop,
            wait_ms > 0,
        )
        self._finder, self.frame, self._nowhere = (
            HitFinder(sample_rate, key_channels),
            StretchFrame(),
            Anchor(),
        )
        self._hop = hop = hop_samples(sample_rate)
        self._reach = self._samples((LOOP_END_MS if loop else AFTER_MS) / GAP_SHARE + AFTER_CELLS * CELL_MS)
        self._lookahead = max(self._finder.lookahead_samples(), LONG_HOPS * hop // 2)
        self._longest_wait = self._samples(wait_ms) if self._is_live else FAR
        self.live_delay_samples = self._samples(LIVE_FORESIGHT_MS) + self._lookahead + self._longest_wait + 2
        self.live_delay_samples += int(LIVE_SPARE_HOPS * hop)
        # At its highest speed, the input runs this far on while a frame stays in step with a hit.
        lead = self._samples(AFTER_MS) + (3 * hop if self._is_live else self._reach + LONG_HOPS * hop)
        ahead = self.live_delay_samples if self._is_live else self._samples(FORESIGHT_MS) + self._reach
        behind = self._reach + (1 if self._is_live else 2) * LONGEST_HOPS * hop
        self.span_samples = int(time_map.highest_speed() * lead) + ahead + behind
        most_hits = self.span_samples // (CLUSTER_CELLS * self._finder.cell_samples)
        self._anchors = several(2 * most_hits + 8, Anchor)
        self._anchors[0].place(0, 0, 0)
        self._anchors[0].after, self.last_played = self._samples(AFTER_MS), -1

    def anchor(self, number: int) -> Anchor:
        return self._anchors[number % len(self._anchors)] if number <= self.last else self._nowhere

    def oldest_input(self) -> int:
        """Neither the last frame nor any later one reads before this."""
        on_the_map = round(self._map.to_input(self.next_position))
        return min(on_the_map, self.frame.analysis_position) - self._reach - LONGEST_HOPS * self._hop // 2

    def first_reached(self, position: int) -> int:
        """Return the first output that a frame at `position` may add to."""
        first = position - SYNTHESIS_HOPS * self._hop // 2
        if self._is_live:
            first = max(first, int(self._map.to_output(self._map.to_input(position) - self._longest_wait)))
        return first

    def input_needed(self) -> int:
        """Return how much input the next frame waits for."""
        return self._next_horizon() + self._lookahead

    def plan_next(self, audio: Timeline, input_samples: int, has_ended: bool) -> bool:
        """Return False if the next frame must wait for more input, or there is none."""
        if not self._has_end and not self._look_ahead(audio, input_samples, has_ended):
            return False
        position = self.next_position
        if self._has_end and position > self.anchor(self.last).output_start():
            return False
        while self.past < self.last - self._has_end and position >= self.anchor(self.past + 1).output_start():
            self.past += 1
        past, coming, frame = self.anchor(self.past), self.anchor(self.past + 1), self.frame
        frame.speed = self._map.speed_at(self._map.to_input(position))
        room = int(GAP_SHARE * coming.gap_after(past))
        after, before = min(past.after, room), min(coming.before, room)
        self._place(position, past, coming, after, before)
        self._gate(past, coming, after, before)
        self._close_loop(coming)
        may_correct = frame.closing_share == 0 and self._may_correct(past, coming)
        frame.corrects_magnitudes = may_correct and self._correction_wait(position) <= self._longest_wait
        frame.predicts_loss = may_correct and not frame.corrects_magnitudes
        self.next_position = self._position_after(position, past, coming)
        return True

    def _samples(self, duration_ms: float) -> int:
        return round(duration_ms * self._sample_rate / 1000)

    def _next_horizon(self) -> int:
        if self._is_live:
            return round(self._map.to_input(self.next_position)) + self._samples(LIVE_FORESIGHT_MS)
        horizon = round(self._map.to_input(self.next_position + self._reach))
        return horizon + max(self._reach, self._samples(FORESIGHT_MS))

    def _look_ahead(self, audio: Timeline, input_samples: int, has_ended: bool) -> bool:
        """Anchor the hits up to the horizon, and no further, so that block sizes do not matter."""
        if not has_ended and self.input_needed() > input_samples:
            return False
        self.horizon = horizon = self._next_horizon()
        while self._finder.find_next(audio, min(horizon, input_samples)):
            if self._finder.start < input_samples - GUARD_CELLS * self._finder.cell_samples:
                self._anchor_found(self._finder)
        if horizon >= input_samples:
            self._anchor_end(input_samples)
        return True

    def _anchor_found(self, found: HitFinder) -> None:
        last, anchor = self.anchor(self.last), self._anchors[(self.last + 1) % len(self._anchors)]
        # A point of the map that falls in a hit decides its timing.
        point, fade = self._map.nearest_point(found.anchor_time), self._samples(FADE_MS)
        has_point = found.start - fade <= point <= found.anchor_time + fade
        moment = point if has_point else float(found.start if found.is_cut else found.anchor_time)
        anchor.place(found.start, found.anchor_time, round(self._map.to_output(moment) - moment))
        anchor.is_cut, anchor.is_sharp, anchor.lowest_hz = found.is_cut, found.is_sharp, found.lowest_hz
        anchor.before = self._samples(FAINT_MS)
        anchor.after = 0 if found.is_cut else anchor.before
        if not found.is_cut and found.is_sharp and found.lowest_hz < TOP_HZ:
            # When faster, a long stroke must not outlast its share of the beat.
            share = min(1.0, self._map.speed_at(moment) ** -1.5)
            anchor.before = self._samples(max(FAINT_MS, share * BEFORE_MS))
            anchor.after = self._samples(max(FAINT_MS, share * (AFTER_MS if found.is_brief else RINGING_MS)))
        gap = anchor.start - last.end
        # A faint hit in the unstretched time of a loud one is part of that stroke, as a hi-hat on a kick is.
        is_part = anchor.lowest_hz > last.lowest_hz and gap < last.after and not has_point
        is_needless = found.is_cut and anchor.delay == last.delay
        if gap > self._samples(LEAST_GAP_MS) and anchor.gap_after(last) > 0 and not (is_part or is_needless):
            self._append(anchor)

    def _anchor_end(self, input_samples: int) -> None:
        delay = round(self._map.to_output(input_samples)) - input_samples
        while self.last > self.past:  # The end's own unstretched lead-in plays a hit that does not fit.
            last = self.anchor(self.last)
            if input_samples - last.end + min(0, delay - last.delay) > 0:
                break
            self.last -= 1
        end = self._anchors[(self.last + 1) % len(self._anchors)]
        end.place(input_samples, input_samples, delay)
        end.is_cut = not self._is_loop
        end.before = self._samples(LOOP_END_MS if self._is_loop else FAINT_MS)
        self._append(end)
        self._has_end = True

    def _append(self, anchor: Anchor) -> None:
        last = self.anchor(self.last)
        gap = anchor.start - last.end
        if anchor.is_cut:
            anchor.margin = min(self._samples(CUT_MARGIN_MS), gap // 4)
        else:
            anchor.is_roll = gap < self._samples(ROLL_GAP_MS) and anchor.lowest_hz == last.lowest_hz == 0
        self.last += 1

    def _place(self, position: int, past: Anchor, coming: Anchor, after: int, before: int) -> None:
        frame, played = self.frame, -1
        if position <= past.end + past.delay + after:
            delay, played = past.delay, self.past
        elif position >= coming.output_start() - before:
            delay, played = coming.delay + coming.margin, self.past + 1
        else:
            on_the_map = round(self._map.to_input(position))
            delay = position - min(max(on_the_map, past.end + after), coming.start - coming.margin - before)
        frame.synthesis_hop, frame.hop_difference = position - frame.synthesis_position, delay - frame.delay()
        frame.analysis_position, frame.synthesis_position = position - delay, position
        frame.past_hit, frame.coming_hit = past.end, coming.start
        hit = past if played == self.past else coming
        frame.plays_hit, frame.is_roll, frame.hit_position = played >= 0 and not hit.is_cut, hit.is_roll, -1
        frame.plays_sharp_hit = frame.plays_hit and hit.is_sharp
        frame.plays_loud_hit = frame.plays_sharp_hit and played > 0 and hit.lowest_hz < TOP_HZ
        if frame.plays_hit and played != self.last_played:
            start = min(hit.start, frame.analysis_position + self._samples(BEFORE_MS))
            self.last_played, frame.hit_position = (
                played,
                min(start + self._samples(RINGING_MS), self.horizon),
            )

    def _gate(self, past: Anchor, coming: Anchor, after: int, before: int) -> None:
        """A frame out of step with a hit is silent where it would play that hit, and where that belongs."""
        frame, delay, longest_fade = self.frame, self.frame.delay(), self._samples(FADE_MS)
        frame.gate_fade = fade = max(
            1, min(longest_fade, before // 2) if coming.start < FAR else longest_fade
        )
        frame.gated_from_hz, frame.gates_held_partials = past.lowest_hz, past.is_cut
        if past.is_cut:
            frame.analysis_gate_start = past.end
            frame.synthesis_gate_start = past.start + max(delay, past.delay) - longest_fade // 2
        elif delay == past.delay:
            frame.analysis_gate_start, frame.gated_from_hz = -FAR, FAR
            frame.synthesis_gate_start = past.output_start() - 2 * longest_fade
        else:
            tail = past.end + int(PLAYED_ONCE_SHARE * after)
            frame.analysis_gate_start = tail - fade // 2
            frame.synthesis_gate_start = tail + max(delay, past.delay)
        first = self.first_reached(frame.synthesis_position)
        if first > frame.synthesis_position - SYNTHESIS_HOPS * self._hop // 2:
            frame.synthesis_gate_start = max(frame.synthesis_gate_start, first)
        frame.analysis_gate_end = FAR
        if coming.is_cut:
            overhang = longest_fade if self._is_before_end() else 0
            frame.synthesis_gate_end = coming.start + min(delay - coming.margin, coming.delay) + overhang
        elif delay == coming.delay:
            frame.synthesis_gate_end = coming.end + delay + longest_fade
        else:
            frame.analysis_gate_end = coming.start
            frame.synthesis_gate_end = coming.start + min(delay, coming.delay) - fade // 2
            if coming.start - frame.analysis_position < LONG_HOPS * self._hop // 2:
                frame.gated_from_hz = min(frame.gated_from_hz, coming.lowest_hz)

    def _is_before_end(self) -> bool:
        return self._has_end and self.past + 1 == self.last

    def _close_loop(self, coming: Anchor) -> None:
        frame = self.frame
        frame.closing_share = 0.0
        if self._is_loop and self._is_before_end() and frame.delay() == coming.delay:
            left = coming.output_start() - LONG_HOPS * self._hop // 2 - frame.synthesis_position
            frame.closing_share = min(1.0, max(self._hop, frame.synthesis_hop) / max(1, left))

    def _may_correct(self, past: Anchor, coming: Anchor) -> bool:
        """A correction would spread a sharp hit over its frames, or even out the strokes of a roll."""
        position, delay, half = self.frame.synthesis_position, self.frame.delay(), SHORT_HOPS * self._hop // 2
        since = position - past.end - max(delay, past.delay)
        until = coming.start + min(delay, coming.delay) - position
        if coming.start - past.end < 2 * half or position < half:
            return False
        return not ((past.is_sharp and since < half) or (coming.is_sharp and until < half))

    def _correction_wait(self, position: int) -> float:
        """A frame is corrected once the first pass under it is finished, and its output waits until then."""
        start, end = position - SHORT_HOPS * self._hop // 2, position + SHORT_HOPS * self._hop // 2
        return self._map.to_input(end + SYNTHESIS_HOPS * self._hop // 2) - self._map.to_input(start)

    def _position_after(self, position: int, past: Anchor, coming: Anchor) -> int:
        """Every hit gets a frame of its own, and every gap enough to fill it."""
        if position >= coming.output_start():
            return position + LONG_HOPS * self._hop  # at the end, where this finishes all the output
        speed = self.frame.speed
        share = min(LONGEST_HOP_SHARE, 1 / speed, MOST_HOP_DIFFERENCE / max(1 - speed, 1e-9))
        hop = int(self._hop * max(1.0, share))
        hop = max(1, min(hop, coming.gap_after(past) // LEAST_FRAMES_IN_A_GAP))
        return min(position + hop, coming.output_start())
