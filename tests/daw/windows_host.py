"""Windows' side of in_wine.py: `python -m daw.windows_host JOB ...` prints what it found, as JSON."""

import ctypes
import itertools
import json
import subprocess
import sys
import time
import uuid
from ctypes import byref, c_bool, c_int32, c_void_p, wintypes
from pathlib import Path

import numpy as np
import pedalboard

from daw.examples import SETTINGS
from daw.plugin_hosts import HOSTS, PLUGIN, Clap, Vst3, as_numbers, method
from daw.test_vamp import Host as VampHost
from signals import RATE, music

USER32 = ctypes.WinDLL("user32")


def render(bundles):
    """Save each plugin's output in each format, and return the class IDs as a project would hold them."""
    bundles, outputs, class_ids = Path(bundles), {}, {}
    for name, settings in SETTINGS.items():
        for kind in HOSTS:
            with kind(bundles, name, RATE, **settings) as host:
                outputs[f"{name} {host.format}"] = host.render(music())
                if kind is Vst3:
                    class_ids[name] = uuid.UUID(bytes_le=host.class_id).hex
                    # The ID that release 1.1.0 had on Windows still makes the plugin.
                    host.made(host.factory, 6, bytes.fromhex(class_ids[name]), host.COMPONENT)
        plugin = pedalboard.load_plugin(str(bundles / f"{name}.vst3/Contents/x86_64-win/{name}.vst3"))
        words = {symbol: value for symbol, value in settings.items() if isinstance(value, str | bool)}
        for pair in (as_numbers(PLUGIN[name], settings) | words).items():
            setattr(plugin, *pair)
        outputs[f"{name} pedalboard"] = plugin(music(), RATE)
    detector, audio = VampHost(bundles / "transientfx-vamp.dll", RATE), music(2, channels=1)[0]
    assert detector.call(detector.INITIALISE, 1, 512, 512)
    np.save("onsets.npy", detector.onsets(audio, 512, 512))
    np.savez("outputs.npz", **outputs)
    return class_ids


def answer_messages():
    message = wintypes.MSG()
    for _ in range(20):
        if USER32.PeekMessageW(byref(message), None, 0, 0, 1):
            USER32.TranslateMessage(byref(message))
            USER32.DispatchMessageW(byref(message))
    time.sleep(0.02)


def new_window(style, parent=None):
    is_visible_and_clips = 0x12000000
    place = 0, 0, 960, 660, c_void_p(parent)
    return USER32.CreateWindowExW(0, "#32770", "host", style | is_visible_and_clips, *place, *[None] * 3)


def panel(parent):
    """Fill `parent` with a window through which wine's OpenGL reaches the screen.

    Debian's patch of wine 8 leaves every child window black that draws with OpenGL: it finds no X window for
    it, unless one of the windows in between names one. Only another process's window is asked.
    """
    window, name = new_window(0x40000000, int(parent)), "__wine_x11_whole_window"
    USER32.SetPropW(c_void_p(window), name, USER32.GetPropW(int(parent), name))
    Path("panel").mkdir()
    Path("panel", str(window)).touch()
    while USER32.IsWindow(int(parent)):
        answer_messages()


def open_clap(host, parent):
    assert host.extension("gui", 2, c_bool, b"win32", 0)
    assert host.extension("gui", 10, c_bool, host.pack("2P", host.pack("6s", b"win32"), parent))
    assert host.extension("gui", 13, c_bool)
    return lambda: host.extension("gui", 3, None)


def open_vst3(host, parent):
    view = method(host.controller, 17, c_void_p, b"editor")
    assert method(view, 4, c_int32, parent, b"HWND") == 0
    return lambda: (method(view, 5, c_int32), method(view, 2, c_int32))


def edit(bundles, plugin_format):
    """Show the shaper's editor at the screen's corner, with music, until the file `done` appears."""
    kind, open_editor = {"clap": (Clap, open_clap), "vst3": (Vst3, open_vst3)}[plugin_format]
    subprocess.Popen(
        [sys.executable, "-m", __spec__.name, "panel", str(new_window(0x80000000))], stdout=subprocess.DEVNULL
    )
    while not (panels := list(Path().glob("panel/*"))):
        answer_messages()
    with kind(Path(bundles), "TransientShaper", RATE) as host:
        close_editor = open_editor(host, int(panels[0].name))
        for block in itertools.cycle(np.array_split(music(2), 40, axis=1)):
            host.process(block)
            answer_messages()
            Path("edits.json").write_text(json.dumps(host.edits))
            if Path("done").exists():
                break
        close_editor()
        answer_messages()
        return host.value("attack_db")


print(json.dumps({"render": render, "edit": edit, "panel": panel}[sys.argv[1]](*sys.argv[2:])))
