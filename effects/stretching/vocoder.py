"""Plays scheduled frames: each is read, given its phases and added to a first pass, which is corrected."""

import numpy as np

from ..dsp.framing import new_hann
from ..dsp.loops import copy, scaled
from ..native.marks import compiled, zeros
from ..native.signatures import Complex1D, Floats1D, Floats2D
from .analysis import TINY, FramePair, HarmonicRegions
from .magnitudes import MagnitudeCorrection, ResamplingFilter, make_up_for_loss
from .phases import PhaseTracker, Steering
from .schedule import LONG_HOPS, LONGEST_HOPS, SHORT_HOPS, SYNTHESIS_HOPS, Schedule, StretchFrame, hop_samples
from .timeline import Timeline

# The share of the power in crowded partials at which the longest window is taken up, and given up.
CROWDED_SHARE, UNCROWDED_SHARE = 0.05, 0.015
UNFINISHED_HOPS = 24  # more than can lie between the finished output and the end of a frame

# The steps of a frame, each about as much work as the next. The first three are only for a change of window,
# and `_SYNTHESISE` stands once for each channel. The second pass then takes the last two.
_READ_EARLIER, _READ_LAST, _TAKE_OVER, _READ_SHORT, _READ_LONG = range(5)
_LOOK_AHEAD, _FOLLOW, _LOCK, _SETTLE, _FILTER, _SYNTHESISE = range(5, 11)


@compiled
class Vocoder:
    """The first `key_channels` are analysed, and all are treated alike.

    The caller writes input, plans a frame and takes its steps, reads `output` up to `output_end`, and forgets
    what it has read. A live caller can spread the steps over time.
    """

    schedule: Schedule
    input_end: int
    has_ended: bool  # whether that is all the input
    output: Timeline
    output_end: int
    steps_left: int  # of the frame that was planned last
    _steps: int
    _last_position: int  # in the input, of the frame before that one
    _is_filtered: bool
    _is_gated: bool
    _channels: int
    _input: Timeline
    _short: FramePair
    _regions: HarmonicRegions
    _long: PhaseTracker
    _longest: PhaseTracker
    _tracker: PhaseTracker  # one of those two
    _successor: PhaseTracker  # the one that this frame is to use
    _steering: Steering
    _filter: ResamplingFilter
    _correction: MagnitudeCorrection
    _first_pass: Timeline  # its last channel holds the weight that each sample got
    _first_pass_end: int
    _synthesis_window: Floats1D
    _factors: Complex1D
    _spectrum: Complex1D
    _whole_spectrum: Complex1D
    _gated_spectrum: Complex1D
    _gated_analysis_window: Floats1D
    _gated_synthesis_window: Floats1D

    def __init__(
        self, sample_rate: float, channels: int, key_channels: int, schedule: Schedule, unread_samples: int
    ) -> None:
        """The output has room for `unread_samples` that are finished."""
        hop = hop_samples(sample_rate)
        self.schedule, self._channels, self._steps = schedule, channels, _SYNTHESISE + channels + 2
        self._input = Timeline(channels, schedule.span_samples, schedule.oldest_input())
        self._short = FramePair(sample_rate, key_channels, SHORT_HOPS * hop)
        self._regions = HarmonicRegions(len(self._short.power))
        self._long = self._tracker = self._successor = PhaseTracker(
            sample_rate, key_channels, LONG_HOPS * hop
        )
        self._longest = PhaseTracker(sample_rate, key_channels, LONGEST_HOPS * hop)
        self._steering = Steering(sample_rate, self._long.frames)
        self._filter = ResamplingFilter(len(self._short.power))
        start, bins = -(SYNTHESIS_HOPS * hop // 2), len(self._longest.offsets)
        self._first_pass = Timeline(channels + 1, UNFINISHED_HOPS * hop, start)
        self.output = Timeline(channels, UNFINISHED_HOPS * hop + unread_samples, start)
        self._correction = MagnitudeCorrection(self._short, channels, hop, self.output)
        self._synthesis_window = new_hann(SYNTHESIS_HOPS * hop, 1.0)
        self._gated_synthesis_window = zeros(SYNTHESIS_HOPS * hop, np.float32)
        self._gated_analysis_window = zeros(LONGEST_HOPS * hop, np.float32)
        self._factors, self._spectrum = zeros(bins, np.complex64), zeros(bins, np.complex64)
        self._whole_spectrum, self._gated_spectrum = zeros(bins, np.complex64), zeros(bins, np.complex64)

    def write(self, block: Floats2D, start: int, most: int) -> int:
        """Take samples from `start` on, and return how many there was room for."""
        room = self._input.start + self._input.samples.shape[1] - self.input_end
        count = 0 if self.has_ended else min(most, room, block.shape[1] - start)
        for channel in range(self._channels):
            copy(block[channel, start : start + count], self._input.at(channel, self.input_end, count))
        self.input_end += count
        return count

    def plan_next(self, is_silent: bool) -> bool:
        """Return False if no frame is ready. One that `is_silent` has only its last step to take."""
        self._last_position = self.schedule.frame.analysis_position
        self._input.forget_before(self.schedule.oldest_input())
        if not self.schedule.plan_next(self._input, self.input_end, self.has_ended):
            return False
        self._successor = self._choose_window(self.schedule.frame)
        keeps_window = self._successor.frames.size == self._tracker.frames.size
        self.steps_left = 1 if is_silent else self._steps - (_READ_SHORT if keeps_window else 0)
        return True

    def step(self, pitch_ratio: float, keeps_formants: bool) -> None:
        """Go on with the frame, for a resampling that multiplies the pitch."""
        schedule, frame, step = self.schedule, self.schedule.frame, self._steps - self.steps_left
        self.steps_left -= 1
        if step < _READ_SHORT:
            self._change_window(step)
        elif step < _FILTER:
            self._analyse(step, frame)
        elif step == _FILTER:
            self._prepare_synthesis(frame, pitch_ratio, keeps_formants)
        elif step < _SYNTHESISE + self._channels:
            self._synthesise(step - _SYNTHESISE, frame)
        elif self.steps_left == 0:
            self._finish(schedule.first_reached(schedule.next_position))
        elif frame.corrects_magnitudes:
            self._correction.enqueue(frame.synthesis_position, self._tracker.is_held, self._filter.gains)

    def _choose_window(self, frame: StretchFrame) -> PhaseTracker:
        current, half, last = self._tracker, self._longest.frames.size // 2, self._last_position
        least_share = CROWDED_SHARE if current.frames.size < 2 * half else UNCROWDED_SHARE
        is_clear = frame.past_hit < last - half and frame.analysis_position + half < frame.coming_hit
        is_crowded = is_clear and current.held.crowded_share(current.frames) > least_share
        return self._longest if is_crowded else self._long

    def _change_window(self, step: int) -> None:
        if step == _TAKE_OVER:
            self._successor.take_over(self._tracker, self._last_position)
            self._tracker = self._successor
        else:
            back = self._longest.frames.size // (2 * LONGEST_HOPS) if step == _READ_EARLIER else 0
            self._successor.frames.read(self._input, self._last_position - back)

    def _analyse(self, step: int, frame: StretchFrame) -> None:
        if step == _READ_SHORT:
            self._short.read(self._input, frame.analysis_position)
            self._regions.find(self._short.power)
        elif step == _READ_LONG:
            self._tracker.frames.read(self._input, frame.analysis_position)
        elif step == _LOOK_AHEAD:
            self._steering.look_ahead(self._input, self.schedule)
        elif step == _FOLLOW:
            self._tracker.follow(self._input, frame)
        elif step == _LOCK:
            self._tracker.lock(frame, self._short, self._regions)
        elif step == _SETTLE:
            self._tracker.settle(self.schedule, self._steering)

    def _prepare_synthesis(self, frame: StretchFrame, pitch_ratio: float, keeps_formants: bool) -> None:
        # Formants belong to notes. Filtering a drum would only reshape it, and raise its peak.
        keeps_formants = keeps_formants and not frame.plays_loud_hit
        self._filter.design(self._short, self._regions, pitch_ratio, keeps_formants, frame.plays_sharp_hit)
        self._is_filtered, self._is_gated = pitch_ratio != 1, self._gate_analysis(frame)
        if self._is_filtered:
            self._filter_offsets(frame)
        long, window = self._tracker.frames, self._gated_synthesis_window
        start = frame.synthesis_position - len(window) // 2
        copy(self._synthesis_window, window)
        _gate(window, frame.synthesis_gate_start - start, frame.synthesis_gate_end - start, frame.gate_fade)
        self._add(self._channels, frame, long.window)

    def _synthesise(self, channel: int, frame: StretchFrame) -> None:
        long, source = self._tracker.frames, self._spectrum_of(channel, frame)
        factors = self._factors if self._is_filtered else self._tracker.offsets
        spectrum = self._spectrum[: len(long.power)]
        for k in range(len(spectrum)):
            spectrum[k] = source[k] * factors[k]
        self._add(channel, frame, long.fft.inverse(spectrum))

    def _filter_offsets(self, frame: StretchFrame) -> None:
        offsets, gains, factors = self._tracker.offsets, self._filter.gains, self._factors
        halvings = 1 if self._tracker.frames.size == self._long.frames.size else 2
        first = max(0, (self._filter.first_bin << halvings) - halvings)
        copy(offsets[:first], factors)
        for k in range(first, len(offsets)):
            factors[k] = scaled(offsets[k], gains[np.uint64(k + halvings) >> np.uint64(halvings)])
        if frame.predicts_loss:
            make_up_for_loss(factors, self._tracker.frames, self._tracker.held.variation, frame.speed)

    def _gate_analysis(self, frame: StretchFrame) -> bool:
        """New phases would smear a hit that the frame reads, even one that it does not play."""
        long = self._tracker.frames
        start = frame.analysis_position - long.size // 2
        first, last = frame.analysis_gate_start - start, frame.analysis_gate_end - start
        if first <= 0 and last >= long.size:
            return False
        copy(long.window, self._gated_analysis_window)
        _gate(self._gated_analysis_window, first, last, (frame.gate_fade + 1) // 2)
        return True

    def _spectrum_of(self, channel: int, frame: StretchFrame) -> Complex1D:
        long, is_held = self._tracker.frames, self._tracker.is_held
        samples = self._input.at(channel, frame.analysis_position - long.size // 2, long.size)
        if channel < len(long.spectra):
            whole: Complex1D = long.spectra[channel]
        else:
            whole = self._whole_spectrum[: len(long.power)]
            long.fft.forward(samples, long.window, whole)
        if not self._is_gated:
            return whole
        gated = self._gated_spectrum[: len(whole)]
        long.fft.forward(samples, self._gated_analysis_window, gated)
        if not frame.gates_held_partials:
            for k in range(len(whole)):
                gated[k] += scaled(whole[k] - gated[k], is_held[k])
            copy(whole[: long.bin_at(frame.gated_from_hz)], gated)
        return gated

    def _add(self, channel: int, frame: StretchFrame, whole: Floats1D) -> None:
        """Add the middle of `whole` to the first pass."""
        window = self._gated_synthesis_window
        sums = self._first_pass.at(channel, frame.synthesis_position - len(window) // 2, len(window))
        samples = whole[(self._tracker.frames.size - len(window)) // 2 :]
        for index in range(len(window)):
            sums[index] += samples[index] * window[index]

    def _finish(self, pass_end: int) -> None:
        """No later frame reaches before `pass_end`. Finish the output that this settles."""
        first_pass, count = self._first_pass, pass_end - self._first_pass_end
        if count <= 0:
            return
        weights = first_pass.at(self._channels, self._first_pass_end, count)
        for channel in range(self._channels):
            sums = first_pass.at(channel, self._first_pass_end, count)
            for index in range(count):
                sums[index] /= max(weights[index], TINY)
        start, end = self.output_end, self._correction.correct(first_pass, pass_end)
        for channel in range(self._channels):
            made, corrections = (
                first_pass.at(channel, start, end - start),
                self.output.at(channel, start, end - start),
            )
            for index in range(end - start):
                corrections[index] += made[index]
        self._first_pass_end, self.output_end = pass_end, end
        first_pass.forget_before(end - len(self._synthesis_window) // 2)  # a gated frame adds zeros there


@compiled
def _gate(window: Floats1D, first: int, last: int, fade: int) -> None:
    """Silence all before `first` and after `last`, with a fade inside each."""
    for index in range(min(first + fade, len(window))):
        window[index] *= max(0.0, (index - first) / fade) ** 2
    for index in range(max(last - fade, 0), len(window)):
        window[index] *= max(0.0, (last - index) / fade) ** 2
