"""What every effect promises, whatever its method."""

import copy
import pickle

import numpy as np
import pedalboard
import pytest

from cases import CASES
from signals import RATE, error_db, level_db, music, noise, streamed, tone
from transientfx import effects


@pytest.fixture(params=CASES)
def case(request):
    return CASES[request.param]


@pytest.fixture
def effect(case):
    name, method, acting, _ = case
    return getattr(effects, name)(**method, **acting)


def test_neutral_settings_return_the_input(case):
    name, method, _, neutral = case
    audio = music()
    assert error_db(getattr(effects, name)(**method, **neutral)(audio, RATE), audio) < -120


def test_it_changes_the_audio_and_not_its_input(effect):
    audio = music()
    assert error_db(effect(audio, RATE), music()) > -30
    assert np.array_equal(audio, music())


@pytest.mark.parametrize(("block_samples", "seconds"), [(1, 0.15), (65, 0.6), (8193, 1)])
def test_block_size_does_not_matter(effect, block_samples, seconds):
    audio = music(seconds)
    assert error_db(streamed(effect, audio, RATE, block_samples), effect(audio, RATE)) < -100


def test_a_stream_holds_back_exactly_its_latency(effect):
    audio = music(2)
    assert effect(audio, RATE, reset=False).shape[1] == audio.shape[1] - effect.latency_samples(RATE)


def test_reset_forgets_what_was_heard(effect):
    expected = effect(music(), RATE, reset=False)
    effect(noise(0.3, level=0.8), RATE, reset=False)
    effect.reset()
    assert np.array_equal(effect(music(), RATE, reset=False), expected)


@pytest.mark.parametrize("samples", [0, 1, 5, 1000])
def test_length_is_kept(effect, samples):
    output = effect(noise(0.1)[0, :samples], RATE)
    assert output.shape == (samples,)
    assert np.isfinite(output).all()


def test_layouts_and_dtypes_are_those_of_stock_effects(effect):
    audio = music(0.4)
    expected = effect(audio, RATE)
    interleaved = effect(audio.T.astype(np.float64), RATE)
    assert interleaved.dtype == pedalboard.Gain()(audio.astype(np.float64), RATE).dtype
    assert np.array_equal(interleaved.T, expected)


def test_identical_channels_stay_identical(effect):
    mono = music(0.5, channels=1)
    output = effect(np.repeat(mono, 6, axis=0), RATE)
    assert (output == output[0]).all()
    assert error_db(output[:1], effect(mono, RATE)) < -40


@pytest.mark.parametrize("rate", [8000, 48000, 192000])
def test_it_works_at_any_rate(effect, rate):
    audio = music(0.7, rate)
    output = effect(audio, rate)
    assert output.shape == audio.shape
    assert -30 < error_db(output, audio) < 6


def test_silence_stays_silent(effect):
    assert not effect(np.zeros((2, RATE // 2), np.float32), RATE).any()


def test_the_result_does_not_depend_on_level(effect):
    expected = effect(music(), RATE)
    if isinstance(effect, effects.TransientLimiter):  # Its ceiling is a level, so it goes down too.
        effect.ceiling_db -= 20 * np.log10(4)
        assert error_db(4 * effect(music() / 4, RATE), expected) < -60
    else:
        assert error_db(32 * effect(music() / 32, RATE), expected) < -60


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda effect: pickle.loads(pickle.dumps(effect))])
def test_a_copy_sounds_the_same(effect, clone):
    twin = clone(effect)
    assert repr(twin) == repr(effect)
    assert np.array_equal(twin(music(0.4), RATE), effect(music(0.4), RATE))


def test_repr_builds_the_same_effect(effect):
    assert repr(eval(repr(effect), {name: getattr(effects, name) for name in effects.__all__})) == repr(
        effect
    )


def test_boards_give_the_same_audio(effect):
    audio = music()
    expected = effect(audio, RATE)
    assert error_db(pedalboard.Pedalboard([effect])(audio, RATE), expected) < -100
    assert error_db(pedalboard.Chain([effect])(audio, RATE), expected) < -100
    mixed = pedalboard.Mix([effect, pedalboard.Gain(0)])(audio, RATE)
    assert error_db(mixed, expected + audio) < -100


def test_a_change_of_setting_does_not_click(case, effect):
    _, _, acting, neutral = case
    audio = tone(220, 2.5)[None]
    roughness = max(
        np.abs(np.diff(steady[0, RATE // 2 : -RATE // 2], 2)).max()
        for steady in (5 * audio, effect(audio, RATE))
    )
    first = effect(audio[:, : 3 * RATE // 2], RATE, reset=False)
    for name in acting:
        setattr(effect, name, neutral.get(name, 0))
    output = np.concatenate([first, effect(audio[:, 3 * RATE // 2 :], RATE, reset=False)], axis=1)
    assert np.abs(np.diff(output[0, RATE // 2 :], 2)).max() < 2 * roughness


def test_non_finite_audio_is_refused(effect):
    with pytest.raises(ValueError, match="NaN"):
        effect(np.array([0, np.nan, 0], np.float32), RATE)


def test_after_a_long_silence_an_effect_wakes_alike_in_any_blocks(effect):
    """Effects skip their work in digital silence."""
    rate, sound = 16000, music(0.5, 16000)
    long, short = (np.c_[sound, np.zeros((2, gap), np.float32), sound] for gap in (3 * rate + 7, rate + 7))
    output, woken = effect(long, rate), np.s_[:, -sound.shape[1] :]
    assert error_db(streamed(effect, long, rate, 331), output) < -100
    assert error_db(output[woken], sound) > -30
    assert level_db(output[woken]) == pytest.approx(level_db(effect(short, rate)[woken]), abs=1)
