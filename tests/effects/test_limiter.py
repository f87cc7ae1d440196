import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal

from benchmarks.quality.mastering import distortion_and_tone_db
from signals import RATE, after, chord, error_db, gains_db, hits, level_db, music, noise, tone
from transientfx.effects import TransientLimiter
from transientfx.effects.limiting.limiter import Limiter, LimiterControls
from transientfx.effects.limiting.monitor import READ_OUTS
from transientfx.hosts.audio.loudness import measure

BOTH_MODES = pytest.mark.parametrize("live", [False, True], ids=["offline", "live"])
KICK_TIMES = np.arange(0.25, 2, 0.5)
CLOCK = np.arange(2 * RATE) / RATE
AGE = (CLOCK + 0.25) % 0.5
KICKS = np.sin(2 * np.pi * (50 * AGE + 2 * (1 - np.exp(-AGE / 0.015)))) * np.exp(-AGE / 0.06) * (CLOCK > 0.25)


def true_peak_db(audio):
    """By resampling in the frequency domain, which shares nothing with the limiter's filters."""
    padded = np.pad(np.atleast_2d(audio).astype(float), ((0, 0), (500, 500)))
    return 20 * np.log10(np.abs(signal.resample(padded, 16 * padded.shape[1], axis=1)).max())


def band_limited(audio):
    """Meters differ on sound at half the rate, so leave that out."""
    smooth = signal.sosfilt(signal.butter(12, 0.8, output="sos"), audio)
    return (smooth * signal.windows.tukey(audio.shape[-1], 0.05)).astype(np.float32)


def envelope_db(audio, frequency_hz):
    turned = audio * np.exp(-2j * np.pi * frequency_hz * np.arange(len(audio)) / RATE)
    return 20 * np.log10(np.abs(signal.fftconvolve(turned, np.hanning(882), "same"))[RATE // 8 : -RATE // 8])


def distortion_db(output, held):
    """What a steady gain does not explain, away from the ends."""
    output, held = output[RATE // 2 : -RATE // 2], held[RATE // 2 : -RATE // 2]
    return error_db(output, held * (output @ held) / (held @ held))


def controls_of(bypass=False, target_lufs=-14, meter_resets=0, **limiting):
    effect = TransientLimiter(**limiting)
    return LimiterControls(effect, bypass=bypass, target_lufs=target_lufs, meter_resets=meter_resets)


class Watched:
    """A limiter whose editor is open."""

    def __init__(self, live=False):
        self.limiter = Limiter(RATE, 2, live)
        self.read()

    def play(self, audio, **controls):
        buses = np.empty((2, *audio.shape), np.float32)
        self.limiter.process(controls_of(**controls), np.ascontiguousarray(audio, np.float32), buses)
        return buses[0]

    def read(self):
        names, counts = zip(*READ_OUTS, strict=True)
        values = np.empty(sum(counts), np.float32)
        self.limiter.read_out(values)
        return dict(zip(names, map(np.squeeze, np.split(values, np.cumsum(counts)[:-1])), strict=True))


@settings(max_examples=25, derandomize=True, deadline=None)
@given(
    rate=st.sampled_from([8000, 22050, 44100, 48000, 96000]),
    channels=st.integers(1, 3),
    gain_db=st.floats(12, 36),
    ceiling_db=st.floats(-24, 0),
    punch=st.floats(0, 1),
    live=st.booleans(),
)
def test_the_true_peak_stays_at_the_ceiling(rate, channels, **limiting):
    audio = band_limited(music(0.5, rate, channels) + noise(0.5, rate, channels, level=0.02))
    over_db = true_peak_db(TransientLimiter(**limiting)(audio, rate)) - limiting["ceiling_db"]
    assert -0.3 < over_db < 0.05


@BOTH_MODES
def test_peaks_between_the_samples_count(live):
    audio = np.float32(1.2 * np.sin(np.pi / 2 * np.arange(RATE) + np.pi / 4) * np.hanning(RATE))
    assert np.abs(audio).max() < 10 ** (-1 / 20)
    assert true_peak_db(TransientLimiter(live=live)(audio, RATE)) == pytest.approx(-1, abs=0.05)


@BOTH_MODES
@pytest.mark.parametrize("punch", [0, 1])
def test_audio_under_the_ceiling_passes_bit_for_bit(live, punch):
    square = band_limited(np.sign(tone(100, 0.5)))
    for audio in (music(0.5), square):
        audio = audio * np.float32(10 ** ((-1.1 - true_peak_db(audio)) / 20))
        assert np.array_equal(TransientLimiter(punch=punch, live=live)(audio, RATE), audio)


@BOTH_MODES
def test_it_lets_go_completely_after_a_peak(live):
    audio = chord(2) + hits([0.3], 2, level=4)
    assert np.array_equal(TransientLimiter(live=live)(audio, RATE)[3 * RATE // 2 :], audio[3 * RATE // 2 :])


def test_a_kicks_peak_comes_out_of_its_own_band():
    """A wideband limiter would duck the note by the 7 dB that the kick is over."""
    audio = np.float32(1.9 * KICKS + tone(1760, 2, level=0.15))
    assert np.ptp(envelope_db(TransientLimiter()(audio, RATE), 1760)) < 3.5


def test_nothing_changes_before_an_attack():
    audio = np.float32(1.5 * KICKS + 2 * chord(2))
    change, before = TransientLimiter()(audio, RATE) - audio, after(KICK_TIMES, -50, -3, len(audio))
    assert level_db(change[before]) < level_db(audio[before]) - 60 < level_db(change) - 40


@BOTH_MODES
def test_silence_on_either_side_of_a_loud_note_stays_silent(live):
    output = TransientLimiter(live=live)(np.pad(tone(70, 0.204, level=2), 5000), RATE)
    assert not output[:5000].any() and not output[-5000:].any()


@pytest.mark.parametrize(("live", "most_db"), [(False, -40), (True, -25)])
def test_a_held_bass_note_is_turned_down_and_not_distorted(live, most_db):
    note = tone(55, 2, level=1)
    assert distortion_db(TransientLimiter(gain_db=12, live=live)(note, RATE), note) < most_db


def test_more_punch_keeps_more_attack_and_less_is_cleaner():
    drums, band = hits(KICK_TIMES, 2), chord(2)
    attacks_db, dirt_db = [], []
    for punch in (0, 0.5, 1):
        output = TransientLimiter(gain_db=16, punch=punch)(drums + band, RATE)
        attacks_db.append(gains_db(output, [drums, band], after(KICK_TIMES, 0, 20, len(band)))[0])
        dirt_db.append(distortion_and_tone_db((drums + band)[None], output[None])[0])
    assert min(np.diff(attacks_db)) > 0.1 and min(np.diff(dirt_db)) > 1


@BOTH_MODES
def test_only_the_level_against_the_ceiling_matters(live):
    expected = TransientLimiter(gain_db=12, live=live)(music(0.6), RATE)
    lower = TransientLimiter(gain_db=12, ceiling_db=-21, live=live)(music(0.6) / 10, RATE)
    assert error_db(10 * lower, expected) < -60


def test_it_sounds_the_same_at_any_rate():
    audio = signal.resample_poly(music(1, 24000), 2, 1, axis=1).astype(np.float32)
    expected = TransientLimiter(gain_db=14)(audio, 48000)
    doubled = TransientLimiter(gain_db=14)(signal.resample_poly(audio, 2, 1, axis=1), 96000)
    assert error_db(doubled[:, ::2], expected) < -30


def test_the_slow_gain_keeps_the_image_still():
    audio = np.stack([tone(440, 1, level=8), tone(440, 1, level=0.1)])
    left, right = TransientLimiter()(audio, RATE)[:, RATE // 4 : -RATE // 4]
    assert level_db(right) < level_db(audio[1]) - 12 and np.abs(left).max() < 0.9


@BOTH_MODES
def test_listen_gives_what_is_removed(live):
    kept, removed = (
        TransientLimiter(gain_db=12, live=live, listen=on)(music(), RATE) for on in (False, True)
    )
    assert error_db(kept + removed, music() * 10 ** (12 / 20)) < -120
    assert level_db(removed) > level_db(kept) - 20


def test_bypass_gives_the_input_as_late_as_the_result():
    limiter, audio = Limiter(RATE, 2, False), music(0.5)
    buses, late = np.empty((2, *audio.shape), np.float32), limiter.latency_samples()
    limiter.process(controls_of(bypass=True, gain_db=12), audio, buses)
    assert (buses[:, :, late:] == audio[:, :-late]).all()


@pytest.mark.parametrize("rate", [4000, 5513, 8269, 11025, 22050, 44100, 48000, 192000, 768000])
def test_the_latency_is_within_its_promise(rate):
    assert TransientLimiter().latency_samples(rate) <= 0.25 * rate
    assert TransientLimiter(live=True).latency_samples(rate) <= 0.012 * rate


def test_sixty_four_channels_share_one_ceiling():
    audio = band_limited(noise(0.1, channels=64))
    assert true_peak_db(TransientLimiter(gain_db=20)(audio, RATE)) == pytest.approx(-1.05, abs=0.1)


@BOTH_MODES
def test_it_recovers_from_an_absurd_peak(live):
    audio = chord(2.5)
    audio[1000] = 1e37
    output = TransientLimiter(gain_db=6, live=live)(audio, RATE)
    assert np.abs(output).max() < 0.9
    assert error_db(output[2 * RATE :], audio[2 * RATE :] * 10 ** (6 / 20)) < -100


def test_unity_gain_plays_the_result_at_the_inputs_loudness():
    audio, settled = music(5), np.s_[:, RATE:]
    matched, loud = (TransientLimiter(gain_db=20, unity_gain=on)(audio, RATE) for on in (True, False))
    assert measure(matched[settled], RATE).lufs == pytest.approx(measure(audio[settled], RATE).lufs, abs=0.2)
    assert measure(matched, RATE).lufs == pytest.approx(measure(audio, RATE).lufs, abs=0.3)
    assert distortion_db(matched[0, RATE:], loud[0, RATE:]) < -25
    assert distortion_db(matched[0], loud[0]) < -25


def test_unity_gain_keeps_the_ceiling():
    output = TransientLimiter(ceiling_db=-20, unity_gain=True)(band_limited(music()), RATE)
    assert true_peak_db(output) < -19.95


@BOTH_MODES
def test_the_meters_agree_with_analyze_and_leave_the_sound_alone(live):
    audio, watched = np.c_[music(3), music(2) / 30, music(3) / 2], Watched(live)
    output = watched.play(audio, gain_db=14)
    read, levels = watched.read(), measure(output, RATE)
    assert (read["integrated_lufs"], read["true_peak_db"]) == pytest.approx(
        (levels.lufs, levels.true_peak_db), abs=0.1
    )
    assert read["short_term_lufs"] == pytest.approx(measure(output[:, -3 * RATE :], RATE).lufs, abs=0.3)
    heard = output[:, watched.limiter.latency_samples() :]
    assert np.array_equal(heard, TransientLimiter(gain_db=14, live=live)(audio, RATE)[:, : heard.shape[1]])


def test_a_reset_forgets_what_the_meters_heard():
    watched, sine = Watched(), np.tile(tone(997, 1, level=10 ** (-23 / 20)), (2, 1))
    watched.play(np.c_[5 * music(1), sine])
    watched.play(sine, meter_resets=1)
    read = watched.read()
    for name in ("momentary_lufs", "integrated_lufs", "true_peak_db"):
        assert read[name] == pytest.approx(-23, abs=0.1)
    assert read["learned_gain_db"] == pytest.approx(9, abs=0.1) and read["reduction_db"] == 0


@pytest.mark.parametrize("target_lufs", [-20, -10, -7])
def test_the_learned_gain_reaches_the_target(target_lufs):
    audio, watched = np.c_[music(4) / 2, music(6)], Watched()
    assert np.isnan(watched.read()["learned_gain_db"])
    watched.play(audio, target_lufs=target_lufs)
    output = TransientLimiter(gain_db=float(watched.read()["learned_gain_db"]))(audio, RATE)
    assert measure(output, RATE).lufs == pytest.approx(target_lufs, abs=0.2)


def test_the_reduction_shows_in_the_band_that_it_is_taken_from():
    watched, audio = Watched(), np.tile(1.6 * KICKS + tone(5000, 2, level=0.02), (2, 1))
    watched.play(audio[:, : RATE * 79 // 100 + watched.limiter.latency_samples()])
    read = watched.read()
    kick_db, note_db = read["reduction_bands_db"][[5, 19]]
    assert 1 < read["reduction_db"] < 5 and kick_db > 1 > note_db


@BOTH_MODES
def test_hats_keep_their_level_over_a_sub_bass_that_fills_the_ceiling(live):
    hats = signal.sosfilt(
        signal.butter(4, 6000, "high", fs=RATE, output="sos"), hits(KICK_TIMES, 2, level=0.2)
    )
    sub = band_limited(tone(47, 2, level=0.87))
    output = TransientLimiter(live=live)(np.float32(hats + sub), RATE)
    assert gains_db(output, [hats, sub], after(KICK_TIMES, 0, 30, len(sub)))[0] > -1
