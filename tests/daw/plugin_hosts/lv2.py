"""A host for LV2."""

from benchmarks.lv2_host import Lv2Host

from .base import Host


class Lv2(Host):
    def _open(self, bundles):
        bundle, variants = bundles / f"{self.name}.lv2", self.plugin.lv2_variants
        variant = variants[-1 if self.channels == 1 else int(self.inputs + self.outputs > 4)]
        self.uri, self.outputs = variant.uri, variant.channels * len(variant.outputs)
        self._host = Lv2Host(bundle / f"{variant.name}.ttl", self._binary(bundles), self.uri, self.rate)
        self.reset, self.close = self._host.reset, self._host.close

    def _set(self, index, value):
        symbol = self.symbols[index]
        symbol, value = ("enabled", 1 - value) if symbol == "bypass" else (symbol, value)
        self._host.controls[symbol].value = value

    def _run(self, inputs, outputs, position):
        self._host.connect(inputs, outputs)
        self._host.locate(position)
        self._host.run(inputs.shape[1])

    @property
    def latency(self):
        return int(self._host.controls["latency"].value)
