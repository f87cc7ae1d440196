"""The bands of the settings and their gains, the state-variable filter, and the K-weighting of loudness."""

import math
from typing import Any

import numpy as np

from ..native.marks import compiled, zeros
from ..native.signatures import LONGEST_LIST, Doubles1D, Floats1D
from .loops import ONE, ZERO, fill, quick_exp, saturate

# The bands of the settings divide this range evenly in octaves. A plugin has this many.
LOWEST_HZ, HIGHEST_HZ = 20.0, 20_000.0
BANDS = 8
NEPERS_PER_DB = math.log(10) / 20

# ITU-R BS.1770 gives coefficients for 48 kHz only. These analogue prototypes reproduce
# them, and so carry the same curve to other rates.
_SHELF_HZ, _SHELF_Q = 1681.974450955533, 0.7071752369554196
_SHELF_GAIN = 10 ** (3.999843853973347 / 20)
_SHELF_MID_GAIN = _SHELF_GAIN**0.4996667741545416
_HIGHPASS_HZ, _HIGHPASS_Q = 38.13547087602444, 0.5003270373238773
_HIGHEST_CORNER = 0.45  # of the sample rate; keeps the shelf stable at very low rates
# Filter state this small is set to zero, and an offset this small keeps the shelf away
# from it: denormal numbers would make silence many times slower to measure.
_NEGLIGIBLE = 1e-30


@compiled
def place_of(frequency_hz: float) -> float:
    """Return from 0 to 1 across the bands. The outer ones take in all beyond them."""
    octaves = math.log2(min(max(frequency_hz, LOWEST_HZ), HIGHEST_HZ) / LOWEST_HZ)
    return octaves / math.log2(HIGHEST_HZ / LOWEST_HZ)


@compiled
def frequency_at(place: float) -> float:
    return float(LOWEST_HZ * (HIGHEST_HZ / LOWEST_HZ) ** place)


@compiled
def bin_frequencies(bins: int, bin_hz: float) -> Floats1D:
    frequencies_hz = zeros(bins, np.float32)
    for k in range(bins):
        frequencies_hz[k] = k * bin_hz
    return frequencies_hz


@compiled
class GainCurve:
    """A gain for each frequency, sloping between the centres of the bands, since steps would ring."""

    nepers: Floats1D
    change: Floats1D  # the gain less 1
    highest_db: float
    largest_change: float  # 0 while the curve does nothing
    _places: Floats1D
    _bands_db: Doubles1D
    _band_count: int

    def __init__(self, frequencies_hz: Floats1D) -> None:
        count = len(frequencies_hz)
        self.nepers, self.change = zeros(count, np.float32), zeros(count, np.float32)
        self._places, self._bands_db = zeros(count, np.float32), zeros(LONGEST_LIST, np.float64)
        for k in range(count):
            self._places[k] = place_of(frequencies_hz[k])

    def update(self, overall_db: float, bands_db: Doubles1D) -> None:
        count, levels_db = len(bands_db), self._bands_db
        is_same, self._band_count = count == self._band_count, count
        for band in range(count):
            is_same &= levels_db[band] == overall_db + bands_db[band]
            levels_db[band] = overall_db + bands_db[band]
        if is_same:
            return
        # Under automation this runs for every frame, so each loop is one that vectorises.
        nepers, change, places = self.nepers, self.change, self._places
        fill(nepers, np.float32(NEPERS_PER_DB * levels_db[0]))
        for band in range(1, count):
            step = np.float32(NEPERS_PER_DB * (levels_db[band] - levels_db[band - 1]))
            for k in range(len(nepers) if step else 0):
                nepers[k] += step * saturate(places[k] * np.float32(count) - np.float32(band - 0.5))
        highest, largest_change = nepers[0], ZERO
        for k in range(len(nepers)):
            change[k] = quick_exp(nepers[k]) - ONE
            highest, largest_change = max(highest, nepers[k]), max(largest_change, abs(change[k]))
        self.highest_db, self.largest_change = float(highest) / NEPERS_PER_DB, float(largest_change)


@compiled
def _warped(corner_hz: float, sample_rate: float) -> float:
    angle = math.pi * min(corner_hz / sample_rate, _HIGHEST_CORNER)
    return math.sin(angle) / math.cos(angle)


@compiled
def svf_coefficients(corner_hz: float, damping: float, sample_rate: float) -> tuple[float, float, float]:
    """`damping` is 1 / Q."""
    gain = _warped(corner_hz, sample_rate)
    return gain, gain + damping, 1 / (1 + gain * (gain + damping))


@compiled
def svf_step(sample: Any, first: Any, second: Any, coefficients: tuple[Any, Any, Any]) -> tuple[Any, ...]:
    """One step of a state-variable filter with trapezoidal integrators, on numbers or on lanes.

    Return its high-pass, band-pass and low-pass outputs, and the next `first` and `second` states.
    """
    gain, feedback, scale = coefficients
    high = (sample - feedback * first - second) * scale
    band = gain * high + first
    low = gain * band + second
    return high, band, low, gain * high + band, gain * band + low


@compiled
class BandPass:
    """One of the `BANDS` of one channel, with edges of 24 dB per octave. It starts as the lowest."""

    _sample_rate: float
    _band: int
    _states: Doubles1D

    def __init__(self, sample_rate: float) -> None:
        self._sample_rate, self._states = sample_rate, zeros(8, np.float64)

    def restart(self, band: int) -> None:
        self._band = band
        for index in range(len(self._states)):
            self._states[index] = 0

    def process(self, samples: Floats1D) -> None:
        """Filter in place."""
        states, band = self._states, self._band
        for stage in range(0 if band > 0 else 2, 4 if band < BANDS - 1 else 2):
            edge_hz = frequency_at((band + stage // 2) / BANDS)
            coefficients = svf_coefficients(edge_hz, math.sqrt(2), self._sample_rate)
            first, second = states[2 * stage], states[2 * stage + 1]
            for index in range(len(samples)):
                high, _, low, first, second = svf_step(float(samples[index]), first, second, coefficients)
                samples[index] = high if stage < 2 else low
            is_silent = abs(first) + abs(second) < _NEGLIGIBLE
            states[2 * stage], states[2 * stage + 1] = (0.0, 0.0) if is_silent else (first, second)


@compiled
def _poles(corner_hz: float, q: float, sample_rate: float) -> tuple[float, float, float, float]:
    """Return the warped corner, a0, and a1 and a2 over a0."""
    k = _warped(corner_hz, sample_rate)
    a0 = 1 + k / q + k * k
    return k, a0, 2 * (k * k - 1) / a0, (1 - k / q + k * k) / a0


@compiled
class KWeighting:
    """A shelf and then a high-pass, for one channel."""

    _coefficients: Doubles1D  # the shelf's b0, b1, b2, a1 and a2, then the high-pass's a1 and a2
    _state: Doubles1D

    def __init__(self, sample_rate: float) -> None:
        self._coefficients = c = zeros(7, np.float64)
        self._state = zeros(6, np.float64)
        k, a0, c[3], c[4] = _poles(_SHELF_HZ, _SHELF_Q, sample_rate)
        middle = _SHELF_MID_GAIN * k / _SHELF_Q
        c[0], c[2] = (_SHELF_GAIN + middle + k * k) / a0, (_SHELF_GAIN - middle + k * k) / a0
        c[1] = 2 * (k * k - _SHELF_GAIN) / a0
        k, a0, c[5], c[6] = _poles(_HIGHPASS_HZ, _HIGHPASS_Q, sample_rate)

    def energy(self, samples: Floats1D) -> float:
        """Return the sum of the squares of the next weighted samples."""
        c, state, total = self._coefficients, self._state, 0.0
        b0, b1, b2, a1, a2, c1, c2 = c[0], c[1], c[2], c[3], c[4], c[5], c[6]
        x1, x2, y1, y2, z1, z2 = state[0], state[1], state[2], state[3], state[4], state[5]
        for index in range(len(samples)):
            x = np.float64(samples[index]) + _NEGLIGIBLE
            y = b0 * x + b1 * x1 + b2 * x2 - a2 * y2 - a1 * y1
            z = y - 2 * y1 + y2 - c2 * z2 - c1 * z1
            x1, x2, y1, y2, z1, z2 = x, x1, y, y1, z, z1
            total += z * z
        if abs(z1) + abs(z2) < _NEGLIGIBLE:
            z1 = z2 = 0.0
        state[0], state[1], state[2], state[3], state[4], state[5] = x1, x2, y1, y2, z1, z2
        return total
