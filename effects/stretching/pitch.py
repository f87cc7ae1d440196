"""Pitch shifting: stretch by the pitch's ratio, then read the result that much faster."""

import math
from typing import Annotated

import numpy as np

from ..dsp.dry_wet import DELAYED_INPUT, RESULT
from ..dsp.framing import SLEEP_MS, DelayLine, silence_after
from ..dsp.loops import ZERO, fill
from ..dsp.ramp import Ramp, gain_of
from ..native.lanes import LANES, Lanes, load, spread, store
from ..native.marks import compiled, constant, entry_point, zeros
from ..native.signatures import Block, Controls, Floats1D, Floats2D, Floats3D, Ints1D
from .schedule import SHORT_HOPS, SYNTHESIS_HOPS, Schedule, hop_samples
from .timeline import Timeline, TimeMap
from .vocoder import Vocoder

MOST_SEMITONES = 24
WIDEST_RATIO = 2 ** (MOST_SEMITONES / 12)
# How long output waits for later frames. The first lets the second pass run down to an octave below.
# The other is half a synthesis window, which a falling pitch then has to cut short.
WAIT_HOPS, LIVE_WAIT_HOPS = 2 * (SHORT_HOPS + SYNTHESIS_HOPS / 2) + 0.01, SYNTHESIS_HOPS / 2
KEPT_HITS = 32  # more than fit in the latency
# A frame may take this share of the time until its output is due, though the next one is ready sooner.
SLACK_SHARE = 0.2

TAPS = 6 * LANES
KAISER_BETA = 9.0
PHASES = 256  # interpolating between these leaves an error under -90 dB


class PitchControls(Controls):
    bypass: bool
    semitones: float
    preserve_formants: bool
    mix: float
    output_db: float


@constant
def _filters(name: str) -> Floats2D:
    """Return a windowed sinc's taps, for each step of a place between two samples, or their "steps"."""
    distances = np.arange(TAPS) + 1 - TAPS // 2 - np.arange(PHASES + 1)[:, None] / PHASES
    window = np.i0(KAISER_BETA * np.sqrt(1 - (2 * distances / TAPS) ** 2)) / np.i0(KAISER_BETA)
    taps = np.sinc(distances) * window
    return np.asarray(np.diff(taps, axis=0) if name == "steps" else taps, np.float32)


@compiled
class SincInterpolator:
    """Reads audio between its samples. soxr could not stay in step with a ratio that changes.

    The vocoder has removed what would alias, so one filter serves every ratio.
    """

    _sums: Floats1D

    def __init__(self) -> None:
        self._sums = zeros(LANES, np.float32)

    def read(
        self, audio: Timeline, place: float, step: float, output: Floats2D, start: int, end: int
    ) -> None:
        """Fill `output` from `start` to `end`, from places `step` apart."""
        samples, sums, here = audio.samples, self._sums, place - audio.start
        for index in range(start, end):
            whole, phase = int(here), int(here * PHASES)
            row, blend = TAPS * (phase % PHASES), spread(here * PHASES - phase)
            # Written out, so that the taps stay in registers.
            a, b, c = _taps(row, 0, blend), _taps(row, 1, blend), _taps(row, 2, blend)
            d, e, f = _taps(row, 3, blend), _taps(row, 4, blend), _taps(row, 5, blend)
            for channel in range(len(samples)):
                i = channel * samples.shape[1] + whole + 1 - TAPS // 2
                low = a * load(samples, i) + b * load(samples, i + LANES) + c * load(samples, i + 2 * LANES)
                i += TAPS // 2
                high = d * load(samples, i) + e * load(samples, i + LANES) + f * load(samples, i + 2 * LANES)
                store(sums, 0, low + high)
                total = ZERO
                for lane in range(LANES):
                    total += sums[lane]
                output[channel, index] = total
            here += step


@compiled
def _taps(row: int, part: int, blend: Lanes) -> Lanes:
    below = load(_filters("sinc"), row + part * LANES)
    return below + blend * load(_filters("steps"), row + part * LANES)


@entry_point
class PitchShifter:
    """Its latency is the same at every pitch, so that the pitch can change while it runs."""

    _map: TimeMap
    _vocoder: Vocoder
    _interpolator: SincInterpolator
    _delay: DelayLine
    _wet_gain: Ramp
    _dry_gain: Ramp
    _latency: int
    _step_due: int  # in the input: when the vocoder takes its next step, and when its last
    _frame_due: int
    _silent_samples: int
    _sleep_samples: int
    _hit_starts: Ints1D  # a ring of the last hits that were planned
    _hits: int

    def __init__(self, sample_rate: float, channels: int, live: bool) -> None:
        hop, self._interpolator = hop_samples(sample_rate), SincInterpolator()
        points = 2 * round(sample_rate)  # half of them last a second, even with a change at each sample
        # The schedule makes room for the speed that the map starts with.
        self._map = TimeMap(zeros(points, np.float64), zeros(points, np.float64), 1, WIDEST_RATIO)
        wait = (LIVE_WAIT_HOPS if live else WAIT_HOPS) * hop
        schedule = Schedule(sample_rate, channels, self._map, False, 1000 * wait / sample_rate)
        self._latency = schedule.live_delay_samples + math.ceil(WIDEST_RATIO * (TAPS // 2 + 2))
        unread_samples = math.ceil(WIDEST_RATIO * (wait + 3 * hop + WIDEST_RATIO * TAPS))
        self._vocoder = Vocoder(sample_rate, channels, channels, schedule, unread_samples)
        self._delay, self._hit_starts = DelayLine(channels, self._latency), zeros(KEPT_HITS, np.int64)
        self._wet_gain, self._dry_gain = Ramp(sample_rate), Ramp(sample_rate)
        self._sleep_samples = round(SLEEP_MS * sample_rate / 1000)

    def latency_samples(self) -> int:
        return self._latency

    def grid_samples(self) -> int:
        return 1

    def process(
        self, controls: PitchControls, block: Block, buses: Annotated[Floats3D, "2, channels, samples"]
    ) -> None:
        """Write two buses, each shaped like `block`; dry_wet.py names them."""
        self._shift(controls, block, buses[RESULT])
        self._delay.process(block, buses[DELAYED_INPUT])
        gain = gain_of(controls.output_db)
        self._wet_gain.advance(0.0 if controls.bypass else gain * controls.mix, block.shape[1])
        self._dry_gain.advance(1.0 if controls.bypass else gain * (1 - controls.mix), block.shape[1])
        for channel in range(len(block)):
            self._wet_gain.scale(buses[RESULT, channel])
            self._dry_gain.add(buses[DELAYED_INPUT, channel], buses[RESULT, channel])

    def read_out(self, values: Annotated[Floats1D, "2"]) -> None:
        """Write how many whole hits have left the output, and how many samples ago the last one did."""
        played, hits = self._vocoder.input_end - self._latency, self._hits
        while hits > max(0, self._hits - KEPT_HITS) and self._hit_starts[(hits - 1) % KEPT_HITS] > played:
            hits -= 1
        values[0], values[1] = hits, played - self._hit_starts[(hits - 1) % KEPT_HITS] if hits else 0

    def _shift(self, controls: PitchControls, block: Floats2D, output: Floats2D) -> None:
        vocoder, start = self._vocoder, 0
        semitones = controls.semitones if abs(controls.semitones) < math.inf else 0.0
        speed = 2 ** (-min(max(semitones, -MOST_SEMITONES), MOST_SEMITONES) / 12)
        if speed != self._map.speed:
            self._map.change_speed(vocoder.input_end, speed)
        while start < block.shape[1]:
            due = vocoder.input_end - self._latency
            count = vocoder.write(block, start, self._step_due - vocoder.input_end)
            self._silent_samples = silence_after(block, start, count, self._silent_samples)
            while self._step_due == vocoder.input_end:
                self._take_step(controls.preserve_formants)
            self._resample(due, output, start, start + count)
            start += count

    def _is_asleep(self) -> bool:
        return self._silent_samples > self._sleep_samples

    def _take_step(self, keeps_formants: bool) -> None:
        """A frame's steps are spread evenly, so that no one block of a host bears them all."""
        vocoder, schedule, now = self._vocoder, self._vocoder.schedule, self._vocoder.input_end
        if vocoder.steps_left:
            vocoder.step(1 / schedule.frame.speed, keeps_formants)
        elif vocoder.plan_next(self._is_asleep()):
            self._frame_due = self._time_for_last_step()
            if schedule.frame.hit_position >= 0 and schedule.last_played > 0:
                self._hit_starts[self._hits % KEPT_HITS] = schedule.anchor(schedule.last_played).start
                self._hits += 1
        if vocoder.steps_left:
            self._step_due = now + max(0, self._frame_due - now) // vocoder.steps_left
        else:
            self._step_due = max(now, schedule.input_needed())

    def _time_for_last_step(self) -> int:
        """Return when the next frame is ready, but never later than this one's output is read."""
        vocoder, now = self._vocoder, self._vocoder.input_end
        deadline = math.floor(self._map.to_input(vocoder.output_end - TAPS // 2 - 1)) + self._latency
        wanted = max(vocoder.schedule.input_needed(), now + int(SLACK_SHARE * (deadline - now)))
        return min(wanted, deadline)

    def _resample(self, moment: int, output: Floats2D, start: int, end: int) -> None:
        """Write the shift of the input from `moment` on. The ratio changes at the map's points."""
        stretched, time_map = self._vocoder.output, self._map
        while start < end:
            count = min(end - start, -moment if moment < 0 else int(time_map.next_point(moment)) - moment)
            stretched.forget_before(int(time_map.to_output(moment)) - TAPS)
            if moment < 0 or self._is_asleep():
                for channel in range(len(output)):
                    fill(output[channel, start : start + count], ZERO)
            else:
                place, step = time_map.to_output(moment), 1 / time_map.speed_at(moment)
                self._interpolator.read(stretched, place, step, output, start, start + count)
            start, moment = start + count, moment + count
