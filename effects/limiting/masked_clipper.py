"""The limiter's middle stage: the least audible change to the waveform that brings it under the ceiling.

Each cell of the spectrogram may take as much of the change as the music there masks. Douglas-Rachford
splitting finds it: clip, keep of the change only what is masked, and repeat. docs/mastering.md has more.
"""

import math
from collections.abc import Sequence

import numpy as np

from ..dsp.dynamics import peak_of
from ..dsp.framing import History, Stft, hann_at
from ..dsp.loops import ONE, ZERO, add_power, copy, fill, scaled, sum_of
from ..native.marks import compiled, several, zeros
from ..native.signatures import Complex1D, Floats1D, Floats2D, Ints1D
from .gains import LimiterTiming, LookAhead, draw_line

BAND_BARK = 0.4
UPWARD_DB_PER_BARK, DOWNWARD_DB_PER_BARK = 20.0, 40.0
_QUIETEST_MASK = np.float32(1e-12)

FORWARD_MASKING_MS = 30.0
OPENING_CELLS = 5
# The gate is wide open after a peak that is over by this share of the next one's excess.
OPENING_SHARE = np.float32(0.5)
SOUNDING_SHARE = np.float32(0.1)  # of the ceiling: the gate closes where all that follows is under this

# The passes stop short of the answer, so they aim this far under the ceiling, and step past their aim.
CLIP_LEVEL = np.float32(0.99)
OVER_RELAXATION = np.float32(1.9)


@compiled
def _bark_of(frequency_hz: float) -> float:
    ratio = frequency_hz / 600
    return 6 * math.log(ratio + math.sqrt(ratio * ratio + 1))


@compiled
class MaskingModel:
    """Gives each bin of a frame a weight from 0 to 1: the share of a change there that may stay."""

    _stft: Stft
    _spectrum: Complex1D
    _power: Floats1D
    _edges: Ints1D  # of the bands, in bins
    _upward: Floats1D  # how much of the masking passes to each band from the one below
    _downward: Floats1D
    _band_power: Floats1D
    _bands: Floats1D

    def __init__(self, sample_rate: float, channels: int, window: Floats1D) -> None:
        self._stft = Stft(channels, window, window, len(window) // 2, 1, 0)
        bins, bin_hz = self._stft.bins, sample_rate / len(window)
        self._spectrum, self._power = zeros(bins, np.complex64), zeros(bins, np.float32)
        edges, bands = zeros(bins + 1, np.int64), 0
        for k in range(1, bins + 1):
            if k == bins or _bark_of(k * bin_hz) - _bark_of(edges[bands] * bin_hz) >= BAND_BARK:
                bands += 1
                edges[bands] = k
        self._edges = edges[: bands + 1]
        self._upward, self._downward = zeros(bands, np.float32), zeros(bands, np.float32)
        self._band_power, self._bands = zeros(bands, np.float32), zeros(bands, np.float32)
        for band in range(1, bands):
            apart = _bark_of(self._middle(band) * bin_hz) - _bark_of(self._middle(band - 1) * bin_hz)
            self._upward[band] = 10.0 ** (-UPWARD_DB_PER_BARK * apart / 10)
            self._downward[band] = 10.0 ** (-DOWNWARD_DB_PER_BARK * apart / 10)

    def push(self, hop: Floats2D) -> None:
        self._stft.push(hop, 0, hop.shape[1])

    def weigh(self, channels: int, knee_power: float, exponent: float, weights: Floats1D) -> None:
        """A band whose mask has `knee_power` gets a half. A lower `exponent` treats the bands more alike."""
        power, bands, hop = self._power, self._bands, self._stft.hop
        fill(power, ZERO)
        for channel in range(channels):
            self._stft.analyse(channel, self._spectrum)
            add_power(self._spectrum, np.float32(1 / (channels * hop * hop * knee_power)), power)
        self._spread()
        for band in range(len(bands)):
            room = (bands[band] + _QUIETEST_MASK) ** np.float32(exponent)
            bands[band] = room / (ONE + room)
        for band in range(1, len(bands)):
            draw_line(bands[band - 1], bands[band], weights[self._middle(band - 1) : self._middle(band)])
        fill(weights[self._middle(len(bands) - 1) :], bands[len(bands) - 1])

    def _middle(self, band: int) -> int:
        return int(self._edges[band] + self._edges[band + 1] - 1) // 2

    def _spread(self) -> None:
        own, masks, from_below, from_above = self._band_power, self._bands, ZERO, ZERO
        for band in range(len(own)):
            own[band] = sum_of(self._power[self._edges[band] : self._edges[band + 1]])
            masks[band] = from_below = own[band] + from_below * self._upward[band]
        for band in range(len(own) - 1, 0, -1):
            from_above = (from_above + own[band]) * self._downward[band]
            masks[band - 1] += from_above


@compiled
class ChangeGate:
    """Says when the waveform may change: from a peak on, as nothing masks a change made before an attack."""

    _timing: LimiterTiming
    _memory_cells: int
    _levels: History  # the largest magnitude among the channels
    _peaks: Floats1D  # of each cell, from the memory's oldest to the newest that the slow gain has seen
    _opening: LookAhead

    def __init__(self, timing: LimiterTiming) -> None:
        self._timing, hops = timing, timing.slow_attack_hops + 1
        self._memory_cells = round(FORWARD_MASKING_MS / timing.hop_ms * timing.hop_cells)
        self._levels = History(1, (hops + 1) * timing.hop_samples)
        self._peaks = zeros(self._memory_cells + hops * timing.hop_cells, np.float32)
        self._opening = LookAhead(OPENING_CELLS, 0, 0.0)

    def look_ahead(self, hop: Floats2D) -> None:
        """Take the hop that is entering the slow gain."""
        self._levels.extend(hop.shape[1])
        levels, cell = self._levels.newest(0, hop.shape[1]), self._timing.cell_samples
        fill(levels, ZERO)
        for channel in range(len(hop)):
            samples = hop[channel]
            for index in range(len(levels)):
                levels[index] = max(levels[index], abs(samples[index]))
        copy(self._peaks[self._timing.hop_cells :], self._peaks)
        newest = self._peaks[len(self._peaks) - self._timing.hop_cells :]
        for index in range(len(newest)):
            newest[index] = peak_of(levels[cell * index : cell * (index + 1)])

    def find(self, threshold: np.float32, allowed: Floats1D) -> bool:
        """Write the gate of the hop that is leaving the slow gain. Return whether it opens at all.

        `threshold` is the ceiling, as it stands before that gain.
        """
        timing, peaks, curve, cell = self._timing, self._peaks, self._opening, self._timing.cell_samples
        for index in range(timing.hop_cells):
            now, opening = self._memory_cells + OPENING_CELLS + index, ZERO
            recent = peak_of(peaks[now - self._memory_cells : now + 1])
            if recent > threshold:
                coming = peak_of(peaks[now : now + 2 * timing.hop_cells])
                excess = recent - threshold
                opening = excess / max(excess, OPENING_SHARE * (coming - threshold))
                opening *= min(ONE, coming / (SOUNDING_SHARE * threshold))
            curve.step(opening)
            draw_line(curve.start, curve.end, allowed[cell * index : cell * (index + 1)])
        if peak_of(allowed) == 0:
            return False
        self._spare_silence(allowed)
        return True

    def _spare_silence(self, allowed: Floats1D) -> None:
        """Three zeros in a row are silence, which stays so up to the very sample."""
        levels = self._levels.newest(0, (self._timing.slow_attack_hops + 1) * len(allowed) + 2)
        for i in range(len(allowed)):
            near = levels[i + 2] + min(levels[i] + levels[i + 1], levels[i + 3] + levels[i + 4])
            allowed[i] *= ONE if near > 0 else ZERO


@compiled
class HopInFlight:
    """One hop of audio, on its way through the passes."""

    is_open: bool
    bound: np.float32
    audio: Floats2D
    offset: Floats2D  # the iterate, less the audio
    allowed: Floats1D
    weights: Floats1D  # of the frame that ends with this hop

    def __init__(self, channels: int, samples: int) -> None:
        self.audio, self.offset = (
            zeros((channels, samples), np.float32),
            zeros((channels, samples), np.float32),
        )
        self.allowed, self.weights = zeros(samples, np.float32), zeros(samples + 1, np.float32)

    def reflect(self, channel: int, change: Floats1D) -> None:
        """Write the change that mirrors the iterate in the clipped iterate."""
        audio, offset, allowed, bound = self.audio[channel], self.offset[channel], self.allowed, self.bound
        for i in range(len(change)):
            clipping = min(max(offset[i], -bound - audio[i]), bound - audio[i])
            change[i] = allowed[i] * (clipping + clipping - offset[i])

    def advance(self, channel: int, masked: Floats1D, relaxation: np.float32) -> None:
        audio, offset, allowed, bound = self.audio[channel], self.offset[channel], self.allowed, self.bound
        for i in range(len(masked)):
            clipping = min(max(offset[i], -bound - audio[i]), bound - audio[i])
            offset[i] += relaxation * (allowed[i] * masked[i] - clipping)

    def finish(self, channel: int, masked: Floats1D) -> None:
        audio, allowed = self.audio[channel], self.allowed
        for i in range(len(masked)):
            audio[i] += allowed[i] * masked[i]


@compiled
class MaskedClipper:
    """Each pass has an STFT of its own, and works one hop behind the pass before it."""

    gate: ChangeGate
    _model: MaskingModel
    _passes: Sequence[Stft]
    _hops: Sequence[HopInFlight]  # a ring
    _newest: int
    _change: Floats2D
    _spectrum: Complex1D

    def __init__(self, timing: LimiterTiming, sample_rate: float, channels: int) -> None:
        hop = timing.hop_samples
        # The squares of this window overlap to one, which makes weighting the cells a proximal step.
        window = zeros(2 * hop, np.float32)
        for index in range(2 * hop):
            window[index] = math.sin(math.pi / 2 * hann_at(2 * index + 1, 4 * hop))
        self.gate, self._model = ChangeGate(timing), MaskingModel(sample_rate, channels, window)
        self._passes = several(timing.clip_passes, Stft, channels, window, window, hop, 1, 0)
        self._hops = several(timing.clip_passes + 1, HopInFlight, channels, hop)
        self._change, self._spectrum = zeros((channels, hop), np.float32), zeros(hop + 1, np.complex64)

    def push(self, hop: Floats2D, ceiling: float, slow_gain: float, knee: float, exponent: float) -> None:
        """Take a hop. `knee` is a share of the ceiling. Then run each pass, and `pull`."""
        self._newest = (self._newest + 1) % len(self._hops)
        entering = self._aged(0)
        entering.is_open = self.gate.find(np.float32(ceiling / slow_gain), entering.allowed)
        entering.bound = CLIP_LEVEL * np.float32(ceiling)
        for channel in range(len(hop)):
            copy(hop[channel], entering.audio[channel])
            fill(entering.offset[channel], ZERO)
        self._model.push(hop)
        if entering.is_open or self._aged(1).is_open:
            self._model.weigh(len(hop), (knee * ceiling) * (knee * ceiling), exponent, entering.weights)

    def pull(self, hop: Floats2D) -> None:
        """Write an earlier hop, which all but fits."""
        for channel in range(len(hop)):
            copy(self._aged(len(self._passes)).audio[channel], hop[channel])

    def _aged(self, hops: int) -> HopInFlight:
        return self._hops[self._newest - hops]

    def run_pass(self, number: int) -> None:
        stft, change, spectrum = self._passes[number], self._change, self._spectrum
        newer, older = self._aged(number), self._aged(number + 1)
        if not (newer.is_open or older.is_open):
            return  # What a sleeping pass still holds belongs to a closed hop, which takes none of it.
        for channel in range(len(change)):
            newer.reflect(channel, change[channel])
        stft.push(change, 0, stft.hop)
        weights = newer.weights
        for channel in range(len(change)):
            if peak_of(stft.frame(channel)) > 0:
                stft.analyse(channel, spectrum)
                for k in range(len(spectrum)):
                    spectrum[k] = scaled(spectrum[k], weights[k])
                stft.synthesise(channel, spectrum)
            if number == len(self._passes) - 1:
                older.finish(channel, stft.finished(channel))
            else:
                older.advance(channel, stft.finished(channel), OVER_RELAXATION if number else ONE)
