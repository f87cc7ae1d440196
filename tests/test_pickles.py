"""The pickles of each release load whole, and today's name only what is public."""

import gzip
import math
import pickle
import pickletools
import subprocess
import sys
from itertools import product
from pathlib import Path
from unittest import mock

import numpy as np
import pedalboard
import pytest

from interface import public_objects
from signals import RATE, hits, music
from transientfx import effects, hosts
from transientfx.effects import detection
from transientfx.effects.detection import functions

RELEASES = sorted(Path(__file__).with_name("saved").glob("pickles-*"))
# What each saved effect was made from.
EFFECTS = {
    "shaper": lambda: effects.TransientShaper(attack_db=6, sustain_bands_db=[0, -3, 2], live=True),
    "subband": lambda: effects.TransientShaper(attack_db=3, method="subband", subbands=4),
    "splitter": lambda: effects.TSSplitter(
        transient_db=3,
        steady=[pedalboard.Reverb(room_size=0.25)],
        transient=[effects.TransientShaper(attack_db=2)],
    ),
    "softener": lambda: effects.PercussionSoftener(amount=0.75, low_hz=200),
    "stretch": lambda: effects.TransientAwareTimeStretch(stretch_factor=0.8),
    "pitch": lambda: effects.TransientAwarePitchShift(semitones=-2),
    "chain": lambda: hosts.Chain(
        [
            effects.TransientShaper(attack_db=4),
            pedalboard.Mix(
                [pedalboard.Gain(-6), pedalboard.Pedalboard([pedalboard.Distortion(drive_db=12)])]
            ),
            effects.TransientAwareTimeStretch(stretch_factor=1.25),
        ]
    ),
    "preset": lambda: hosts.Chain([effects.TransientShaper(attack_db=4)]),
}
ADDED_IN_1_2 = {
    "limiter": lambda: effects.TransientLimiter(gain_db=12, punch=0.75),
    "eq": lambda: effects.MidSideEQ(tone_db=[(100, -3), (1000, 4)], side_db=[(200, -6)]),
    "envelope": lambda: effects.TransientShaper(attack_db=6, method="envelope", auto_gain=True),
    "bands": lambda: effects.TSSplitter(transient_bands_db=[0, 3, -6], solo="transient"),
}


@pytest.fixture(params=RELEASES, ids=lambda folder: folder.name)
def release(request):
    return request.param


def load(release, name):
    """They were saved on Linux, whose kind of path Python cannot make on Windows."""
    with mock.patch("pathlib.PosixPath", type(release)):
        return pickle.loads((release / f"{name}.pickle").read_bytes())


@pytest.mark.parametrize(
    ("release", "name"),
    [*product(RELEASES, EFFECTS), *product(RELEASES[2:], ADDED_IN_1_2)],
    ids=lambda value: getattr(value, "name", value),
)
def test_a_saved_effect_sounds_as_one_made_today(release, name):
    saved, audio = load(release, name), music(0.4)
    for effect in (saved, pickle.loads(pickle.dumps(saved))):
        assert np.array_equal(effect(audio, RATE), (EFFECTS | ADDED_IN_1_2)[name]()(audio, RATE))


def test_saved_settings_and_results_are_whole(release):
    preset, report, analysis = (load(release, name) for name in ("preset", "report", "analysis"))
    assert (preset.description, preset.output.lufs, preset.output.true_peak_db) == (
        "Tight and loud.",
        -12,
        -2,
    )
    assert (report.path.name, round(report.lufs), report.notes, report.album_lufs) == (
        "out.wav",
        -30,
        (),
        None,
    )
    assert math.isclose(analysis.lufs, -23.41, abs_tol=0.01) and analysis.onsets_per_second == 4
    assert "sample_rate=44100" in repr(report) and "max_momentary_lufs" in repr(analysis)
    assert load(release, "curve").values.tolist() == [0, 1, 0.5]
    assert load(release, "picking") == detection.Picking(delta=0.25)
    assert load(release, "score") == detection.score_onsets([1, 2, 3], [1, 2.5])
    assert load(release, "iterative-settings").iterations == 5
    assert load(release, "surprise").whole.shape == (3, 3)
    assert [round(transient.start, 2) for transient in load(release, "transients")] == [0, 0.25, 0.5, 0.75]
    assert isinstance(load(release, "error"), hosts.UserError)
    named = [load(release, name) for name in ("function", "detect", "render")]
    assert named == [functions.hfc, effects.detect_onsets, hosts.render]


def test_every_name_that_a_release_could_pickle_is_found_in_a_new_process(release):
    script = """
import pickle, sys
for line in open(sys.argv[1]):
    module, name = line.split()
    assert pickle.loads(f"c{module}\\n{name}\\n.".encode()).__name__ == name, line
"""
    subprocess.run([sys.executable, "-c", script, release / "names.txt"], check=True)


def test_a_detector_of_the_first_release_keeps_its_settings_and_its_clock():
    """It is OnsetDetector(8000, 2, min_gap_ms=50), after half a second."""
    with pytest.warns(UserWarning, match="afresh at 0.5 s"):
        detector = pickle.loads(gzip.decompress((RELEASES[0] / "detector.pickle.gz").read_bytes()))
    audio = np.tile(hits([0.5], 1, 8000), (2, 1))
    assert [*detector.process(audio), *detector.flush()] == pytest.approx([1], abs=0.005)


@pytest.mark.filterwarnings("ignore:.*afresh at 0.5 s")
def test_a_detector_that_was_saved_in_mid_stream_keeps_its_clock():
    """It is the same detector, as 1.2.0 saved it. Only the code that saved it can go on without a warning."""
    detector = pickle.loads(gzip.decompress((RELEASES[2] / "detector.pickle.gz").read_bytes()))
    audio = np.tile(hits([0.5], 1, 8000), (2, 1))
    assert [*detector.process(audio), *detector.flush()] == pytest.approx([1], abs=0.005)


def our_names_in(value):
    operations = pickletools.genops(pickle.dumps(value, protocol=2))
    named = {argument for operation, argument, _ in operations if operation.name == "GLOBAL"}
    return {
        name.removeprefix("transientfx.").replace(" ", ".")
        for name in named
        if name.startswith("transientfx")
    }


def test_new_pickles_name_only_public_paths():
    public = public_objects()
    values = [load(RELEASES[-1], path.stem) for path in RELEASES[-1].glob("*.pickle")]
    values += [*public.values(), effects.OnsetDetector(RATE, channels=1), hosts.load_preset("palm-mute")]
    assert our_names_in(values) == public.keys()
