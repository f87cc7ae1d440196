"""What each stretcher and pitch shifter does to a voice."""

from collections.abc import Iterator

import numpy as np
import soxr
from numpy.typing import NDArray
from scipy import fft, ndimage

from transientfx.effects import TransientAwarePitchShift, TransientAwareTimeStretch
from transientfx.effects.dsp.arrays import Audio, Floats
from transientfx.effects.dsp.stft import hann

from ..bench import Bench
from ..material import RATE
from ..report import Table
from ..scenes import sung_vowels
from ..systems import System, peer, rows_of

Doubles = NDArray[np.float64]
FRAME, BAND_FRAME, STEP = 2048, 1024, 512
PERIODS = np.arange(RATE // 800, RATE // 70)
VOICED_CORRELATION = 0.85
NOISY_CORRELATION, BUZZ_CORRELATION = 0.3, 0.5
BAND_EDGES = np.unique(np.rint(np.geomspace(100, 8000, 20) * BAND_FRAME / RATE).astype(int))
RANGE_DB = 45
SEMITONES = 7


def powers(audio: Floats, centres: Doubles, size: int) -> Doubles:
    """Return the power spectrum around each centre, with room for an autocorrelation."""
    places = np.rint(centres).astype(int)[:, None] + np.arange(size) - size // 2
    return np.asarray(np.abs(fft.rfft(audio.take(places, mode="clip") * hann(size), 2 * size)) ** 2, float)


def correlations(power: Doubles, low_hz: float, high_hz: float) -> Doubles:
    """Return a band's autocorrelation at each of `PERIODS`, without the window's own decay."""
    hz = fft.rfftfreq(2 * FRAME, 1 / RATE)
    curves = fft.irfft(power * ((low_hz < hz) & (hz < high_hz)) + 1e-20)
    decay = fft.irfft(np.abs(fft.rfft(hann(FRAME), 2 * FRAME)) ** 2)
    return np.asarray(curves[:, PERIODS] / curves[:, :1] * (decay[0] / decay[PERIODS]))


def peaks_near(curves: Doubles, periods: Doubles) -> tuple[Doubles, Doubles]:
    """Return the period and the height of each curve's peak within 6% of `periods`."""
    near = np.where(np.abs(PERIODS / periods[:, None] - 1) < 0.06, curves, -1)
    best = near.argmax(axis=1).clip(1, len(PERIODS) - 2)
    below, top, above = (curves[np.arange(len(curves)), best + side] for side in (-1, 0, 1))
    return PERIODS[best] + ((above - below) / (4 * top - 2 * below - 2 * above + 1e-12)).clip(-1, 1), top


def band_powers(audio: Floats, centres: Doubles) -> Doubles:
    return np.add.reduceat(powers(audio, centres, BAND_FRAME), 2 * BAND_EDGES, axis=1)[:, :-1] + 1e-12


class Voice:
    """A clip's frames, and errors against them. In each output, its moments lie `slowing` times as late."""

    def __init__(self, clip: Audio) -> None:
        self.audio = clip[:1]
        self._centres = np.arange(2 * FRAME, clip.shape[1] - 2 * FRAME, STEP, dtype=float)
        power = powers(clip[0], self._centres, FRAME)
        curves = correlations(power, 50, 1500)
        is_loud = power.sum(axis=1) > power.sum(axis=1).max() / 1000
        is_voiced = ndimage.binary_erosion(is_loud & (curves.max(axis=1) > VOICED_CORRELATION))
        self._voiced = self._centres[is_voiced]
        # Shorter periods are favoured, or a multiple of the period would do as well.
        rough = PERIODS[(curves - 0.05 * np.log2(PERIODS)).argmax(axis=1)]
        self._periods = peaks_near(curves, rough)[0][is_voiced]
        self._noisy = self._centres[is_loud & (self._repetition(clip[0], self._centres) < NOISY_CORRELATION)]

    def clarity_gain_db(self, output: Floats, slowing: float) -> float:
        return self._clarity_db(output, slowing) - self._clarity_db(self.audio[0], 1)

    def pitch_error_cents(self, output: Floats, slowing: float) -> float:
        curves = correlations(powers(output, self._voiced * slowing, FRAME), 50, 1500)
        return float(np.mean(1200 * np.abs(np.log2(peaks_near(curves, self._periods)[0] / self._periods))))

    def buzzing(self, output: Floats, slowing: float) -> list[bool]:
        return list(self._repetition(output, self._noisy * slowing) > BUZZ_CORRELATION)

    def band_error_db(self, output: Floats, slowing: float) -> float:
        wanted = 10 * np.log10(band_powers(self.audio[0], self._centres))
        made = 10 * np.log10(band_powers(output, self._centres * slowing))
        return float(np.abs(made - wanted)[wanted > wanted.max() - RANGE_DB].mean())

    def formant_error_db(self, output: Floats) -> float:
        wanted, made = (
            ndimage.uniform_filter1d(band_powers(audio, self._voiced), 3)[:, 5:]
            for audio in (self.audio[0], output)
        )
        return float(np.std(10 * np.log10(np.abs(made / wanted)), axis=1).mean())

    def _clarity_db(self, audio: Floats, slowing: float) -> float:
        curves = correlations(powers(audio, self._voiced * slowing, FRAME), 1000, 4000)
        harmonic = peaks_near(curves, self._periods)[1].clip(0.05, 0.995)
        return float(np.mean(10 * np.log10(harmonic / (1 - harmonic))))

    def _repetition(self, audio: Floats, centres: Doubles) -> Doubles:
        power = powers(audio, centres, FRAME)
        whitened = power / (ndimage.gaussian_filter1d(power, 30, axis=1) + 1e-20)
        return np.asarray(correlations(whitened, 1500, 7500).max(axis=1, initial=0))


def our_change(audio: Audio, factor: float = 1, semitones: float = 0, formants: bool = False) -> Audio:
    if semitones:
        return TransientAwarePitchShift(semitones=semitones, preserve_formants=formants)(audio, RATE)
    return TransientAwareTimeStretch(stretch_factor=factor)(audio, RATE)


def run(bench: Bench) -> Iterator[Table]:
    clips = bench.material.voices or [sung_vowels(bench.size(6, quick=2), np.random.default_rng(bench.seed))]
    voices, ratio = list(map(Voice, clips)), 2 ** (SEMITONES / 12)

    def measure(change: System) -> list[float]:
        rows, buzzing = [], []
        for voice in voices:
            half, quarter = (change(voice.audio, factor=factor)[0] for factor in (0.5, 0.25))
            higher, same_size = (
                change(voice.audio, factor=1, semitones=SEMITONES, formants=kept)[0] for kept in (False, True)
            )
            buzzing += voice.buzzing(quarter, 4)
            rows.append(
                [
                    voice.clarity_gain_db(half, 2),
                    voice.clarity_gain_db(soxr.resample(higher, RATE, RATE * ratio), ratio),
                    voice.pitch_error_cents(half, 2),
                    voice.band_error_db(half, 2),
                    voice.formant_error_db(same_size),
                ]
            )
        return [*np.mean(rows, axis=0), 100 * float(np.mean(buzzing or [False]))]

    yield Table(
        "Voices",
        (
            "",
            "gain in clarity, dB",
            f"the same at +{SEMITONES} semitones, dB",
            "pitch error, cents",
            "band error, dB",
            "formant error, dB",
            "buzz, %",
        ),
        rows_of({"transientfx": our_change, "Rubber Band R3": peer(bench, "rubber_band")}, measure),
        f"Means over {len(voices)} voices, at half speed unless stated. Clarity is the gain in the ratio of "
        "harmonics to noise from 1 to 4 kHz; higher is better, as a slower voice glides less in each frame. "
        "Band error is that of third-octave levels over 23 ms. Formant error is how unevenly those levels "
        f"change at +{SEMITONES} semitones with formants kept. Buzz is the share of noisy frames that turn "
        "periodic at quarter speed.",
    )
