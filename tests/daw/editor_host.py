"""Opens a plugin's editor on a virtual screen, and works it with a real pointer and keyboard."""

import ctypes
import os
import re
import struct
import subprocess
import time
from contextlib import contextmanager
from ctypes import CFUNCTYPE, POINTER, c_bool, c_char_p, c_float, c_int, c_uint32, c_void_p
from unittest import mock

import numpy as np
from PIL import Image

from benchmarks.lv2_host import Lv2Host

WIDTH, HEIGHT = 960, 660
BLANK = 240, 29  # a place with no control
BLOCK_SAMPLES = 2048
_UI = "http://lv2plug.in/ns/extensions/ui#"
_EXTENSIONS = "http://lv2plug.in/ns/ext/"
_Write = CFUNCTYPE(None, c_void_p, c_uint32, c_uint32, c_uint32, POINTER(c_float))
_Touch = CFUNCTYPE(None, c_void_p, c_uint32, c_bool)
_Resize = CFUNCTYPE(c_int, c_void_p, c_int, c_int)
_Call = CFUNCTYPE(c_int, c_void_p)


class _UiDescriptor(ctypes.Structure):
    _fields_ = (
        ("uri", c_char_p),
        ("instantiate", CFUNCTYPE(c_void_p, c_void_p, c_char_p, c_char_p, _Write, *[c_void_p] * 3)),
        ("cleanup", CFUNCTYPE(None, c_void_p)),
        ("port_event", CFUNCTYPE(None, c_void_p, c_uint32, c_uint32, c_uint32, POINTER(c_float))),
        ("extension_data", CFUNCTYPE(POINTER(_Call), c_char_p)),
    )


@contextmanager
def virtual_screen():
    """Start an X server of our own, and make it this process's display."""
    command = ["Xvfb", "-displayfd", "1", "-screen", "0", "2000x1400x24", "-noreset", "-nolisten", "tcp"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as server:
        try:
            with mock.patch.dict(os.environ, DISPLAY=f":{int(server.stdout.readline())}"):
                yield
        finally:
            server.terminate()


class HostWindow:
    """A host's window around the editor. As in GTK, a tiny window inside it holds the keyboard."""

    def __init__(self):
        self._x11 = ctypes.CDLL("libX11.so.6")
        self._x11.XOpenDisplay.restype = c_void_p
        self._display = c_void_p(self._x11.XOpenDisplay(None))
        self.id = self._create(self._call("XDefaultRootWindow"), 0, 2 * WIDTH)
        self.key_window = self._create(self.id, -1, 1)
        self._call("XSelectInput", self.key_window, 1)  # key presses
        self.take_focus()

    def take_focus(self):
        self._call("XSetInputFocus", self.key_window, 2, 0)
        self._call("XSync", 0)

    def has_focus(self):
        window = c_void_p()
        self._call("XGetInputFocus", ctypes.byref(window), ctypes.byref(c_int()))
        return window.value == self.key_window

    def close_key_window(self):
        self._call("XDestroyWindow", self.key_window)
        self._call("XSync", 0)

    def keys(self):
        """Return the letters that have been pressed since the last call."""
        self._call("XSync", 0)
        event, letters = ctypes.create_string_buffer(192), b""
        while self._call("XPending"):
            self._call("XNextEvent", event)
            if c_int.from_buffer(event).value == 2:
                text = ctypes.create_string_buffer(8)
                self._x11.XLookupString(event, text, 7, None, None)
                letters += text.value
        return letters.decode()

    def uncover(self, window):
        self._call("XClearArea", window, 0, 0, 0, 0, 1)
        self._call("XSync", 0)

    def picture(self, width, height):
        self._x11.XGetImage.restype = c_void_p
        image = self._call("XGetImage", self.id, 0, 0, width, height, -1, 2)
        pixels = ctypes.string_at(c_void_p.from_address(image + 16), 4 * width * height)
        self._x11.XDestroyImage(c_void_p(image))
        return Image.frombytes("RGB", (width, height), pixels, "raw", "BGRX")

    def close(self):
        self._call("XCloseDisplay")

    def _create(self, parent, corner, size):
        window = self._call("XCreateSimpleWindow", parent, corner, corner, size, size, 0, 0, 0)
        self._call("XMapWindow", window)
        return window

    def _call(self, name, *arguments):
        words = (ctypes.c_long(word) if isinstance(word, int) else word for word in arguments)
        return getattr(self._x11, name)(self._display, *words)


class EditorHost(Lv2Host):
    """Places are in points. `edits` is what the editor has sent: (symbol, "grab", a value or "release")."""

    def __init__(self, bundle, sample_rate=44100, scale=1):
        description, binary = bundle / f"{bundle.stem}.ttl", bundle / f"{bundle.stem}.so"
        super().__init__(description, binary, f"urn:transientfx:{bundle.stem}", sample_rate)
        self.sample_rate, self.scale, self.edits = sample_rate, scale, []
        ports = re.findall(r'lv2:symbol "(\w+)".*?lv2:index (\d+)', description.read_text(), re.DOTALL)
        self._ports = {symbol: int(index) for symbol, index in ports}
        self._symbols = {index: symbol for symbol, index in self._ports.items()}
        library = ctypes.CDLL(str(binary))
        library.lv2ui_descriptor.restype = POINTER(_UiDescriptor)
        self._ui, self._editor = library.lv2ui_descriptor(0).contents, None
        self._write, self._touch = _Write(self._on_write), _Touch(self._on_touch)
        self.parent, self.asked_sizes = HostWindow(), []
        self._resize = _Resize(lambda _, *size: self.asked_sizes.append(size) or 0)
        self._map_uri = CFUNCTYPE(c_uint32, c_void_p, c_char_p)(lambda _, uri: self._map(uri))
        self._ui_features = self._make_ui_features()

    def open_editor(self):
        window = c_void_p()
        self._editor = self._ui.instantiate(
            *(ctypes.byref(self._ui), self._plugin.uri, b"", self._write),
            *(ctypes.byref(window), ctypes.byref(window), self._ui_features),
        )
        self.window = window.value
        for symbol, value in self.controls.items():
            self._ui.port_event(self._editor, self._ports[symbol], 4, 0, value)
        self.idle()

    def close_editor(self):
        self._ui.cleanup(self._editor)
        self._editor = None

    def close(self):
        if self._editor:
            self.close_editor()
        super().close()
        self.parent.close()

    def __getitem__(self, symbol):
        return self.controls[symbol].value

    def automate(self, **values):
        for symbol, value in values.items():
            self.controls[symbol].value = value
            self._ui.port_event(self._editor, self._ports[symbol], 4, 0, self.controls[symbol])

    def process(self, audio):
        audio = np.ascontiguousarray(audio, np.float32)
        output = np.empty_like(audio)
        self.connect(audio, output)
        self.run(audio.shape[1])
        return output

    def play(self, audio):
        """Process audio as fast as the editor takes it in."""
        for start in range(0, audio.shape[1], BLOCK_SAMPLES):
            self.process(audio[:, start : start + BLOCK_SAMPLES])
            self.idle()

    def run_beside(self, *command):
        """Run a program while the editor answers events, and return what it printed."""
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as program:
            deadline = time.monotonic() + 30
            while program.poll() is None and time.monotonic() < deadline:
                self.wait(0.01)
            program.kill()
            self.wait(0.03)
            assert program.wait() == 0, command
            return program.stdout.read()

    def idle(self):
        self._ui.extension_data(f"{_UI}idleInterface".encode())[0](self._editor)

    def wait(self, seconds):
        """Give the editor a turn every 10 ms. A busy machine takes longer, and leaves out no turn."""
        for _ in range(round(seconds / 0.01)):
            time.sleep(0.01)
            self.idle()

    def xdotool(self, *words):
        """Return a command for xdotool, in which a pair of numbers moves the pointer there."""
        command = ["xdotool"]
        for word in words:
            is_place = isinstance(word, tuple)
            pixels = [round(self.scale * points) for points in word] if is_place else []
            command += ["mousemove", "--window", self.window, *pixels] if is_place else [word]
        return list(map(str, command))

    def do(self, *words):
        return self.run_beside(*self.xdotool(*words))

    def click(self, place, button=1):
        self.do((1, 1), place, "click", button)

    def drag(self, start, right=0, up=0):
        halfway, end = ((start[0] + share * right, start[1] - share * up) for share in (0.5, 1))
        self.do((1, 1), start, "mousedown", 1, halfway, end, "mouseup", 1)

    def type(self, text):
        self.do("type", "--delay", 1, "--", f"{text}\r")

    def press(self, *keys):
        self.do("key", "--delay", 1, *keys)

    def paste(self, text):
        """Put text on the clipboard from another program, and press Ctrl+V."""
        command = ["xclip", "-quiet", "-selection", "clipboard"]
        with subprocess.Popen(command, stdin=subprocess.PIPE, stderr=subprocess.PIPE) as owner:
            owner.stdin.write(text.encode())
            owner.stdin.close()
            owner.stderr.readline()  # It says that it waits.
            self.click(BLANK)
            self.press("ctrl+v")
            self.wait(0.3)
            owner.terminate()

    def clipboard(self):
        return self.run_beside("xclip", "-out", "-selection", "clipboard")

    def geometry(self):
        text = subprocess.check_output(
            ["xdotool", "getwindowgeometry", "--shell", str(self.window)], text=True
        )
        listed = dict(line.split("=") for line in text.split())
        return [int(listed[key]) for key in ("X", "Y", "WIDTH", "HEIGHT")]

    def count(self, colour, box):
        """Return how many pixels of an area are near a colour."""
        return np.count_nonzero(np.abs(np.array(self.screenshot().crop(box), int) - colour).max(axis=-1) < 40)

    def screenshot(self):
        # An uncovered window is drawn at once, without the rest between frames.
        self.parent.uncover(self.window)
        for _ in range(3):  # Without a trickle of audio, the displays would fall.
            self.play(np.zeros((2, 1)))
            time.sleep(0.01)
        return self.parent.picture(round(self.scale * WIDTH), round(self.scale * HEIGHT))

    def _on_write(self, _, port, _size, _protocol, value):
        self.controls[self._symbols[port]].value = value[0]
        self.edits.append((self._symbols[port], value[0]))

    def _on_touch(self, _, port, is_held):
        self.edits.append((self._symbols[port], "grab" if is_held else "release"))

    def _make_ui_features(self):
        numbers = {f"{_EXTENSIONS}parameters#sampleRate": self.sample_rate, f"{_UI}scaleFactor": self.scale}
        options = b"".join(
            struct.pack("5IP", 0, 0, self._map(uri.encode()), 4, self._urid("atom#Float"), address)
            for uri, number in numbers.items()
            for address in [self._address(struct.pack("f", number))]
        )
        features = {
            f"{_EXTENSIONS}urid#map": self._address(struct.pack("2P", 0, _pointer(self._map_uri))),
            f"{_EXTENSIONS}options#options": self._address(options + bytes(32)),
            f"{_EXTENSIONS}instance-access": self._instance,
            f"{_UI}resize": self._address(struct.pack("2P", 0, _pointer(self._resize))),
            f"{_UI}touch": self._address(struct.pack("2P", 0, _pointer(self._touch))),
            f"{_UI}parent": self.parent.id,
        }
        addresses = [
            self._address(struct.pack("2P", self._address(uri.encode()), data))
            for uri, data in features.items()
        ]
        return self._address(struct.pack(f"{len(addresses) + 1}P", *addresses, 0))


def _pointer(function):
    return ctypes.cast(function, c_void_p).value
