"""Takes the pictures of the editors. Give it the folder that `transientfx plugins build -o` wrote.

It needs Xvfb and xdotool. The editors hear the demo's drums, or the file given with `--audio`.
"""

import argparse
import importlib
import os
import sys
import tempfile
from pathlib import Path

import numpy as np
import soundfile

from transientfx.hosts.audition.groove import synthesise_groove

FOLDER = Path(__file__).resolve().parent
SECONDS = 4.46  # which ends just after a hit, with the meters up
MAIN_KNOB, PRESET_MENU = (384, 554), (480, 29)


def bands(part: str, *gains_db: float) -> dict[str, float]:
    return {f"{part}_band_{band}_db": gain_db for band, gain_db in enumerate(gains_db, start=1)}


# Each picture's plugin, its settings, and the input's peak.
SCENES: dict[str, tuple[str, dict[str, float], float]] = {
    "shaper": (
        "TransientShaper",
        {"attack_db": 6, "sustain_db": -5}
        | bands("attack", 0, 1.5, -1, -2, 0, 2.5, 1, -2)
        | bands("sustain", -2, -1, -3, -2, 1, 2, 2, 3),
        0.45,
    ),
    "splitter": (
        "TSSplitter",
        {"transient_db": 3, "steady_db": -4.5, "transient_ms": 120}
        | bands("transient", 0, 1, -1, -2, 0, 3, 2, 0)
        | bands("steady", 2, 1, -3, -2, 0, 1, -1, -3),
        0.6,
    ),
    "softener": ("PercussionSoftener", {"amount": 0.7, "low_hz": 70, "high_hz": 9000}, 0.9),
    "limiter": ("TransientLimiter", {"gain_db": 8, "target_lufs": -11}, 0.9),
    "pitch": ("TransientAwarePitchShift", {"semitones": 3.12}, 0.7),
    "presets": ("TransientShaper", {"attack_db": 6, "sustain_db": -1.5}, 0.45),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("bundles", type=Path)
    parser.add_argument("names", nargs="*", default=list(SCENES))
    parser.add_argument("--audio", type=Path)
    parser.add_argument("--scale", type=float, default=2)
    parser.add_argument("-o", "--output", type=Path, default=FOLDER)
    options = parser.parse_args()
    sys.path += [str(FOLDER.parents[1]), str(FOLDER.parents[1] / "tests" / "daw")]
    driver = importlib.import_module("editor_host")

    if options.audio:
        frames, sample_rate = soundfile.read(options.audio, always_2d=True)
        audio = frames.T[[0, -1]]
    else:
        groove = synthesise_groove()
        audio, sample_rate = groove.stems["drums"] + 0.4 * groove.mix, groove.sample_rate
    audio = audio / np.abs(audio).max()
    with driver.virtual_screen(), tempfile.TemporaryDirectory() as no_presets:
        os.environ["XDG_CONFIG_HOME"] = no_presets
        for name in options.names:
            plugin, settings, peak = SCENES[name]
            host = driver.EditorHost(options.bundles / f"{plugin}.lv2", sample_rate, options.scale)
            host.open_editor()
            host.automate(**settings)
            host.do(*((PRESET_MENU, "click", 1) if name == "presets" else [MAIN_KNOB]))
            host.process(np.zeros((2, 1)))  # which reports the latency
            host.play(peak * audio[:, : round(SECONDS * sample_rate + host["latency"])])
            host.screenshot().save(options.output / f"{name}.png", optimize=True)
            host.close()


if __name__ == "__main__":
    main()
