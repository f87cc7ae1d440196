import itertools

import numpy as np
import pedalboard
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal

from signals import (
    FORMANT_HZ,
    RATE,
    after,
    error_db,
    formant_hz,
    frequency_of,
    hits,
    level_db,
    music,
    noise,
    strokes,
    ticks,
    tone,
    vowel,
)
from transientfx.effects import TransientAwarePitchShift
from transientfx.effects.stretching.pitch import PitchControls, PitchShifter


@pytest.mark.parametrize(
    ("semitones", "frequency_hz"), [(-24, 1000), (-5, 220), (0.3, 440), (7, 1000), (24, 220)]
)
def test_pitch_is_right_to_two_cents(semitones, frequency_hz):
    output = TransientAwarePitchShift(semitones=semitones)(tone(frequency_hz, 1.5), RATE)
    assert abs(1200 * np.log2(frequency_of(output) / frequency_hz) - 100 * semitones) < 2
    assert output[RATE // 4 : -RATE // 4].std() == pytest.approx(0.2 / np.sqrt(2), rel=0.02)


@pytest.mark.parametrize("live", [False, True])
@pytest.mark.parametrize("semitones", [-12, 5])
def test_a_pitch_shift_keeps_hits_on_time(semitones, live):
    audio = ticks([0.2, 0.5, 0.9], 1.2)
    output = TransientAwarePitchShift(semitones=semitones, live=live)(audio, RATE)
    assert strokes(output)[0] == pytest.approx(strokes(audio)[0], abs=0.003)


@pytest.mark.parametrize("semitones", [-12, -5, 7])
def test_formants_move_with_the_pitch_unless_preserved(semitones):
    audio, ratio = vowel(np.full(RATE, 130)), 2 ** (semitones / 12)
    moved, kept = (
        TransientAwarePitchShift(semitones=semitones, preserve_formants=flag)(audio, RATE)
        for flag in (False, True)
    )
    assert formant_hz(moved) == pytest.approx(FORMANT_HZ * ratio, rel=0.06)
    assert formant_hz(kept) == pytest.approx(FORMANT_HZ, rel=0.06)
    assert level_db(kept) == pytest.approx(level_db(audio), abs=1)
    harmonic = frequency_of(kept) / (130 * ratio)
    assert harmonic == pytest.approx(round(harmonic), abs=0.01)


@pytest.mark.parametrize("rate", [44100, 48000, 88200, 96000, 192000])
@pytest.mark.parametrize(("live", "most_s"), [(False, 0.27), (True, 0.145)])
def test_the_latency_is_short_and_the_same_at_every_pitch(rate, live, most_s):
    (latency,) = {
        TransientAwarePitchShift(semitones=each, live=live).latency_samples(rate) for each in (-24, 0, 24)
    }
    assert latency < most_s * rate


def test_noise_keeps_its_level_far_down_even_in_a_board_that_has_run():
    effect, audio = TransientAwarePitchShift(semitones=3), noise(1.5, 8000)
    board = pedalboard.Pedalboard([effect])
    board(audio, 8000)
    effect.semitones = -24
    assert error_db(board(audio, 8000), effect(audio, 8000)) < -100
    assert effect(audio, 8000).std() == pytest.approx(0.1, rel=0.06)


@settings(max_examples=15)
@given(
    st.lists(st.sampled_from([-24, -13, -12, 0, 24]), min_size=12, max_size=12), st.booleans(), st.booleans()
)
def test_any_run_of_pitches_keeps_up_in_small_blocks(semitones, preserve_formants, live):
    def shifted(block_samples):
        effect, blocks = TransientAwarePitchShift(preserve_formants=preserve_formants, live=live), []
        for effect.semitones, part in zip(semitones, np.split(music(1.2, 8000, 1)[0], 12), strict=True):
            blocks.append(effect(part, 8000, block_samples, reset=False))
        return np.concatenate([*blocks, effect.flush()])

    assert error_db(shifted(37), shifted(800)) < -90


def test_a_pitch_shift_does_not_alias():
    assert np.abs(TransientAwarePitchShift(semitones=12)(tone(15000, 1), RATE)[5000:-5000]).max() < 1e-4


def test_the_pitch_can_leap_between_its_limits_while_streaming():
    effect, blocks = TransientAwarePitchShift(), []
    for semitones, block in zip(itertools.cycle([-24, 24, 0]), np.split(music(4, 8000), 40, axis=1)):
        effect.semitones = semitones
        blocks.append(effect(block, 8000, reset=False))
    output = np.concatenate([*blocks, effect.flush()], axis=1)
    assert output.shape == (2, 32000)
    assert 0.02 < output.std() < 0.15


@pytest.mark.parametrize("semitones", [-7, 4])
def test_keeping_formants_does_not_raise_a_drum_s_peak(semitones):
    audio = hits([0.2, 0.5, 0.8, 1.1], 1.4)
    moved, kept = (
        TransientAwarePitchShift(semitones=semitones, preserve_formants=flag)(audio, RATE)
        for flag in (False, True)
    )
    assert np.abs(kept).max() < 1.05 * np.abs(moved).max()


@pytest.mark.parametrize("semitones", [-12, -3, 7])
def test_live_keeps_the_level_of_noise_and_of_a_tone(semitones):
    effect, low_pass = TransientAwarePitchShift(semitones=semitones, live=True), signal.butter(6, 0.3)
    for audio in (signal.lfilter(*low_pass, noise(1)).astype(np.float32), tone(440, 1)):
        assert level_db(effect(audio, RATE)) == pytest.approx(level_db(audio), abs=0.6)


@pytest.mark.parametrize("semitones", [-4, -7])
def test_keeping_formants_does_not_dip_at_the_start_of_a_soft_note(semitones):
    clock = np.arange(3 * RATE) / RATE
    breathy = sum(tone(330 * k, 3) / k**3 for k in range(1, 12)) + noise(3, level=0.001)[0]
    notes = (breathy * np.interp(clock % 0.5, [0.1, 0.11, 0.35, 0.45], [0.25, 1, 1, 0.25])).astype("f4")
    output = TransientAwarePitchShift(semitones=semitones, preserve_formants=True)(notes, RATE)
    starts = after([0.6, 1.1, 1.6, 2.1], 0, 40, len(notes))
    assert level_db(output[starts]) == pytest.approx(level_db(notes[starts]), abs=0.4)


def test_mix_and_output_blend_the_shift_with_the_input():
    audio = music(0.6)
    blend = TransientAwarePitchShift(semitones=7, mix=0.25, output_db=-20)(audio, RATE)
    assert error_db(blend, 0.025 * TransientAwarePitchShift(semitones=7)(audio, RATE) + 0.075 * audio) < -120


@pytest.mark.parametrize("live", [False, True])
def test_a_glide_of_the_pitch_does_not_click(live):
    effect, blocks = TransientAwarePitchShift(live=live), []
    for effect.semitones, block in zip(np.linspace(-12, 12, 700), np.split(tone(440, 1), 700), strict=True):
        blocks.append(effect(block, RATE, reset=False))
    output = np.concatenate(blocks)[RATE // 10 :]
    assert np.abs(np.diff(output, 2)).max() < 1.2 * np.abs(np.diff(tone(880, 1), 2)).max()


def test_hits_are_counted_as_they_leave_the_output():
    shifter, values = PitchShifter(RATE, 1, False), np.zeros(2, np.float32)
    audio = ticks([0.2, 0.5, 0.9], 2)[None, : round(0.85 * RATE) + shifter.latency_samples()]
    controls = PitchControls(TransientAwarePitchShift(semitones=3), bypass=False)
    shifter.process(controls, audio, np.empty((2, *audio.shape), np.float32))
    shifter.read_out(values)
    assert values[0] == 2
    assert values[1] / RATE == pytest.approx(0.35, abs=0.001)
