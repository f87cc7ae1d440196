"""What the hosts share: calling through tables of functions, and playing audio."""

import ctypes
import struct
from ctypes import CFUNCTYPE, c_int64, c_void_p

import numpy as np

from transientfx.hosts.daw.catalog import PLUGINS
from transientfx.hosts.daw.targets import Target

PLUGIN = {plugin.name: plugin for plugin in PLUGINS if plugin.code}  # those whose IDs are fixed
PIECE_BYTES = 7  # a host may move a state in pieces


def word(address, index=0):
    return c_void_p.from_address(address + 8 * index).value


def call(table, index, result, *arguments):
    """Call a function in a table of them. Whole numbers and addresses are passed alike."""
    arguments = [c_int64(value) if isinstance(value, int) else value for value in arguments]
    return CFUNCTYPE(result)(word(table, index))(*arguments)


def address(pointer):
    return ctypes.cast(pointer, c_void_p).value


class Host:
    """A subclass gives `_open`, `_set`, `_run`, `latency`, `reset` and `close`."""

    def __init__(self, bundles, name, rate, parts=False, keyed=False, mono=False, **settings):
        self.name, self.rate, self.plugin, self._kept = name, rate, PLUGIN[name], []
        self.format = type(self).__name__.lower()
        self.symbols = [parameter.symbol for parameter in self.plugin.parameters]
        self.channels = 1 if mono else 2
        self.inputs = self.channels * (2 if keyed else 1)
        self.outputs = self.channels * (len(self.plugin.outputs) if parts else 1)
        self._open(bundles)
        self.set(**settings)

    def _binary(self, bundles):
        bundle = bundles / Target().bundle_name(self.name, self.format)
        return bundle / Target().binary_in_bundle(self.name, self.format)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.close()

    def set(self, **settings):
        for symbol, value in as_numbers(self.plugin, settings).items():
            self._set(self.symbols.index(symbol), value)

    def set_at(self, offset, symbol, value):
        self._set(self.symbols.index(symbol), value, offset)

    def process(self, block, position=None, in_place=False):
        """`position` is where the block plays on the timeline, if there is one."""
        outputs = np.full((self.outputs, block.shape[1]), np.nan, np.float32)
        inputs = outputs[: self.channels] if in_place else np.empty(block.shape, np.float32)
        inputs[:] = block
        self._run(inputs, outputs, position)
        return outputs

    def stream(self, audio, block_samples=512, position=None):
        starts = range(0, audio.shape[1], block_samples)
        places = [None if position is None else position + start for start in starts]
        return np.hstack([self.process(audio[:, s : s + block_samples], at) for s, at in zip(starts, places)])  # noqa: B905

    def render(self, audio, **how):
        """Return the output with the reported latency taken off."""
        output = self.stream(audio, **how)
        return np.hstack([output, self.process(np.zeros((self.inputs, self.latency)))])[:, self.latency :]

    def pack(self, layout, *values):
        self._kept.append(buffer := ctypes.create_string_buffer(struct.pack(layout, *values)))
        return ctypes.addressof(buffer)

    def callback(self, function, result, *arguments):
        self._kept.append(callback := CFUNCTYPE(result, *arguments)(function))
        return address(callback)

    def _buses(self, rows):
        buses = rows.reshape(len(rows) // self.channels, self.channels, rows.shape[1])
        return [self.pack(f"{self.channels}P", *(row.ctypes.data for row in bus)) for bus in buses]


def as_numbers(plugin, settings):
    """Turn Python's settings into the values of the plugin's parameters."""
    parameters, numbers = {parameter.symbol: parameter for parameter in plugin.parameters}, {}
    for name, value in settings.items():
        if isinstance(value, tuple):
            numbers |= {name.replace("bands", f"band_{band}"): one for band, one in enumerate(value, 1)}
        elif isinstance(value, str):
            numbers[name] = parameters[name].labels.index(value)
        else:
            numbers[name] = parameters[name].high if value is None else value
    return {name: float(number) for name, number in numbers.items()}


def write_piece(stream, at, size):
    return stream.write(ctypes.string_at(at, min(size, PIECE_BYTES)))


def read_piece(stream, at, size):
    data = stream.read(min(size, PIECE_BYTES))
    ctypes.memmove(at, data, len(data))
    return len(data)
