import pickle
import subprocess
import sys
import tracemalloc

import numpy as np
import pedalboard
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal

from signals import (
    RATE,
    chord,
    error_db,
    frequency_of,
    hits,
    level_db,
    music,
    noise,
    streamed,
    strokes,
    ticks,
    tone,
    vowel,
)
from transientfx.effects import TransientAwareTimeStretch
from transientfx.hosts import Chain

FACTORS = [0.5, 0.8, 1.25, 2]
BELOW_100_HZ = signal.butter(4, 100, fs=RATE, output="sos")


def stretch(audio, factor=1, rate=RATE, **more):
    return TransientAwareTimeStretch(stretch_factor=factor, **more)(audio, rate)


def kicks_and_starts():
    clock, starts = np.arange(RATE // 4) / RATE, np.arange(RATE // 2, 5 * RATE // 2, 20_011)
    kick = 0.4 * np.sin(2 * np.pi * (50 * clock + 5 * (1 - np.exp(-clock / 0.025)))) * np.exp(-clock / 0.05)
    audio = np.zeros(3 * RATE, np.float32)
    for start in starts:
        audio[start : start + len(kick)] = kick + 0.2 * ticks([0], 0.25)
    return audio, starts


def levels_db(audio, frequency_hz):
    turned = audio * np.exp(-2j * np.pi * frequency_hz * np.arange(len(audio)) / RATE)
    window = np.hanning(2048)
    return 20 * np.log10(2 * np.abs(signal.fftconvolve(turned, window / window.sum(), "valid")))


@settings(max_examples=30)
@given(st.integers(0, 15_000), st.floats(0.1, 10), st.booleans())
def test_the_length_is_exact(samples, factor, loop):
    output = stretch(music(2, 8000)[0, :samples], factor, 8000, loop=loop)
    assert output.shape == (round(samples / factor),)
    assert np.abs(output).max(initial=0) < 1


def test_a_factor_of_one_returns_the_input():
    assert np.array_equal(stretch(music()), music())


@pytest.mark.parametrize("factor", [0.09, 10.1, 0, -1, float("nan")])
def test_other_factors_are_refused(factor):
    with pytest.raises(ValueError, match=r"from 0\.1 to 10"):
        TransientAwareTimeStretch(stretch_factor=factor)


@pytest.mark.parametrize("factor", [0.1, 0.7, 1.5, 10])
@pytest.mark.parametrize("block_samples", [65, 8193])
def test_block_size_does_not_matter(factor, block_samples):
    times = np.cumsum(np.random.default_rng(1).uniform(0.02, 0.3, 60))
    audio = music(min(3 * factor, 6)) + hits(times, min(3 * factor, 6))
    effect = TransientAwareTimeStretch(stretch_factor=factor)
    assert error_db(streamed(effect, audio, RATE, block_samples), effect(audio, RATE)) < -120


@settings(max_examples=20)
@given(st.lists(st.floats(0.015, 0.5), min_size=2, max_size=8), st.floats(0.1, 10), st.booleans())
def test_any_rhythm_streams_to_the_same_audio(gaps_s, factor, loop):
    audio = (hits(np.cumsum(gaps_s), 1.5, 8000) + tone(300, 1.5, 8000, 0.03))[None]
    effect = TransientAwareTimeStretch(stretch_factor=factor, loop=loop)
    assert error_db(streamed(effect, audio, 8000, 199), effect(audio, 8000)) < -120


@pytest.mark.parametrize("factor", [0.5, 4])
def test_a_stream_with_no_hits_does_not_pile_up_its_input(factor):
    stream, block = (
        TransientAwareTimeStretch(stretch_factor=factor).open_stream(8000, 1),
        tone(100, 1, 8000)[None],
    )
    tracemalloc.start()
    sizes = [tracemalloc.get_traced_memory()[0] for _ in range(30) if stream.process(block) is not None]
    tracemalloc.stop()
    assert sizes[-1] - sizes[4] < 5 * block.nbytes


@pytest.mark.parametrize("factor", [0.1, *FACTORS])
@pytest.mark.parametrize("gap_s", [0.03, 0.05, 0.11, 0.4])
def test_every_hit_is_played_once_on_time_and_at_full_level(factor, gap_s):
    times = gap_s * np.arange(8)  # the first is at the very start, and the last just before the end
    audio = ticks(times, times[-1] + 0.025)
    before_s, before = strokes(audio)
    after_s, after = strokes(stretch(audio, factor))
    assert len(after_s) == len(times)
    assert np.abs(after_s - (before_s - times) - times / factor).max() < 0.0015 * max(1, 1 / factor - 1)
    assert np.abs(20 * np.log10(after / before)).max() < 0.3


@pytest.mark.parametrize("factor", [0.1, *FACTORS, 5])
def test_a_steady_tone_keeps_its_pitch_and_level(factor):
    output = stretch(tone(440, 1.5 * factor + 0.2), factor)
    assert abs(1200 * np.log2(frequency_of(output) / 440)) < 1
    edge = round(0.1 * RATE * max(1, 0.5 / factor))
    assert np.abs(levels_db(output[edge:-edge], 440) - 20 * np.log10(0.2)).max() < 0.2


@pytest.mark.parametrize("factor", FACTORS)
def test_a_held_note_passes_through_hits_without_a_bump(factor):
    output = stretch(tone(330, 2) + ticks([0.5, 0.9, 1.4], 2), factor)
    assert np.ptp(levels_db(output[RATE // 5 : -RATE // 5], 330)) < 0.7


@pytest.mark.parametrize("factor", [0.3, 0.5])
def test_a_drum_that_rings_beside_a_held_note_does_not_bend_it(factor):
    kick = tone(55, 0.6, level=0.3) * np.exp(-np.arange(round(0.6 * RATE)) / (0.025 * RATE), dtype=np.float32)
    drums = np.pad(np.tile(kick + ticks([0], 0.6), 4), (RATE, 0))
    note, _ = TransientAwareTimeStretch(stretch_factor=factor).together(
        [tone(70, 3.4, level=0.06), drums], RATE
    )
    carrier = np.exp(-2j * np.pi * 70 * np.arange(len(note)) / RATE)
    phases = np.angle(signal.fftconvolve(note * carrier, np.hanning(4096), "valid")[RATE // 2 : -RATE // 2])
    assert np.ptp(np.unwrap(phases)) < 2 * np.pi  # less than one cycle lost to four kicks


@pytest.mark.parametrize("factor", [0.2, 0.5])
def test_a_note_that_changes_under_a_hit_has_its_new_pitch_at_once(factor):
    cycles = np.cumsum(np.repeat([220, 226], RATE)) / RATE
    output = stretch((0.1 * np.sin(2 * np.pi * cycles)).astype(np.float32) + ticks([1], 2), factor)
    soon_after = output[round((1 / factor + 0.06) * RATE) :][: round(0.06 / factor * RATE)]
    assert frequency_of(np.pad(soon_after, RATE // 4)) == pytest.approx(226, abs=1)


@pytest.mark.parametrize("factor", [0.5, 0.8])
def test_the_upper_harmonics_of_a_glide_stay_clear(factor):
    def pitches_hz(speed):
        return 200 * 2 ** (0.12 * np.sin(2 * np.pi * 4 * speed * np.arange(round(RATE / speed)) / RATE))

    output, cycles = stretch(vowel(pitches_hz(1)), factor), np.cumsum(pitches_hz(factor)) / RATE
    # Read at even steps of the ideal phase, every harmonic is a steady line.
    steady = signal.resample_poly(output, 8, 1)[
        np.interp(np.arange(2000, 18000) / 100, cycles, 8 * np.arange(len(cycles))).astype(int)
    ]
    orders, power = signal.welch(steady, 100, nperseg=1600)
    is_upper = (orders > 7.5) & (orders < 18.5)
    assert power[is_upper & (np.abs(orders - np.rint(orders)) > 0.25)].sum() < 0.015 * power[is_upper].sum()


@pytest.mark.parametrize("factor", [0.25, 0.5])
def test_noise_between_close_hits_does_not_turn_into_a_tone(factor):
    audio = noise(1, channels=1, level=0.02)[0] + ticks(np.cumsum([0.06, 0.09, 0.07] * 4), 1)
    frames = np.lib.stride_tricks.sliding_window_view(stretch(audio, factor), 2048)[::512]
    curves = np.fft.irfft(np.abs(np.fft.rfft(frames, 4096)) ** 2)
    assert (curves[:, 60:1000].max(axis=1) / curves[:, 0]).max() < 0.35


@pytest.mark.parametrize("frequency_hz", [29, 37, 46])
def test_the_cycles_of_a_low_bright_note_are_not_hits(frequency_hz):
    saw = sum(tone(k * frequency_hz, 2, 8000, 0.2 / k) for k in range(1, 80))
    frequencies, power = signal.periodogram(stretch(saw, 0.7, 8000)[5000:-4000], 8000, "blackman")
    is_stray = np.abs((frequencies + frequency_hz / 2) % frequency_hz - frequency_hz / 2) > 3
    assert power[is_stray].sum() < 1e-4 * power.sum()


@pytest.mark.parametrize("factor", [0.5, 0.8, 1.25])
def test_a_bass_drum_struck_over_its_own_tail_keeps_its_weight(factor):
    note = tone(47, 0.25, level=0.6) * np.exp(-np.arange(RATE // 4) / (RATE / 4), dtype=np.float32)
    output = stretch(np.tile(note + 0.3 * ticks([0], 0.25), 6), factor)
    attacks = [output[round(count * len(note) / factor) :][: RATE // 50] for count in range(1, 6)]
    assert level_db(np.concatenate(attacks)) == pytest.approx(level_db(note[: RATE // 50]), abs=1)


@pytest.mark.parametrize("factor", [0.7, 1.1, 1.5])
def test_an_808_keeps_its_level_under_hats(factor):
    clock = np.arange(2 * RATE) / RATE
    bass = tone(53, 2, level=0.5) * np.exp(-clock, dtype=np.float32)
    hats = 0.05 * np.diff(ticks(np.arange(0.1, 2, 0.13), 2), 2, prepend=np.zeros(2, np.float32))
    output = stretch(bass + hats, factor)
    heard_db = 20 * np.log10(np.abs(signal.hilbert(signal.sosfiltfilt(BELOW_100_HZ, output))))
    wanted_db = 20 * np.log10(0.5 * np.exp(-factor * np.arange(len(output)) / RATE))
    assert np.abs(heard_db - wanted_db)[RATE // 4 : -RATE // 4].max() < 1


@pytest.mark.parametrize("factor", [0.8, 1.02, 1.1])
@pytest.mark.parametrize("bass_hz", [49, 82])
def test_a_kick_keeps_its_waveform_over_a_held_bass(factor, bass_hz):
    drums, starts = kicks_and_starts()
    bass = sum(tone(k * bass_hz, 3, level=0.15 / k) for k in range(1, 6))
    kept, _ = TransientAwareTimeStretch(stretch_factor=factor).together([drums, bass], RATE)
    drums, kept = (audio - signal.sosfiltfilt(BELOW_100_HZ, audio) for audio in (drums, kept))
    attack = drums[starts[0] :][:900]
    matches = [np.correlate(kept[round(start / factor) - 130 :][:1160], attack).max() for start in starts]
    assert np.median(matches) > 0.85 * attack @ attack


def test_a_slight_stretch_changes_a_beat_slightly():
    audio = kicks_and_starts()[0] + chord(3) + noise(3, channels=1, level=0.01)[0]
    centres = np.arange(RATE // 4, 5 * RATE // 2, 1024)
    wanted, made = (
        np.abs(np.fft.rfft(each[places[:, None] + np.arange(-1024, 1024)] * np.hanning(2048)))
        for each, places in ((audio, np.rint(1.02 * centres).astype(int)), (stretch(audio, 1.02), centres))
    )
    assert error_db(made, wanted) < -25


@pytest.mark.parametrize("factor", FACTORS)
@pytest.mark.parametrize("frequency_hz", [50, 440])
def test_a_note_sounds_up_to_its_cut_and_no_further(factor, frequency_hz):
    cut = 30_011
    output = stretch(np.pad(tone(frequency_hz, 1)[:cut], (0, RATE // 4)), factor)
    before, after = np.split(output, [round(cut / factor)])
    assert level_db(before[-RATE // 25 :]) == pytest.approx(level_db(tone(frequency_hz, 1)), abs=1.5)
    assert np.abs(before[-RATE // 25 :]).max() < 0.24
    assert np.abs(after).max() < 0.002


@pytest.mark.parametrize("factor", FACTORS)
@pytest.mark.parametrize("frequency_hz", [100, 173])
def test_a_note_that_lasts_to_the_end_gets_no_spike_there(factor, frequency_hz):
    square = sum(tone(k * frequency_hz, 1.003, level=0.5 / k) for k in range(1, 60, 2))
    output = np.abs(stretch(square, factor))
    assert output[-RATE // 20 :].max() < 1.19 * output[RATE // 10 : -RATE // 10].max()


@pytest.mark.parametrize("factor", [0.5, 2])
def test_a_sub_bass_does_not_change_how_hats_are_played(factor):
    hats = np.zeros(2 * RATE, np.float32)
    hat = np.diff(noise(0.2, channels=1, level=0.02)[0], 2) * np.exp(-np.arange(RATE // 5 - 2) / 1500)
    for start in range(RATE // 2, 3 * RATE // 2, RATE // 3):
        hats[start : start + len(hat)] = hat
    over_sub, _ = TransientAwareTimeStretch(stretch_factor=factor).together(
        [hats, tone(45, 2, level=0.3)], RATE
    )
    assert level_db(over_sub) == pytest.approx(level_db(stretch(hats, factor)), abs=0.3)


def test_one_long_block_is_stretched_as_many_short_ones_are():
    audio, effect = music(12, 8000, 1), TransientAwareTimeStretch(stretch_factor=0.7)
    stream = effect.open_stream(8000, 1)
    assert np.array_equal(
        np.concatenate([stream.process(audio), stream.flush()], axis=1), effect(audio, 8000)
    )
    with pytest.raises(ValueError, match="after its flush"):
        stream.process(audio)


def test_a_wide_reverb_keeps_its_width():
    audio = tone(220, 2) + noise(2, level=0.03)
    left, right = stretch(audio, 0.5)
    assert level_db(left - right) == pytest.approx(level_db(audio[0] - audio[1]), abs=0.3)


def test_stretching_never_loads_numba():
    script = (
        "import sys, numpy; from transientfx.effects import TransientAwarePitchShift as Shift;"
        "Shift(semitones=3, preserve_formants=True)(numpy.ones(9000, 'f'), 8000);"
        "print('numba' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "False"


@pytest.mark.parametrize("factor", FACTORS)
def test_noise_keeps_its_level(factor):
    assert stretch(noise(1), factor).std() == pytest.approx(0.1, rel=0.06)


@pytest.mark.parametrize("sign", [1, -1, 0])
def test_channels_keep_their_relation(sign):
    left, right = stretch(music(channels=1) * np.float32([[1], [sign]]), 0.8)
    assert np.abs(right - sign * left).max() < 1e-6 < left.std()


def test_silence_stays_silent():
    assert not stretch(np.zeros((2, RATE), np.float32), 0.7).any()


def test_the_result_does_not_depend_on_level():
    assert error_db(32 * stretch(music() / 32, 0.8), stretch(music(), 0.8)) < -100


@pytest.mark.parametrize("factor", [0.5, 2])
def test_input_shorter_than_a_window_keeps_its_attack(factor):
    audio = ticks([0], 0.02)
    assert error_db(stretch(audio, factor)[:100], audio[:100]) < -20


@pytest.mark.parametrize("rate", [8000, 96000])
def test_it_works_at_any_rate(rate):
    audio = hits([0.2], 0.5, rate)
    output = stretch(audio, 0.5, rate)
    assert np.argmax(np.abs(output) > 0.01) / rate == pytest.approx(0.4, abs=0.003)
    assert np.abs(output).max() == pytest.approx(np.abs(audio).max(), rel=0.02)


def test_a_time_map_is_met_to_the_millisecond():
    pairs = [(0.3, 0.2), (0.5, 0.9), (1.4, 1.1), (1.5, 1.6)]
    audio = ticks([moment for moment, _ in pairs] + [1.8], 2)
    output = stretch(audio, 2, time_map=pairs)
    lag_s = strokes(audio)[0][0] - 0.3
    assert strokes(output)[0] - lag_s == pytest.approx([0.2, 0.9, 1.1, 1.6, 1.75], abs=0.001)
    assert len(output) == round(1.85 * RATE)


@pytest.mark.parametrize(
    ("pairs", "cause"),
    [
        ([(1, 2), (2, 1)], "crosses"),
        ([(2, 1), (1, 2)], "crosses"),
        ([(0, 1)], "crosses"),
        ([(1, 20)], "factor of 0.05"),
        ([(1, float("inf"))], "not finite"),
        ([(1, 2, 3)], "not a pair"),
    ],
)
def test_impossible_maps_are_refused(pairs, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        TransientAwareTimeStretch(time_map=pairs)


@pytest.mark.parametrize("factor", FACTORS)
def test_a_loop_has_no_seam(factor):
    output = np.tile(stretch(tone(220, 2) + tone(331, 2), factor, loop=True), 2)
    assert np.abs(np.diff(output, 2)).max() < 2 * np.abs(np.diff(tone(220, 2) + tone(331, 2), 2)).max()
    assert np.ptp(levels_db(output, 220)) < 2


@pytest.mark.parametrize("factor", FACTORS)
def test_a_loop_has_no_trace_of_its_first_hit_in_its_tail(factor):
    output = stretch(hits([0, 0.5], 1), factor, loop=True)
    assert np.abs(output[-RATE // 20 :]).max() < 1e-4 * np.abs(output[:1000]).max()


def test_stems_add_up_to_the_stretch_of_their_sum():
    stems = [music(), noise(1, level=0.02), np.stack([tone(196, 1), tone(247, 1)])]
    effect = TransientAwareTimeStretch(stretch_factor=0.8)
    parts = effect.together(stems, RATE)
    assert error_db(sum(parts), effect(sum(stems), RATE)) < -100
    assert frequency_of(parts[2][1]) == pytest.approx(247, abs=1)


def test_it_runs_in_a_chain_and_pickles():
    effect = TransientAwareTimeStretch(stretch_factor=1.1, time_map=[(0.2, 0.3)])
    chain = pickle.loads(pickle.dumps(Chain([pedalboard.Gain(-6), effect, pedalboard.Invert()])))
    assert error_db(chain(music(), RATE), -effect(pedalboard.Gain(-6)(music(), RATE), RATE)) < -120
