"""Figures as Markdown."""

import os
import platform
from collections.abc import Sequence
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path

LIBRARIES = ("transientfx", "numpy", "scipy", "numba", "pedalboard")


@dataclass(frozen=True)
class Table:
    """Floats are shown to three significant digits, and None as a dash. `method` says how they came about."""

    title: str
    headers: Sequence[str]
    rows: Sequence[Sequence[str | float | None]]
    method: str = ""

    def markdown(self) -> str:
        rows = [self.headers, ["---"] * len(self.headers), *self.rows]
        lines = "\n".join(f"| {' | '.join(map(_cell, row))} |" for row in rows)
        return "\n\n".join(part for part in (f"## {self.title}", self.method, lines) if part)


def _cell(value: str | float | None) -> str:
    if value is None:
        return "-"
    if isinstance(value, str | int):
        return str(value)
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"


def describe_machine() -> str:
    libraries = ", ".join(f"{name} {version(name)}" for name in LIBRARIES)
    return (
        f"Measured on {_processor()} with {os.cpu_count()} cores, {platform.system()}, "
        f"Python {platform.python_version()}, {libraries}."
    )


def _processor() -> str:
    listing = Path("/proc/cpuinfo")
    lines = listing.read_text().splitlines() if listing.exists() else []
    names = [line.partition(":")[2].strip() for line in lines if line.startswith("model name")]
    return names[0] if names else platform.processor() or platform.machine()
