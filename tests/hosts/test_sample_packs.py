"""Trimming, peak levels, and slicing into kits."""

import re
import sys
from pathlib import Path

import mido
import numpy as np
import pytest

from files import ebur128, load, names_in, save
from signals import RATE, chord, error_db, hits, noise, tone
from transientfx.hosts import UserError, render, slice_file
from transientfx.hosts.audio import Marker, Metadata, open_audio
from transientfx.hosts.audio.metadata.model import Loop
from transientfx.hosts.deliver.delivery_group import deliver

BEATS = np.array([0, 0.52, 0.75, 1.49])  # played by hand, at 120 BPM
LOOP = hits(BEATS, 2) * np.linspace(1, 0.3, 2 * RATE, dtype=np.float32)
NOTE = np.pad(tone(440, 1, level=0.5) * np.geomspace(1, 1e-6, RATE), (RATE // 2, RATE // 2))[None]


@pytest.mark.parametrize(("hiss", "end_db"), [(0, -80), (3e-5, -72)])
def test_trim_keeps_the_attack_and_the_tail_sample_for_sample(cli, hiss, end_db):
    source = save("in.wav", NOTE + noise(2, channels=1, level=hiss))
    out = load(render(source, "out.wav", trim=True).path)
    start = RATE // 2 + 1 - 44
    assert np.array_equal(out, load(source)[:, start : start + out.shape[1]])
    assert out.shape[1] / RATE == pytest.approx(end_db / -120, abs=0.04)


def test_trim_moves_markers_and_keeps_loops_whole(cli):
    markers, loops = (Marker(0, "early"), Marker(30_000, "hit")), (Loop(25_000, 80_000),)
    with deliver("in.wav", RATE, 1, metadata=Metadata(RATE, 2 * RATE, markers=markers, loops=loops)) as file:
        file.write(NOTE.astype(np.float32))
    metadata = open_audio(render("in.wav", "out.wav", trim=True).path).metadata
    lost = RATE // 2 + 1 - 44
    assert [(marker.position, marker.label) for marker in metadata.markers] == [
        (0, "early"),
        (30_000 - lost, "hit"),
    ]
    assert (metadata.loops[0].start, metadata.loops[0].end) == (25_000 - lost, 80_000 - lost)
    assert metadata.samples == 80_000 - lost


@pytest.mark.parametrize(("audio", "loop", "reason"), [(NOTE, True, "a loop"), (0 * NOTE, False, "silent")])
def test_loops_and_silence_keep_their_length(cli, audio, loop, reason):
    report = render(save("in.wav", audio), "out.wav", trim=True, loop=loop, peak_db=-1)
    assert report.seconds == 2 and reason in report.notes[0]


def test_an_album_is_trimmed_only_at_its_outer_ends(cli):
    cli(
        "render", save("1.wav", NOTE), save("2.wav", NOTE), "--album", "--trim", "--jobs", 1, "-o", "out"
    ).ok()
    assert [load(f"out/{n}.wav").shape[1] / RATE for n in (1, 2)] == pytest.approx([1.5, 1.18], abs=0.02)


@pytest.mark.parametrize(("level", "suffix"), [(0.05, "wav"), (2.4, "wav"), (0.05, "mp3")])
def test_peak_turns_up_or_down_and_never_limits(cli, level, suffix):
    source = save("in.wav", level * (LOOP + chord(2))[None], subtype="FLOAT")
    cli(
        "render",
        source,
        "-p",
        "master-gentle",
        "--set",
        "PercussionSoftener.amount=0",
        "--peak",
        -3,
        "-o",
        f"o.{suffix}",
    ).ok()
    assert -3.4 < ebur128(f"o.{suffix}")[1] < -2.8
    if suffix == "wav":
        assert error_db(load("o.wav") / load("o.wav").std(), load(source) / load(source).std()) < -80


def test_peak_and_loudness_exclude_each_other(cli):
    save("in.wav", LOOP)
    cli("render", "in.wav", "--peak", -1, "--lufs", -14, "-o", "out.wav").refused("--peak", "--lufs")
    Path("pack.toml").write_text("[output]\npeak_db = -6\ntrim = true")
    report = render("in.wav", "out.wav", "pack.toml")
    assert report.true_peak_db == pytest.approx(-6, abs=0.05) and report.seconds < 1.7
    assert render("in.wav", "loud.wav", "pack.toml", lufs=-30).lufs == pytest.approx(-30, abs=0.2)


def test_a_grid_cuts_at_near_attacks_and_elsewhere_on_its_lines(cli):
    cli("slice", save("in.wav", LOOP), "--grid", "1/4", "--bpm", 120, "-o", "out").ok()
    ends = np.cumsum([load(f"out/{name}").shape[1] / RATE for name in names_in("out")])
    assert ends == pytest.approx([0.517, 1, 1.487, 2], abs=0.001)


def test_folders_are_mirrored_and_a_bad_file_fails_alone(cli):
    for name in ("pack/a 120bpm.wav", "pack/sub/b 120bpm.flac"):
        save(name, LOOP)
    save("pack/unknown.wav", LOOP[:9000])
    outcome = cli("slice", "pack", "--grid", "1/2", "-o", "out")
    assert outcome.status == 1 and "unknown.wav does not state its tempo" in outcome.err
    assert names_in("out") == [
        f"{a}.00{n}.{b}" for a, b in (("a 120bpm", "wav"), ("sub/b 120bpm", "flac")) for n in (1, 2)
    ]


def test_python_slices_as_the_command_does(cli):
    source = save("in 120bpm.wav", LOOP)
    cli("slice", source, "--grid", "1/8", "--kit", "--trim", "--peak", -3, "-o", "command").ok()
    reports = slice_file(source, "python", grid="1/8", kit=True, trim=True, peak_db=-3)
    assert names_in("python") == names_in("command")
    for name in names_in("python"):
        assert Path("python", name).read_bytes() == Path("command", name).read_bytes()
    assert [report.true_peak_db for report in reports] == pytest.approx([-3] * len(BEATS), abs=0.05)
    assert "assumed 120 BPM" in reports[0].notes[0]


def test_python_slices_at_given_times_and_removes_what_it_left_before(cli):
    slice_file(save("in.wav", LOOP), "out", onsets=BEATS)
    reports = slice_file("in.wav", "out", onsets=[1.003, 0], force=True)
    assert [report.seconds for report in reports] == pytest.approx([1, 1], abs=1e-4)
    assert names_in("out") == ["in.001.wav", "in.002.wav"]


@pytest.mark.parametrize(
    ("options", "error", "cause"),
    [
        ({"onsets": [0.5, np.nan]}, UserError, "times in seconds"),
        ({"onsets": [3]}, UserError, "past the end"),
        ({"grid": 8}, UserError, "note value"),
        ({"kit": True, "bpm": 0}, ValueError, "bpm must be"),
        ({"fade_ms": -1}, ValueError, "fade_ms must be"),
        ({"sensitivity": 2}, ValueError, "sensitivity must be"),
    ],
)
def test_python_refuses_bad_slicing(cli, options, error, cause):
    with pytest.raises(error, match=cause):
        slice_file(save("in.wav", LOOP), "out", **options)
    assert not Path("out").exists()


def played(sfz, midi, samples):
    """A one-shot sampler."""
    regions = re.findall(r"^<region> key=(\d+)(?: volume=(\S+))? sample=(.*)$", sfz.read_text("utf-8"), re.M)
    sounds = {
        int(key): load(sfz.with_name(name))[0] * 10 ** (float(db or 0) / 20) for key, db, name in regions
    }
    audio, seconds = np.zeros(2 * samples), 0
    for message in mido.MidiFile(midi):
        seconds += message.time
        if message.type == "note_on":
            audio[round(seconds * RATE) :][: len(sounds[message.note])] += sounds[message.note]
    assert seconds == pytest.approx(samples / RATE, abs=0.001)
    return audio[:samples]


@pytest.mark.parametrize(("options", "bed"), [("", 1), ("--grid 1/8 --trim --peak -1", 0)])
def test_a_kit_rebuilds_its_loop(cli, options, bed):
    audio = LOOP + bed * chord(2) / 4 * np.hanning(2 * RATE)
    cli("slice", save("in.wav", audio), "--kit", "--bpm", 120, *options.split(), "-o", "kit").ok()
    assert error_db(played(Path("kit/in.sfz"), "kit/in.mid", len(audio)), audio) < -40
    assert len(names_in("kit")) == len(BEATS) + 2


def test_a_files_name_stays_text_in_the_sfz(cli):
    header = "_region_" if sys.platform == "win32" else "<region>"  # Windows allows no < in a name.
    cli("slice", save(f"C# é $x key=1 {header} #define.wav", LOOP), "--kit", "-o", "kit").ok()
    (sfz,) = Path("kit").glob("*.sfz")
    assert sfz.name == "C# é _x key_1 _region_ _define.sfz"
    assert played(sfz, sfz.with_suffix(".mid"), len(LOOP)).any()


def test_a_kit_has_no_more_slices_than_keys(cli):
    cli("slice", save("in.wav", LOOP), "--kit", "--grid", "1/128", "--bpm", 200, "-o", "kit").refused(
        "128 keys"
    )
    assert not Path("kit").exists()
