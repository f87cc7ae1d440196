from itertools import product

import numpy as np
import pytest
from scipy import signal

import transcriptions
from signals import RATE, after, chord, error_db, gains_db, hits, level_db, music, noise, tone
from transientfx.effects import TransientShaper

TIMES = [0.6, 1.0, 1.45]
DRUMS, HELD = hits(TIMES, 2), chord(2)
ATTACKS = after(TIMES, 0, 15, len(DRUMS))


@pytest.mark.parametrize("live", [False, True])
@pytest.mark.parametrize("attack_db", [6, -6])
def test_attacks_move_and_a_held_chord_does_not(attack_db, live):
    output = TransientShaper(attack_db=attack_db, live=live)(DRUMS + HELD, RATE)
    drums_db, held_db = gains_db(output, [DRUMS, HELD], ATTACKS)
    assert drums_db == pytest.approx(attack_db, abs=2)
    assert abs(held_db) < (1.5 if live else 1)


def test_vibrato_and_noise_are_left_alone():
    steady = chord(2, vibrato_cents=30) + noise(2, level=0.003)[0]
    assert (
        error_db(TransientShaper(attack_db=12)(steady, RATE)[RATE // 2 : -5000], steady[RATE // 2 : -5000])
        < -40
    )


@pytest.mark.parametrize("sustain_db", [6, -6])
def test_sustain_moves_tails_and_not_attacks(sustain_db):
    clock = np.arange(2 * RATE) / RATE
    room = noise(2)[0] * np.exp(-(clock % 0.5) / 0.12).astype(np.float32)
    output = TransientShaper(sustain_db=sustain_db)(room, RATE)
    heads, tails = (after([0.5, 1, 1.5], *span, len(room)) for span in ((0, 15), (150, 400)))
    assert abs(gains_db(output, [room], heads)[0]) < 1
    assert gains_db(output, [room], tails)[0] == pytest.approx(sustain_db, abs=2)


def test_each_band_has_its_own_amount():
    change = TransientShaper(attack_bands_db=[0, 0, 9], listen=True)(DRUMS, RATE)
    ratio, hz = (
        np.abs(np.fft.rfft(change)) / np.abs(np.fft.rfft(DRUMS)),
        np.fft.rfftfreq(len(DRUMS), 1 / RATE),
    )
    assert np.median(ratio[hz < 300]) < 0.05
    assert np.median(ratio[hz > 8000]) > 1.2


def test_mix_and_listen_are_parts_of_the_same_change():
    change = TransientShaper(attack_db=6, listen=True)(music(), RATE)
    assert error_db(TransientShaper(attack_db=6, mix=0.25)(music(), RATE), music() + 0.25 * change) < -120


def test_sensitivity_and_length_widen_what_is_changed():
    def change_db(audio, **settings):
        return level_db(TransientShaper(attack_db=6, listen=True, **settings)(audio, RATE)[RATE // 2 : -5000])

    assert change_db(HELD + DRUMS / 60, sensitivity=1) > change_db(HELD + DRUMS / 60, sensitivity=0) + 10
    assert change_db(DRUMS, attack_ms=100) > change_db(DRUMS, attack_ms=5) + 0.5


def test_unlinked_channels_do_not_hear_each_other():
    stereo = np.stack([DRUMS, tone(300, 2)])
    output = TransientShaper(attack_db=6, sustain_db=-3, stereo_link=False)(stereo, RATE)
    assert error_db(output[1], TransientShaper(attack_db=6, sustain_db=-3)(stereo[1], RATE)) < -80


@pytest.mark.parametrize("rate", [8000, 44100, 48000, 96000, 192000])
def test_latency_stays_within_its_limits(rate):
    assert TransientShaper().latency_samples(rate) <= 0.050 * rate
    assert TransientShaper(live=True).latency_samples(rate) <= 0.012 * rate


@pytest.mark.parametrize(
    ("ours", "papers"),
    [
        ({}, {}),
        ({"subbands": 1}, {"bands": 1}),
        ({"subbands": 0}, {"bands": 0}),
        ({"weighting": "band"}, {"weighting": "band"}),
        ({"threshold": "fixed", "subbands": 1}, {"threshold": "fixed", "bands": 1}),
        ({"threshold": "past-median"}, {"threshold": "past-median"}),
        ({"mapping": "linear", "median_scale": 1.4}, {"mapping": "linear", "a": 1.4}),
        ({"law": "dominant"}, {"law": "dominant"}),
        ({"law": "non-dominant"}, {"law": "non-dominant"}),
        ({"min_change_db": 2}, {"min_db": 2}),
    ],
)
def test_the_subband_method_follows_its_paper(ours, papers):
    audio, g = music()[0] + noise(1, level=0.002)[0], [1.8, 0.5, 1.4, 1.0, 0.7, 1.6]
    shaper = TransientShaper(method="subband", attack_bands_db=20 * np.log10(g), peak_fade_db_per_s=0, **ours)
    expected = transcriptions.zaunschirm(audio, RATE, g=g, **papers)
    inner = slice(2048, -2048)  # The paper knows no bound at the start, and takes the end for an attack.
    assert error_db((shaper(audio, RATE) - audio)[inner], (expected - audio)[inner]) < -50


def slurred_line(changes_s, seconds):
    """Notes of one level with vibrato, each fading into the next over 60 ms."""
    clock = np.arange(round(seconds * RATE)) / RATE
    wavering = np.cumsum(2 ** (15 / 1200 * np.sin(2 * np.pi * 5.5 * clock))) / RATE
    entered = [
        np.ones_like(clock),
        *(np.clip((clock - start) / 0.06, 0, 1) for start in changes_s),
        0 * clock,
    ]
    notes = (
        sum(np.sin(2 * np.pi * hz * k * wavering) / k for k in range(1, 12)) for hz in (294, 349, 330, 392)
    )
    return (0.1 * sum(note * np.sqrt(entered[i] - entered[i + 1]) for i, note in enumerate(notes))).astype(
        "f4"
    )


def test_a_new_partial_is_an_attack_though_the_level_does_not_rise():
    changes_s = [0.6, 1.1, 1.6]
    line = slurred_line(changes_s, 2.2)
    output = TransientShaper(attack_db=6)(line, RATE)
    for change_s in changes_s:
        start, middle = (after([change_s], *span, len(line)) for span in ((0, 40), (200, 450)))
        assert level_db(output[start]) > level_db(line[start]) + 1
        assert error_db(output[middle], line[middle]) < -40


@pytest.mark.parametrize("silence_s", [0, 0.25])
@pytest.mark.parametrize("sound", ["note", "surf"])
def test_what_swells_and_fades_is_no_tail_even_after_digital_silence(sound, silence_s):
    swell = 10 ** (4 / 20 * np.sin(2 * np.pi * 1.5 * np.arange(4 * RATE) / RATE))
    audio = (swell * (tone(440, 4) if sound == "note" else noise(4)[0])).astype(np.float32)
    lead = round(silence_s * RATE)
    output = TransientShaper(sustain_db=-12)(np.pad(audio, (lead, 0)), RATE)[lead:]
    assert error_db(output[RATE : -RATE // 4], audio[RATE : -RATE // 4]) < -40


def test_a_plucked_string_has_a_tail():
    clock = np.arange(2 * RATE) / RATE
    string = np.pad(chord(2) * np.exp(-clock / 0.25), (RATE // 4, 0)).astype(np.float32)
    output = TransientShaper(sustain_db=-6)(string, RATE)
    assert gains_db(output, [string], after([0.25], 500, 1000, len(string)))[0] < -4


BEAT = 18_467  # a prime, so each repeat falls elsewhere among the frames
CLOCK = np.arange(BEAT) / RATE


def swept_kick(cycles, sweep_s):
    return (
        0.4
        * np.sin(2 * np.pi * (48 * CLOCK + cycles * (1 - np.exp(-CLOCK / sweep_s))))
        * np.exp(-CLOCK / 0.15)
    )


def string_note(decay_s, sustain=0.0):
    partials = (np.sin(2 * np.pi * 104 * k * CLOCK) / k for k in range(1, 12))
    return 0.2 * sum(partials) * (sustain + (1 - sustain) * np.exp(-CLOCK / decay_s))


def gains_of_repeats_db(effect, sample, from_ms, to_ms):
    once = (sample * np.minimum(1, CLOCK[::-1] / 0.01)).astype(np.float32)
    span = slice(RATE * from_ms // 1000, RATE * to_ms // 1000)
    repeats = effect(np.r_[0 * once, np.tile(once, 12)], RATE).reshape(-1, BEAT)[1:]
    return np.array([level_db(repeat[span]) for repeat in repeats]) - level_db(once[span])


@pytest.mark.parametrize("live", [False, True])
@pytest.mark.parametrize("attack_db", [6, -6])
@pytest.mark.parametrize(
    "kick", [swept_kick(9, 0.04), swept_kick(2, 0.01)], ids=["long sweep", "short sweep"]
)
def test_a_kick_gets_one_gain_wherever_the_frames_fall(kick, attack_db, live):
    shaper = TransientShaper(attack_db=attack_db, live=live)
    head, fade, body = (
        gains_of_repeats_db(shaper, kick, *span)[1:] for span in ((0, 20), (20, 50), (60, 120))
    )
    assert max(np.ptp(head), np.ptp(fade)) < 0.6
    assert np.abs(head - attack_db).max() < 1
    assert np.abs(body).max() < 0.3


@pytest.mark.parametrize("live", [False, True])
@pytest.mark.parametrize("note", [string_note(0.3), string_note(0.04, 0.25)], ids=["dying", "sustained"])
def test_sustain_does_not_wear_off_on_repeated_notes(note, live):
    tails_db = gains_of_repeats_db(TransientShaper(sustain_db=-12, live=live), note, 280, 380)
    assert np.ptp(tails_db) < 1
    assert tails_db.max() < -7


@pytest.mark.parametrize("live", [False, True])
@pytest.mark.parametrize("frequency_hz", [37, 41, 49])
def test_the_ripple_of_a_low_note_is_no_swell(frequency_hz, live):
    """Its partials are closer than the window can part, so its level differs from frame to frame."""
    held = 0.15 * sum(np.sin(2 * np.pi * frequency_hz * k * CLOCK) / np.sqrt(k) for k in range(1, 6))
    dying = held * np.exp(-np.maximum(CLOCK - 0.15, 0) / 0.15)
    shaper = TransientShaper(sustain_db=-12, live=live)
    assert gains_of_repeats_db(shaper, dying, 280, 380).max() < -11
    assert gains_of_repeats_db(shaper, held, 280, 380).min() > -0.5


def test_a_loud_moment_is_forgotten_at_the_next_note():
    notes = np.tile(string_note(0.15), 4).astype(np.float32) / 8
    shaper, louder = TransientShaper(sustain_db=-12), np.r_[8 * notes[:BEAT], notes[BEAT:]]
    later = slice(BEAT + RATE // 20, None)
    assert error_db(shaper(louder, RATE)[later], shaper(notes, RATE)[later]) < -25


def test_the_wash_of_a_cymbal_is_a_tail_though_it_hardly_falls():
    clock = np.arange(RATE) / RATE
    cymbal = np.pad(hits([0], 1) + noise(1, level=0.04)[0] * np.exp(-clock / 2), (RATE // 4, 0)).astype("f4")
    output = TransientShaper(sustain_db=-6)(cymbal, RATE)
    assert gains_db(output, [cymbal], after([0.25], 100, 500, len(cymbal)))[0] < -5


def test_a_chord_that_is_held_under_hits_is_no_tail():
    output = TransientShaper(sustain_db=-12)(DRUMS / 2 + HELD, RATE)
    assert gains_db(output, [HELD], after(TIMES, 200, 350, len(HELD)))[0] > -1


@pytest.mark.parametrize("mode", [{}, {"live": True}, {"method": "subband"}])
def test_a_cut_is_no_attack_and_leaves_exact_silence(mode):
    for cut in range(RATE, RATE + 500, 100):
        chopped = np.pad(chord(1.1)[:cut], (0, RATE // 10))
        change = TransientShaper(attack_db=12, listen=True, **mode)(chopped, RATE)
        assert not change[cut:].any()
        assert np.abs(change[cut - 2000 : cut]).max() < 0.25 * np.abs(chopped).max()


def test_a_note_that_stops_under_another_does_not_play_on():
    note, cut = tone(440, 1.2), RATE + 123
    note[cut:] = 0
    change = TransientShaper(attack_db=6, listen=True)(note + chord(1.2), RATE)
    assert level_db(change[cut:][: RATE // 40]) < level_db(note[:cut]) - 10


@pytest.mark.parametrize("live", [False, True])
def test_sub_bass_changes_neither_the_attacks_nor_the_tails_of_faint_highs(live):
    clock = np.arange(2 * RATE) / RATE
    hats = (np.diff(noise(2.1, level=0.003)[0], 3)[: 2 * RATE] * np.exp(-(clock % 0.25) / 0.05)).astype("f4")
    sub = tone(45, 2, level=0.7) * np.minimum(1, clock / 0.1).astype("f4")
    shaper = TransientShaper(attack_db=6, sustain_db=-6, live=live)
    highs = signal.sosfilt(
        signal.butter(8, 2000, "highpass", fs=RATE, output="sos"),
        [shaper(hats, RATE), shaper(hats + sub, RATE)],
    )
    for span in (0, 20), (80, 200):
        alone, over_sub = highs[:, after([0.5, 1, 1.5], *span, len(hats))]
        assert level_db(over_sub) == pytest.approx(level_db(alone), abs=1)


def test_unlinked_channels_go_on_apart_from_what_they_knew_together():
    shaper, first = TransientShaper(attack_db=6, sustain_db=-6), np.stack([DRUMS + HELD] * 2)
    shaper(first, RATE, reset=False)
    shaper.stereo_link = False
    output = shaper(np.stack([noise(2)[0], DRUMS]), RATE, reset=False)[1]
    alone = TransientShaper(attack_db=6, sustain_db=-6)
    alone(first[0], RATE, reset=False)
    assert error_db(output, alone(DRUMS, RATE, reset=False)) < -80


def test_the_envelope_method_has_no_latency_and_leaves_the_bands_that_no_hit_is_in():
    shaper = TransientShaper(attack_db=6, method="envelope")
    output = shaper(DRUMS + HELD, RATE, reset=False)
    assert shaper.latency_samples(RATE) == 0
    assert gains_db(output, [DRUMS, HELD], ATTACKS)[0] > 4.5
    hats = np.diff(DRUMS, 2, prepend=[0, 0]).astype("f4") / 10
    assert gains_db(shaper(hats + HELD, RATE), [hats, HELD], ATTACKS) == pytest.approx([5.5, 0], abs=1)
    between_hits = after(TIMES, 100, 350, len(output))
    assert error_db(output[between_hits], (DRUMS + HELD)[between_hits]) < -30


def test_the_envelope_method_shapes_tails_and_single_bands():
    tails_db = gains_of_repeats_db(
        TransientShaper(sustain_db=-12, method="envelope"), string_note(0.15), 280, 380
    )
    assert np.abs(tails_db + 12).max() < 0.5
    highs = TransientShaper(attack_bands_db=[0, 0, 9], method="envelope")
    assert np.abs(gains_of_repeats_db(highs, swept_kick(1, 0.02), 5, 30)).max() < 0.5
    assert gains_of_repeats_db(highs, np.diff(noise(1)[0], 2)[:BEAT] * np.exp(-CLOCK / 0.01), 0, 15).min() > 7


KICKS = sum(
    np.pad(swept_kick(1, 0.01) * np.exp(-CLOCK / 0.04), (round(time * RATE), 2 * RATE))[: 2 * RATE]
    for time in TIMES
).astype("f4")
KEYED_METHODS = [{}, {"live": True}, {"method": "envelope"}]


@pytest.mark.parametrize("method", KEYED_METHODS)
def test_a_side_chain_acts_when_and_in_the_bands_where_it_hits(method):
    bass, lead = tone(70, 2), tone(3000, 2)
    output = TransientShaper(attack_db=-12, **method)(bass + lead, RATE, sidechain=KICKS)
    bass_db, lead_db = gains_db(output, [bass, lead], after(TIMES, 3, 22, len(bass)))
    assert bass_db < -8
    assert abs(lead_db) < 0.5
    elsewhere = ~after(TIMES, -35, 120, len(bass))
    assert error_db(output[elsewhere], (bass + lead)[elsewhere]) < -40


@pytest.mark.parametrize("method", KEYED_METHODS)
def test_a_side_chain_streams_at_any_level_and_in_any_layout(method):
    shaper, audio = TransientShaper(attack_db=-12, sustain_db=3, **method), music(2)
    expected = shaper(audio, RATE, sidechain=KICKS)
    assert error_db(shaper(audio.T, RATE, sidechain=np.stack([KICKS / 32] * 2).T).T, expected) < -60
    shaper.reset()
    pieces = [slice(start, start + 333) for start in range(0, len(KICKS), 333)]
    blocks = [shaper(audio[:, piece], RATE, reset=False, sidechain=KICKS[piece]) for piece in pieces]
    assert error_db(np.concatenate([*blocks, shaper.flush()], axis=1), expected) < -100
    assert np.array_equal(shaper(audio, RATE, sidechain=0 * KICKS), audio)


@pytest.mark.parametrize("live", [False, True])
def test_a_keyed_shaper_sleeps_only_while_both_its_inputs_are_silent(live):
    def sleeps(audio, key):
        stream = TransientShaper(attack_db=-12, live=live)
        stream(audio, RATE, reset=False, sidechain=key)
        return stream._call_state.stream._processor._shaper._frames._is_asleep

    sound, silence = np.tile(KICKS, 2), np.zeros(4 * RATE, np.float32)
    assert [sleeps(*pair) for pair in product((silence, sound), repeat=2)] == [True, False, False, False]
    shaper, audio = TransientShaper(attack_db=-12, live=live), np.r_[silence, tone(70, 2)]
    woken, awake = (shaper(audio, RATE, sidechain=np.r_[silence + floor, KICKS]) for floor in (0, 1e-25))
    assert error_db(woken, awake) < -100


def test_a_wrong_side_chain_is_refused():
    shaper = TransientShaper(attack_db=-6)
    with pytest.raises(ValueError, match="88200 samples"):
        shaper(HELD, RATE, sidechain=KICKS[:-1])
    with pytest.raises(ValueError, match=r"sidechain.*NaN"):
        shaper(HELD, RATE, sidechain=KICKS * np.nan)
    with pytest.raises(TypeError, match="sidechain"):
        shaper(HELD, RATE, sidechain="kick")
    with pytest.raises(ValueError, match="subband"):
        TransientShaper(method="subband")(HELD, RATE, sidechain=KICKS)
    shaper(HELD, RATE, reset=False)
    with pytest.raises(ValueError, match="every call or in none"):
        shaper(HELD, RATE, reset=False, sidechain=KICKS)
