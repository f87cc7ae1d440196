"""How well each method takes hits out of other sound, and what softening does."""

from collections.abc import Iterator
from functools import partial
from itertools import product
from typing import Any

import numpy as np
from scipy import ndimage, signal

from transientfx.effects import PercussionSoftener, TSSplitter
from transientfx.effects.dsp.arrays import Audio, Floats
from transientfx.hosts import load_preset

from ..bench import Bench
from ..material import RATE
from ..report import Table
from ..scenes import dry_hits, energy_db, held_chord, source_gains_db, spans, ticks
from ..systems import CALF_CUT, System, calf, ours, peer, rows_of

OTHER_SOURCES = ("speech", "singing", "solo", "orchestra", "struck", "bass")  # how their files' names start
CLICKS_BELOW_DB = (6, 18)
BEATS, BEAT_SAMPLES = 10, 17_729  # a prime, so that each beat falls elsewhere among the frames
BED_GAIN = 0.2
SETTINGS: dict[str, dict[str, Any]] = {
    "layered": {},
    "layered, live": {"live": True},
    "phase": {"method": "phase"},
    "phase, fixed threshold": {"method": "phase", "adaptive": False},
    "phase, one resolution": {"method": "phase", "multiresolution": False},
    "iterative": {"method": "iterative"},
}


def transient_part(settings: dict[str, Any], audio: Audio) -> Audio:
    return TSSplitter(**settings).split(audio, RATE)[0]


def treble(audio: Audio) -> Audio:
    """The filter is causal, so it adds no pre-echo of its own."""
    return np.asarray(signal.sosfilt(signal.butter(8, 2800, "high", fs=RATE, output="sos"), audio))


def other_sources(bench: Bench, splitters: dict[str, System]) -> Iterator[Table]:
    drums, others = bench.material.named("drums-"), bench.material.named(*OTHER_SOURCES)
    alone = [bench.material.named(name) for name in OTHER_SOURCES[:3]]

    def measure(extract: System) -> list[float]:
        scores = []
        for kit, other in product(drums, others):
            wanted, rest = kit[:, : other.shape[1]], other[:, : kit.shape[1]]
            scores.append(energy_db(wanted, extract(wanted + rest * (wanted.std() / rest.std())) - wanted))
        taken = [[energy_db(extract(clip), clip) for clip in clips] for clips in alone]
        return [float(np.mean(figures)) for figures in (scores, *taken)]

    if drums and all(alone):
        yield Table(
            "Other sources",
            ("", "drums from other sources, dB", *(f"{name} taken, dB" for name in OTHER_SOURCES[:3])),
            rows_of(splitters, measure),
            "The signal-to-distortion ratio of a kit or hand drums under an equally loud voice or "
            "instrument, and how much of a source that plays alone is taken as transient.",
        )


def machine_music(bench: Bench, splitters: dict[str, System]) -> Table:
    rng, clock_s = np.random.default_rng(bench.seed), np.arange(BEATS * BEAT_SAMPLES) / RATE
    age_s, times_s = clock_s[:BEAT_SAMPLES], clock_s[BEAT_SAMPLES::BEAT_SAMPLES]
    gaps, ends, attacks = (spans(times_s, *span, len(clock_s)) for span in ((0, 25), (-25, 0), (0, 30)))
    chopped = held_chord(len(clock_s), rng) * ~spans(times_s, 0, 125, len(clock_s))
    bed = BED_GAIN * held_chord(len(clock_s), rng)
    kick = np.sin(2 * np.pi * (50 * age_s - 7 * np.expm1(-age_s / 0.035))) * np.exp(-age_s / 0.06)
    hat = 0.02 * treble(rng.standard_normal(BEAT_SAMPLES, np.float32)) * np.exp(-age_s / 0.015)
    kicks, hats, sub = np.tile(kick, BEATS), np.tile(hat, BEATS), 0.5 * np.sin(2 * np.pi * 47 * clock_s)

    def measure(extract: System) -> list[float]:
        def part_of(audio: Floats) -> Floats:
            return np.asarray(extract(audio[None].astype(np.float32))[0])

        boosted = (kicks + part_of(kicks)).reshape(BEATS, -1)[1:, : RATE // 20]
        return [
            *(energy_db(part_of(audio)[gaps], chopped[ends]) for audio in (chopped, chopped + bed)),
            float(np.ptp(20 * np.log10(boosted.std(axis=1)))),
            energy_db(hats[attacks], (part_of(hats + sub) - hats)[attacks]),
        ]

    return Table(
        "Splitting machine-made music",
        (
            "",
            "taken at a cut, dB",
            "taken at a cut over a chord, dB",
            "the same kick differs by, dB",
            "hats from sub bass, dB",
        ),
        rows_of(splitters, measure),
        "The first two are the transient part in the 25 ms after a held chord is cut off, against the "
        "chord: in silence, and over another chord 14 dB lower. The third is the range of levels of one "
        "kick, repeated, with its transient part doubled. The last is the signal-to-distortion ratio of "
        "quiet hi-hats over a loud 47 Hz note.",
    )


def mouth_clicks(bench: Bench) -> Iterator[Table]:
    def measure(voice: Audio) -> list[float]:
        clicks = np.broadcast_to(ticks(voice.shape[1], np.random.default_rng(bench.seed)), voice.shape)
        spans = ndimage.find_objects(ndimage.label(ndimage.maximum_filter1d(clicks[0] != 0, RATE // 50))[0])
        treated, figures = declick(voice), []
        for below_db in CLICKS_BELOW_DB:
            added = clicks * np.abs(voice).max() * np.float32(10 ** (-below_db / 20))
            left = declick(voice + added) - treated
            each_db = [energy_db(left[:, span], added[:, span]) for (span,) in spans]
            figures += [energy_db(left, added), float(np.median(each_db))]
        return [*figures, energy_db(treated - voice, voice)]

    declick = ours(load_preset("mouth-clicks"))
    if voices := bench.material.voices:
        figures = np.array([measure(voice) for voice in voices])
        means_db, most_db = figures[:, :-1].mean(axis=0).reshape(-1, 2), figures[:, -1].max()
        yield Table(
            "Mouth clicks",
            ("", "left of all clicks together, dB", "left of the median click, dB"),
            [
                [f"clicks {below_db} dB under the voice", *left_db]
                for below_db, left_db in zip(CLICKS_BELOW_DB, means_db, strict=True)
            ],
            "Synthetic clicks of 1 to 4 ms are added to speech and singing at random moments, and the preset "
            f"`mouth-clicks` removes them. Without clicks, no voice changes by more than {most_db:.1f} dB.",
        )


def run(bench: Bench) -> Iterator[Table]:
    def measure_split(extract: System) -> list[float]:
        rng, samples, inner = (
            np.random.default_rng(bench.seed),
            bench.size(12, quick=3) * RATE,
            slice(RATE // 2, -RATE // 4),
        )
        hits, times_s = dry_hits(samples, rng)
        held, wavering = (extract((hits + held_chord(samples, rng, cents))[None])[0] for cents in (0, 30))
        real = [
            energy_db(song.drums, extract(song.drums + song.band) - song.drums)
            for song in bench.material.songs
        ]
        before, attacks = spans(times_s, -50, -2, samples), spans(times_s, 0, 20, samples)
        return [
            *(energy_db(hits[inner], (part - hits)[inner]) for part in (held, wavering)),
            energy_db(held[before], hits[attacks]),
            energy_db(treble(held)[before], treble(hits)[attacks]),
            float(np.mean(real)),
        ]

    def measure_softening(soften: System) -> list[float]:
        figures = []
        for song in bench.material.songs:
            mix, samples = song.drums + song.band, song.drums.shape[1]
            output, calm = soften(mix), ~spans(song.hit_times_s, -30, 100, samples)
            gains_db = source_gains_db(
                output, [song.drums, song.band], spans(song.hit_times_s, -5, 15, samples)
            )
            figures.append([*gains_db, energy_db((output - mix)[:, calm], mix[:, calm])])
        return list(np.mean(figures, axis=0))

    hpss = peer(bench, "librosa_hpss")
    splitters: dict[str, System] = {
        name: partial(transient_part, settings) for name, settings in SETTINGS.items()
    }
    yield Table(
        "Splitting",
        (
            "",
            "hits from a held chord, dB",
            "from a vibrato chord, dB",
            "pre-echo, dB",
            "pre-echo above 2.8 kHz, dB",
            "drums from mixes, dB",
        ),
        rows_of(splitters | {"librosa HPSS": hpss}, measure_split),
        "Signal-to-distortion ratios of the transient part against the true hits or drums. Pre-echo is "
        "its energy from 50 to 2 ms before the hits over the held chord, against that of their first 20 "
        "ms.",
    )
    yield from other_sources(
        bench, {name: splitters[name] for name in ("layered", "layered, live")} | {"librosa HPSS": hpss}
    )
    yield machine_music(bench, splitters | {"librosa HPSS": hpss})
    yield from mouth_clicks(bench)
    softeners: dict[str, System] = {
        **{f"amount={amount}": ours(PercussionSoftener(amount=amount)) for amount in (0.5, 1)},
        "amount=1, live": ours(PercussionSoftener(amount=1, live=True)),
        "librosa HPSS": lambda audio: audio - hpss(audio),
        "Calf Transient Designer": calf(attack_boost=2 * CALF_CUT),
    }
    yield Table(
        "Softening",
        ("", "drum attacks, dB", "the band at the hits, dB", "change between hits, dB"),
        rows_of(softeners, measure_softening),
        "On drums with their band, measured as for shaping.",
    )
