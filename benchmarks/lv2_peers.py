"""Other people's LV2 plugins, run in this process, so that their time holds no host's start or pipes."""

import os
import sys
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from transientfx.effects.dsp.arrays import Audio

from .lv2_host import Lv2Host
from .material import RATE
from .peers import PeerMissingError

BLOCK_SAMPLES = 8192  # so long that Python's calls cost next to nothing


@dataclass(frozen=True)
class Lv2Peer:
    uri: str
    description: str  # the Turtle file, from a folder of LV2 bundles
    binary: str  # a pattern for its name

    def __call__(self, audio: Audio, sample_rate: float = RATE, **controls: float) -> Audio:
        """Return stereo `audio` through a new instance, with its latency left in."""
        host = self.open(sample_rate)
        for symbol, value in controls.items():
            host.controls[symbol].value = value
        audio = np.ascontiguousarray(audio, np.float32)
        output = np.empty_like(audio)
        for start in range(0, audio.shape[1], BLOCK_SAMPLES):
            host.connect(audio[:, start:], output[:, start:])
            host.run(min(BLOCK_SAMPLES, audio.shape[1] - start))
        host.close()
        return output

    def open(self, sample_rate: float) -> Lv2Host:
        for folder in os.environ.get("LV2_PATH", "/usr/lib/lv2").split(os.pathsep):
            description = Path(folder, self.description)
            for binary in description.parent.glob(self.binary):
                return Lv2Host(description, binary, self.uri, sample_rate)
        print(f"{self.uri} was not measured: it is not installed", file=sys.stderr)
        raise PeerMissingError(self.uri)


CALF = Lv2Peer(
    "http://calf.sourceforge.net/plugins/TransientDesigner", "calf.lv2/TransientDesigner.ttl", "calf.so"
)
LSP_LIMITER = Lv2Peer(
    "http://lsp-plug.in/plugins/lv2/limiter_stereo",
    "lsp-plugins.lv2/limiter_stereo.ttl",
    "lsp-plugins-lv2[-.]*so",
)
