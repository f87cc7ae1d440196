"""The method with no latency: in each of eight bands, a fast envelope is set against a slow one.

The bands run side by side in the lanes. A band is the difference of two low-passes, so equal gains in all of
them are exactly one gain.
"""

import math
from collections.abc import Sequence

import numpy as np

from ..dsp.dry_wet import DELAYED_INPUT, RESULT, DryWetStage
from ..dsp.dynamics import follow_peak, peak_of
from ..dsp.filters import BANDS, GainCurve, frequency_at, svf_coefficients, svf_step
from ..dsp.loops import ONE, ZERO, copy, fill, quick_exp, saturate
from ..native.lanes import Lanes, larger, load, spread, store
from ..native.marks import compiled, copy_state, entry_point, several, zeros
from ..native.signatures import Block, Floats1D, Floats2D, Floats3D
from .gains import ShaperBuses, ShaperControls, key_presence, mix_with_input

STEP_MS = 0.18  # between decisions
GAIN_GLIDE_MS = 0.15
SETTING_GLIDE_MS = 10.0
DETECTOR_DAMPING, CROSSOVER_DAMPING = 1.2, math.sqrt(2)
# Envelopes are of power. The fast one rises at once, and the slow one over this many attack lengths.
RELEASE_MS = 40.0
SLOW_RISE_ATTACKS = 1.5
# An attack begins and is full as the slow envelope, with a share of its neighbours', lags to these shares.
ATTACK_LAG = (0.55, 0.3)
MASKING_SHARE = np.float32(0.1)
SENSITIVITY_SPAN = 2.5
# A tail begins and is full as the fast envelope falls to these shares of its peak, which an attack resets.
TAIL_FALL = (0.5, 0.2)
PEAK_RELEASE_MS, PEAK_RESET_MS = 800.0, 5.0
TAIL_GLIDE_MS = 15.0
# These keep denormal numbers, which are slow, out of the envelopes and the filters.
LEAST_POWER, LEAST_DEPTH = np.float32(1e-24), np.float32(1e-18)
ROUNDING = 1e-9
SLEEP_POWER = np.float32(1e-20)  # the envelopes fall to this after about two seconds of digital silence


@compiled
def _new_filters(first_place: float, damping: float, sample_rate: float) -> Floats2D:
    """Return the coefficients of a filter for each band, `first_place` bands up from its lower edge."""
    filters = zeros((3, BANDS), np.float32)
    for band in range(BANDS):
        corner_hz = frequency_at((band + first_place) / BANDS)
        filters[0, band], filters[1, band], filters[2, band] = svf_coefficients(
            corner_hz, damping, sample_rate
        )
    return filters


@compiled
def _coefficients(filters: Floats2D) -> tuple[Lanes, Lanes, Lanes]:
    return load(filters, 0), load(filters, BANDS), load(filters, 2 * BANDS)


@compiled
def _flush(states: Floats2D) -> None:
    """Round what has all but died away to zero."""
    for row in range(len(states)):
        store(states, row * BANDS, load(states, row * BANDS) + spread(ROUNDING) - spread(ROUNDING))


@compiled
def _depth(share: np.float32, begins: np.float32, full: np.float32) -> np.float32:
    return saturate((begins - share) / (begins - full))


@compiled
def _next_sound(block: Floats2D, start: int) -> int:
    end: int = block.shape[1]
    for channel in range(len(block)):
        samples, index = block[channel], start
        while index < end and samples[index] == 0:
            index += 1
        end = index
    return end


@compiled
class BandDetector:
    """The fast envelopes of one channel."""

    powers: Floats1D
    _filters: Floats2D
    _states: Floats2D
    _release: float

    def __init__(self, sample_rate: float) -> None:
        self.powers, self._states = zeros(BANDS, np.float32), zeros((4, BANDS), np.float32)
        self._filters = _new_filters(0.5, DETECTOR_DAMPING, sample_rate)
        self._release = math.exp(-1000 / (RELEASE_MS * sample_rate))

    def hear(self, samples: Floats1D) -> None:
        states, coefficients, powers = self._states, _coefficients(self._filters), load(self.powers, 0)
        a, b, c, d = load(states, 0), load(states, BANDS), load(states, 2 * BANDS), load(states, 3 * BANDS)
        for index in range(len(samples)):
            _, band, _, a, b = svf_step(spread(samples[index]), a, b, coefficients)
            high, band, low, c, d = svf_step(band, c, d, coefficients)
            # The second term is the first a quarter cycle later, so a low note's power has no ripple.
            powers = larger(band * band - high * low, powers * spread(self._release))
        for row, state in enumerate((a, b, c, d)):
            store(states, row * BANDS, state)
        store(self.powers, 0, powers)

    def end_step(self) -> None:
        _flush(self._states)
        store(self.powers, 0, larger(load(self.powers, 0), spread(LEAST_POWER)))

    def is_at_rest(self) -> bool:
        return bool(peak_of(self.powers) < SLEEP_POWER)


@compiled
class BandDecision:
    """The depth of attack and of tail in each band, for one channel or for all of them together."""

    attacks: Floats1D
    tails: Floats1D
    fast: Floats1D  # the caller writes it
    _slow: Floats1D  # with an empty band at each end
    _peaks: Floats1D
    _step_ms: float
    _peak_release: np.float32

    def __init__(self, step_ms: float) -> None:
        self.attacks, self.tails = zeros(BANDS, np.float32), zeros(BANDS, np.float32)
        self.fast, self._peaks = zeros(BANDS, np.float32), zeros(BANDS, np.float32)
        self._slow = zeros(BANDS + 2, np.float32)
        fill(self._slow, LEAST_POWER)
        self._step_ms, self._peak_release = step_ms, np.float32(math.exp(-step_ms / PEAK_RELEASE_MS))

    def step(self, attack_ms: float, lag_scale: float) -> None:
        fast, slow, peaks, attacks, tails = self.fast, self._slow, self._peaks, self.attacks, self.tails
        # A gain that begins earlier would also end later.
        rise = np.float32(self._step_ms * lag_scale / (SLOW_RISE_ATTACKS * attack_ms))
        begins, full = np.float32(lag_scale * ATTACK_LAG[0]), np.float32(lag_scale * ATTACK_LAG[1])
        reset, glide = np.float32(self._step_ms / PEAK_RESET_MS), np.float32(self._step_ms / TAIL_GLIDE_MS)
        for band in range(BANDS):
            slow[band + 1] = min(fast[band], slow[band + 1] + rise * (fast[band] - slow[band + 1]))
        for band in range(BANDS):
            lagging = slow[band + 1] + MASKING_SHARE * (slow[band] + slow[band + 2])
            attacks[band] = _depth(lagging / fast[band], begins, full)
        for band in range(BANDS):
            attack = attacks[band]
            peaks[band] = follow_peak(peaks[band], fast[band], self._peak_release - attack * reset)
            fall = _depth(fast[band] / peaks[band], np.float32(TAIL_FALL[0]), np.float32(TAIL_FALL[1]))
            # An attack ends a tail at once.
            tail = tails[band] + glide * (fall - tails[band])
            tails[band] = max(min(tail, ONE - attack), LEAST_DEPTH)

    def forget(self) -> None:
        fill(self._peaks, ZERO)
        fill(self.tails, LEAST_DEPTH)

    def weigh_as_key(self, attacks: Floats1D, tails: Floats1D) -> None:
        """Keep the depths only in the bands where this sound is strong."""
        strongest, highest_peak = float(peak_of(self.fast)), float(peak_of(self._peaks))
        for band in range(BANDS):
            attacks[band] *= key_presence(float(self.fast[band]), strongest)
            tails[band] *= key_presence(float(self._peaks[band]), highest_peak)


@compiled
class BandGains:
    """Makes one channel's change, as a weighted sum of low-passes and the input itself."""

    _filters: Floats2D
    _states: Floats2D  # the filters' two, and the weights
    _targets: Floats1D
    _is_filtered: Floats1D
    _terms: Floats1D
    _glide: float
    _last_sample: np.float32

    def __init__(self, sample_rate: float) -> None:
        self._filters = _new_filters(1.0, CROSSOVER_DAMPING, sample_rate)
        self._states, self._targets = zeros((3, BANDS), np.float32), zeros(BANDS, np.float32)
        self._is_filtered, self._terms = zeros(BANDS, np.float32), zeros(BANDS, np.float32)
        fill(self._is_filtered[:-1], ONE)
        self._glide = 1 - math.exp(-1000 / (GAIN_GLIDE_MS * sample_rate))

    def aim(self, changes: Floats1D) -> None:
        """`changes` is each band's gain less 1, and then a 0."""
        store(self._targets, 0, load(changes, 0) - load(changes, 1))
        _flush(self._states)

    def process(self, samples: Floats1D, change: Floats1D) -> None:
        states, terms, coefficients = self._states, self._terms, _coefficients(self._filters)
        first, second, weights = load(states, 0), load(states, BANDS), load(states, 2 * BANDS)
        targets, is_filtered, last = load(self._targets, 0), load(self._is_filtered, 0), self._last_sample
        for index in range(len(samples)):
            sample, total = samples[index], ZERO
            _, _, low, first, second = svf_step(spread(sample), first, second, coefficients)
            weights = weights + spread(self._glide) * (targets - weights)
            store(terms, 0, weights * (is_filtered * low + (spread(1) - is_filtered) * spread(sample)))
            for band in range(BANDS):
                total += terms[band]
            # The filters would ring on into the silence after a cut.
            change[index], last = total if sample != 0 or last != 0 else ZERO, sample
        for row, state in enumerate((first, second, weights)):
            store(states, row * BANDS, state)
        self._last_sample = last

    def is_at_rest(self) -> bool:
        return bool(max(peak_of(self._states[0]), peak_of(self._states[1])) < ROUNDING)


@entry_point
class EnvelopeShaper:
    _step_samples: int
    _done_samples: int
    _detectors: Sequence[BandDetector]
    _decisions: Sequence[BandDecision]  # while the channels are linked, only the first runs
    _gains: Sequence[BandGains]
    _is_linked: bool
    _attack: GainCurve
    _sustain: GainCurve
    _nepers: Floats2D  # of the attack and the sustain, on their way to those curves
    _setting_glide: np.float32
    _has_started: bool
    _is_asleep: bool
    _depths: Floats2D
    _changes: Floats1D
    _dry_wet: DryWetStage

    def __init__(self, sample_rate: float, channels: int, live: bool) -> None:
        self._step_samples = max(1, round(STEP_MS * sample_rate / 1000))
        step_ms, centres_hz = 1000 * self._step_samples / sample_rate, zeros(BANDS, np.float32)
        for band in range(BANDS):
            centres_hz[band] = frequency_at((band + 0.5) / BANDS)
        self._detectors = several(channels, BandDetector, sample_rate)
        self._decisions = several(channels, BandDecision, step_ms)
        self._gains = several(channels, BandGains, sample_rate)
        self._attack, self._sustain = GainCurve(centres_hz), GainCurve(centres_hz)
        self._nepers, self._depths = zeros((2, BANDS), np.float32), zeros((2, BANDS), np.float32)
        self._setting_glide, self._changes = (
            np.float32(step_ms / SETTING_GLIDE_MS),
            zeros(BANDS + 1, np.float32),
        )
        self._dry_wet = DryWetStage(sample_rate, channels, 0)

    def latency_samples(self) -> int:
        return 0

    def grid_samples(self) -> int:
        """Return the period of the decisions. Audio that is moved by a multiple of it is treated alike."""
        return self._step_samples

    def process(self, controls: ShaperControls, block: Block, buses: ShaperBuses) -> None:
        """Write two buses, each shaped like `block`; dry_wet.py names them."""
        self._process(controls, block, block, False, buses)

    def process_with_key(
        self, controls: ShaperControls, block: Block, key: Block, buses: ShaperBuses
    ) -> None:
        """As `process`, but find the attacks and tails in `key`."""
        self._process(controls, block, key, True, buses)

    def _process(
        self, controls: ShaperControls, block: Floats2D, key: Floats2D, is_keyed: bool, buses: Floats3D
    ) -> None:
        selected, change, start = buses[DELAYED_INPUT], buses[RESULT], 0
        self._dry_wet.select(controls.channels, block, selected)
        self._read(controls)
        heard, lag_scale = key if is_keyed else selected, SENSITIVITY_SPAN ** (controls.sensitivity - 0.5)
        while start < block.shape[1]:
            if self._is_asleep:
                start = self._sleep(heard, selected, change, start)
            end = min(block.shape[1], start + self._step_samples - self._done_samples)
            for channel in range(len(block)):
                self._detectors[channel].hear(heard[channel, start:end])
                self._gains[channel].process(selected[channel, start:end], change[channel, start:end])
            self._done_samples += end - start
            if self._done_samples == self._step_samples:
                self._done_samples = 0
                self._decide(controls.attack_ms, lag_scale, is_keyed)
                self._is_asleep = self._is_at_rest()
            start = end
        mix_with_input(self._dry_wet, controls, block, buses)

    def _read(self, controls: ShaperControls) -> None:
        self._attack.update(controls.attack_db, controls.attack_bands_db)
        self._sustain.update(controls.sustain_db, controls.sustain_bands_db)
        if not self._has_started:
            self._skip_glide()
        if self._is_linked and not controls.stereo_link:  # Each channel goes on from what they knew together.
            for channel in range(1, len(self._decisions)):
                copy_state(self._decisions[0], self._decisions[channel])
        self._has_started, self._is_linked = True, controls.stereo_link

    def _skip_glide(self) -> None:
        copy(self._attack.nepers, self._nepers[0])
        copy(self._sustain.nepers, self._nepers[1])

    def _is_at_rest(self) -> bool:
        for channel in range(len(self._gains)):
            if not (self._detectors[channel].is_at_rest() and self._gains[channel].is_at_rest()):
                return False
        return True

    def _sleep(self, heard: Floats2D, selected: Floats2D, change: Floats2D, start: int) -> int:
        """Skip the digital silence from `start` on, and return where it ends."""
        end = min(_next_sound(heard, start), _next_sound(selected, start))
        for channel in range(len(change)):
            fill(change[channel, start:end], ZERO)
        if end > start:
            self._skip_glide()
            for channel in range(len(change)):
                self._decisions[channel].forget()
        self._done_samples = (self._done_samples + end - start) % self._step_samples
        self._is_asleep = end == change.shape[1]
        return end

    def _decide(self, attack_ms: float, lag_scale: float, is_keyed: bool) -> None:
        nepers, glide = self._nepers, spread(self._setting_glide)
        for row, curve in enumerate((self._attack, self._sustain)):
            now = load(nepers, row * BANDS)
            store(nepers, row * BANDS, now + glide * (load(curve.nepers, 0) - now))
        _flush(nepers)
        width = len(self._gains) if self._is_linked else 1
        for first in range(0, len(self._gains), width):
            decision, total = self._decisions[first], spread(0)
            for channel in range(first, first + width):
                self._detectors[channel].end_step()
                total = total + load(self._detectors[channel].powers, 0)
            store(decision.fast, 0, total * spread(1 / width))
            decision.step(attack_ms, lag_scale)
            self._find_changes(decision, is_keyed)
            for channel in range(first, first + width):
                self._gains[channel].aim(self._changes)

    def _find_changes(self, decision: BandDecision, is_keyed: bool) -> None:
        attacks, tails, nepers, changes = self._depths[0], self._depths[1], self._nepers, self._changes
        store(attacks, 0, load(decision.attacks, 0))
        store(tails, 0, load(decision.tails, 0))
        if is_keyed:
            decision.weigh_as_key(attacks, tails)
        store(changes, 0, load(attacks, 0) * load(nepers, 0) + load(tails, 0) * load(nepers, BANDS))
        for band in range(BANDS):
            changes[band] = quick_exp(changes[band]) - ONE
