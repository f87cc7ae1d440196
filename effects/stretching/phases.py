"""The phase vocoder's step: an offset to each bin's phase, which is shared by all channels.

Each peak's offset advances by identity phase locking (J. Laroche and M. Dolson, "Improved phase vocoder
time-scale modification of audio", IEEE Trans. Speech and Audio Processing 7(3), 1999). The bass and the held
partials take their peaks from the long window, and all else from the short one, which follows a voice.
A sound that spans many bins needs their offsets to agree, and a hit keeps its waveform where they are zero.
So neighbouring bins are coupled, and low partials are steered back to zero by the next hit that meets them.
"""

import math

import numpy as np

from ..dsp.loops import ONE, ZERO, copy, fill, scaled, sum_of
from ..native.marks import compiled, zeros
from ..native.signatures import Complex1D, Doubles1D, Floats1D, Ints1D
from .analysis import (
    HELD_VARIATION,
    LOBE_BINS,
    TINY,
    FramePair,
    HarmonicRegions,
    SteadyPartials,
    angle_of,
    is_peak,
    next_peak,
    phasor_at,
    region_end,
    region_start,
    wrapped,
)
from .schedule import LONG_HOPS, LONGEST_HOPS, STEERED_BINS, Anchor, Schedule, StretchFrame
from .timeline import Timeline

CROSSOVER_HZ = 700.0  # below this, partials glide slowly and lie close
LASTING_VARIATION, LASTING_TOP_HZ = 0.2, 5000.0
RINGING_MS = 30.0  # a drum misleads the frames that see this much after its attack
# Frames that move through the input by less than this share of a hop would make a wide region pulse.
STALL_SHARE = 0.2
NO_OFFSET = np.complex64(1)
# Below this, a kick or the next note often takes a partial's place at much the same level. When faster,
# a hit passes in so few frames that measuring them errs less than remembering that partial.
BASS_HZ = 150.0

# Coupled partials detune each other as far as the speed is from 1, so the stiffness is divided by that.
STIFFNESS, LEAST_SPEED_CHANGE = 0.7, 0.01
HIT_STIFFNESS = 50.0
# Weights of power at a hit. The sound before it holds on to its offsets with 1, or more if it is a held note.
HELD_HOLD, LEAST_HIT_PULL = 12.0, 0.03
MOST_RISE = 1000.0

OVERLAP_REACH_BINS = 3
LEAST_OVERLAP = 0.5  # the power that a hit must add around a partial, as a share of the partial's
BEFORE_HIT_MS, WITH_HIT_MS = 36.0, 20.0  # the frames that are compared for that, from the hit's start
MOST_DETUNING_HZ = 1.0
HARMLESS_RADIANS = 0.3  # the hit follows what is left, and keeps 0.95 of its waveform
LEAST_STEERING_MS = (
    60.0  # for a partial that is as loud as it will be at the hit; a louder one turns more slowly
)
STEERED_BY_MS = 12.0  # before the hit


@compiled
class Coupling:
    """Finds the offsets z that minimise, over the bins k,

        holds[k] |z[k] - offsets[k]|^2 + pulls[k] |z[k] - 1|^2 + links[k] |z[k] - z[k + 1]|^2.

    Links weaken with the power, so partials that a deep valley parts stay free of each other.
    """

    holds: Floats1D
    pulls: Floats1D
    _links: Floats1D

    def __init__(self, bins: int) -> None:
        self.holds, self.pulls = zeros(bins, np.float32), zeros(bins, np.float32)
        self._links = zeros(bins, np.float32)

    def solve(self, offsets: Complex1D, power: Floats1D, stiffness: float) -> None:
        """The system is tridiagonal, so one sweep up and one down solve it."""
        holds, pulls, links, bins, above = self.holds, self.pulls, self._links, len(offsets), power[1:]
        for k in range(bins - 1):
            links[k] = np.float32(stiffness) * np.sqrt(power[k]) * np.sqrt(above[k])
        links[bins - 1] = ZERO
        weight, real, imaginary = 0.0, 0.0, 0.0  # of all the bins below, as this one feels them
        for k in range(bins):
            hold = holds[k] + TINY
            weight += hold + pulls[k]
            real += hold * offsets[k].real + pulls[k]
            imaginary += hold * offsets[k].imag
            scale = 1 / (weight + links[k])
            share = links[k] * scale
            offsets[k], links[k] = complex(real * scale, imaginary * scale), share
            weight, real, imaginary = weight * share, real * share, imaginary * share
        for k in range(bins - 1, -1, -1):
            real, imaginary = offsets[k].real + links[k] * real, offsets[k].imag + links[k] * imaginary
            offsets[k] = complex(real, imaginary + 1e-12)  # which keeps out denormal numbers, and zero
        for k in range(bins):
            size = np.sqrt(offsets[k].real * offsets[k].real + offsets[k].imag * offsets[k].imag + TINY)
            offsets[k] = scaled(offsets[k], ONE / size)


@compiled
class Steering:
    """Detunes low partials slightly, so that they have the input's own phase when a hit meets them."""

    _frames: FramePair  # the long window
    _samples_per_ms: float
    _judged: int  # the last anchor whose overlaps are known
    _before: Floats1D
    _added: Floats1D
    _aims: Ints1D  # the next anchor that meets each bin, or 0

    def __init__(self, sample_rate: float, frames: FramePair) -> None:
        self._frames, self._samples_per_ms = frames, sample_rate / 1000
        self._before = zeros(STEERED_BINS + OVERLAP_REACH_BINS, np.float32)
        self._added = zeros(STEERED_BINS + OVERLAP_REACH_BINS, np.float32)
        self._aims = zeros(STEERED_BINS, np.int64)

    def look_ahead(self, audio: Timeline, schedule: Schedule) -> None:
        self._judged = min(max(self._judged, schedule.past), schedule.last)
        latest_start = schedule.horizon - int(WITH_HIT_MS * self._samples_per_ms)
        while schedule.anchor(self._judged + 1).start <= latest_start:
            self._judged += 1
            self._judge(audio, schedule.anchor(self._judged))
        fill(self._aims, 0)
        for number in range(self._judged, schedule.past, -1):
            overlaps = schedule.anchor(number).overlaps
            for k in range(STEERED_BINS):
                self._aims[k] = number if overlaps[k] > 0 else self._aims[k]

    def _judge(self, audio: Timeline, anchor: Anchor) -> None:
        before, added = self._before, self._added
        self._frames.peek(audio, anchor.start - int(BEFORE_HIT_MS * self._samples_per_ms), before)
        self._frames.peek(audio, anchor.start + int(WITH_HIT_MS * self._samples_per_ms), added)
        for k in range(len(added)):
            added[k] = ZERO if anchor.is_cut else max(added[k] - before[k], ZERO)
        for k in range(STEERED_BINS):
            hit, partials = (
                _sum_around(added, k, OVERLAP_REACH_BINS),
                _sum_around(before, k, OVERLAP_REACH_BINS),
            )
            share = hit / (hit + partials) if hit > LEAST_OVERLAP * partials else 0.0
            anchor.overlaps[k] = share * _sum_around(before, k, LOBE_BINS)

    def steer(
        self, schedule: Schedule, frames: FramePair, frequencies: Doubles1D, offsets: Complex1D
    ) -> None:
        """Each frame takes its share of the turn. A dying partial turns late, where it is faint."""
        frame, zoom = schedule.frame, frames.size // self._frames.size
        most_radians = 2 * math.pi * MOST_DETUNING_HZ * frame.synthesis_hop / (1000 * self._samples_per_ms)
        for k in range(zoom * STEERED_BINS):
            if self._aims[k // zoom]:
                anchor = schedule.anchor(self._aims[k // zoom])
                loudness = _sum_around(frames.power, k, LOBE_BINS) / (
                    zoom * zoom * anchor.overlaps[k // zoom]
                )
                left = anchor.output_start() - frame.synthesis_position - STEERED_BY_MS * self._samples_per_ms
                left = (
                    max(left + frame.synthesis_hop, 1.0) + loudness * LEAST_STEERING_MS * self._samples_per_ms
                )
                arrival = angle_of(float(offsets[k].real), float(offsets[k].imag))
                arrival = wrapped(arrival + frequencies[k] * (anchor.delay - frame.delay()))
                arrival -= min(max(arrival, -HARMLESS_RADIANS), HARMLESS_RADIANS)
                turn = arrival * min(1.0, frame.synthesis_hop / left)
                offsets[k] *= phasor_at(-min(max(turn, -most_radians), most_radians))


@compiled
class PhaseTracker:
    """Keeps `offsets`, the unit factors that make each bin of `frames` continue the output so far."""

    frames: FramePair
    held: SteadyPartials
    offsets: Complex1D
    is_held: Floats1D  # 1 in the lobes of held partials, and else 0
    _ringing: int
    _earlier_offsets: Complex1D
    _frequencies: Doubles1D  # of the partial in each of the bins that are steered
    _power_before_hit: Floats1D
    _power_with_hit: Floats1D
    _coupling: Coupling

    def __init__(self, sample_rate: float, key_channels: int, size: int) -> None:
        bins = size // 2 + 1
        self.frames, self.held = FramePair(sample_rate, key_channels, size), SteadyPartials(sample_rate, bins)
        self.offsets, self._earlier_offsets = zeros(bins, np.complex64), zeros(bins, np.complex64)
        self._power_before_hit, self._power_with_hit = zeros(bins, np.float32), zeros(bins, np.float32)
        self._frequencies = zeros(STEERED_BINS * LONGEST_HOPS // LONG_HOPS, np.float64)
        self.is_held, self._coupling = zeros(bins, np.float32), Coupling(bins)
        self._ringing = int(RINGING_MS * sample_rate / 1000)
        fill(self.offsets, NO_OFFSET)

    def take_over(self, other: "PhaseTracker", position: int) -> None:
        """Go on from where one of another size stands. Both have read the frame at `position`."""
        for k in range(len(self.offsets)):
            nearest = k * other.frames.size // self.frames.size
            self.offsets[k], self.held.variation[k] = other.offsets[nearest], other.held.variation[nearest]
        self.held.restart(self.frames.power, position)
        self.held.follow(self.frames, position, False, False)
        copy(self.frames.power, self._power_before_hit)

    def follow(self, audio: Timeline, frame: StretchFrame) -> None:
        """Find the held partials in the frame just read. `lock` and `settle` then advance the offsets."""
        self.held.follow(self.frames, frame.analysis_position, self._sees_hit(frame), frame.is_roll)
        if frame.hit_position >= 0:
            self.frames.peek(audio, frame.hit_position, self._power_with_hit)

    def lock(self, frame: StretchFrame, short: FramePair, regions: HarmonicRegions) -> None:
        long, difference, sees_hit = self.frames, frame.hop_difference, self._sees_hit(frame)
        self.offsets, self._earlier_offsets = self._earlier_offsets, self.offsets
        if frame.synthesis_hop - difference < STALL_SHARE * frame.synthesis_hop:
            self._lock_peaks(len(long.power), difference)
        else:
            self._lock_harmonics(short, regions, difference)
            self._lock_peaks(long.bin_at(CROSSOVER_HZ), difference)
            self._lock_lasting(difference)
        self._lock_held(self._power_with_hit if frame.plays_hit else long.power, difference, sees_hit)

    def settle(self, schedule: Schedule, steering: Steering) -> None:
        frame, long = schedule.frame, self.frames
        if frame.closing_share:
            self._close(frame.closing_share)
            return
        steering.steer(schedule, long, self._frequencies, self.offsets)
        speed_change = max(abs(frame.speed - 1), LEAST_SPEED_CHANGE)
        if frame.hit_position >= 0:
            self._couple_for_hit(speed_change)
        else:
            self._couple(speed_change)
        if not (frame.plays_hit or self._sees_coming(frame)):
            copy(long.power, self._power_before_hit)

    def _sees_coming(self, frame: StretchFrame) -> bool:
        return frame.coming_hit < frame.analysis_position + self.frames.size // 2

    def _sees_hit(self, frame: StretchFrame) -> bool:
        reach = max(self._ringing, self.frames.analysis_hop) + self.frames.size // 2
        return self._sees_coming(frame) or frame.analysis_position - reach < frame.past_hit

    def _lock_harmonics(self, short: FramePair, regions: HarmonicRegions, hop_difference: int) -> None:
        zoom, crossover = self.frames.size // short.size, short.bin_at(CROSSOVER_HZ)
        for index in range(regions.count):
            first, end = regions.edges[index], regions.edges[index + 1]
            if end >= crossover:
                offset = _mean_phasor(self._earlier_offsets, zoom, short.earlier_power, first, end)
                offset *= phasor_at(short.frequency(first, end) * hop_difference)
                fill(self.offsets[max(0, zoom * first - zoom // 2) : zoom * end - zoom // 2], offset)

    def _lock_peaks(self, last: int, hop_difference: int) -> None:
        long, first = self.frames, 0
        while first < last:
            peak = next_peak(long.power, first)
            end = region_end(long.power, peak)
            if peak:
                self._lock_region(first, end, long.frequency(first, end), hop_difference)
            else:  # Direct current has no phase to advance.
                self._set(0, end, NO_OFFSET, 0.0)
            first = end

    def _lock_lasting(self, hop_difference: int) -> None:
        """A peak that lasts is a note of its own, unlike the side peaks of a glide."""
        long, variation = self.frames, self.held.variation
        least = ZERO if self.held.is_remembered else HELD_VARIATION  # `_lock_held` takes those under this
        for k in range(long.bin_at(CROSSOVER_HZ), long.bin_at(LASTING_TOP_HZ)):
            if least <= variation[k] < LASTING_VARIATION and is_peak(long.power, k):
                first, end = region_start(long.power, k), region_end(long.power, k)
                self._lock_region(first, end, long.frequency(first, end), hop_difference)

    def _lock_held(self, power: Floats1D, hop_difference: int, sees_hit: bool) -> None:
        long, held = self.frames, self.held
        fill(self.is_held, ZERO)
        for index in range(held.count):
            if not held.goes_on(index, power):
                continue
            peak, frequency = held.bins[index], held.frequencies[index]
            first, end = held.lobe(index)
            fill(self.is_held[first:end], ONE)
            if sees_hit and hop_difference < 0 and peak * long.bin_hz < BASS_HZ:
                continue
            if sees_hit and (not hop_difference or held.is_disturbed(index, long)):
                offset = self._earlier_offsets[peak] * phasor_at(frequency * hop_difference)
                self._set(first, end, offset, frequency)
                continue
            if not is_peak(long.power, peak):
                peak = peak + 1 if long.power[peak + 1] > long.power[peak - 1] else peak - 1
            first, end = region_start(long.power, peak), region_end(long.power, peak)
            if sees_hit:
                frequency = long.frequency(first, end)
            else:
                fill(self.is_held[first:end], ONE)
            self._lock_region(first, end, frequency, hop_difference)

    def _lock_region(self, first: int, end: int, frequency: float, hop_difference: int) -> None:
        earlier = _mean_phasor(self._earlier_offsets, 1, self.frames.earlier_power, first, end)
        self._set(first, end, earlier * phasor_at(frequency * hop_difference), frequency)

    def _set(self, first: int, end: int, offset: np.complex64, frequency: float) -> None:
        fill(self.offsets[first:end], offset)
        fill(self._frequencies[first:end], frequency)

    def _couple(self, speed_change: float) -> None:
        """What is new in a frame has no past to continue, so it follows its neighbours."""
        long, holds, pulls = self.frames, self._coupling.holds, self._coupling.pulls
        power, earlier_power, bins = long.power, long.earlier_power, long.bin_at(LASTING_TOP_HZ)
        for k in range(bins):
            holds[k], pulls[k] = min(power[k], earlier_power[k]), ZERO
        self._coupling.solve(self.offsets[:bins], power, STIFFNESS / speed_change)

    def _couple_for_hit(self, speed_change: float) -> None:
        """This is decided once for each hit, since frames that disagreed would cancel in its attack.

        Taking a hit out of phase with the sound before it changes their sum. The further the speed is from 1,
        the less that matters, so the less a hit must rise to be pulled to the input's phase.
        """
        holds, pulls = self._coupling.holds, self._coupling.pulls
        power, before = self._power_with_hit, self._power_before_hit
        around, is_held, eagerness = pulls, self.is_held, speed_change**3
        fill(around, ZERO)
        for shift in range(-LOBE_BINS, LOBE_BINS + 1):
            source, sums = before[max(0, shift) :], around[max(0, -shift) :]
            for k in range(len(before) - abs(shift)):
                sums[k] += source[k] * np.float32(1 / (2 * LOBE_BINS + 1))
        for k in range(len(power)):
            added = max(power[k] - before[k], ZERO)
            rise = added / (around[k] + added / MOST_RISE + TINY)
            pulls[k] = added * (LEAST_HIT_PULL + rise * rise * eagerness)
            holds[k] = before[k] * (1 + (HELD_HOLD - 1) * is_held[k])
        self._coupling.solve(self.offsets, power, HIT_STIFFNESS)

    def _close(self, share: float) -> None:
        """Turn each peak's region as one. Near half a cycle, its bins could go opposite ways round."""
        offsets, power, first = self.offsets, self.frames.power, 0
        while first < len(power):
            peak = next_peak(power, first)
            end, angle = (
                region_end(power, peak),
                angle_of(float(offsets[peak].real), float(offsets[peak].imag)),
            )
            fill(offsets[first:end], phasor_at((1 - share) * angle))
            first = end


@compiled
def _sum_around(values: Floats1D, k: int, reach: int) -> float:
    return float(sum_of(values[max(0, k - reach) : k + reach + 1]))


@compiled
def _mean_phasor(offsets: Complex1D, zoom: int, weights: Floats1D, first: int, end: int) -> np.complex64:
    """`offsets` has `zoom` bins for each of `weights`."""
    real, imaginary = ZERO, ZERO
    for k in range(first, end):
        weight, offset = weights[np.uint64(k)], offsets[np.uint64(zoom * k)]
        real += weight * offset.real
        imaginary += weight * offset.imag
    size = math.sqrt(np.float64(real) * real + np.float64(imaginary) * imaginary)
    return np.complex64(complex(real / size, imaginary / size)) if size > 0 else NO_OFFSET
