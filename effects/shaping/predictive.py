"""The default method: one gain for what a hit adds, another for tails, and none for held notes."""

from collections.abc import Sequence

import numpy as np

from ..dsp.dry_wet import DELAYED_INPUT, RESULT, DryWetStage
from ..dsp.dynamics import InputBound, peak_of
from ..dsp.fft import RealFft
from ..dsp.filters import BANDS, GainCurve, place_of
from ..dsp.framing import SLEEP_MS, History, Stft, silence_after
from ..dsp.loops import ONE, ZERO, add_power, copy, fill, scaled
from ..native.marks import compiled, copy_state, entry_point, several, zeros
from ..native.signatures import Block, Complex2D, Doubles1D, Floats1D, Floats2D, Floats3D, Ints1D
from .attack_gate import PAST_LAG_MS, AttackGate
from .attack_part import AttackPart, HeldPartials
from .gains import ShaperBuses, ShaperControls, key_presence, mix_with_input
from .grid import TINY, FrameGrid, between
from .tail_part import TailPart

# Long enough to tell the partials of a bass note apart, short enough to follow a hit.
WINDOW_MS = 35.0
# After a cut, the peak at the frame's end is within this span of shares of that in its first half.
CUT_SHARE = (0.015, 0.045)
# A note that restarts in opposite phase differs from its prediction by twice itself.
ATTACK_HEADROOM = 1.4

_ANALYSE, _HEAR, _SYNTHESISE = range(3)


@compiled
class KeyBands:
    """Where in the spectrum a side chain's last attack lay, from 0 to 1 in each bin."""

    presence: Floats1D
    _bands: Ints1D  # this and the next place each bin between the centres of two bands
    _towards_next: Floats1D
    _powers: Floats1D

    def __init__(self, grid: FrameGrid) -> None:
        self.presence, self._towards_next = zeros(grid.bins, np.float32), zeros(grid.bins, np.float32)
        self._bands, self._powers = zeros(grid.bins, np.int64), zeros(BANDS + 1, np.float32)
        for k in range(grid.bins):
            place = min(max(BANDS * place_of(grid.frequencies_hz[k]) - 0.5, 0.0), BANDS - 1.0)
            self._bands[k], self._towards_next[k] = int(place), place - int(place)

    def find(self, power: Floats1D, mask: Floats1D) -> None:
        powers, bands, towards_next = self._powers, self._bands, self._towards_next
        fill(powers, ZERO)
        for k in range(len(power)):
            powers[bands[k]] += power[k] * mask[k] * (ONE - towards_next[k])
            powers[bands[k] + 1] += power[k] * mask[k] * towards_next[k]
        strongest = peak_of(powers)
        if strongest > 0:
            for band in range(len(powers)):
                powers[band] = key_presence(float(powers[band]), float(strongest))
            for k in range(len(power)):
                below, above = powers[bands[k]], powers[bands[k] + 1]
                self.presence[k] = below + towards_next[k] * (above - below)


@compiled
class LinkedChannels:
    """Decides for one channel, or for all of them together."""

    _power: Floats1D
    _magnitudes: Floats2D  # a ring, from `PAST_LAG_MS` ago to now
    _slot: int
    _gate: AttackGate
    _attack: AttackPart
    _tail: TailPart
    _key_bands: KeyBands

    def __init__(self, grid: FrameGrid) -> None:
        self._power = zeros(grid.bins, np.float32)
        self._magnitudes = zeros((grid.frames(PAST_LAG_MS) + 1, grid.bins), np.float32)
        for slot in range(len(self._magnitudes)):
            fill(self._magnitudes[slot], TINY)
        self._gate, self._attack, self._tail = AttackGate(grid), AttackPart(grid), TailPart(grid)
        self._key_bands = KeyBands(grid)

    def hear(
        self,
        spectra: Complex2D,
        partials: Sequence[HeldPartials],
        continuity: float,
        controls: ShaperControls,
        attack: GainCurve,
        sustain: GainCurve,
    ) -> bool:
        """Find the attacks and tails in `spectra`. Return whether there is anything to change."""
        magnitudes, earlier = self._measure(spectra)
        gate = self._gate
        gate.step(spectra, magnitudes, earlier, continuity, controls.sensitivity, controls.attack_ms)
        self._attack.follow_background(earlier, gate.opening)
        for channel in range(len(spectra)):
            partials[channel].step(spectra[channel], gate.opening)
        if sustain.largest_change == 0:
            self._tail.stop()
            if not gate.is_open() or attack.largest_change == 0:
                return False
        if gate.is_open():
            self._attack.find(spectra, partials, self._power, gate.opening, gate.trust)
        else:
            fill(self._attack.mask, ZERO)
        if sustain.largest_change > 0:
            self._tail.step(self._power, magnitudes, gate, self._attack, sustain)
        return True

    def go_on_from(self, other: "LinkedChannels") -> None:
        for slot in range(len(self._magnitudes)):
            copy(other._magnitudes[slot], self._magnitudes[slot])
        self._slot = other._slot
        copy_state(other._gate, self._gate)
        copy_state(other._attack, self._attack)
        copy_state(other._key_bands, self._key_bands)
        self._tail.go_on_from(other._tail)

    def _measure(self, spectra: Complex2D) -> tuple[Floats1D, Floats1D]:
        """Return the magnitudes now, and `PAST_LAG_MS` ago."""
        power, magnitudes = self._power, self._magnitudes[self._slot]
        fill(power, TINY * TINY)
        for channel in range(len(spectra)):
            add_power(spectra[channel], np.float32(1 / len(spectra)), power)
        for k in range(len(power)):
            magnitudes[k] = np.sqrt(power[k])
        self._slot = (self._slot + 1) % len(self._magnitudes)
        return magnitudes, self._magnitudes[self._slot]

    def shape(self, spectra: Complex2D, partials: Sequence[HeldPartials], attack_change: Floats1D) -> None:
        """Turn what was heard into its change. The attack takes its own gain, and the rest the tail's."""
        mask, tail_change = self._attack.mask, self._tail.change
        for channel in range(len(spectra)):
            spectrum, prediction = spectra[channel], partials[channel].prediction
            for k in range(len(spectrum)):
                change = tail_change[k] + mask[k] * (attack_change[k] - tail_change[k])
                spectrum[k] = scaled(spectrum[k], change)
            for k in range(len(prediction)):
                spectrum[k] -= scaled(prediction[k], mask[k] * (attack_change[k] - tail_change[k]))

    def shape_by_key(self, spectra: Complex2D, attack_change: Floats1D) -> None:
        """Turn other spectra into their change, at the times and in the bands of the attacks heard."""
        if self._gate.is_open():
            self._key_bands.find(self._power, self._attack.mask)
        opening, presence, tail_change = self._gate.opening, self._key_bands.presence, self._tail.change
        for channel in range(len(spectra)):
            spectrum = spectra[channel]
            for k in range(len(spectrum)):
                change = tail_change[k] + opening[k] * (attack_change[k] - tail_change[k])
                spectrum[k] = scaled(spectrum[k], presence[k] * change)


@compiled
class KeyFrames:
    """A side chain's frames, which end where the input's do."""

    silent_samples: int  # how long it has been exactly zero
    _history: History
    _fft: RealFft
    _window: Floats1D
    _hop: int
    _since_frame: int
    _taken: int  # of this block

    def __init__(self, grid: FrameGrid, channels: int) -> None:
        self._history, self._fft = History(channels, len(grid.window)), RealFft(len(grid.window))
        self._window, self._hop = grid.window, grid.hop

    def next_frame(self, key: Floats2D) -> None:
        self._take(key, self._hop - self._since_frame)
        self._since_frame = 0

    def analyse(self, spectra: Complex2D) -> None:
        for channel in range(len(spectra)):
            self._fft.forward(self.frame(channel), self._window, spectra[channel])

    def frame(self, channel: int) -> Floats1D:
        return self._history.newest(channel, len(self._window))

    def end_block(self, key: Floats2D, is_keyed: bool) -> None:
        """Without a side chain, it only keeps in step."""
        count = key.shape[1] - self._taken
        if is_keyed:
            self._take(key, count)
        self._taken, self._since_frame = 0, (self._since_frame + count) % self._hop

    def _take(self, key: Floats2D, count: int) -> None:
        self._history.push(key, self._taken, count)
        self.silent_samples = silence_after(key, self._taken, count, self.silent_samples)
        self._taken += count


@compiled
class FrameShaper:
    """Turns each frame of the input into a frame of the change."""

    stft: Stft
    attack: GainCurve
    sustain: GainCurve
    _spectra: Complex2D
    _key: KeyFrames
    _key_spectra: Complex2D
    _is_keyed: bool
    _groups: Sequence[LinkedChannels]  # while the channels are linked, only the first runs
    _partials: Sequence[HeldPartials]
    _is_linked: bool
    _continuities: Doubles1D  # this and the next are of this frame, for each group
    _has_change: Ints1D
    _frame_is_keyed: bool
    _is_asleep: bool
    _has_curves: bool
    _cut_probe_samples: int
    _sleep_samples: int

    def __init__(self, grid: FrameGrid, channels: int) -> None:
        self.stft = Stft(
            channels, grid.window, grid.synthesis_shape, grid.hop, _SYNTHESISE + 1, grid.spread_samples
        )
        self._cut_probe_samples, self._sleep_samples = (
            grid.cut_probe_samples,
            grid.frames(SLEEP_MS) * grid.hop,
        )
        self.attack, self.sustain = GainCurve(grid.frequencies_hz), GainCurve(grid.frequencies_hz)
        self._spectra = zeros((channels, grid.bins), np.complex64)
        self._key, self._key_spectra = KeyFrames(grid, channels), zeros((channels, grid.bins), np.complex64)
        self._groups = several(channels, LinkedChannels, grid)
        self._partials = several(channels, HeldPartials, grid)
        self._continuities, self._has_change = zeros(channels, np.float64), zeros(channels, np.int64)

    def process(
        self, controls: ShaperControls, block: Floats2D, key: Floats2D, is_keyed: bool, change: Floats2D
    ) -> None:
        self._is_keyed = is_keyed
        if not self._has_curves:  # The first frame is the slowest, with nothing in the processor's cache yet.
            self._update_curves(controls)
        self.stft.process(self, (controls, key), block, change)
        self._key.end_block(key, is_keyed)

    def process_frame(self, stage: int, controls_and_key: tuple[ShaperControls, Floats2D]) -> None:
        controls, key = controls_and_key
        if stage == _ANALYSE:
            self._frame_is_keyed, silent_samples = self._is_keyed, self.stft.silent_samples
            if self._is_keyed:
                self._key.next_frame(key)
                silent_samples = min(silent_samples, self._key.silent_samples)
            self._is_asleep = silent_samples > self._sleep_samples
            self._set_link(controls.stereo_link)
        if self._is_asleep:
            return
        if stage == _ANALYSE:
            self._analyse(controls)
        width = len(self._spectra) if self._is_linked else 1
        for first in range(0, len(self._spectra), width):
            if stage == _ANALYSE:
                self._continuities[first] = self._continuity(first, first + width)
            elif stage == _HEAR:
                self._hear(first, first + width, controls)
            elif self._has_change[first]:
                self._synthesise(first, first + width)

    def _update_curves(self, controls: ShaperControls) -> None:
        self.attack.update(controls.attack_db, controls.attack_bands_db)
        self.sustain.update(controls.sustain_db, controls.sustain_bands_db)
        self._has_curves = True

    def _analyse(self, controls: ShaperControls) -> None:
        self._update_curves(controls)
        if self._is_keyed:
            self._key.analyse(self._key_spectra)
        for channel in range(len(self._spectra)):
            self.stft.analyse(channel, self._spectra[channel])

    def _hear(self, first: int, end: int, controls: ShaperControls) -> None:
        heard = self._key_spectra[first:end] if self._frame_is_keyed else self._spectra[first:end]
        self._has_change[first] = self._groups[first].hear(
            heard, self._partials[first:end], self._continuities[first], controls, self.attack, self.sustain
        )

    def _synthesise(self, first: int, end: int) -> None:
        group, spectra = self._groups[first], self._spectra[first:end]
        if self._frame_is_keyed:
            group.shape_by_key(spectra, self.attack.change)
        else:
            group.shape(spectra, self._partials[first:end], self.attack.change)
        for channel in range(first, end):
            self.stft.synthesise(channel, self._spectra[channel])

    def _continuity(self, first: int, end: int) -> float:
        """Return from 0 if what these channels hear has just been cut off, to 1 if it goes on."""
        before = newest = TINY
        for channel in range(first, end):
            frame = self._key.frame(channel) if self._is_keyed else self.stft.frame(channel)
            before = max(before, peak_of(frame[: len(frame) // 2]))
            newest = max(newest, peak_of(frame[len(frame) - self._cut_probe_samples :]))
        return between(float(newest / before), *CUT_SHARE)

    def _set_link(self, is_linked: bool) -> None:
        if self._is_linked and not is_linked:  # Each channel goes on from what they knew together.
            for channel in range(1, len(self._groups)):
                self._groups[channel].go_on_from(self._groups[0])
        self._is_linked = is_linked


@entry_point
class Shaper:
    _frames: FrameShaper
    _bound: InputBound
    _dry_wet: DryWetStage

    def __init__(self, sample_rate: float, channels: int, live: bool) -> None:
        self._frames = FrameShaper(FrameGrid(sample_rate, WINDOW_MS, live), channels)
        self._bound = InputBound(sample_rate, channels, self.latency_samples())
        self._dry_wet = DryWetStage(sample_rate, channels, self.latency_samples())

    def latency_samples(self) -> int:
        return self._frames.stft.latency_samples

    def grid_samples(self) -> int:
        """Return the period of the frames. Audio that is moved by a multiple of it is treated alike."""
        return self._frames.stft.hop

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
        frames, selected, change = self._frames, buses[DELAYED_INPUT], buses[RESULT]
        self._dry_wet.select(controls.channels, block, selected)
        frames.process(controls, selected, key, is_keyed, change)
        largest_change = ATTACK_HEADROOM * frames.attack.largest_change + frames.sustain.largest_change
        self._bound.process(selected, change, largest_change)
        mix_with_input(self._dry_wet, controls, block, buses)
