"""How near a song with a wrong EQ, width and punch comes to its reference."""

import sys
from collections.abc import Iterator

import numpy as np
import soundfile
from numpy.typing import NDArray
from pedalboard import HighShelfFilter, LowShelfFilter, PeakFilter, Pedalboard
from scipy import signal

from transientfx.effects.dsp.arrays import Audio

from ..bench import Bench
from ..material import RATE
from ..processes import Command, output_of
from ..report import Table
from ..scenes import source_gains_db, spans

THIRDS_HZ = 1000 * 2.0 ** (np.arange(-14, 13) / 3)
# Each program takes songs, references and outputs in threes, and prints the processor time of the last.
PROGRAM = """
import sys, time
{imports}
for song, reference, out in zip(*[iter(sys.argv[1:])] * 3):
    started = time.process_time()
    {call}
print(time.process_time() - started)
"""
MATCHERING = PROGRAM.format(
    imports="import matchering as m", call="m.process(song, reference, [m.pcm24(out)])"
)
OURS = PROGRAM.format(
    imports="from transientfx.hosts import render", call="render(song, out, reference=reference, force=True)"
)
SOFTENING_DB = -6


def thirds_db(audio: Audio) -> NDArray[np.float64]:
    """Return the levels of the mid, and of the side, in third octaves."""
    hz, power = signal.welch(np.stack([audio[0] + audio[1], audio[0] - audio[1]]), RATE, nperseg=16384)
    bands = np.abs(np.log2((hz[:, None] + 1e-9) / THIRDS_HZ)) < 1 / 6
    return np.asarray(10 * np.log10(power @ bands + 1e-20))


def distances_db(audio: Audio, reference: Audio) -> tuple[float, float]:
    mid_db, side_db = thirds_db(audio) - thirds_db(reference)
    return float(mid_db.std()), float(np.sqrt(np.mean((side_db - mid_db.mean()) ** 2)))


def with_wrong_eq(audio: Audio, rng: np.random.Generator) -> Audio:
    def between(low: float, high: float) -> float:
        return float(low * (high / low) ** rng.random())

    gains_db = rng.choice([-1, 1], 4) * rng.uniform(3, 8, 4)
    filters = [
        LowShelfFilter(between(60, 300), gains_db[0]),
        PeakFilter(between(150, 1000), gains_db[1], between(0.5, 2.5)),
        PeakFilter(between(1000, 7000), gains_db[2], between(0.5, 2.5)),
        HighShelfFilter(between(3000, 10000), gains_db[3]),
    ]
    left, right = Pedalboard(filters)(audio, RATE)
    mid, side = left + right, between(0.5, 1.6) * (left - right)
    return np.stack([mid + side, mid - side])


def matchers(bench: Bench) -> dict[str, Command]:
    programs: dict[str, Command] = {"transientfx": [sys.executable, "-c", OURS]}
    if python := bench.peers.python_with("matchering"):
        programs["matchering"] = [python, "-c", MATCHERING]
    return programs


def run(bench: Bench) -> Iterator[Table]:
    rng, songs = np.random.default_rng(bench.seed), bench.material.songs
    wide = [clip for clip in bench.material.music if np.std(clip[0] - clip[1]) > clip.std() / 30]
    pairs = [(with_wrong_eq(clip, rng), clip) for clip in wide for _ in range(bench.size(3, quick=1))]
    attacks = [spans(song.hit_times_s, -5, 20, song.drums.shape[1]) for song in songs]
    softened = [
        (song.band + song.drums * _gains(attack), _at_peak(song.band + song.drums, 0.5))
        for song, attack in zip(songs, attacks, strict=True)
    ]

    def figures(outputs: list[Audio]) -> list[float]:
        tone_db, side_db = np.transpose(
            [distances_db(out, clip) for out, (_, clip) in zip(outputs, pairs, strict=False)]
        )
        attacks_db = [
            source_gains_db(out, [song.drums, song.band], attack)[0]
            - source_gains_db(out, [song.drums, song.band], ~attack)[1]
            for out, song, attack in zip(outputs[len(pairs) :], songs, attacks, strict=True)
        ]
        return [tone_db.mean(), tone_db.max(), side_db.mean(), float(np.mean(attacks_db))]

    cases = [*pairs, *softened]
    rows: list[list[str | float]] = [["before", *figures([song for song, _ in cases])]]
    rows += [[name, *figures(_outputs(bench, program, cases))] for name, program in matchers(bench).items()]
    yield Table(
        "Matching a reference",
        ("", "tone, dB", "worst tone, dB", "side, dB", "softened attacks, dB"),
        rows,
        "Each stereo clip is the reference for copies of itself that have another width, and two shelves and "
        "two bells of 3 to 8 dB. Distances are RMS in third octaves from 40 Hz to 16 kHz. For attacks, the "
        f"first 20 ms of each drum hit are turned down {-SOFTENING_DB} dB in a mix, whose original is the "
        "reference.",
    )


def _gains(is_attack: NDArray[np.bool_]) -> NDArray[np.float32]:
    ramp = np.hanning(RATE // 200)
    return np.convolve(np.where(is_attack, 10 ** (SOFTENING_DB / 20), 1), ramp / ramp.sum(), "same").astype(
        "f"
    )


def _at_peak(audio: Audio, peak: float) -> Audio:
    return np.asarray(audio * (peak / np.abs(audio).max()))


def _outputs(bench: Bench, program: Command, cases: list[tuple[Audio, Audio]]) -> list[Audio]:
    with bench.folder() as folder:
        paths = [
            folder / f"{number}-{role}.wav" for number in range(len(cases)) for role in ("song", "ref", "out")
        ]
        for (song, reference), song_path, reference_path in zip(cases, paths[::3], paths[1::3], strict=True):
            soundfile.write(song_path, _at_peak(song, 0.5).T, RATE, "PCM_24")
            soundfile.write(reference_path, reference.T, RATE, "FLOAT")
        output_of([*program, *paths])
        return [soundfile.read(path, dtype="float32")[0].T for path in paths[2::3]]
