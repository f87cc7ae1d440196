"""The two changes to magnitudes: a filter for the resampling of a pitch shift, and a second pass.

Noise, reverb and gliding notes cannot be continued by any one phase advance, so their frames partly cancel.
That is the hollow sound of a phase vocoder, and it narrows the image, as the side is the most diffuse. The
first pass is analysed again and each band is moved towards the input's level, with mid and side apart. This
is one step of D. Griffin and J. Lim, "Signal estimation from modified short-time Fourier transform", IEEE
Trans. Acoustics, Speech and Signal Processing 32(2), 1984.
"""

import math

import numpy as np

from ..dsp.loops import ONE, ZERO, fill, norm, saturate, scaled, sum_of
from ..native.marks import compiled, zeros
from ..native.signatures import Complex1D, Complex2D, Floats1D, Floats2D, Floats3D, Ints1D
from .analysis import TINY, FramePair, HarmonicRegions
from .phases import CROSSOVER_HZ
from .schedule import LONGEST_HOP_SHARE
from .timeline import Timeline

# Above the crossover. Narrower bands would put back the blur that a glide has at its first speed.
BAND_BINS = 8
BASS_OVERSHOOT = np.float32(1.5)  # overlap undoes part of a correction to single bins
LEAST_GAIN, MOST_GAIN = np.float32(0.3), np.float32(2)
MID, SIDE = 0, 1
QUEUE_FRAMES = 16  # more than the frames half a hop apart that can wait for the first pass
HANN_SQUARED_MEAN = 0.375
# Fitted to keep the level of white noise: the gain far from a speed of 1, and how soon it comes to that.
FAST_LOSS_DB, SLOW_LOSS_DB, LOSS_OCTAVES = 4.4, 2.4, 1.0
TONE_VARIATION, NOISE_VARIATION = np.float32(0.1), np.float32(0.3)
CHANGE_WEIGHT = np.float32(3)

MOST_FORMANT_GAIN_DB = 24.0  # more would raise the noise between formants, or above a recording's top
LOWEST_VOICE_HZ, HIGHEST_VOICE_HZ = 75.0, 1100.0  # of the fundamental
RUMBLE_SHARE = 0.02  # of the strongest peak: weaker ones below the first that reaches this are no harmonics
ROLL_OFF_SHARE = 0.04  # of the band that survives the resampling


@compiled
class ResamplingFilter:
    """Prepares a frame for having every frequency multiplied by a ratio.

    It removes what would alias, and can move the spectral envelope the other way, which keeps the formants.
    The envelope is drawn through the peaks of the harmonics, so it needs no pitch, and suits a mix as well.
    """

    gains: Floats1D  # in amplitude, for the bins of the short window
    first_bin: int  # the gains below it are 1
    _log_envelope: Floats1D

    def __init__(self, bins: int) -> None:
        self.gains, self._log_envelope = zeros(bins, np.float32), zeros(bins, np.float32)

    def design(
        self, short: FramePair, regions: HarmonicRegions, ratio: float, keeps_formants: bool, is_sharp: bool
    ) -> None:
        gains = self.gains
        fill(gains[self.first_bin :], ONE)
        self.first_bin = len(gains)
        if keeps_formants and ratio != 1:
            self._move_envelope(short, regions, ratio, is_sharp)
            self.first_bin = 0
        if ratio > 1:
            top = (len(gains) - 1) / ratio
            first = int((1 - ROLL_OFF_SHARE) * top)
            self.first_bin = min(self.first_bin, first)
            for k in range(first, len(gains)):
                gains[k] *= saturate(np.float32((top - k) / (ROLL_OFF_SHARE * top)))

    def _move_envelope(
        self, short: FramePair, regions: HarmonicRegions, ratio: float, is_sharp: bool
    ) -> None:
        """The frame keeps its power. Sub bass has no formants, so it neither counts nor changes."""
        first = 1 if regions.peaks[0] * short.bin_hz < LOWEST_VOICE_HZ else 0
        if first == regions.count:
            return
        self._draw_envelope(short, regions, first)
        envelope, gains, power = self._log_envelope, self.gains, short.power
        limit, before, after = MOST_FORMANT_GAIN_DB * math.log(10) / 20, TINY, TINY
        height_before, height_after = TINY, TINY
        for k in range(regions.edges[first], len(gains)):
            place = min(k * ratio, len(gains) - 2)
            below = int(place)
            wanted = envelope[below] + (place - below) * (envelope[below + 1] - envelope[below])
            gains[k] = np.exp(np.float32(min(max(wanted - envelope[k], -limit), limit)))
            before += power[k]
            after += power[k] * gains[k] * gains[k]
            height_before += np.sqrt(power[k])
            height_after += np.sqrt(power[k]) * gains[k]
        scale = np.sqrt(before / after)
        if is_sharp:  # A sharp hit's bins peak together, so their amplitudes add up.
            scale = min(scale, height_before / height_after)
        for k in range(regions.edges[first], len(gains)):
            gains[k] *= scale

    def _draw_envelope(self, short: FramePair, regions: HarmonicRegions, first: int) -> None:
        power, envelope, peaks, top = (
            short.power,
            self._log_envelope,
            regions.peaks,
            short.bin_at(HIGHEST_VOICE_HZ),
        )
        strongest = TINY
        for k in range(regions.edges[first], top):
            strongest = max(strongest, power[k])
        while first + 1 < regions.count and peaks[first + 1] < top:
            if power[peaks[first]] > RUMBLE_SHARE * strongest:
                break
            first += 1
        last_peak, last_level = 0, _log_amplitude(power, peaks[first])
        for index in range(first, regions.count + 1):
            peak = peaks[index] if index < regions.count else len(power)
            level = _log_amplitude(power, peak) if index < regions.count else last_level
            for k in range(last_peak, peak):
                envelope[k] = last_level + (level - last_level) * (k - last_peak) / (peak - last_peak)
            last_peak, last_level = peak, level


@compiled
class MagnitudeCorrection:
    """Frames wait in a queue until the first pass under them is finished. They then add to `corrections`."""

    corrections: Timeline
    _short: FramePair
    _hop: int
    _bass_bins: int  # each is a band of its own
    _queued: int
    _done: int
    _last_position: int
    _positions: Ints1D
    _wanted: Floats3D  # (queue, mid or side, bands)
    _strengths: Floats2D  # (queue, bands)
    _spectra: Complex2D
    _mid: Complex1D
    _bin_values: Floats2D
    _band_powers: Floats2D
    _unsmoothed: Floats1D

    def __init__(self, short: FramePair, channels: int, hop: int, corrections: Timeline) -> None:
        bins = len(short.power)
        self.corrections, self._short, self._hop = corrections, short, hop
        self._bass_bins = short.bin_at(CROSSOVER_HZ)
        bands = self._bass_bins + (bins - self._bass_bins + BAND_BINS - 1) // BAND_BINS
        self._positions = zeros(QUEUE_FRAMES, np.int64)
        self._wanted = zeros((QUEUE_FRAMES, 2, bands), np.float32)
        self._strengths = zeros((QUEUE_FRAMES, bands), np.float32)
        self._spectra, self._mid = zeros((channels, bins), np.complex64), zeros(bins, np.complex64)
        self._bin_values = zeros((2, bins + BAND_BINS), np.float32)
        self._band_powers, self._unsmoothed = zeros((2, bands), np.float32), zeros(bands + 1, np.float32)

    def enqueue(self, position: int, is_held: Floats1D, gains: Floats1D) -> None:
        """Note the levels of the short analysis. Held partials lose none, and its window cannot part them."""
        share = min(LONGEST_HOP_SHARE, (position - self._last_position) / self._hop)
        if share < 0.5:
            return
        slot, values, power = self._queued % QUEUE_FRAMES, self._bin_values, self._short.power
        self._positions[slot], self._last_position, self._queued = position, position, self._queued + 1
        self._measure(self._short.spectra)
        for part in range(2):
            for k in range(len(gains)):
                values[part, k] *= gains[k] * gains[k]
            self._to_bands(values[part], self._wanted[slot, part])

        zoom, strengths = (len(is_held) - 1) // (len(power) - 1), self._strengths[slot]
        for k in range(len(power)):
            values[0, k], values[1, k] = power[k], power[k] * (ONE - is_held[zoom * k])
        self._to_bands(values[0], self._band_powers[0])
        self._to_bands(values[1], strengths)
        weight = np.float32(share * self._hop / (HANN_SQUARED_MEAN * self._short.size))
        for band in range(len(strengths)):
            free = strengths[band] / (self._band_powers[0, band] + TINY)
            strengths[band] = weight * free * free

    def correct(self, first_pass: Timeline, pass_end: int) -> int:
        """Correct the frames that end by `pass_end`, and return up to where the corrections are finished."""
        half = self._short.size // 2
        while self._done < self._queued:
            slot = self._done % QUEUE_FRAMES
            if self._positions[slot] + half > pass_end:
                return int(min(pass_end, self._positions[slot] - half))
            self._correct_frame(first_pass, self._positions[slot] - half, slot)
            self._done += 1
        return pass_end

    def _correct_frame(self, first_pass: Timeline, start: int, slot: int) -> None:
        fft, window, keys = self._short.fft, self._short.window, len(self._short.spectra)
        spectra, mid, changes = self._spectra, self._mid, self._bin_values
        for channel in range(len(spectra)):
            fft.forward(first_pass.at(channel, start, len(window)), window, spectra[channel])
        self._measure(spectra[:keys])
        for part in range(2):
            self._to_bands(changes[part], self._band_powers[part])
            self._write_changes(self._wanted[slot, part], self._band_powers[part], slot, changes[part])
        of_mid, of_side = changes[MID], changes[SIDE]
        for channel in range(len(spectra)):
            if channel and channel % keys == 0:
                _write_mean(spectra[channel : channel + keys], mid)
            row = spectra[channel]
            for k in range(len(row)):
                row[k] = scaled(mid[k], of_mid[k]) + scaled(row[k] - mid[k], of_side[k])
            samples, sums = fft.inverse(row), self.corrections.at(channel, start, len(window))
            for index in range(len(window)):
                sums[index] += samples[index] * window[index]

    def _measure(self, spectra: Complex2D) -> None:
        """Write the power of the channels' mean, and of their differences from it, to `_bin_values`."""
        mid, of_mid, of_side = self._mid, self._bin_values[MID], self._bin_values[SIDE]
        _write_mean(spectra, mid)
        fill(of_side, ZERO)
        fill(of_mid[len(mid) :], ZERO)
        for k in range(len(mid)):
            of_mid[k] = norm(mid[k])
        for channel in range(len(spectra)):
            row = spectra[channel]
            for k in range(len(mid)):
                of_side[k] += norm(row[k] - mid[k])

    def _to_bands(self, powers: Floats1D, bands: Floats1D) -> None:
        bass, sums = self._bass_bins, self._unsmoothed
        wide_powers, wide_bands = powers[bass:], bands[bass:]
        for k in range(bass):
            bands[k] = powers[k]
        for band in range(len(wide_bands)):
            total = ZERO
            for k in range(BAND_BINS):
                total += wide_powers[np.uint64(BAND_BINS * band + k)]
            sums[band + 1] = total
        for band in range(len(wide_bands)):
            wide_bands[band] = sums[band] + sums[band + 1] + sums[band + 1] + sums[band + 2]

    def _write_changes(self, wanted: Floats1D, made: Floats1D, slot: int, changes: Floats1D) -> None:
        """Write each bin's gain less 1, weighted for the overlap."""
        bass, strengths = self._bass_bins, self._strengths[slot]
        for band in range(len(wanted)):
            change = np.sqrt((wanted[band] + TINY) / (made[band] + TINY)) - ONE
            change *= BASS_OVERSHOOT if band < bass else ONE
            change = strengths[band] * min(max(change, LEAST_GAIN - ONE), MOST_GAIN - ONE)
            if band < bass:
                changes[band] = change
            else:
                fill(changes[bass + BAND_BINS * (band - bass) :][:BAND_BINS], change)


@compiled
def make_up_for_loss(factors: Complex1D, frames: FramePair, variation: Floats1D, speed: float) -> None:
    """Raise the bins that vary as noise does by what noise loses, where a second pass would come too late."""
    octaves = abs(math.log(speed)) / math.log(2)
    loss_db = (FAST_LOSS_DB if speed > 1 else SLOW_LOSS_DB) * (1 - math.exp(-octaves / LOSS_OCTAVES))
    most = np.float32(10 ** (loss_db / 20) - 1)
    power, earlier_power = frames.power, frames.earlier_power
    for k in range(len(variation)):
        # A new note is steady from frame to frame some time before its variation has settled.
        change = CHANGE_WEIGHT * abs(power[k] - earlier_power[k]) / (power[k] + earlier_power[k] + TINY)
        noisiness = saturate(
            (min(variation[k], change) - TONE_VARIATION) / (NOISE_VARIATION - TONE_VARIATION)
        )
        factors[k] = scaled(factors[k], ONE + most * noisiness)


@compiled
def _write_mean(spectra: Complex2D, mean: Complex1D) -> None:
    fill(mean, np.complex64(0))
    for channel in range(len(spectra)):
        row, share = spectra[channel], np.float32(1 / len(spectra))
        for k in range(len(mean)):
            mean[k] += scaled(row[k], share)


@compiled
def _log_amplitude(power: Floats1D, peak: int) -> float:
    return 0.5 * math.log(TINY + sum_of(power[max(0, peak - 2) : peak + 3]))
