"""What belongs to a tail: sound that has fallen below the peak of its own attack and is not a held note.

It is judged in bands. Single bins fluctuate, and a gain that followed them would warble.
"""

import math
from collections.abc import Sequence

import numpy as np

from ..dsp.dynamics import follow_peak
from ..dsp.filters import GainCurve
from ..dsp.loops import ONE, ZERO, copy, fill, quick_exp, sum_of
from ..native.marks import compiled, copy_state, several, zeros
from ..native.signatures import Doubles1D, Floats1D, Ints1D
from .attack_gate import AttackGate
from .attack_part import AttackPart
from .grid import TINY, FrameGrid, between

# The sub bass is a band of its own, and has no say in the others.
SUB_HZ = 150.0
SUB, BASS, MIDS = range(3)
BANDS_PER_OCTAVE = 0.7
NARROWEST_BAND_HZ = 300.0
# These smooth the ripple of low notes, which would otherwise modulate their gain.
LEVEL_RELEASE_MS = 20.0
DEPTH_GLIDE_MS = 15.0

# The tail starts this far below the peak, so the body of a hit and the ripple of steady sound are left alone.
TAIL_START_DB = 2.0
# A sung or bowed note swells and fades as it is played, so it must fall further.
HELD_TAIL_START_DB = 13.0
# The fall over which a tail takes its full gain. Large boosts take longer, so as not to outrun the decay.
LEAST_TAIL_FALL_DB = 5.0
# A peak is forgotten at a fixed rate, and faster the higher it stands. An attack starts a new tail: each
# rise by RESTART_DB leaves 1 / e of the old fall.
FORGETTING_DB_PER_MS, FORGETTING_MS = 0.003, 1200.0
RESTART_DB = 1.3

# A band is steady while, over this long, it neither falls by the first span nor varies by the second.
STEADY_MS = 90.0
STEADY_FALL_DB, STEADY_RANGE_DB = (0.4, 0.8), (2.5, 5.0)
STEADY_LEARNING_MS, STEADY_MEMORY_MS = 60.0, 1500.0
# What was steady is a held note if this share of the spectrum comes through an attack untouched. None does
# when the same note is struck again.
SURVIVING_SHARE = (0.08, 0.16)
HELD_BELIEF = (0.1, 0.6)
HELD_MARGIN_DB = (0.5, 4.5)  # a band this far from its held level holds something else
FAINT_DB = (11.0, 17.0)  # sound this far under the last hit is room and ring, however steady it is

# A strike raises the bands by the first span within RISE_MS, and a hard one by the second.
STRIKE_DB, HARD_STRIKE_DB = (3.5, 6.0), (11.0, 15.0)
RISE_MS = 17.0
# Loud bands count for a little more than faint ones: a hi-hat over a bass note is still a strike.
LOUDNESS_EXPONENT = 0.25
PEAK_MS = 120.0  # a struck sound has peaked by then
# From there it falls at least this fast for its first few dB, and never swells again.
LEAST_FALL_DB_PER_MS, CLEAR_FALL_DB = 0.008, 2.5
SWELL_DB = 1.0
# Frames fall on the crests and troughs of a low note's cycle, so a swell is judged on a mean over this long.
RIPPLE_MS = 35.0
DEEP_FALL_DB = (5.0, 7.0)  # further down, a swell is only the wash of cymbals or a room
# A sound that breaks those rules by this much comes to count as held, with this time constant.
DOUBT_DB, DOUBT_MS = 1.5, 50.0
LEAST_BELIEF = 1e-6

# Cymbals swell after they are struck. So noise that follows a hard strike is a tail after a slight fall.
WASH_FLATNESS = (0.22, 0.34)
WASH_START_DB, LEAST_WASH_FALL_DB = 1.5, 3.0
FLATNESS_MS = 30.0


@compiled
def _band_of(frequency_hz: float) -> int:
    if frequency_hz < SUB_HZ:
        return SUB
    return BASS + int(math.log2(1 + frequency_hz / NARROWEST_BAND_HZ) * BANDS_PER_OCTAVE)


@compiled
def _flatness(magnitudes: Floats1D) -> float:
    """Return about 0.55 for noise, and under 0.25 for partials, which have troughs two bins to each side."""
    below, own, above = magnitudes[:-4], magnitudes[2:], magnitudes[4:]
    shared, power = ZERO, TINY * TINY
    for k in range(len(below)):
        shared += min(below[k], above[k]) * own[k]
        power += own[k] * own[k]
    return float(shared / power)


@compiled
class BandLevel:
    """One band's level, how far that is under the peak of its last attack, and how much of it is held."""

    power: float
    fall_db: float
    rise_db: float
    _steady_db: float
    _steady_belief: float
    _held_db: float
    _held_belief: float
    _levels_db: Doubles1D  # the last STEADY_MS, oldest first
    _rise_frames: int
    _hop_ms: float
    _release: float

    def __init__(self, grid: FrameGrid) -> None:
        self._levels_db = zeros(grid.frames(STEADY_MS) + 1, np.float64)
        self._rise_frames, self._hop_ms = grid.frames(RISE_MS), grid.hop_ms
        self._release = float(grid.decay(LEVEL_RELEASE_MS))
        self.start(float(TINY * TINY))

    def start(self, power: float) -> None:
        """Take the band to have been at this power all along."""
        self.power, self.fall_db, self._steady_belief, self._held_belief = power, 0.0, 0.0, 0.0
        fill(self._levels_db, 10 * math.log10(power))

    def step(self, power: float, opening: float, survival: float) -> None:
        self.power = follow_peak(self.power, power, self._release)
        levels_db, level_db = self._levels_db, 10 * math.log10(self.power)
        step_db = level_db - levels_db[-1]
        copy(levels_db[1:], levels_db)
        levels_db[-1], self.rise_db = level_db, level_db - levels_db[-1 - self._rise_frames]
        forgotten_db = self._hop_ms * (FORGETTING_DB_PER_MS + self.fall_db / FORGETTING_MS)
        self.fall_db = max(self.fall_db - step_db - forgotten_db, 0.0)
        self.fall_db *= math.exp(-opening * max(step_db, 0.0) / RESTART_DB)
        self._follow_held(opening, survival)

    def _follow_held(self, opening: float, survival: float) -> None:
        """What was steady counts as held once it has come through an attack."""
        kept = self._steady_belief * (1 - self._hop_ms / STEADY_MEMORY_MS) * (1 - opening * (1 - survival))
        rate = self._steadiness() * (1 - opening) * self._hop_ms / STEADY_LEARNING_MS
        self._steady_belief = max(kept + (1 - kept) * rate, LEAST_BELIEF)
        self._steady_db += (self._levels_db[-1] - self._steady_db) * rate / self._steady_belief
        self._held_belief += opening * (self._steady_belief - self._held_belief)
        self._held_db += opening * (self._steady_db - self._held_db)

    def _steadiness(self) -> float:
        levels_db = self._levels_db
        highest_db = lowest_db = levels_db[0]
        for level_db in levels_db:
            highest_db, lowest_db = max(highest_db, level_db), min(lowest_db, level_db)
        fall_db = max(levels_db[0], levels_db[len(levels_db) // 2]) - levels_db[-1]
        varying = between(highest_db - lowest_db, *STEADY_RANGE_DB)
        return (1 - between(fall_db, *STEADY_FALL_DB)) * (1 - varying)

    def held_share(self) -> float:
        distance = between(abs(self._levels_db[-1] - self._held_db), *HELD_MARGIN_DB)
        return between(self._held_belief, *HELD_BELIEF) * (1 - distance)


@compiled
class FreeDecay:
    """Whether some bands were struck and are now dying away, as a drum or a piano does, or are being held."""

    struck: float  # this and the next are beliefs, from 0 to 1
    struck_hard: float
    fall_db: float
    _hop_ms: float
    _age_ms: float
    _level_db: float
    _swell_db: float
    _powers: Doubles1D  # the last RIPPLE_MS, oldest first

    def __init__(self, grid: FrameGrid) -> None:
        self._hop_ms, self._powers = grid.hop_ms, zeros(grid.frames(RIPPLE_MS), np.float64)

    def step(self, bands: Sequence[BandLevel], opening: float, noisiness: float) -> None:
        rise_db = weights = power = peak = 0.0
        for band in bands:
            weight = band.power**LOUDNESS_EXPONENT
            rise_db, weights = rise_db + weight * band.rise_db, weights + weight
            power, peak = power + band.power, peak + band.power * 10 ** (band.fall_db / 10)
        level_db, self.fall_db = self._mean_level_db(power, opening), 10 * math.log10(peak / power)
        self._swell_db = max(self._swell_db + level_db - self._level_db, 0.0) * (1 - opening)
        self._level_db, self._age_ms = level_db, (self._age_ms + self._hop_ms) * (1 - opening)
        doubt = self._doubt() * (1 - self.wash(noisiness, LEAST_WASH_FALL_DB))
        kept, rise_db = math.exp(-doubt * self._hop_ms / DOUBT_MS), rise_db / weights
        self.struck = max(kept * self.struck, opening * between(rise_db, *STRIKE_DB), LEAST_BELIEF)
        self.struck_hard = max(
            kept * self.struck_hard, opening * between(rise_db, *HARD_STRIKE_DB), LEAST_BELIEF
        )

    def wash(self, noisiness: float, full_fall_db: float) -> float:
        """Return how far the sound is the wash of cymbals or a room."""
        return noisiness * self.struck_hard * between(self.fall_db - WASH_START_DB, 0.0, full_fall_db)

    def _mean_level_db(self, power: float, opening: float) -> float:
        """An attack starts the mean afresh, or its lag would count as a swell."""
        powers, total = self._powers, power
        for frame in range(len(powers) - 1):
            powers[frame] = powers[frame + 1] + opening * (power - powers[frame + 1])
            total += powers[frame]
        powers[-1] = power
        return 10 * math.log10(total / len(powers))

    def _doubt(self) -> float:
        least_fall_db = min(LEAST_FALL_DB_PER_MS * (self._age_ms - PEAK_MS), CLEAR_FALL_DB)
        breach_db = max(least_fall_db - self.fall_db, self._swell_db - SWELL_DB)
        is_judged = between(self._age_ms, PEAK_MS / 2, PEAK_MS) * (1 - between(self.fall_db, *DEEP_FALL_DB))
        return is_judged * between(breach_db, 0.0, DOUBT_DB)


@compiled
class TailPart:
    change: Floats1D  # each bin's gain, less 1
    _edges: Ints1D
    _bands: Sequence[BandLevel]
    _depths: Floats1D
    _whole: FreeDecay  # for the sub bass
    _upper: FreeDecay  # for the other bands, and deaf to it
    _flatness: float
    _flatness_rate: float
    _glide_rate: float
    _is_stopped: bool

    def __init__(self, grid: FrameGrid) -> None:
        bands = _band_of((grid.bins - 1) * grid.bin_hz) + 1
        self._edges = zeros(bands + 1, np.int64)
        for k in range(grid.bins):
            self._edges[_band_of(k * grid.bin_hz) + 1] = k + 1
        self._bands, self._depths = several(bands, BandLevel, grid), zeros(bands, np.float32)
        self._whole, self._upper = FreeDecay(grid), FreeDecay(grid)
        self.change, self._flatness_rate = zeros(grid.bins, np.float32), 1 - float(grid.decay(FLATNESS_MS))
        self._glide_rate = 1 - float(grid.decay(DEPTH_GLIDE_MS))

    def stop(self) -> None:
        """Forget all. A new start is at no gain, so switching on does not click."""
        if not self._is_stopped:
            fill(self.change, ZERO)
            fill(self._depths, ZERO)
            self._is_stopped = True

    def go_on_from(self, other: "TailPart") -> None:
        """`copy_state` alone would share the bands."""
        for index in range(len(self._bands)):
            copy_state(other._bands[index], self._bands[index])
        copy(other.change, self.change)
        copy(other._depths, self._depths)
        copy_state(other._whole, self._whole)
        copy_state(other._upper, self._upper)
        self._flatness, self._is_stopped = other._flatness, other._is_stopped

    def step(
        self, power: Floats1D, magnitudes: Floats1D, gate: AttackGate, attack: AttackPart, sustain: GainCurve
    ) -> None:
        bands = self._bands
        self._follow_bands(power, gate, attack)
        self._flatness += self._flatness_rate * (_flatness(magnitudes[self._edges[MIDS] :]) - self._flatness)
        noisiness = between(self._flatness, *WASH_FLATNESS)
        self._whole.step(bands[SUB:], gate.whole.opening, 0.0)
        self._upper.step(bands[BASS:], gate.upper.opening, noisiness)
        self._glide(SUB, self._depth(bands[SUB], self._whole, sustain.highest_db), gate.whole.opening)
        wash = self._upper.wash(noisiness, max(LEAST_WASH_FALL_DB, sustain.highest_db))
        for index in range(BASS, len(bands)):
            depth = max(self._depth(bands[index], self._upper, sustain.highest_db), wash)
            self._glide(index, depth, gate.upper.opening)
        self._spread_depths(sustain.nepers)

    def _follow_bands(self, power: Floats1D, gate: AttackGate, attack: AttackPart) -> None:
        edges, whole_survival, upper_survival = self._edges, 1.0, 1.0
        if gate.is_open():
            whole_survival = between(attack.untouched_share(gate.opening, edges[SUB]), *SURVIVING_SHARE)
            upper_survival = between(attack.untouched_share(gate.opening, edges[BASS]), *SURVIVING_SHARE)
        for index in range(len(self._bands)):
            band, own = self._bands[index], float(sum_of(power[edges[index] : edges[index + 1]]))
            if self._is_stopped:
                band.start(own)
            opening = gate.whole.opening if index < MIDS else gate.upper.opening
            band.step(own, opening, whole_survival if index == SUB else upper_survival)
        self._is_stopped = False

    def _depth(self, band: BandLevel, decay: FreeDecay, boost_db: float) -> float:
        start_db = HELD_TAIL_START_DB + (TAIL_START_DB - HELD_TAIL_START_DB) * decay.struck
        depth = between(band.fall_db - start_db, 0.0, max(LEAST_TAIL_FALL_DB, boost_db))
        return depth * max(1 - band.held_share(), between(decay.fall_db, *FAINT_DB))

    def _glide(self, band: int, depth: float, opening: float) -> None:
        """An attack ends a tail at once."""
        depth = self._depths[band] + max(self._glide_rate, opening) * (depth - self._depths[band])
        self._depths[band] = depth if depth > LEAST_BELIEF else 0.0

    def _spread_depths(self, sustain_nepers: Floats1D) -> None:
        """Give each bin its share of the gain, sloping between the centres of the bands."""
        change, depths, edges = self.change, self._depths, self._edges
        start, depth = 0, depths[0]
        for band in range(len(depths)):
            centre = (edges[band] + edges[band + 1]) // 2
            slope, sloping = (depths[band] - depth) / np.float32(centre - start), change[start:centre]
            for k in range(len(sloping)):
                sloping[k] = depth + slope * np.float32(np.int32(k))
            start, depth = centre, depths[band]
        fill(change[start:], depth)
        for k in range(len(change)):
            change[k] = quick_exp(change[k] * sustain_nepers[k]) - ONE
