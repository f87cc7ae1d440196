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
        self._servers: dict[str, subprocess.Popen[str]] = {}
        self._input, self._output = scratch / "peer-input.npz", scratch / "peer-output.npz"

    def python_with(self, module: str) -> str | None:
        """Return a Python that has `module`."""
        script = f"import importlib.util; raise SystemExit(not importlib.util.find_spec({module!r}))"
        return next((python for python in self._pythons if not subprocess.call([python, "-c", script])), None)

    def run(self, name: str, *clips: Audio, runs: int = 1, **settings: float) -> PeerRun:
        np.savez(self._input, *map(np.ascontiguousarray, clips))
        request = json.dumps([name, settings, str(self._input), str(self._output), runs])
        for python in self._pythons:
            server = self._server_in(python)
            assert server.stdin and server.stdout
            print(request, file=server.stdin, flush=True)
            if not (line := server.stdout.readline()):
                raise RuntimeError(f"{name} failed in {python}")
            if isinstance(answer := json.loads(line), float):
                with np.load(self._output) as outputs:
                    return PeerRun(list(outputs.values()), answer)
        print(f"{name} was not measured: {answer}", file=sys.stderr)
        raise PeerMissingError(name)

    def close(self) -> None:
        for server in self._servers.values():
            server.communicate()

    def _server_in(self, python: str) -> subprocess.Popen[str]:
        """It lasts until `close`, since some peers take seconds to load."""
        if python not in self._servers:
            command = [python, "-P", peer_programs.__file__]
            self._servers[python] = subprocess.Popen(
                command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
            )
        return self._servers[python]
