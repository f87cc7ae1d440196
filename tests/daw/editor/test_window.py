"""Resizing the window, opening it again and again, and the JACK programs."""

import ctypes
import gc
import os
import subprocess
import threading
import time
import uuid
from contextlib import ExitStack

import numpy as np
import pytest
import soundfile

from daw.editor.driving import (
    ATTACK,
    RATE,
    SUSTAIN,
)
from daw.editor_host import HEIGHT, WIDTH
from daw.programs import running

WARMING_OPENINGS = 100  # The heap grows for most of these, by less each time, and then stays level.


def test_the_corner_resizes_and_the_controls_follow(editor):
    host = editor()
    corner = (WIDTH - 6, HEIGHT - 6)
    host.drag(corner, right=WIDTH / 2, up=-HEIGHT / 2)
    assert host.geometry()[2:] == [1440, 990]
    assert host.asked_sizes[-1] == (1440, 990)
    host.scale = 1.5
    host.drag(SUSTAIN, up=-20)
    host.drag(corner, right=-WIDTH / 3, up=HEIGHT / 3)  # since the next editor opens at this size
    assert host["sustain_db"] == -4
    assert host.geometry()[2:] == [WIDTH, HEIGHT]


def heap_bytes():
    class Mallinfo2(ctypes.Structure):
        _fields_ = (("counts", ctypes.c_size_t * 10),)

    mallinfo2 = ctypes.CDLL(None).mallinfo2
    mallinfo2.restype = Mallinfo2
    gc.collect()  # or Python's own garbage, such as the last call's class, would count as a leak
    counts = mallinfo2().counts
    return counts[4] + counts[7]  # mapped, and in use


def test_opening_it_a_hundred_times_during_playback_leaks_nothing_and_changes_no_sample(editor, drums):
    host = editor()
    host.automate(attack_db=6)
    host.close_editor()
    audio = drums[:, : RATE // 4]
    wanted, is_done, matches = host.process(audio), threading.Event(), []
    between_plays = threading.Lock()  # The player's own arrays are no leak.

    def play():
        while not is_done.wait(0.05):
            with between_plays:
                host.reset()
                matches.append(np.array_equal(host.process(audio), wanted))

    player = threading.Thread(target=play)
    player.start()
    try:
        usage = []
        for _ in range(WARMING_OPENINGS + 100):
            host.open_editor()
            host.close_editor()
            with between_plays:
                usage.append((heap_bytes(), len(os.listdir("/proc/self/fd"))))  # noqa: PTH208
    finally:
        is_done.set()
        player.join()
    assert len(matches) > 10
    assert all(matches)
    heap, open_files = np.min(np.reshape(usage[WARMING_OPENINGS:], (-1, 10, 2)), axis=1).T
    # A leak grows in every ten openings. The graphics driver's caches grow now and then.
    assert np.median(np.diff(heap)) < 10 * 400
    assert open_files[-1] == open_files[0]


def test_the_jack_program_plays_what_its_editor_is_set_to(bundles, screen, tmp_path, monkeypatch):
    def run(*command):
        return subprocess.run(
            list(map(str, command)), check=True, capture_output=True, text=True, timeout=60
        ).stdout

    def recorded_peak():
        run("jack_rec", "-f", tmp_path / "out.wav", "-d", 1, "TransientShaper:output_left")
        return np.abs(soundfile.read(tmp_path / "out.wav")[0]).max()

    monkeypatch.setenv("JACK_DEFAULT_SERVER", f"test-{uuid.uuid4().hex[:8]}")
    monkeypatch.setenv("JACK_NO_START_SERVER", "1")
    with ExitStack() as programs:
        programs.enter_context(running("jackd", "--no-realtime", "--sync", "-d", "dummy", "-p", "2048"))
        run("jack_wait", "--wait")
        programs.enter_context(
            running("jack_metro", "--bpm", "240", "--amplitude", "0.1", "--duration", "50")
        )
        shaper = programs.enter_context(running(bundles / "TransientShaper"))
        window = run("xdotool", "search", "--sync", "--onlyvisible", "--name", "^TransientShaper$").strip()
        run("jack_connect", "metro:240_bpm", "TransientShaper:input_left")
        assert recorded_peak() == pytest.approx(0.1, rel=0.02)
        move = "mousemove", "--window", window
        run("xdotool", *move, *ATTACK, "mousedown", 1, *move, ATTACK[0], ATTACK[1] - 60, "mouseup", 1)
        deadline = time.monotonic() + 20
        while recorded_peak() < 0.25:
            assert time.monotonic() < deadline
    assert shaper.returncode == 0
