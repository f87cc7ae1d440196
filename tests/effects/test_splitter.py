import numpy as np
import pedalboard
import pytest
import soxr
from scipy import signal

import transcriptions
from signals import RATE, after, chord, error_db, gains_db, hits, level_db, music, noise, tone
from transientfx.effects import PercussionSoftener, TransientShaper, TSSplitter
from transientfx.effects.dsp.filter_bank import quadrature_pair
from transientfx.effects.separation.splitting import BUSES, Splitter, SplitterControls
from transientfx.hosts import load_preset

TIMES = [0.6, 1.0, 1.45]
DRUMS, HELD = hits(TIMES, 2), chord(2)
ATTACKS = after(TIMES, 0, 15, len(DRUMS))
INNER = slice(RATE // 2, -RATE // 4)


def syllables():
    """Return four of a low voice, each a hiss and then a vowel whose pitch falls."""
    clock, rng, parts = np.arange(RATE // 4) / RATE, np.random.default_rng(0), []
    for hz, formants_hz in [(130, (700, 1100)), (115, (350, 2200)), (150, (500, 900)), (105, (550, 1800))]:
        cycles, harmonics = np.cumsum(hz * (1.1 - 0.8 * clock)) / RATE, np.arange(1, 40)
        levels = (
            sum(1 / (1 + ((harmonics * hz - centre) / 150) ** 2) for centre in formants_hz) + 1 / harmonics
        )
        vowel = (
            levels @ np.sin(2 * np.pi * harmonics[:, None] * cycles) * signal.windows.tukey(len(clock), 0.3)
        )
        hiss = np.diff(rng.standard_normal(RATE // 10 + 2), 2) * np.hanning(RATE // 10)
        parts += [np.zeros(RATE // 7), 0.01 * hiss, 0.3 * vowel / np.abs(vowel).max()]
    voice = np.concatenate(parts)
    return (voice + 1e-4 * rng.standard_normal(len(voice))).astype(np.float32)


def leak_db(audio, **settings):
    return level_db(TSSplitter(**settings).split(audio, RATE)[0][INNER]) - level_db(audio)


@pytest.mark.parametrize("method", ["layered", "phase", "iterative"])
def test_the_parts_sum_to_the_input_in_its_layout(method):
    transient, steady = TSSplitter(method=method).split(music().T, RATE)
    assert error_db(transient + steady, music().T) < -120
    assert -25 < level_db(transient) - level_db(music()) < 0


@pytest.mark.parametrize("rate", [16000, 44100, 96000])
@pytest.mark.parametrize(
    ("live", "vibrato_cents", "least_db"), [(False, 0, 18), (False, 30, 12), (True, 0, 18), (True, 30, 6)]
)
def test_hits_come_out_of_a_chord(live, rate, vibrato_cents, least_db):
    drums, inner = hits(TIMES, 2, rate), slice(rate // 2, -rate // 4)
    transient, _ = TSSplitter(live=live).split(drums + chord(2, rate, vibrato_cents), rate)
    allowance_db = 2 if vibrato_cents and not live and rate < 32000 else 0  # The top octave gives hits away.
    assert -error_db(transient[inner], drums[inner]) > least_db - allowance_db
    before, attacks = (after(TIMES, *span, len(drums), rate) for span in ((-50, -2), (0, 20)))
    assert level_db(transient[before]) < level_db(drums[attacks]) - 26


@pytest.mark.parametrize("live", [False, True])
def test_steady_noise_and_a_plain_tone_are_steady(live):
    assert leak_db(noise(2)[0], live=live) < -20
    assert leak_db(tone(440, 2), live=live) < -50


@pytest.mark.parametrize("live", [False, True])
def test_a_voice_is_steady(live):
    assert leak_db(syllables(), live=live) < -25


def click_at(times, samples, rate=RATE, peak=0.2, hz=4000):
    clicks, age = np.zeros(samples, np.float32), np.arange(rate // 200) / rate
    for time in times:
        clicks[round(time * rate) :][: len(age)] += peak * np.sin(2 * np.pi * hz * age) * np.exp(-age / 0.001)
    return clicks


@pytest.mark.parametrize("rate", [22050, RATE, 96000])
@pytest.mark.parametrize(
    ("times", "peak", "hz", "least_db"),
    [
        ([0.55], 0.2, 4000, 25),
        ([0.55, 0.558, 0.57], 0.05, 4000, 20),
        ([1.3], 0.2, 4000, 5),
        ([1.3], 0.05, 7000, 6),
    ],
    ids=["in a pause", "a smack", "in a vowel", "faint in a vowel"],
)
def test_mouth_clicks_go_and_the_voice_stays(times, peak, hz, least_db, rate):
    voice, declick = soxr.resample(syllables(), RATE, rate), load_preset("mouth-clicks")
    click = click_at(times, len(voice), rate, peak, hz)
    assert level_db(declick(voice + click, rate) - voice) < level_db(click) - least_db
    assert error_db(declick(voice, rate), voice) < -50


def test_the_burst_of_a_consonant_is_no_click():
    stop = np.r_[noise(0.5, level=1e-4)[0], noise(0.5, level=0.01)[0]]
    burst = np.r_[np.zeros(RATE // 2), noise(0.5, level=0.04)[0] * (np.arange(RATE // 2) < 100)]
    assert leak_db(stop + burst, method="clicks") < -60
    assert leak_db(noise(1, level=0.01)[0] + np.roll(burst, 1000), method="clicks") > -25


def test_a_click_in_digital_silence_is_all_transient():
    click = click_at([0, 0.3, 0.99], RATE)
    assert error_db(TSSplitter(method="clicks").split(click, RATE)[0], click) < -25


@pytest.mark.parametrize("rate", [8000, 11025, 22050, 32000, 44100, 48000, 88200, 96000, 192000])
def test_the_default_latency_is_at_most_250_ms(rate):
    assert TSSplitter().latency_samples(rate) <= 0.25 * rate


@pytest.mark.parametrize("rate", [4000, 8000, 11025, 32000, 44100, 48000, 96000, 187850, 192000, 768000])
@pytest.mark.parametrize("effect", [TSSplitter, PercussionSoftener])
def test_the_live_latency_is_at_most_50_ms(effect, rate):
    assert effect(live=True).latency_samples(rate) <= 0.05 * rate


@pytest.mark.parametrize("method", ["layered", "phase", "iterative"])
def test_balance_moves_the_line_between_the_parts(method):
    audio = DRUMS / 4 + chord(2, vibrato_cents=30) + noise(2, level=0.01)[0]
    assert leak_db(audio, method=method, balance=1) > leak_db(audio, method=method, balance=-1) + 1


def test_a_longer_transient_takes_more_of_each_hit():
    assert leak_db(DRUMS, transient_ms=300) > leak_db(DRUMS, transient_ms=10) + 0.3


CUTS = [0.6, 1.013, 1.41]
GAPS = after(CUTS, 0, 125, 2 * RATE)
MODES = [{}, {"live": True}, {"method": "phase"}, {"method": "iterative"}, {"method": "clicks"}]


@pytest.mark.parametrize("settings", MODES, ids=str)
def test_both_parts_are_silent_after_a_cut(settings):
    for part in TSSplitter(**settings).split((DRUMS + HELD) * ~GAPS, RATE):
        assert level_db(part[GAPS]) < -120


@pytest.mark.parametrize("treatment", ["softer", "harder", "muted", "resonant"])
def test_the_softener_is_silent_after_a_cut(treatment):
    assert level_db(PercussionSoftener(amount=1, treatment=treatment)(HELD * ~GAPS, RATE)[GAPS]) < -120


@pytest.mark.parametrize("live", [False, True])
def test_a_note_that_is_cut_over_other_sound_leaves_no_ghost_and_no_click(live):
    note = tone(440, 2) * ~GAPS
    transient, _ = TSSplitter(live=live).split(note + HELD / 4, RATE)
    assert level_db(transient[after(CUTS, -12, 25, len(note))]) < level_db(note[: RATE // 2]) - 25


@pytest.mark.parametrize("live", [False, True])
def test_a_hat_where_the_sub_bass_is_cut_is_still_transient(live):
    hats = np.diff(hits(CUTS, 2, level=0.005), 3, prepend=np.zeros(3, np.float32))
    gate = np.convolve(~GAPS, np.hanning(129) / 64, "same")  # A bare cut's click would drown the hat.
    transient, _ = TSSplitter(live=live).split(hats + tone(48, 2, level=0.5) * gate, RATE)
    treble = signal.butter(8, 4000, "high", fs=RATE, output="sos")
    transient, hats = signal.sosfilt(treble, [transient, hats])
    assert gains_db(transient, [hats], INNER)[0] > -2


def test_a_chopped_drum_is_transient_up_to_the_chop():
    chopped = DRUMS * ~after(TIMES, 40, 200, len(DRUMS))
    assert error_db(TSSplitter().split(chopped, RATE)[0], chopped) < -18


@pytest.mark.parametrize("live", [False, True])
def test_sleeping_through_silence_changes_nothing(live):
    asleep = np.concatenate([music(), np.zeros((2, 2 * RATE + 300), np.float32), music()], axis=1)
    awake = asleep.copy()
    awake[:, 2 * RATE] = 1e-25
    assert error_db(*(TSSplitter(live=live).split(audio, RATE)[0] for audio in (asleep, awake))) < -120


def test_the_silence_that_puts_a_plugin_on_the_grid_costs_no_frame():
    processor = TSSplitter().make_processor(RATE, 1)
    core = processor._effect
    processor.process(np.zeros((1, core.grid_samples() - 1), np.float32))
    assert core._separator._is_asleep
    processor.process(np.zeros((1, 1), np.float32))
    assert not core._separator._is_asleep


def test_unlinked_channels_do_not_hear_each_other():
    transient, _ = TSSplitter(stereo_link=False).split(np.stack([DRUMS + HELD, HELD]), RATE)
    assert error_db(transient[0], TSSplitter().split(DRUMS + HELD, RATE)[0]) < -80


def test_each_part_runs_through_its_own_effects_in_step():
    audio = np.pad(music(), ((0, 0), (RATE // 10, 0)))
    transient, steady = TSSplitter().split(audio, RATE)
    late, prompt = pedalboard.Chain([TransientShaper(), pedalboard.Invert()]), pedalboard.Reverb()
    expected = late(transient, RATE) * 10 ** (2 / 20) + prompt(steady, RATE) * 10 ** (-4 / 20)
    splitter = TSSplitter(transient=[late], steady=[prompt], transient_db=2, steady_db=-4)
    assert error_db(pedalboard.Pedalboard([splitter])(audio, RATE)[:, :-12000], expected[:, :-12000]) < -50


@pytest.mark.parametrize("chains", [{}, {"steady": [pedalboard.Gain(0)]}], ids=["alone", "with effects"])
@pytest.mark.parametrize("part", ["transient", "steady"])
def test_each_part_has_an_equaliser_of_its_own(part, chains):
    audio = DRUMS + HELD + tone(8000, 2)
    parts = TSSplitter().split(audio, RATE)[:: 1 if part == "transient" else -1]
    output = TSSplitter(**{f"{part}_bands_db": [-6] * 4 + [6] * 4}, **chains)(audio, RATE)
    for kind, hz, gain_db in ("low", 300, -6), ("high", 2000, 6):
        band, *sources = signal.sosfilt(signal.butter(8, hz, kind, fs=RATE, output="sos"), [output, *parts])
        assert gains_db(band, sources, INNER) == pytest.approx([gain_db, 0], abs=0.3)


def test_an_equalised_cut_stays_silent():
    equaliser = TSSplitter(transient_bands_db=[12, -12, 12], steady_bands_db=[-12, 12, -12])
    assert level_db(equaliser((DRUMS + HELD) * ~GAPS, RATE)[GAPS]) < -100


def test_only_the_default_method_has_equalisers():
    with pytest.raises(ValueError, match="steady_bands_db needs method 'layered'"):
        TSSplitter(method="phase", steady_bands_db=[0, 3])


@pytest.mark.parametrize("settings", [{"steady_bands_db": [3, -4]}, {"method": "phase"}], ids=str)
def test_the_two_solos_sum_to_the_output(settings):
    def played(**solo):
        return TSSplitter(transient_db=4, steady_db=-2, **settings, **solo)(music(), RATE)

    assert error_db(played(solo="transient") + played(solo="steady"), played()) < -120
    assert error_db(played(solo="transient"), played(listen=True)) < -140


@pytest.mark.parametrize(
    "effect",
    [
        TSSplitter(transient_db=9, auto_gain=True),
        TSSplitter(steady_bands_db=[-9], transient=[pedalboard.Gain(-6)], auto_gain=True),
        PercussionSoftener(amount=1, auto_gain=True),
    ],
    ids=["splitter", "with effects", "softener"],
)
def test_auto_gain_keeps_the_loudness(effect):
    audio, settled = np.tile(HELD[:RATE] / 4 + DRUMS[RATE // 2 :][:RATE], 6)[None], slice(4 * RATE, None)
    assert abs(level_db(effect(audio, RATE)[:, settled]) - level_db(audio[:, settled])) < 1


@pytest.mark.parametrize("adaptive", [True, False])
def test_one_resolution_follows_duxbury(adaptive):
    audio = music()[0] + noise(1, level=0.002)[0]
    transient, _ = TSSplitter(method="phase", multiresolution=False, adaptive=adaptive).split(audio, RATE)
    expected = transcriptions.duxbury_band(audio, 2048, a=3 * adaptive, b=4 * adaptive)
    assert error_db(transient[:-4096], expected[:-4096]) < -35


def test_six_octaves_follow_duxbury():
    audio = music()[0] + noise(1, level=0.002)[0]
    expected = transcriptions.duxbury(audio, quadrature_pair(), splits=5, size=64)
    assert error_db(TSSplitter(method="phase").split(audio, RATE)[0][4096:-4096], expected[4096:-4096]) < -35


def test_the_filter_bank_reconstructs_perfectly():
    low, high = (np.abs(np.fft.rfft(taps, 1024)) ** 2 for taps in quadrature_pair())
    assert low + high == pytest.approx(2, abs=1e-6)
    assert low[350:].max() < 1e-3


def test_the_adaptive_threshold_keeps_more_of_a_wavering_note_steady():
    audio = chord(2, vibrato_cents=10)
    assert leak_db(audio, method="phase") < leak_db(audio, method="phase", adaptive=False) - 3


def test_octave_bands_shorten_the_pre_echo():
    def echo_db(**settings):
        transient, _ = TSSplitter(method="phase", **settings).split(DRUMS + noise(2, level=1e-3)[0], RATE)
        return level_db(np.diff(transient)[after(TIMES, -20, -4, len(DRUMS) - 1)])

    assert echo_db() < echo_db(multiresolution=False) - 6


def test_the_iterative_method_follows_thoshkahna():
    audio = music(2, 16000)[0] + noise(2, 16000, level=0.002)[0]
    transient, _ = TSSplitter(method="iterative").split(audio, 16000)
    assert error_db(transient, transcriptions.thoshkahna(audio)) < -50


@pytest.mark.parametrize("live", [False, True])
def test_the_softener_lowers_attacks_and_leaves_the_chord(live):
    outputs = [PercussionSoftener(amount=amount, live=live)(DRUMS + HELD, RATE) for amount in (0.5, 1)]
    (half_db, _), (full_db, held_db) = (gains_db(output, [DRUMS, HELD], ATTACKS) for output in outputs)
    assert -7 < half_db < -3
    assert full_db < -12
    assert abs(held_db) < 1


@pytest.mark.parametrize(
    ("treatment", "drums_sign", "held_sign"), [("harder", 1, 0), ("muted", 0, -1), ("resonant", 0, 1)]
)
def test_each_other_treatment_moves_its_own_part(treatment, drums_sign, held_sign):
    output = PercussionSoftener(amount=0.5, treatment=treatment)(DRUMS + HELD, RATE)
    assert np.sign(np.trunc(gains_db(output, [DRUMS, HELD], ATTACKS) / 2)).tolist() == [drums_sign, held_sign]


def test_the_softener_acts_only_in_its_range_and_plays_what_it_removes():
    removed = PercussionSoftener(amount=1, low_hz=1000, high_hz=4000, listen=True)(DRUMS, RATE)
    assert (
        error_db(PercussionSoftener(amount=1, low_hz=1000, high_hz=4000)(DRUMS, RATE), DRUMS - removed) < -120
    )
    share, hz = np.abs(np.fft.rfft(removed) / np.fft.rfft(DRUMS)), np.fft.rfftfreq(len(DRUMS), 1 / RATE)
    assert np.median(share[(hz > 1300) & (hz < 3000)]) > 0.8
    assert np.median(share[hz < 700]) < 0.02 > np.median(share[hz > 6000])


def test_a_crossed_range_is_refused():
    with pytest.raises(ValueError, match="must be below"):
        PercussionSoftener(low_hz=500, high_hz=400)


def test_the_editor_s_band_solo_plays_that_band_of_the_result():
    audio, splitter = (tone(410, 1) + tone(13000, 1))[None], Splitter(RATE, 1, False)
    controls = SplitterControls(TSSplitter(steady_db=-6), bypass=False, solo_band=4)
    buses = np.empty((BUSES, *audio.shape), np.float32)
    splitter.process(controls, audio, buses)
    inside, outside = np.abs(np.fft.rfft(buses[0, 0, -RATE // 10 :]))[[41, 1300]] / (0.2 * RATE / 20)
    assert 0.3 < inside < 0.51
    assert outside < 0.01
