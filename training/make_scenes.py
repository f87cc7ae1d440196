"""Render random music, and save its band measures with the onsets that can be heard in it.

python training/make_scenes.py OUT_DIR FIRST_SEED SHARDS
"""

import sys
from pathlib import Path

import instruments
import numpy as np
import parts
from instruments import RATE
from parts import SAMPLES, SECONDS, Score, log_uniform
from scipy import fft, ndimage, signal

from transientfx.effects.detection.cues import FRAME_RATE_HZ, BandMeter

CLIP_SECONDS = 5
CLIP_FRAMES = CLIP_SECONDS * FRAME_RATE_HZ
ENSEMBLES_PER_SHARD = 40
MIXES_PER_ENSEMBLE = 4  # playing costs more than mixing, so each set of parts is used several times


def measure(audio):
    meter = BandMeter(RATE)
    padded = np.pad(audio.astype(np.float32), meter.frame_size // 2)
    frames = np.lib.stride_tricks.sliding_window_view(padded, meter.frame_size)[:: meter.hop]
    return np.concatenate([meter.measure(frames[first : first + 64, None]) for first in range(0, len(frames), 64)])


def draw_ensemble(rng):
    """Return parts, each with its usual level in dB."""
    score = Score.draw(rng)
    chordal = [instruments.PIANOS, instruments.GUITARS, instruments.GUITARS, instruments.STRUCK]
    melodic = [instruments.BOWED, instruments.BOWED, instruments.WINDS, instruments.WINDS, instruments.VOICES]
    players = [
        (0.8, 0, lambda: parts.drums(rng, score, parts.KICKS, [2, 3, 4, 4, 8])),
        (0.8, 0, lambda: parts.drums(rng, score, parts.SNARES, [1, 3, 4, 8, 8])),
        (0.8, -12, lambda: parts.drums(rng, score, parts.HATS, [1, 2, 2, 4])),
        (0.2, -9, lambda: parts.drums(rng, score, parts.CYMBALS, [8, 16])),
        (0.5, -6, lambda: parts.drums(rng, score, parts.HAND_DRUMS + parts.TOMS, [1, 1, 2, 3, 4])),
        (0.8, -2, lambda: parts.plucked(rng, score, instruments.BASSES)),
        (1.0, -2, lambda: parts.plucked(rng, score, chordal[rng.integers(4)])),
        (0.5, -4, lambda: parts.plucked(rng, score, chordal[rng.integers(3)])),
        (0.9, -2, lambda: parts.line(rng, score, melodic[rng.integers(5)])),
        (0.6, 0, lambda: parts.singer(rng, score)),
        (0.6, -7, lambda: parts.held_chords(rng, score, endless=rng.random() < 0.3)),
    ]
    ensemble = {}
    for role, (chance, level_db, perform) in enumerate(players):
        if rng.random() < chance and (part := perform()).onsets:
            loud = np.quantile(np.square(part.audio).reshape(-1, RATE // 10).mean(1), 0.95)
            part.audio *= 10 ** (level_db / 20) / np.sqrt(loud + 1e-6)
            ensemble[role] = part, measure(part.audio)[:, 0] ** 2
    return ensemble


def choose_roles(rng, roles):
    """Pick a band, a few players, a soloist or the drums."""
    chances = {
        "band": [0.85] * 11,
        "few": [0.15] * 5 + [0.5] * 6,
        "drums": [0.9] * 5 + [0] * 6,
        "solo": [0] * 11,
    }[rng.choice(["band", "few", "drums", "solo"], p=[0.42, 0.2, 0.08, 0.3])]
    weights = np.array([0.2, 0.3, 0.3, 0.3, 1, 0.3, 3, 2, 4, 1.5, 2])[roles]
    return [r for r in roles if rng.random() < chances[r]] or [rng.choice(roles, p=weights / weights.sum())]


def coloured_noise(rng):
    noise = signal.lfilter([1, -rng.uniform(0, 0.9)], [1, -rng.choice([0.5, 0.9, 0.99, 0.997])], rng.standard_normal(SAMPLES, np.float32))
    return noise / noise.std()


def reverberate(rng, audio):
    decay_seconds = log_uniform(rng, 0.2, 2.5)
    t = np.arange(int(min(decay_seconds, 1.5) * RATE), dtype=np.float32) / RATE
    noise = rng.standard_normal(len(t), np.float32)
    dark = signal.lfilter([0.3], [1, -0.85], noise)
    response = (dark + 0.5 * noise * np.exp(-5 * t / decay_seconds)) * np.exp(-6.9 * t / decay_seconds)
    response *= np.clip(t / rng.uniform(0.005, 0.04) - 0.2, 0, 1)
    response[rng.integers(100, 1500, 5)] += rng.normal(0, 0.15, 5) * np.linalg.norm(response)
    response *= 10 ** (rng.uniform(-24, 1) / 20) / np.linalg.norm(response)
    response[0] = 1
    size = fft.next_fast_len(len(audio) + len(t), real=True)
    return fft.irfft(fft.rfft(audio, size) * fft.rfft(response.astype(np.float32), size), size)[: len(audio)]


def compress(rng, audio):
    block = RATE // 500
    level = np.abs(audio[: len(audio) // block * block]).reshape(-1, block).max(1)
    smoothing = np.exp(-block / RATE / log_uniform(rng, 0.01, 0.15))
    level = signal.lfilter([1 - smoothing], [1, -smoothing], ndimage.maximum_filter1d(level, 8))
    gain = np.maximum(level / (level.max() * rng.uniform(0.1, 0.6)), 1) ** -rng.uniform(0.4, 0.9)
    return audio * np.interp(np.arange(len(audio)) / block, np.arange(len(gain)), gain)


def prominence_db(time, own, mix):
    """Return how far a part's new note stands above what sounded before, in its best bands."""
    frame = round(time * FRAME_RATE_HZ)
    after = own[frame : frame + 6].max(0)
    before = mix[max(0, frame - 5) : max(1, frame - 2)].mean(0)
    others = np.maximum(mix[frame : frame + 6] - own[frame : frame + 6], 0).mean(0)
    ratios = after / (np.maximum(before, others) + 1e-6 * mix.max())
    return 10 * np.log10(np.sort(ratios)[-6:].mean() + 1e-9)


def mix_clip(rng, ensemble):
    """Return a clip's audio, and a row for each note: time, prominence in dB, role."""
    roles = choose_roles(rng, list(ensemble))
    gains = {role: np.float32(10 ** (rng.normal(0, 4.5) / 20)) for role in roles}
    audio = sum(gain * ensemble[role][0].audio for role, gain in gains.items())
    power = sum(gain**2 * ensemble[role][1] for role, gain in gains.items())
    notes = []
    for role, gain in gains.items():
        part, own = ensemble[role][0], ensemble[role][1] * gain**2
        notes += [(time, prominence_db(time, own, power), role) for time in part.onsets]
        notes += [(time, np.nan, role) for time in part.doubtful]
    notes = np.array(notes)

    if rng.random() < 0.8:
        audio = reverberate(rng, audio)
    if rng.random() < 0.4:
        audio = compress(rng, audio)
    audio = audio / np.abs(audio).max()
    if rng.random() < 0.2:
        audio = np.tanh(audio * rng.uniform(1, 4))
    if rng.random() < 0.75:
        audio = audio + coloured_noise(rng) * audio.std() * 10 ** (rng.uniform(-65, -18) / 20)
    if rng.random() < 0.02:
        audio, notes = coloured_noise(rng), notes[:0]

    # Files begin in silence, exactly on a note, or in the middle of a sound, and end anywhere.
    start = rng.choice([0, rng.uniform(0.5, SECONDS - CLIP_SECONDS)], p=[0.25, 0.75])
    early = notes[notes[:, 0] < SECONDS - CLIP_SECONDS, 0]
    if len(early) and rng.random() < 0.25:
        start = rng.choice([early.min(), rng.choice(early)]) - rng.choice([0, 0.005])
    length = CLIP_SECONDS - rng.uniform(0.05, 0.3)
    clip = np.zeros(CLIP_SECONDS * RATE, np.float32)
    clip[: int(length * RATE)] = audio[int(start * RATE) :][: int(length * RATE)]
    notes[:, 0] -= start
    return clip, notes[(notes[:, 0] > -0.05) & (notes[:, 0] < length - 0.005)]


def write_shard(path, rng):
    bands, notes = [], []
    for _ in range(ENSEMBLES_PER_SHARD):
        ensemble = draw_ensemble(rng)
        for _ in range(MIXES_PER_ENSEMBLE):
            audio, clip_notes = mix_clip(rng, ensemble)
            notes.append(np.c_[np.full(len(clip_notes), len(bands)), clip_notes])
            bands.append(np.log(measure(audio)[:CLIP_FRAMES] + 1e-20).astype(np.float16))
    np.savez(path, log_bands=np.stack(bands), notes=np.concatenate(notes))


if __name__ == "__main__":
    folder, first_seed, shards = Path(sys.argv[1]), int(sys.argv[2]), int(sys.argv[3])
    folder.mkdir(parents=True, exist_ok=True)
    for seed in range(first_seed, first_seed + shards):
        write_shard(folder / f"{seed:04}.npz", np.random.default_rng(seed))
        print(seed, flush=True)
