"""The editor's keys, and how it shares the keyboard with the host."""

import subprocess
import time

import pytest

from daw.editor.driving import ATTACK, ATTACK_VALUE, CEILING, MENU, MIX, SHAPER, warns
from daw.editor_host import BLANK, WIDTH
from daw.plugin_hosts import PLUGIN


def test_typed_values_are_read_clamped_or_refused(editor):
    host = editor()
    for text, wanted, is_warned_of in [
        ("-4,5 dB", -4.5, False),
        ("loud", -4.5, True),
        ("3 ms", -4.5, True),
        ("1.2.3", -4.5, True),
        ("", -4.5, False),
        ("99", 24, True),
    ]:
        host.click(ATTACK_VALUE)
        host.type(text)
        assert (host["attack_db"], warns(host)) == (wanted, is_warned_of), text
    for place, symbol, text, wanted in [
        (MIX, "mix", "25%", 0.25),
        (CEILING, "ceiling_db", "3", 0),
        (CEILING, "ceiling_db", "off", 1),
    ]:
        host.click(place, button=3)
        host.type(text)
        assert host[symbol] == wanted
    host.click(ATTACK_VALUE)
    host.do("key", "1", "Escape")
    assert host["attack_db"] == 24
    host.do((1, 1), ATTACK_VALUE, "click", "--repeat", 2, "--delay", 1, 1)
    assert host["attack_db"] == 24
    host.type("2")
    assert host["attack_db"] == 2


def click_as_the_host_takes_the_keyboard(host, place, stall_seconds=0):
    """A host does so when its window is clicked, and may come after the editor."""
    subprocess.run(host.xdotool(place, "click", 1), check=True)
    host.idle()
    host.parent.take_focus()
    time.sleep(stall_seconds)
    host.idle()


@pytest.mark.parametrize("stall_seconds", [0, 0.7])
def test_a_click_wins_the_keyboard_in_the_next_turn_however_late_and_only_for_a_while(editor, stall_seconds):
    host = editor()
    click_as_the_host_takes_the_keyboard(host, ATTACK_VALUE, stall_seconds)
    assert not host.parent.has_focus()
    host.wait(0.6)
    host.parent.take_focus()  # The user has gone to another window.
    host.wait(0.03)
    assert host.parent.has_focus()


def test_the_keyboard_is_borrowed_and_unused_keys_reach_the_host(editor):
    host = editor()
    click_as_the_host_takes_the_keyboard(host, ATTACK_VALUE)
    host.type("3 dB")
    host.press("space", "shift+r", "ctrl+s", "ctrl+z", "ctrl+y")
    assert (host["attack_db"], host.parent.keys()) == (3, " R\x13")
    for give_back in (lambda: host.do((WIDTH + 50, 9)), lambda: host.press("Escape"), host.close_editor):
        host.click(BLANK)
        assert not host.parent.has_focus()
        give_back()
        assert host.parent.has_focus()


def test_the_window_that_lent_the_keyboard_may_close(editor):
    host = editor()
    host.click(ATTACK)
    host.parent.close_key_window()
    host.press("space", "Up", "Escape")
    assert host["attack_db"] == 0.5


@pytest.mark.parametrize("plugin", PLUGIN.values(), ids=lambda plugin: plugin.name)
def test_tab_and_the_arrows_reach_every_control(editor, plugin):
    host = editor(plugin.name)
    host.click(BLANK)
    host.press(*["Tab", "Up", "Down"] * (len(plugin.parameters) + 12))
    reached = {symbol for symbol, edit in host.edits if edit == "grab"}
    assert reached == {row.symbol.replace("bypass", "enabled") for row in plugin.parameters}


def test_keys_step_type_and_reset_a_value_and_work_the_menu(editor):
    host = editor()
    host.click(BLANK)
    host.press("Tab", "Tab", "shift+Tab", "Up", "Right", "shift+Down")
    assert host["attack_db"] == pytest.approx(0.9)
    host.press("Return", "7", "Tab", "Return", "minus", "2", "KP_Enter")
    assert (host["attack_db"], host["sustain_db"]) == (7, -2)
    host.press("Delete")
    assert (host["attack_db"], host["sustain_db"]) == (7, 0)
    host.click(MENU)
    host.press("Down", "Return")
    assert [host[row.symbol] for row in SHAPER.parameters[:4]] == pytest.approx(SHAPER.presets[1].values[:4])
