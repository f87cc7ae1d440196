"""Whole commands, in processes of their own."""

import os
import subprocess
import sys
import time
from collections.abc import Sequence
from pathlib import Path

Command = Sequence[str | Path | float]


def transientfx(*arguments: str | Path | float) -> Command:
    return [sys.executable, "-c", "from transientfx.hosts.cli.main import main; main()", *arguments]


def output_of(command: Command) -> str:
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, check=False)
    if done.returncode:
        raise RuntimeError(f"{command} failed:\n{done.stderr}")
    return done.stdout + done.stderr


def children_seconds() -> float:
    """Return the processor time of the programs that this process has waited for."""
    times = os.times()
    return times.children_user + times.children_system


def wall_seconds(*commands: Command, runs: int) -> list[float]:
    """Return the best time of each. They take turns, so that a busy moment falls on all alike."""
    times_s: list[list[float]] = [[] for _ in commands]
    for _ in range(runs):
        for command, own in zip(commands, times_s, strict=True):
            start = time.perf_counter()
            output_of(command)
            own.append(time.perf_counter() - start)
    return [min(own) for own in times_s]


def peak_megabytes(command: Command) -> float:
    """A child starts with its parent's peak on record, so a small process stands in between."""
    script = (
        "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True, capture_output=True);"
        "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
    )
    return int(output_of([sys.executable, "-c", script, *command])) / (
        1e6 if sys.platform == "darwin" else 1e3
    )
