"""The editor inside a VST3 or a CLAP host's window. The tests in editor/ work its controls, as LV2."""

import ctypes
import os
import struct
import subprocess
import time
from ctypes import byref, c_bool, c_double, c_float, c_int32, c_uint32, c_void_p
from unittest import mock

import pytest

from daw.editor.driving import ATTACK, ATTACK_VALUE, LIVE
from daw.editor_host import HEIGHT, WIDTH
from daw.plugin_hosts import Clap, Vst3, method
from signals import RATE

CORNER = WIDTH - 6, HEIGHT - 6
X11 = b"X11EmbedWindowID"


@pytest.fixture(scope="module")
def root_window(screen):
    x11 = ctypes.CDLL("libX11.so.6")
    x11.XOpenDisplay.restype = c_void_p
    display = c_void_p(x11.XOpenDisplay(None))
    window = x11.XDefaultRootWindow(display)
    x11.XCloseDisplay(display)
    return window


def work(idle, *words):
    """Run xdotool's commands, in which a pair of numbers moves the pointer, while the editor answers."""
    command = [
        part for word in words for part in (("mousemove", *word) if isinstance(word, tuple) else [word])
    ]
    with subprocess.Popen(["xdotool", *map(str, command)]) as xdotool:
        while xdotool.poll() is None:
            idle()
            time.sleep(0.01)
    for _ in range(5):
        time.sleep(0.01)
        idle()


def drag(start, right=0, up=0):
    return (1, 1), start, "mousedown", 1, (start[0] + right, start[1] - up), "mouseup", 1


class Vst3View:
    """It is also the host's frame and run loop."""

    def __init__(self, host):
        self.timers, self.asked_sizes = [], []
        self._view = method(host.controller, 17, c_void_p, b"editor")
        register = host.callback(lambda _, timer: self.timers.append(timer) or 0, c_int32, *[c_void_p] * 2)
        unregister = host.callback(lambda _, timer: self.timers.remove(timer) or 0, c_int32, *[c_void_p] * 2)
        run_loop = host.new_object(0, 0, register, unregister)

        def query(_, __, found):
            c_void_p.from_address(found).value = run_loop
            return 0

        def resize(_, __, area):
            self.asked_sizes.append(struct.unpack("4i", ctypes.string_at(area, 16))[2:])
            return self.call(10, area)

        resize, query = (host.callback(function, c_int32, *[c_void_p] * 3) for function in (resize, query))
        self.call(12, host.new_object(resize, query=query))
        self.scaling = host.made(self._view, 0, bytes.fromhex("65ED96908AC445258AADEF7A72EA703F"))

    def call(self, index, *arguments):
        return method(self._view, index, c_int32, *arguments)

    def size(self, index=9, *asked):
        area = (c_int32 * 4)(0, 0, *asked)
        assert self.call(index, area) == 0
        return tuple(area[2:])

    def idle(self):
        method(*self.timers, 3, None)

    def close(self):
        self.call(5)
        assert (method(self.scaling, 2, c_uint32), self.call(2), self.timers) == (1, 0, [])


def test_vst3_edits_reach_the_host_and_the_state_while_no_audio_runs(bundles, root_window):
    with Vst3(bundles, "TransientShaper", RATE) as host:
        view, latency = Vst3View(host), host.latency
        assert view.call(4, root_window, X11) == 0
        work(view.idle, *drag(ATTACK, up=40), LIVE, "click", 1)
        assert host.edits[:3] == [("attack_db", edit) for edit in ("grab", 8, "release")]
        assert b"attack_db\x008\x00" in host.save()
        assert host.latency_notices == 1 and host.latency < latency

        assert view.call(7, ord(" "), 7, 0) != 0  # The space bar is the host's.
        work(view.idle, ATTACK_VALUE, "click", 1)
        for letter, code in [(ord("-"), 0), (0, 27), (0, 4)]:  # 3 on the keypad, and Return
            assert view.call(7, letter, code, 0) == 0
        assert host.value("attack_db") == -3
        host.set(attack_db=10)
        work(view.idle, ATTACK, "click", 4)
        assert host.value("attack_db") == 10.5
        view.close()


def test_vst3_sizes_follow_the_screen_the_host_and_the_corner(bundles, root_window):
    with Vst3(bundles, "TransientShaper", RATE) as host:
        view = Vst3View(host)
        assert view.size() == (WIDTH, HEIGHT)
        assert method(view.scaling, 3, c_int32, c_float(1.5)) == 0
        assert view.size() == (1440, 990)
        assert [view.size(14, *asked) for asked in [(1920, 5000), (9, 9)]] == [(1920, 1320), (1008, 693)]
        assert view.call(4, root_window, X11) == 0
        work(view.idle, *drag((1434, 984), -240, 165))
        assert view.asked_sizes[-1] == view.size() == (1200, 825)
        with Vst3(bundles, "TransientShaper", RATE) as later:
            assert later.load(host.save())
            work(view.idle, *drag((1194, 819), 240, -165))  # since the next editor opens at this zoom
            reopened = Vst3View(later)
            assert (view.size(), reopened.size()) == ((1440, 990), (800, 550))
            reopened.close()
        view.close()


def test_without_a_screen_the_editor_is_refused_and_the_plugin_goes_on(bundles):
    with Vst3(bundles, "TransientShaper", RATE) as host, mock.patch.dict(os.environ, DISPLAY=""):
        view = Vst3View(host)
        assert view.size() == (WIDTH, HEIGHT)
        assert view.call(4, 1, X11) != 0
        view.close()


def test_clap_edits_reach_the_host_and_the_state_while_no_audio_runs(bundles, root_window):
    with Clap(bundles, "TransientShaper", RATE) as host:

        def idle():
            host.extension("timer-support", 0, None, 0)

        assert host.extension("gui", 2, c_bool, b"x11", 0) and host.extension("gui", 4, c_bool, c_double(1))
        width, height = c_uint32(), c_uint32()
        assert host.extension("gui", 5, c_bool, byref(width), byref(height))
        assert (width.value, height.value) == (WIDTH, HEIGHT)
        assert host.extension("gui", 10, c_bool, host.pack("2P", host.pack("4s", b"x11"), root_window))
        assert host.extension("gui", 13, c_bool)
        work(idle, *drag(ATTACK, up=40))
        assert "request_flush" in host.calls and b"attack_db\x008\x00" in host.save()
        host.flush()
        assert host.edits == [("attack_db", edit) for edit in ("grab", 8, "release")]

        work(
            idle, LIVE, "click", 1, *drag(CORNER, -96, 66), *drag((858, 588), 96, -66), ATTACK, "mousedown", 1
        )
        assert {"request_restart", "request_resize"} <= set(host.calls)
        host.flush()
        host.extension("gui", 3, None)
        work(idle, "mouseup", 1)
        host.flush()
        assert host.edits[-1] == ("attack_db", "release")
