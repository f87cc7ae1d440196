"""Onsets from blocks of (channels, samples) audio: a curve, its peaks, and the attack at each."""

import numpy as np

from ..dsp.arrays import Audio, silence
from ..plugin.layout import check_format
from . import default
from .attacks import AttackFinder
from .methods import get_method
from .peaks import PeakPicker, Peaks


class OnsetStream:
    def __init__(self, sample_rate, channels, *, method="default", sensitivity=0.5, min_gap_ms=30.0):
        check_format(sample_rate, channels)
        self._rate = sample_rate
        if method == "default":
            self._curve, picking = default.open_curve(sample_rate, channels), default.PICKING
        else:
            self._curve, picking = get_method(method).open_curve(sample_rate, channels), get_method(method).picking
        self._picker = PeakPicker(self._curve.rate_hz, picking)
        self._finder = AttackFinder(sample_rate)
        self.delay_seconds = self._curve.delay_seconds + self._picker.delay_seconds + 0.02
        self._kept = round(self.delay_seconds * sample_rate) + self._finder.before
        self._audio = silence(channels, self._kept)
        self._first = -self._kept
        self._last = -1.0

    def process(self, block: Audio) -> Peaks:
        self._first += self._audio.shape[1] - self._kept
        self._audio = np.concatenate([self._audio[:, -self._kept :], block], axis=1)
        return self._refine(self._picker.process(self._curve.process(block)))

    def flush(self) -> Peaks:
        self._audio = np.concatenate([self._audio, silence(len(self._audio), self._kept)], axis=1)
        parts = [self._refine(self._picker.process(self._curve.flush())), self._refine(self._picker.flush())]
        return Peaks(np.concatenate([p.times for p in parts]), np.concatenate([p.strengths for p in parts]))

    def _refine(self, peaks: Peaks) -> Peaks:
        times, kept = [], []
        for index, time in enumerate(peaks.times):
            rough = round(time * self._rate)
            at = rough - self._first
            offset = self._finder.offset(self._audio[:, at - self._finder.before : at + self._finder.after])
            time = max(0, rough + offset) / self._rate
            if time > self._last + 0.02:
                self._last = time
                times.append(time)
                kept.append(index)
        return Peaks(np.array(times, float), peaks.strengths[kept])
