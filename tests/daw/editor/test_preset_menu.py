"""Undo, A and B, and the presets: built in, saved and pasted."""

import pytest
from pedalboard import Gain, Reverb

from daw.editor.driving import (
    ATTACK,
    BYPASS,
    COPY,
    COPY_SIDE,
    LAST_PRESET,
    LISTEN,
    MENU,
    MID,
    NEXT_PRESET,
    PASTE,
    RATE,
    REDO,
    SAVE,
    SHAPER,
    SIDES,
    SUSTAIN,
    THIRD_BAND,
    UNDO,
    assert_plays_as,
    choose,
    row,
    warns,
)
from daw.plugin_hosts import PLUGIN
from transientfx.effects import PercussionSoftener, TransientShaper
from transientfx.hosts.preset.file import Preset, load_preset, save_preset


def test_undo_and_redo_cover_each_kind_of_edit_and_outlast_the_window(editor):
    host = editor()

    def settings():
        return {symbol: host[symbol] for symbol in host.controls if symbol not in ("mix", "enabled")}

    history = [settings()]
    for edit in [
        lambda: host.drag(ATTACK, up=40),
        lambda: host.do(SUSTAIN, "click", "--repeat", 3, "--delay", 1, 4),
        lambda: host.click(MID),
        lambda: host.drag((THIRD_BAND[0], 340), up=9),
        lambda: host.click(NEXT_PRESET),
    ]:
        edit()
        assert settings() != history[-1]
        history.append(settings())
    host.click(BYPASS)
    host.automate(mix=0.5)
    host.close_editor()
    host.open_editor()
    host.click(UNDO)
    for earlier in history[-2::-1]:
        assert settings() == earlier
        host.press("ctrl+z")
    assert (host["mix"], host["enabled"]) == (0.5, 0)
    host.click(REDO)
    host.press("ctrl+shift+z", "ctrl+y")
    assert settings() == history[3]
    host.click(LISTEN)
    host.click(REDO)
    assert settings() == history[3] | {"listen": 1}


def test_a_and_b_are_kept_apart_and_copied(editor):
    host = editor()
    host.automate(attack_db=3)
    host.click(SIDES)
    assert host["attack_db"] == 3
    host.automate(attack_db=9, listen=1)
    host.click(SIDES)
    assert (host["attack_db"], host["listen"]) == (3, 1)
    host.click(COPY_SIDE)
    host.click(SIDES)
    assert host["attack_db"] == 3
    host.press("ctrl+z", "ctrl+z")
    host.click(SIDES)
    assert host["attack_db"] == 9


def test_browsing_keeps_custom(editor):
    host = editor()
    host.automate(attack_db=7.7)
    host.do(NEXT_PRESET, "click", "--repeat", 3, "--delay", 1, 1)
    assert host["attack_db"] != pytest.approx(7.7)
    host.do(LAST_PRESET, "click", "--repeat", 3, "--delay", 1, 1)
    assert host["attack_db"] == pytest.approx(7.7)
    choose(host, row(1))
    assert host["attack_db"] == 0
    choose(host, row(0))
    assert host["attack_db"] == pytest.approx(7.7)


def test_own_presets_are_saved_found_by_render_replaced_loaded_and_deleted(editor, drums, own_presets):
    host = editor()
    host.automate(attack_db=5, sustain_band_2_db=-3, listen=1)
    choose(host, SAVE)
    host.type("My kick 2.0")
    assert [file.name for file in own_presets.iterdir()] == ["My kick 2.0.toml"]
    host.automate(attack_db=-5, listen=0)
    choose(host, row(0))
    assert host["attack_db"] == 5
    assert_plays_as(host, load_preset("my kick 2.0"), drums)

    host.automate(attack_db=2)
    choose(host, SAVE)
    host.type("MY KICK 2.0")
    assert warns(host) and load_preset("My kick 2.0")[0].attack_db == 5
    host.press("Return")
    assert load_preset("My kick 2.0")[0].attack_db == 2

    host.do(MENU, "click", 1, row(1, 750), "click", 1)
    assert len(list(own_presets.iterdir())) == 1
    host.do("click", 1)
    assert list(own_presets.iterdir()) == []


def test_a_name_cannot_be_a_path_or_take_another_presets_place(editor, own_presets):
    own_presets.mkdir(parents=True)
    save_preset(PercussionSoftener(), own_presets / "soft.toml")
    host = editor()
    for name in ("../up", " ", "Drum punch", "Soft"):
        choose(host, SAVE)
        host.type(f"{name}\r")
        assert warns(host), name
        host.press("Escape")
    assert [file.name for file in own_presets.parent.rglob("*.toml")] == ["soft.toml"]
    assert isinstance(load_preset("soft")[0], PercussionSoftener)


STAGE = '[[chain]]\neffect = "TransientShaper"\nsustain_db = 1\n'
BAD_PRESETS = [
    "",
    "not a preset",
    f"version = 2\n{STAGE}",
    f"[output]\nlufs = -9\n{STAGE}",
    f"{STAGE}attack_db = 25",
    f"{STAGE}attack_db = nan",
    f'{STAGE}attack_db = "6"',
    f"{STAGE}atack_db = 6",
    f"{STAGE}sustain_db = 2",
    f'{STAGE}channels = "left',
    f"{STAGE}attack_bands_db = [1, 2, 3]",
    f"{STAGE}mix = {'[' * 100_000}",
    f"{STAGE}[[chain]]\neffect = 'Reverb'",
    f"{STAGE}#{' ' * (1 << 20)}",
]


def test_a_bad_file_gets_a_message_and_changes_nothing(editor, own_presets):
    own_presets.mkdir(parents=True)
    for place, text in enumerate(BAD_PRESETS):
        (own_presets / f"{place:02}.toml").write_text(text)
    host = editor()
    for place, text in enumerate(BAD_PRESETS):
        choose(host, row(place))
        assert warns(host) and host.edits == [], text[:99]
    host.click(LAST_PRESET)  # which passes over them
    assert host.edits and host["sustain_db"] != 1


def test_a_pasted_preset_sounds_as_its_file(editor, drums, tmp_path):
    host, file = editor(), tmp_path / "mine.toml"
    effect = TransientShaper(attack_bands_db=[1e-5, 2, 3, 4, -5, 6, 7, 8], stereo_link=False, channels="mid")
    save_preset([effect, Gain(-2)], file, description='"Härter"\t\\')
    by_hand = (
        "# mine\r\nchain = [{ effect = 'transientshaper', \"attack_db\" = +1_0, sustain_bands_db = [-2,] }]"
    )
    for text in (file.read_text(), by_hand):
        file.write_text(text)
        host.paste(text)
        assert_plays_as(host, load_preset(file), drums[:, :RATE])
    host.edits.clear()
    host.paste('[[chain]]\neffect = "TSSplitter"')
    assert warns(host) and host.edits == []
    host.press("ctrl+c")
    host.automate(attack_db=0)
    choose(host, PASTE)
    host.wait(0.1)
    assert host["attack_db"] == 10


def test_a_copied_preset_sounds_as_the_plugin(editor, drums, tmp_path):
    host = editor()
    host.drag(THIRD_BAND, up=27)
    assert host["attack_band_3_db"] == 6
    host.automate(sustain_db=-3.3, sustain_band_8_db=2, ceiling_db=-9, channels=1, stereo_link=0, mix=0.8)
    choose(host, COPY)
    (tmp_path / "mine.toml").write_text(host.clipboard())
    assert_plays_as(host, load_preset(tmp_path / "mine.toml"), drums)


@pytest.mark.parametrize("plugin", PLUGIN.values(), ids=lambda plugin: plugin.name)
def test_each_preset_in_the_menu_sounds_as_its_file(editor, drums, plugin):
    host = editor(plugin.name)
    names = [preset.name for preset in plugin.presets[1:]]
    assert len(names) >= 8
    for place, name in enumerate(names, start=1):
        choose(host, row(place))
        assert_plays_as(host, load_preset(name), drums[:, :RATE])
    host.click(NEXT_PRESET)
    assert_plays_as(host, plugin.effect(), drums[:, :RATE])


def test_the_menu_leaves_out_what_a_plugin_cannot_be():
    assert SHAPER.values_of(Preset([TransientShaper(attack_db=3), Gain(-2)]))[:6] == [3, 0, 0.5, 30, 1, -2]
    for effects in (
        [TransientShaper(method="subband")],
        [TransientShaper(attack_bands_db=[1, 2, 3])],
        [TransientShaper(ceiling_db=-6), Gain(3)],
        [TransientShaper(), Gain(30)],
        [TransientShaper(), Reverb()],
        [PercussionSoftener()],
    ):
        assert SHAPER.values_of(Preset(effects)) is None, effects
    assert SHAPER.values_of(load_preset("master-punch")) is None
