"""Knobs, switches and handles, worked with a pointer on a virtual screen."""

import numpy as np
import pytest
from pedalboard import Gain

from daw.editor.driving import (
    AMBER,
    ATTACK,
    BYPASS,
    CEILING,
    COPY,
    HIGH_EDGE,
    LISTEN,
    LIVE,
    LOW_EDGE,
    MID,
    MUTED,
    RATE,
    SOLO_ON_HOLD,
    STEADY_SOLO,
    THIRD_BAND,
    TRANSIENT_SOLO,
    assert_plays_as,
    choose,
)
from daw.editor_host import HEIGHT, WIDTH
from transientfx.effects import PercussionSoftener, TransientShaper, TSSplitter
from transientfx.hosts.preset.file import load_preset


@pytest.mark.parametrize("scale", [1, 2])
def test_a_drag_is_one_gesture_that_changes_the_parameter_and_the_audio(editor, drums, scale):
    host = editor(scale=scale)
    assert host.geometry()[2:] == [scale * WIDTH, scale * HEIGHT]
    before = host.process(drums)
    host.drag(ATTACK, up=40)
    assert host.edits == [("attack_db", edit) for edit in ("grab", 4, 8, "release")]
    assert np.abs(host.process(drums)).max() > 1.8 * np.abs(before).max()
    assert_plays_as(host, TransientShaper(attack_db=8), drums)


def test_fine_drag_wheel_and_double_click(editor):
    host = editor()
    host.automate(attack_db=3)
    host.do("keydown", "shift")
    host.drag(ATTACK, up=50)
    host.do("keyup", "shift")
    assert host["attack_db"] == 4
    host.do(ATTACK, "click", 5, "click", 5, "click", 5)
    assert host["attack_db"] == 2.5
    host.do("click", "--repeat", 2, "--delay", 1, 1)
    assert host["attack_db"] == 0
    host.do(CEILING, "click", 5, "click", 5)
    assert host["ceiling_db"] == -0.5


def test_a_handles_tag_is_its_whole_gain_and_leaves_with_the_pointer(editor):
    host, handle = editor(), (THIRD_BAND[0], THIRD_BAND[1] - 18)
    tag = (handle[0] - 30, handle[1] - 36, handle[0] + 30, handle[1] - 14)
    host.automate(attack_db=4)
    host.click(handle, button=3)
    host.type("4")
    assert host["attack_band_3_db"] == 0
    assert host.count(AMBER, tag) > 400
    host.do((WIDTH + 50, handle[1]))
    assert host.count(AMBER, tag) == 0


def tone_gain_db(host, frequency_hz):
    tone = 0.1 * np.sin(2 * np.pi * frequency_hz * np.arange(RATE) / RATE)
    return 20 * np.log10(np.abs(host.process(np.stack([tone, tone]))[:, RATE // 2 :]).max() / 0.1 + 1e-9)


@pytest.mark.parametrize("name", ["TransientShaper", "TSSplitter"])
def test_a_band_plays_alone_while_its_handle_is_held(editor, name):
    host = editor(name)

    def is_soloed_by_holding():
        host.do((1, 1), THIRD_BAND, "mousedown", 1)
        host.wait(0.3)
        return tone_gain_db(host, 173) > -3 and tone_gain_db(host, 3000) < -20

    for let_go in (lambda: None, lambda: (host.close_editor(), host.open_editor())):
        assert is_soloed_by_holding()
        let_go()
        host.do("mouseup", 1)
        assert tone_gain_db(host, 3000) > -0.5
    host.click(SOLO_ON_HOLD)
    assert not is_soloed_by_holding()
    host.do("mouseup", 1)


def test_the_splitter_has_a_curve_and_a_solo_for_each_part(editor, drums):
    host = editor("TSSplitter")
    host.drag(THIRD_BAND, up=27)
    host.drag(THIRD_BAND, up=-27)
    bands_db = np.eye(8)[2] * 6
    settings = {"transient_bands_db": list(bands_db), "steady_bands_db": list(-bands_db)}
    for place, solo in [(TRANSIENT_SOLO, "transient"), (STEADY_SOLO, "steady"), (STEADY_SOLO, "off")]:
        host.click(place)
        assert_plays_as(host, TSSplitter(solo=solo, **settings), drums[:, :RATE])


def test_the_hosts_changes_move_the_controls_and_are_not_sent_back(editor):
    host = editor()
    host.do((1, 1))
    arc = (396, 496, 450, 560)
    assert host.count(AMBER, arc) < 20
    host.automate(attack_db=16)
    assert host.count(AMBER, arc) > 250
    assert host.edits == []


def test_switches_reach_the_host(editor, drums):
    host = editor()
    host.automate(attack_db=12)
    for place in (MID, LISTEN, LIVE):
        host.click(place)
    assert_plays_as(host, TransientShaper(attack_db=12, channels="mid", listen=True, live=True), drums)
    host.click(BYPASS)
    assert host["enabled"] == 0
    assert_plays_as(host, Gain(0), drums)


def test_the_softeners_range_is_dragged_and_stays_a_range(editor, drums, tmp_path):
    host = editor("PercussionSoftener")
    host.drag(LOW_EDGE, right=389)
    host.drag(HIGH_EDGE, right=-700)
    host.click(MUTED)
    assert (host["low_hz"], host["high_hz"]) == (632, 796)
    assert_plays_as(host, PercussionSoftener(low_hz=632, high_hz=796, treatment="muted"), drums)
    host.automate(low_hz=5000)
    choose(host, COPY)
    (tmp_path / "crossed.toml").write_text(host.clipboard())
    assert_plays_as(host, load_preset(tmp_path / "crossed.toml"), drums)
