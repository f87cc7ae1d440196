"""A host for VST3."""

import ctypes
import io
import sys
import uuid
from ctypes import byref, c_double, c_int32, c_int64, c_uint32, c_void_p

from benchmarks.lv2_host import MOST_BLOCK_SAMPLES

from .base import Host, call, read_piece, word, write_piece


def method(interface, index, result, *arguments):
    return call(word(interface), index, result, interface, *arguments)


def interface_id(digits):
    parsed = uuid.UUID(digits.replace(" ", ""))
    return parsed.bytes_le if sys.platform == "win32" else parsed.bytes


class Vst3(Host):
    """`restarts` has the flags of each change that the plugin has announced, and `edits` the editor's."""

    COMPONENT = interface_id("E831FF31 F2D54301 928EBBEE 25697802")
    PROCESSOR = interface_id("42043F99 B7DA453C A569E79D 9AAEC33D")
    CONTROLLER = interface_id("DCD7BBE3 7742448D A874AACC 979C759E")
    MONO = 1 << 19
    FIRST_ID = 1  # after the latency

    def _open(self, bundles):
        library = ctypes.CDLL(str(self._binary(bundles)))
        library["InitDll" if sys.platform == "win32" else "ModuleEntry"](None)
        library.GetPluginFactory.restype = c_void_p
        self.factory, info = library.GetPluginFactory(), ctypes.create_string_buffer(116)
        method(self.factory, 5, c_int32, 0, info)
        self.class_id = info.raw[:16]
        self.component = self.made(self.factory, 6, self.class_id, self.COMPONENT)
        assert method(self.component, 3, c_int32, None) == 0
        self.processor = self.made(self.component, 0, self.PROCESSOR)
        self.controller = self.made(self.component, 0, self.CONTROLLER)
        method(self.controller, 3, c_int32, None)
        self.restarts, self.edits, self._points, self._queues = [], [], {}, []
        editing = [self._editing(edit) for edit in ("grab", None, "release")]
        restart = self.callback(lambda _, flags: self.restarts.append(flags) or 0, *[c_int32] * 3)
        method(self.controller, 16, c_int32, self.new_object(*editing, restart))
        self._changes = self.new_object(
            self.callback(lambda _: len(self._queues), c_int32, c_void_p),
            self.callback(lambda _, index: self._queues[index], c_void_p, c_void_p, c_int32),
        )
        self.set_rate(self.rate)
        if self.channels == 1:
            counts = len(self.plugin.inputs), len(self.plugin.outputs)
            layout = (
                field for count in counts for field in (self.pack(f"{count}Q", *[self.MONO] * count), count)
            )
            assert method(self.processor, 3, c_int32, *layout) == 0
        for bus in range(self.outputs // self.channels):
            method(self.component, 10, c_int32, 0, 1, bus, 1)
        self.reset()

    def made(self, interface, index, *ids):
        made = c_void_p()
        assert method(interface, index, c_int32, *ids, byref(made)) == 0
        return made.value

    def new_object(self, *methods, query=0):
        count = self.callback(lambda: 1, c_uint32)
        return self.pack("P", self.pack(f"{3 + len(methods)}P", query, count, count, *methods))

    def _editing(self, gesture):
        def note(_, identity, position):
            edit = gesture or method(self.controller, 12, c_double, identity, c_double(position))
            self.edits.append((self.symbols[identity - self.FIRST_ID], edit))
            return 0

        return self.callback(note, c_int32, c_void_p, c_uint32, c_double)

    @property
    def latency_notices(self):
        return sum(bool(flags & 1 << 3) for flags in self.restarts)

    def set_rate(self, rate):
        method(self.processor, 7, c_int32, self.pack("3id", 0, 0, MOST_BLOCK_SAMPLES, rate))

    def _set(self, index, value, offset=0):
        """As a host does, tell the controller now and the processor with the next block."""
        if offset:  # A jump is a ramp over one sample.
            self.ramp_to(offset - 1, self.symbols[index], self.value(self.symbols[index]))
        self.ramp_to(offset, self.symbols[index], value)

    def ramp_to(self, offset, symbol, value):
        identity = self.symbols.index(symbol) + self.FIRST_ID
        position = method(self.controller, 13, c_double, identity, c_double(value))
        method(self.controller, 15, c_int32, identity, c_double(position))
        self.queue_point(identity, offset, position)

    def queue_point(self, identity, offset, position):
        if identity not in self._points:
            points = self._points[identity] = []

            def point(_, number, when, result):
                c_int32.from_address(when).value, c_double.from_address(result).value = points[number]
                return 0

            queue = self.new_object(
                self.callback(lambda _: identity, c_uint32, c_void_p),
                self.callback(lambda _: len(points), c_int32, c_void_p),
                self.callback(point, c_int32, c_void_p, c_int32, c_void_p, c_void_p),
            )
            self._queues.append(queue)
        self._points[identity].append((offset, position))

    def _run(self, inputs, outputs, position):
        ins, outs = (
            self.pack("iQP" * len(buses), *(field for bus in buses for field in (self.channels, 0, bus)))
            for buses in (self._buses(inputs), self._buses(outputs))
        )
        context = 0 if position is None else self.pack("Idq96x", 1 << 1, self.rate, position)
        sizes = inputs.shape[1], len(inputs) // self.channels, len(outputs) // self.channels
        data = self.pack("5i7P", 0, 0, *sizes, ins, outs, self._changes, 0, 0, 0, context)
        assert method(self.processor, 9, c_int32, data) == 0
        self.says_silent = c_int64.from_address(outs + 8).value == 2**self.channels - 1
        self._queues.clear()
        self._points.clear()

    @property
    def latency(self):
        return method(self.processor, 6, c_uint32)

    @property
    def tail(self):
        return method(self.processor, 10, c_uint32)

    def value(self, symbol):
        identity = self.symbols.index(symbol) + self.FIRST_ID
        position = method(self.controller, 14, c_double, identity)
        return method(self.controller, 12, c_double, identity, c_double(position))

    def byte_stream(self, move):
        def moved(_, at, size, count):
            c_int32.from_address(count).value = move(at, size)
            return 0

        return self.new_object(*[self.callback(moved, c_int32, c_void_p, c_void_p, c_int32, c_void_p)] * 2)

    def save(self):
        stream = io.BytesIO()
        method(self.component, 13, c_int32, self.byte_stream(lambda *part: write_piece(stream, *part)))
        return stream.getvalue()

    def load(self, state):
        stream = io.BytesIO(state)
        return (
            method(self.component, 12, c_int32, self.byte_stream(lambda *part: read_piece(stream, *part)))
            == 0
        )

    def reset(self):
        for active in (0, 1):
            method(self.component, 11, c_int32, active)

    def close(self):
        method(self.component, 11, c_int32, 0)
        method(self.component, 4, c_int32)
        for interface in (self.controller, self.processor, self.component, self.factory):
            method(interface, 2, c_uint32)
