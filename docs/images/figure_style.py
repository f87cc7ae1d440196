"""The look shared by every figure in the docs."""

import io
from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray
from PIL import Image

# Okabe and Ito's palette, which stays distinct for colour-blind readers.
INPUT = "#9aa3ad"
OUTPUT = "#0072b2"
TRANSIENT = "#d55e00"
STEADY = "#009e73"
PEER = "#cc79a7"
INK = "#24292f"
SPECTROGRAM = "magma"

WIDTH_INCHES = 8.0
DOTS_PER_INCH = 110
PALETTE_COLOURS = 256

STYLE: dict[Any, Any] = {
    "font.size": 9,
    "text.color": INK,
    "axes.labelcolor": INK,
    "axes.edgecolor": INPUT,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 10,
    "axes.xmargin": 0,
    "xtick.color": INK,
    "ytick.color": INK,
    "lines.linewidth": 1.0,
    "legend.frameon": False,
}


def figure(rows: int = 1, columns: int = 1, *, row_inches: float = 1.5, **sharing: Any) -> tuple[Figure, Any]:
    """Return a figure and its axes; `sharing` takes `sharex` and `sharey`."""
    mpl.rcParams.update(STYLE)
    picture = Figure(figsize=(WIDTH_INCHES, rows * row_inches + 0.4), layout="constrained")
    return picture, picture.subplots(rows, columns, **sharing)


def waveform(
    axes: Axes, samples: NDArray[Any], sample_rate: float, colour: str, label: str | None = None
) -> None:
    """Draw mono audio against time in ms."""
    axes.plot(1000 * np.arange(len(samples)) / sample_rate, samples, color=colour, label=label)


def save(picture: Figure, name: str) -> None:
    drawn = io.BytesIO()
    picture.savefig(drawn, dpi=DOTS_PER_INCH, facecolor="white")
    save_image(drawn.getvalue(), f"figure-{name}")


def save_image(png: bytes, name: str) -> None:
    """Write <name>.png beside this file, with a small palette, which keeps the repository light."""
    reduced = Image.open(io.BytesIO(png)).convert("RGB").quantize(PALETTE_COLOURS, Image.Quantize.FASTOCTREE)
    reduced.save(Path(__file__).with_name(f"{name}.png"), optimize=True)
