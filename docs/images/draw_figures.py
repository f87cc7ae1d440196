"""Draws the figures from the demo's groove: `python -m docs.images.draw_figures [PEER_PYTHON]`."""

import shutil
import sys
import tempfile
from contextlib import closing
from pathlib import Path

import numpy as np
import soundfile
from matplotlib.axes import Axes
from playwright.sync_api import sync_playwright
from scipy import signal

from benchmarks.peers import Peers
from benchmarks.systems import STRETCH_PEERS
from transientfx.effects import (
    PercussionSoftener,
    TransientAwareTimeStretch,
    TransientLimiter,
    TransientShaper,
    TSSplitter,
)
from transientfx.effects.dsp.arrays import Audio, Floats, db_to_gain
from transientfx.hosts import load_preset
from transientfx.hosts.audio.loudness import measure
from transientfx.hosts.audition.groove import synthesise_groove
from transientfx.hosts.audition.page import write_page

from . import figure_style as style

RATE = 44100
GROOVE = synthesise_groove(RATE)


def excerpt(audio: Audio, start_s: float = 2.4, seconds: float = 1.4) -> Floats:
    return audio[0, round(start_s * RATE) : round((start_s + seconds) * RATE)]


def draw_changes(name: str, outputs: dict[str, Audio]) -> None:
    """Show each output with the input over or under it, whichever leaves both in view."""
    picture, rows = style.figure(len(outputs), sharex=True, sharey=True)
    for axes, (title, output) in zip(rows, outputs.items(), strict=True):
        layers = [(excerpt(GROOVE.mix), style.INPUT, "input"), (excerpt(output), style.OUTPUT, "output")]
        for samples, colour, label in sorted(layers, key=lambda layer: -float(layer[0].std())):
            style.waveform(axes, samples, RATE, colour, label)
        axes.set_title(title)
    rows[0].legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=2, borderpad=0)
    rows[-1].set_xlabel("ms")
    style.save(picture, name)


def draw_spectrogram(axes: Axes, samples: Floats, highest_db: float) -> None:
    hz, seconds, power = signal.spectrogram(samples, RATE, "hann", 1024, 896)
    levels_db = 10 * np.log10(power[1:] * hz[1:, None] + 1e-20)
    axes.pcolormesh(
        1000 * seconds, hz[1:], levels_db, cmap=style.SPECTROGRAM, vmin=highest_db - 60, vmax=highest_db
    )
    axes.set(yscale="log", ylim=(50, 18000))


def draw_split() -> None:
    picture, (waves, spectra) = style.figure(2, 3, row_inches=1.7, sharex=True, sharey="row")
    parts = zip(
        (GROOVE.mix, *TSSplitter().split(GROOVE.mix, RATE)), ("input", "transient", "steady"), strict=True
    )
    for column, (audio, title) in enumerate(parts):
        style.waveform(
            waves[column], excerpt(audio), RATE, (style.INPUT, style.TRANSIENT, style.STEADY)[column]
        )
        draw_spectrogram(spectra[column], excerpt(audio), highest_db=-15)
        waves[column].set_title(title)
        spectra[column].set_xlabel("ms")
    spectra[0].set_ylabel("Hz")
    style.save(picture, "splitter")


def draw_limiting() -> None:
    gain_db, start_s, seconds = -7 - (measure(GROOVE.mix, RATE).lufs or 0), 2.4, 0.9
    driven, output = GROOVE.mix * db_to_gain(gain_db), TransientLimiter(gain_db=gain_db)(GROOVE.mix, RATE)
    picture, (waves, *spectra) = style.figure(3, row_inches=1.5, sharex=True)
    style.waveform(waves, excerpt(driven, start_s, seconds), RATE, style.INPUT, "turned up")
    style.waveform(waves, excerpt(output, start_s, seconds), RATE, style.OUTPUT, "limited")
    waves.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=2, borderpad=0)
    waves.set_title("a groove, before and after")
    for axes, audio, title in zip(
        spectra, (driven, driven - output), ("the groove", "what is removed"), strict=True
    ):
        draw_spectrogram(axes, excerpt(audio, start_s, seconds), highest_db=-5)
        axes.set(title=title, ylabel="Hz")
    spectra[-1].set_xlabel("ms")
    style.save(picture, "limiter")


def draw_stretched_hit(peer_python: str) -> None:
    drums, factor, hit_s = GROOVE.stems["drums"], 0.5, 3.125
    outputs = {"TransientAwareTimeStretch": TransientAwareTimeStretch(stretch_factor=factor)(drums, RATE)}
    with tempfile.TemporaryDirectory() as folder, closing(Peers(peer_python, Path(folder))) as peers:
        for name, (program, settings) in STRETCH_PEERS.items():
            outputs[name] = peers.run(program, drums, runs=1, factor=factor, **settings).outputs[0]
    picture, rows = style.figure(len(outputs) + 1, row_inches=0.95, sharex=True, sharey=True)
    style.waveform(rows[0], excerpt(drums, hit_s - 0.06, 0.2), RATE, style.INPUT)
    for axes, output in zip(rows[1:], outputs.values(), strict=True):
        style.waveform(
            axes,
            excerpt(output, hit_s / factor - 0.06, 0.2),
            RATE,
            style.OUTPUT if axes is rows[1] else style.PEER,
        )
    for axes, title in zip(rows, ["a snare hit, as played", *outputs], strict=True):
        axes.axvline(60, color=style.INK, linewidth=0.5, linestyle=":")
        axes.set_title(title)
    rows[-1].set_xlabel("ms")
    style.save(picture, "stretch")


def photograph_page() -> None:
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        source, html = Path(folder, "groove.wav"), Path(folder, "page.html")
        soundfile.write(source, GROOVE.mix.T, RATE)
        write_page(
            source, [(name, load_preset(name)) for name in ("drum-punch", "softer-drums")], html, force=False
        )
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 1280, "height": 720})
        page.goto(html.as_uri())
        page.wait_for_selector("#play:enabled")
        style.save_image(page.screenshot(), "compare-page")


if __name__ == "__main__":
    shapers = TransientShaper(attack_db=6), TransientShaper(sustain_db=-12)
    draw_changes(
        "shaper",
        {
            title: shaper(GROOVE.mix, RATE)
            for title, shaper in zip(("attack_db=6", "sustain_db=-12"), shapers, strict=True)
        },
    )
    treated = {
        kind: PercussionSoftener(amount=0.8, treatment=kind)
        for kind in ("softer", "harder", "muted", "resonant")
    }
    draw_changes("softener", {kind: effect(GROOVE.mix, RATE) for kind, effect in treated.items()})
    draw_split()
    draw_limiting()
    photograph_page()
    draw_stretched_hit(sys.argv[1] if len(sys.argv) > 1 else sys.executable)
