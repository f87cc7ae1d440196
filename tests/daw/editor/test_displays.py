"""What the editors show of the audio, and Learn."""

import numpy as np
import pytest

from daw.editor.driving import (
    AMBER,
    ATTACK,
    ATTACK_VALUE,
    DIM_ORANGE,
    LEARN,
    METERS,
    ORANGE,
    RATE,
    RESET,
    SKY,
    SPECTRUM,
    SUSTAIN,
    TARGET,
    TEAL,
    WAVEFORM,
    warns,
)
from transientfx.effects import TransientLimiter
from transientfx.hosts.audio.loudness import measure


def test_learn_sets_the_gain_that_reaches_the_target(editor, drums):
    host, song = editor("TransientLimiter"), np.tile(0.2 * drums, 3)
    host.click(LEARN)
    host.click(LEARN)
    assert warns(host) and host.edits == []
    host.play(np.pad(4 * drums[:, :RATE], ((0, 0), (0, RATE))))  # which is not part of the song
    host.click(TARGET, button=3)
    host.type("-16 LUFS")
    host.click(LEARN)
    host.play(song)
    host.click(LEARN)
    limited = TransientLimiter(gain_db=host["gain_db"])(song, RATE)
    assert measure(limited, RATE).lufs == pytest.approx(-16, abs=0.3)


def test_the_limiter_shows_its_reduction_and_resets_its_meters(editor, drums):
    host = editor("TransientLimiter")
    level, bands, integrated = (20, 92, 670, 200), (30, 316, 680, 400), (886, 200, 902, 370)
    host.automate(target_lufs=-5)
    host.play(0.2 * drums)
    assert host.count(ORANGE, level) == host.count(ORANGE, bands) == 0
    host.automate(gain_db=24)
    host.play(drums)
    assert min(host.count(ORANGE, level), host.count(SKY, integrated)) > 100
    assert host.count(DIM_ORANGE, bands) > 100
    host.play(np.zeros((2, RATE)))
    host.click(RESET)
    host.play(np.zeros((2, RATE // 2)))
    assert host.count(SKY, integrated) == 0


def hit_marks(host):
    marks = np.array(host.screenshot().crop((15, 90, 806, 91))).min(axis=(0, 2)) > 150
    return np.flatnonzero(np.diff(marks.astype(int)) == 1)


def test_semitones_and_cents_are_one_parameter_and_hits_are_marked(editor):
    host = editor("TransientAwarePitchShift")
    host.drag(SUSTAIN, up=-48)
    host.drag(ATTACK, up=16)
    assert host["semitones"] == pytest.approx(2.8)
    host.do("click", "--repeat", 2, "--delay", 1, 1, SUSTAIN, "click", 4)
    assert host["semitones"] == pytest.approx(-0.15)
    host.click(ATTACK_VALUE)
    host.type("7.25")
    assert host["semitones"] == 7.25

    audio = np.zeros((2, 3 * RATE))
    for second in (0.5, 1, 2):
        audio[:, round(second * RATE) :][:, :2000] = np.random.default_rng(0).normal(size=2000) * 0.3
    host.play(audio * np.exp(-(np.arange(3 * RATE) % (RATE // 2)) / 400))
    seconds_ago = (791 - hit_marks(host) - 3.5) / 791 * 4.1
    assert 3 - host["latency"] / RATE - seconds_ago == pytest.approx([0.5, 1, 2], abs=0.03)


def test_a_slow_editor_still_marks_every_hit(editor):
    host = editor("TransientAwarePitchShift")
    host.play(np.zeros((2, 64)))
    beat = np.random.default_rng(0).normal(size=RATE // 5) * 0.3 * np.exp(-np.arange(RATE // 5) / 400)
    audio = np.tile(np.pad(np.tile(beat, 6), (RATE // 2, RATE)), (2, 1))
    for count, start in enumerate(range(0, audio.shape[1], 512)):
        host.process(audio[:, start : start + 512])
        if count % 50 == 0:
            host.play(np.zeros((2, 1)))
    assert len(hit_marks(host)) == 6


def test_the_footer_says_when_the_side_chain_has_no_input(editor, drums):
    host = editor()
    host.do((1, 1))
    host.play(drums[:, :4096])
    assert not warns(host)
    host.automate(sidechain=1)
    assert warns(host)


def test_the_displays_show_the_audio(editor, drums):
    host = editor("TSSplitter")
    host.do((1, 1))
    assert not any(host.count(AMBER, box) for box in (WAVEFORM, METERS))
    before = np.array(host.screenshot().crop(SPECTRUM), int)
    tone = 0.1 * np.sin(2 * np.pi * 2000 * np.arange(drums.shape[1]) / RATE)
    host.play(drums + tone)
    spectrum = np.array(host.screenshot().crop(SPECTRUM), int) - before
    assert min(host.count(AMBER, METERS), host.count(AMBER, WAVEFORM), host.count(TEAL, WAVEFORM)) > 100
    _, columns = np.nonzero(spectrum[..., 1] - spectrum[..., 0] > 25)  # what turned teal, from the top down
    assert 20 * 1000 ** ((SPECTRUM[0] + columns[0] - 28) / 778) == pytest.approx(2000, rel=0.1)
