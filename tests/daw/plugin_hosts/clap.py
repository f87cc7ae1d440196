"""A host for CLAP."""

import ctypes
import io
import struct
from ctypes import byref, c_bool, c_double, c_int32, c_int64, c_uint32, c_void_p

from benchmarks.lv2_host import MOST_BLOCK_SAMPLES

from .base import Host, call, read_piece, word, write_piece


class Clap(Host):
    """`calls` names what the plugin has asked of the host, and `edits` is what it has sent to it."""

    def _open(self, bundles):
        path = bundles / f"{self.name}.clap"
        self.entry = ctypes.addressof(c_int64.in_dll(ctypes.CDLL(str(path)), "clap_entry"))
        assert call(self.entry, 2, c_bool, bytes(path))
        self.calls, self.edits, self._events = [], [], []
        extensions = {
            b"clap.params": self._noting("rescan", "clear", "request_flush"),
            b"clap.latency": self._noting("latency_changed"),
            b"clap.gui": self._noting("hints_changed", "request_resize", "show", "hide", "closed"),
            b"clap.timer-support": self._noting("register_timer", "unregister_timer"),
        }
        tables = {name: self.pack(f"{len(table)}P", *table) for name, table in extensions.items()}
        find = self.callback(lambda _, name: tables.get(name), c_void_p, c_void_p, ctypes.c_char_p)
        requests = self._noting("request_restart", "request_process", "request_callback")
        self._host = self.pack("3I9P", 1, 1, 0, 0, *[self.pack("5s", b"test")] * 4, find, *requests)
        self._plugin = self.create(f"transientfx.{self.name}")
        assert self._call(2, c_bool)
        self.clap_id = ctypes.string_at(word(word(self._plugin), 2)).decode()
        assert self.channels == 2 or self.extension("audio-ports-config", 2, c_bool, 1)
        self._activate()
        self.calls.clear()
        size = self.callback(lambda _: len(self._events), c_uint32, c_void_p)
        get = self.callback(lambda _, index: self._events[index], c_void_p, c_void_p, c_uint32)
        push = self.callback(self._note_edit, c_bool, c_void_p, c_void_p)
        self._queues = self.pack("3P", 0, size, get), self.pack("2P", 0, push)

    def create(self, clap_id):
        factory = call(self.entry, 4, c_void_p, b"clap.plugin-factory")
        return call(factory, 2, c_void_p, factory, self._host, clap_id.encode())

    def _noting(self, *names):
        return [self.callback(lambda name=name: self.calls.append(name) or True, c_bool) for name in names]

    def _note_edit(self, _, event):
        kind, index = struct.unpack("10xH4xI", ctypes.string_at(event, 20))
        edit = c_double.from_address(event + 48).value if kind == 5 else {7: "grab", 8: "release"}[kind]
        self.edits.append((self.symbols[index], edit))
        return True

    def _activate(self):
        assert self._call(4, c_bool, c_double(self.rate), 1, MOST_BLOCK_SAMPLES) and self._call(6, c_bool)

    def restart(self):
        for stop_or_deactivate in (7, 5):
            self._call(stop_or_deactivate, None)
        self._activate()

    def set(self, **settings):
        """As a host does, restart when asked to."""
        super().set(**settings)
        self.flush()
        self._grant_restart()

    def _grant_restart(self):
        if "request_restart" in self.calls:
            self.calls.remove("request_restart")
            self.restart()

    def flush(self):
        self.extension("params", 5, None, *self._queues)
        self._events.clear()

    @property
    def latency_notices(self):
        return self.calls.count("latency_changed")

    def _call(self, index, result, *arguments):
        return call(self._plugin, index, result, self._plugin, *arguments)

    def extension(self, name, index, result, *arguments):
        return call(
            self._call(10, c_void_p, f"clap.{name}".encode()), index, result, self._plugin, *arguments
        )

    def _set(self, index, value, offset=0):
        self.queue_event(index, value, offset)

    def queue_event(self, index, value, offset=0, space=0):
        event = 56, offset, space, 5, 0, index, 0, -1, -1, -1, -1, value
        self._events.append(self.pack("2I2H2IPi3hd", *event))

    def _run(self, inputs, outputs, position):
        ins, outs = (
            self.pack(
                "2P2IQ" * len(buses), *(field for bus in buses for field in (bus, 0, self.channels, 0, 0))
            )
            for buses in (self._buses(inputs), self._buses(outputs))
        )
        transport = 0
        if position is not None:  # playing, with a timeline in seconds
            transport = self.pack("16xI2q80x", 1 << 4 | 1 << 2, 0, round(position / self.rate * 2**31))
        ports = ins, outs, len(inputs) // self.channels, len(outputs) // self.channels
        block = self.pack("qI3P2I2P", -1, inputs.shape[1], transport, *ports, *self._queues)
        self.status = self._call(9, c_int32, block)
        assert self.status
        self.says_silent = c_int64.from_address(outs + 24).value == 2**self.channels - 1
        self._events.clear()

    @property
    def latency(self):
        return self.extension("latency", 0, c_uint32)

    @property
    def tail(self):
        return self.extension("tail", 0, c_uint32)

    def value(self, symbol):
        value = c_double()
        assert self.extension("params", 2, c_bool, self.symbols.index(symbol), byref(value))
        return value.value

    def save(self):
        stream = io.BytesIO()
        write = self.callback(lambda _, at, size: write_piece(stream, at, size), *[c_int64] * 4)
        assert self.extension("state", 0, c_bool, self.pack("2P", 0, write))
        return stream.getvalue()

    def load(self, state):
        stream = io.BytesIO(state)
        read = self.callback(lambda _, at, size: read_piece(stream, at, size), *[c_int64] * 4)
        is_loaded = self.extension("state", 1, c_bool, self.pack("2P", 0, read))
        self._grant_restart()
        return is_loaded

    def reset(self):
        self._call(8, None)

    def close(self):
        for stop_deactivate_or_destroy in (7, 5, 3):
            self._call(stop_deactivate_or_destroy, None)
