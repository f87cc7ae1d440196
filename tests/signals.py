"""Synthetic test audio, as float32, and measures of audio."""

import numpy as np
from scipy import ndimage, signal

RATE = 44100
FORMANT_HZ = 1200


def noise(seconds, rate=RATE, channels=2, seed=0, level=0.1):
    rng = np.random.default_rng(seed)
    return (level * rng.standard_normal((channels, round(seconds * rate)))).astype(np.float32)


def tone(frequency_hz, seconds, rate=RATE, level=0.2):
    return (level * np.sin(2 * np.pi * frequency_hz * np.arange(round(seconds * rate)) / rate)).astype(
        np.float32
    )


def hits(times, seconds, rate=RATE, seed=0, level=0.4):
    """Return mono drum-like hits that start exactly at `times`."""
    rng = np.random.default_rng(seed)
    audio = np.zeros(round(seconds * rate), np.float32)
    clock = np.arange(round(0.15 * rate)) / rate
    for time in times:
        body = np.sin(2 * np.pi * rng.uniform(120, 300) * clock) * np.exp(-clock / 0.025)
        snap = rng.uniform(-1, 1, len(clock)) * np.exp(-clock / 0.01)
        place = audio[round(time * rate) :][: len(clock)]
        place += (level * (0.5 * body + 0.8 * snap))[: len(place)]
    return audio


def music(seconds=1.0, rate=RATE, channels=2):
    """Return (channels, samples) of hits every quarter second over a held chord."""
    chord = sum(tone(frequency_hz, seconds, rate, 0.04) for frequency_hz in (110, 277, 330, 660))
    times = np.arange(0.1, seconds, 0.25)
    return np.stack([chord + hits(times, seconds, rate, seed=channel) for channel in range(channels)])


def error_db(actual, expected):
    """Return the energy of the difference, relative to that of `expected`."""
    assert actual.shape == expected.shape
    difference = np.sum(np.square(actual - expected, dtype=float))
    return 10 * np.log10(max(difference, 1e-300) / np.sum(np.square(expected, dtype=float)))


def streamed(effect, audio, rate, block_samples):
    """Return the output of `reset=False` calls on (channels, samples) audio, and the flush."""
    effect.reset()
    effect(np.zeros((len(audio), 100), np.float32), rate)  # settles the layout of tiny blocks
    effect.reset()
    starts = range(0, audio.shape[1], block_samples)
    blocks = [effect(audio[:, start : start + block_samples], rate, reset=False) for start in starts]
    return np.concatenate([*blocks, effect.flush()], axis=1)


def chord(seconds, rate=RATE, vibrato_cents=0):
    """Return a held mono chord with a few harmonics on each note."""
    clock = np.arange(round(seconds * rate)) / rate
    clock = np.cumsum(2 ** (vibrato_cents / 1200 * np.sin(2 * np.pi * 5 * clock))) / rate
    partials = [(note * k, 0.03 / k) for note in (98, 247, 349) for k in range(1, 6)]
    return sum(level * np.sin(2 * np.pi * hz * clock + hz) for hz, level in partials).astype(np.float32)


def vowel(pitches_hz):
    """Return a mono voice with one formant, at a pitch for each sample."""
    cycles = np.cumsum(pitches_hz) / RATE
    levels = [0.05 / np.hypot(1, (k * pitches_hz - FORMANT_HZ) / 200) for k in range(1, 25)]
    return sum(level * np.sin(2 * np.pi * k * cycles) for k, level in enumerate(levels, 1)).astype(np.float32)


def formant_hz(audio):
    """Return the centre of the strongest part of the spectrum."""
    weights = np.abs(np.fft.rfft(audio * np.hanning(len(audio)), 8 * len(audio))) ** 4
    return np.average(np.fft.rfftfreq(8 * len(audio), 1 / RATE), weights=weights)


def after(times, from_ms, to_ms, samples, rate=RATE):
    """Return a mask of the samples from `from_ms` to `to_ms` after each time."""
    since_ms = 1000 * (np.arange(samples) / rate - np.array(times)[:, None])
    return ((since_ms >= from_ms) & (since_ms < to_ms)).any(axis=0)


def gains_db(output, sources, where):
    """Return the gain of each source in `output`, by least squares."""
    basis = np.stack([source[where] for source in sources], axis=1).astype(float)
    return 20 * np.log10(np.abs(np.linalg.lstsq(basis, output[where])[0]))


def level_db(audio):
    return 10 * np.log10(np.mean(np.square(audio, dtype=float)) + 1e-30)


def ticks(times, seconds):
    clock = np.arange(RATE // 50) / RATE
    tick = 0.5 * np.random.default_rng(0).uniform(-1, 1, len(clock)) * np.exp(-clock / 0.003)
    audio = np.zeros(round(seconds * RATE), np.float32)
    for time in times:
        place = audio[round(time * RATE) :][: len(tick)]
        place += tick[: len(place)]
    return audio


def strokes(audio):
    """Return the time and height of everything that sounds like a stroke, however faint."""
    envelope = np.sqrt(ndimage.uniform_filter1d(np.pad(audio, 200).astype(float) ** 2, 88).clip(0))
    places, _ = signal.find_peaks(envelope, prominence=0.08 * envelope.max(), distance=RATE // 200)
    return (places - 200) / RATE, envelope[places]


def frequency_of(audio):
    inner = audio[RATE // 4 : -RATE // 4]
    spectrum = np.abs(np.fft.rfft(inner * np.hanning(len(inner)), 1 << 21))
    return spectrum.argmax() * RATE / (1 << 21)
