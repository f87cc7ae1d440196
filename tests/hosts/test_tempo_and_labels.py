"""Loops that state no tempo, and onsets that the user has corrected."""

from pathlib import Path

import mido
import numpy as np
import pytest
import soundfile

from files import load, names_in, save
from signals import RATE, hits
from transientfx.effects import detect_onsets
from transientfx.hosts.jobs.onsets.tempo import estimate_tempo

STRAIGHT = [0, 0.5, 1, 1.5, 1.75, 2, 2.5, 3, 3.25, 3.5]
SWUNG = [0, 1, 5 / 3, 2, 3, 11 / 3]


def onsets_of(bar, bpm, beats):
    return np.concatenate([np.add(bar, first) for first in range(0, beats, 4)]) * 60 / bpm


@pytest.mark.parametrize("bar", [STRAIGHT, SWUNG], ids=["straight", "swung"])
@pytest.mark.parametrize("beats", [8, 16])
@pytest.mark.parametrize("bpm", [92, 104.5, 120, 140])
def test_a_played_loop_gives_its_tempo(bar, beats, bpm):
    onsets = onsets_of(bar, bpm, beats)
    onsets += np.random.default_rng(0).uniform(-0.015, 0.015, len(onsets))
    assert estimate_tempo(Path("loop.wav"), beats * 60 / bpm, onsets).bpm == pytest.approx(bpm)


@pytest.mark.parametrize("name", ["Pad 87bpm", "pad_BPM_87_Am", "03 pad_087_C#2", "808 pad 87.0 BPM"])
def test_a_name_settles_what_onsets_cannot(name):
    for onsets in (np.zeros(1), onsets_of(STRAIGHT, 174, 16)):
        assert estimate_tempo(Path(f"{name}.wav"), 8 * 60 / 87, onsets).bpm == 87


@pytest.mark.parametrize(
    ("name", "seconds", "onsets", "reason"),
    [
        ("break", 16 * 60 / 174, onsets_of(STRAIGHT, 174, 16), "174 or 87"),
        ("take 101", 4.3, np.zeros(1), "no whole bars"),
        ("late start", 6, np.arange(0.2, 5.8, 0.25), "could be at"),
        ("speech", 8, np.random.default_rng(0).uniform(0, 8, 30), "no whole bars"),
        ("stretched 120bpm", 8 * 60 / 100, onsets_of(STRAIGHT, 100, 8), "plays at about 100"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_an_unsure_estimate_says_why(name, seconds, onsets, reason):
    tempo = estimate_tempo(Path(f"{name}.wav"), seconds, onsets)
    assert tempo.bpm is None and reason in tempo.reason


def test_the_commands_say_what_they_assumed(cli):
    grid = onsets_of(STRAIGHT, 96, 4)
    save("in.wav", hits(grid + 0.02 * (grid == grid[2]), 2.5))
    assert "assumed 96 BPM" in cli("stretch", "in.wav", "--bpm", 120, "-o", "faster.wav").ok().err
    assert soundfile.info("faster.wav").duration == 2
    assert "assumed 96 BPM" in cli("stretch", "in.wav", "--quantize", "1/16", "-o", "tight.wav").ok().err
    assert detect_onsets(load("tight.wav"), RATE) == pytest.approx(grid, abs=0.002)
    for options, bpm in (([], 96), (["--bpm", 48], 48)):
        cli("onsets", "in.wav", *options, "-o", f"{bpm}.mid").ok()
        tempo, *notes = mido.MidiFile(f"{bpm}.mid")
        assert mido.tempo2bpm(tempo.tempo) == pytest.approx(bpm)
        assert np.cumsum([note.time for note in notes])[2] == pytest.approx(grid[1], abs=0.002)


def test_a_folder_is_stretched_but_for_the_loops_of_unknown_tempo(cli):
    for name in ("a.wav", "b 120bpm.wav", "c.wav"):
        save(f"loops/{name}", hits([0], 2))
    Path("loops/a broken.wav").write_text("no audio")
    outcome = cli("stretch", "loops", "--bpm", 100, "-o", "out")
    assert "cannot read" in outcome.err and "1 stretched, 3 left" in outcome.out
    assert outcome.status == 1 and names_in("out") == ["b 120bpm.wav"]
    assert all(f"{name} does not state its tempo" in outcome.err for name in ("a.wav", "c.wav"))


@pytest.mark.parametrize(
    "command",
    [
        "stretch --bpm 120:96",
        "stretch --factor 0.8",
        "render --set TransientAwareTimeStretch.stretch_factor=0.8",
    ],
)
def test_a_new_tempo_is_written_into_the_file_and_wins_over_its_name(cli, command):
    save("beat_120bpm.wav", hits(np.arange(0, 2, 0.25), 2))
    notes = cli(*command.split(), "beat_120bpm.wav", "-o", "slow/beat_120bpm.wav").ok().err
    assert ("now at 96" in notes) == command.startswith("stretch")
    cli("stretch", "slow/beat_120bpm.wav", "--bpm", 140, "-o", "fast.wav").ok()
    assert soundfile.info("fast.wav").duration == pytest.approx(4 * 60 / 140, abs=0.001)


@pytest.mark.parametrize("bpm", [80, 90, 96, 100, 140, 160])
def test_a_stale_name_is_not_believed(bpm):
    for onsets in (np.arange(16) * 30 / bpm, onsets_of(STRAIGHT, bpm, 8)):
        assert estimate_tempo(Path("beat_120bpm.wav"), 8 * 60 / bpm, onsets).bpm is None


@pytest.mark.parametrize("seconds", [4, 4.73, 6])
def test_a_true_name_holds_for_three_bars_or_with_a_tail(seconds):
    onsets = onsets_of(STRAIGHT, 120, 12 if seconds == 6 else 8)
    assert estimate_tempo(Path("beat_120bpm.wav"), seconds, onsets).bpm == 120


def test_doubled_strokes_count_by_their_first():
    grid = onsets_of(STRAIGHT, 104.5, 4)
    onsets = np.sort([*grid, *(grid + 0.055)])
    assert estimate_tempo(Path("loop.wav"), 4 * 60 / 104.5, onsets).bpm == pytest.approx(104.5)


def test_an_exact_length_settles_half_or_double_time():
    onsets, samples = onsets_of(STRAIGHT, 194, 16), round(8 * 60 / 97 * RATE)
    assert "assumed 97 BPM" in estimate_tempo(Path("loop.wav"), samples / RATE, onsets).reason
    assert estimate_tempo(Path("loop.wav"), (samples + 50) / RATE, onsets).bpm is None


def test_only_an_exact_length_gives_the_tempo_of_a_texture():
    def tempo_of(samples):
        return estimate_tempo(Path("pad.wav"), samples / RATE, np.zeros(1)).bpm

    assert tempo_of(round(8 * 60 / 97 * RATE)) == 97
    lengths = np.random.default_rng(0).integers(RATE, 10 * RATE, 500)
    assert sum(tempo_of(samples) is not None for samples in lengths) <= 2


def test_corrected_labels_take_the_place_of_detection(cli):
    save("in.wav", hits([0.28, 0.72], 1))
    Path("labels.txt").write_text("0.500000\t0.600000\tsoft note\n0.280000\t0.280000\t1\n")
    cli("slice", "in.wav", "--onsets", "labels.txt", "-o", "cut").ok()
    lengths = [soundfile.info(f"cut/{name}").duration for name in names_in("cut") if name.endswith("wav")]
    assert lengths == pytest.approx([0.277, 0.22, 0.503], abs=0.001)
    cli(
        "stretch", "in.wav", "--quantize", "1/8", "--bpm", 120, "--onsets", "labels.txt", "-o", "out.wav"
    ).ok()
    assert detect_onsets(load("out.wav"), RATE) == pytest.approx([0.25, 0.72], abs=0.002)


@pytest.mark.parametrize(("text", "cause"), [("", "no labels"), ("0.5\n1:30\n", "90 s is past the end")])
def test_labels_that_cannot_be_the_files_are_refused(cli, text, cause):
    Path("labels.txt").write_text(text)
    cli("slice", save("in.wav", hits([0.2], 1)), "--onsets", "labels.txt", "-o", "cut").refused(cause)
