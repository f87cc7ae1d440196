"""What each shaper does to drum attacks, to what should stay as it is, and to repeated samples and cuts."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from transientfx.effects import TransientShaper
from transientfx.effects.dsp.arrays import Audio

from ..bench import Bench
from ..material import RATE
from ..report import Table
from ..scenes import SCENE_RMS, energy_db, held_chord, source_gains_db, spans
from ..systems import CALF_BOOST, System, calf, ours, rows_of

SETTINGS: dict[str, dict[str, Any]] = {
    "predictive": {},
    "predictive, live": {"live": True},
    "envelope": {"method": "envelope"},
    "subband, six bands": {"method": "subband"},
    "subband, weighted by band": {"method": "subband", "weighting": "band"},
    "subband, one band": {"method": "subband", "subbands": 1},
    "subband, every bin": {"method": "subband", "subbands": 0},
    "subband, fixed threshold": {"method": "subband", "threshold": "fixed", "subbands": 1},
}
BEAT = 19_687  # about 134 BPM, and a prime, so that each repeat falls elsewhere among the frames
REPEATS = 14
HIT_SPANS_MS = ((0, 20), (20, 50), (50, 100), (100, 200))
TAIL_SPAN_MS = (300, 400)
CALF_RELEASE = -0.78  # moves tails about as far as our -12 dB


def run(bench: Bench) -> Iterator[Table]:
    yield _attacks(bench)
    yield _machine_music(bench)


def _attacks(bench: Bench) -> Table:
    def measure(boost: System) -> list[float]:
        rng, figures = np.random.default_rng(bench.seed), []
        for song in bench.material.songs:
            samples, drums = song.drums.shape[1], song.drums * np.float32(SCENE_RMS / song.drums.std())
            chord = np.tile(held_chord(samples, rng), (2, 1))
            mix, times_s = drums + chord, song.hit_times_s
            output, calm = boost(mix), ~spans(np.r_[0, times_s], -30, 100, samples)
            gains_db = source_gains_db(output, [drums, chord], spans(times_s[times_s > 0.5], -5, 15, samples))
            figures.append([*gains_db, energy_db((output - mix)[:, calm], mix[:, calm])])
        wavering, inner = np.tile(held_chord(6 * RATE, rng, 30), (2, 1)), np.s_[:, RATE:-RATE]
        return [*np.mean(figures, axis=0), energy_db((boost(wavering) - wavering)[inner], wavering[inner])]

    systems: dict[str, System] = {
        name: ours(TransientShaper(attack_db=6, **more)) for name, more in SETTINGS.items()
    }
    return Table(
        "Shaping",
        (
            "",
            "drum attacks, dB",
            "held chord at the hits, dB",
            "change between hits, dB",
            "change to vibrato, dB",
        ),
        rows_of(systems | {"Calf Transient Designer": calf(attack_boost=CALF_BOOST)}, measure),
        "At `attack_db=6`, on drums over an equally loud synthetic chord. Gains are fitted by least "
        "squares from 5 ms before each hit to 15 ms after. Changes are energies against the input; "
        "between hits means from 100 ms after one to 30 ms before the next.",
    )


def _machine_music(bench: Bench) -> Table:
    rng, clock_s = np.random.default_rng(bench.seed), np.arange(BEAT) / RATE
    sweep = rng.uniform(5, 9) * (1 - np.exp(-clock_s / 0.04))
    kick = np.sin(2 * np.pi * (50 * clock_s + sweep)) * np.exp(-clock_s / 0.15)
    snare = (np.sin(2 * np.pi * 190 * clock_s) + rng.uniform(-1, 1, BEAT)) * np.exp(-clock_s / 0.05) / 2
    pluck = sum(
        np.sin(2 * np.pi * 110 * k * clock_s) / k * np.exp(-clock_s * (3 + k / 2)) for k in range(1, 12)
    )
    hits = [np.tile(0.4 * hit, (2, 1)) for hit in (kick, snare)] + _clips_in(bench, "hits")
    notes = [np.tile(0.2 * pluck, (2, 1)), *_clips_in(bench, "notes")]
    chord = np.tile(held_chord(REPEATS * BEAT, rng), (2, 1))
    cuts_s = np.arange(2, REPEATS) * BEAT / RATE
    chopped = chord * ~spans(cuts_s, 0, 125, chord.shape[1])
    gaps, ends = (spans(cuts_s, *span, chord.shape[1]) for span in ((0, 25), (-25, 0)))

    def measure(shape: System) -> list[float]:
        boost, dry = shape(True), shape(False)
        hit_spread_db = max(
            np.ptp(_repeat_gains_db(boost, hit, HIT_SPANS_MS)[:, 2:], axis=1).max() for hit in hits
        )
        tails_db = np.concatenate([_repeat_gains_db(dry, note, [TAIL_SPAN_MS]) for note in notes])
        left_db = energy_db(boost(chopped)[:, gaps], chopped[:, ends])
        return list(np.round([hit_spread_db, tails_db.mean(), np.ptp(tails_db, axis=1).max(), left_db], 2))

    def shaper(name: str) -> System:
        boost, dry = (
            TransientShaper(attack_db=6, **SETTINGS[name]),
            TransientShaper(sustain_db=-12, **SETTINGS[name]),
        )
        return lambda boosts: ours(boost if boosts else dry)

    def calf_shaper(boosts: bool) -> System:
        return calf(attack_boost=CALF_BOOST) if boosts else calf(release_boost=CALF_RELEASE)

    systems = {
        name: shaper(name) for name in ("predictive", "predictive, live", "envelope", "subband, six bands")
    }
    return Table(
        "Shaping drum machines and chops",
        ("", "the same hit differs by, dB", "tails, dB", "the same tail differs by, dB", "left in a cut, dB"),
        rows_of(systems | {"Calf Transient Designer": calf_shaper}, measure),
        f"{len(hits)} drum samples at `attack_db=6` and {len(notes)} notes at `sustain_db=-12`, each played "
        f"{REPEATS} times. A difference is the widest range of gains of any sample: for hits in four spans "
        f"of the first 200 ms, and for tails from {TAIL_SPAN_MS[0]} to {TAIL_SPAN_MS[1]} ms. The cuts are "
        "gaps in a held chord at `attack_db=6`, and their first 25 ms are set against the chord.",
    )


def _clips_in(bench: Bench, folder: str) -> list[Audio]:
    return [clip for name, clip in bench.material.clips.items() if folder in name.split("/")[:-1]]


def _repeat_gains_db(
    effect: System, sample: Audio, spans_ms: Sequence[tuple[int, int]]
) -> NDArray[np.float64]:
    """Return (spans, repeats) for the spans that are within 20 dB of the loudest."""
    once = np.pad(sample, ((0, 0), (0, BEAT)))[:, :BEAT] * np.minimum(
        1, np.arange(BEAT)[::-1] / (RATE // 100)
    )
    line = np.pad(np.tile(once, REPEATS), ((0, 0), (BEAT, BEAT))).astype(np.float32)
    repeats = effect(line).reshape(2, -1, BEAT)[:, 1:-1].swapaxes(0, 1)
    parts = [slice(RATE * first // 1000, RATE * last // 1000) for first, last in spans_ms]
    heard = [part for part in parts if once[:, part].std() > max(once[:, p].std() for p in parts) / 10]
    gains_db = [[energy_db(repeat[:, part], once[:, part]) for repeat in repeats] for part in heard]
    return np.reshape(gains_db, (-1, REPEATS))
