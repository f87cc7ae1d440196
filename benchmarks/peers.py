"""Runs the functions of peer_programs.py, in whichever Python has what they need."""

import json
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from transientfx.effects.dsp.arrays import Audio

from . import peer_programs


class PeerMissingError(Exception):
    """The peer is not installed. Sections leave out its figures."""


@dataclass(frozen=True)
class PeerRun:
    outputs: list[peer_programs.Array]
    seconds: float


class Peers:
    def __init__(self, peer_python: str, scratch: Path) -> None:
        self._pythons = dict.fromkeys([peer_python, sys.executable])
        self._input, self._output = scratch / "peer-input.npz", scratch / "peer-output.npz"

    def python_with(self, module: str) -> str | None:
        """Return a Python that has `module`."""
        script = f"import importlib.util; raise SystemExit(not importlib.util.find_spec({module!r}))"
        return next((python for python in self._pythons if not subprocess.call([python, "-c", script])), None)

    def run(self, name: str, *clips: Audio, runs: int = 1, **settings: float) -> PeerRun:
        np.savez(self._input, *map(np.ascontiguousarray, clips))
        arguments = [name, json.dumps(settings), str(self._input), str(self._output), str(runs)]
        for python in self._pythons:
            command = [python, "-P", peer_programs.__file__, *arguments]
            done = subprocess.run(command, capture_output=True, text=True, check=False)
            if done.returncode == 0:
                with np.load(self._output) as outputs:
                    return PeerRun(list(outputs.values()), float(done.stdout.split()[-1]))
            if done.returncode != peer_programs.NOT_INSTALLED:
                raise RuntimeError(f"{name} failed:\n{done.stderr}")
        print(f"{name} was not measured: {done.stderr.strip()}", file=sys.stderr)
        raise PeerMissingError(name)
