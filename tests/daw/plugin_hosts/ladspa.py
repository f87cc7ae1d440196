"""A host for LADSPA."""

import ctypes
from ctypes import byref, c_float, c_ulong, c_void_p

from .base import Host, call, word


class Ladspa(Host):
    def _open(self, bundles):
        self.outputs = self.channels
        library = ctypes.CDLL(str(self._binary(bundles)))
        library.ladspa_descriptor.restype = c_void_p
        self._table = library.ladspa_descriptor(c_ulong(self.channels == 1))
        self.unique_id = word(self._table)
        self._instance = call(self._table, 11, c_void_p, self._table, self.rate)
        self._values = [c_float(parameter.initial) for parameter in self.plugin.parameters]
        self._latency = c_float()
        self.connect([self._values[0], self._latency, *self._values[1:]])
        self.reset()

    def connect(self, controls):
        for port, value in enumerate(controls, 2 * self.channels):
            call(self._table, 12, None, self._instance, port, byref(value))

    def _set(self, index, value):
        self._values[index].value = value

    def _run(self, inputs, outputs, position):
        for port, row in enumerate([*inputs, *outputs]):
            call(self._table, 12, None, self._instance, port, row.ctypes.data)
        call(self._table, 14, None, self._instance, inputs.shape[1])

    @property
    def latency(self):
        return int(self._latency.value)

    def reset(self):
        call(self._table, 13, None, self._instance)

    def close(self):
        call(self._table, 18, None, self._instance)
