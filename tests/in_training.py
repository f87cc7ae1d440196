"""Each trainer runs, learns, and writes what the effects read. `.ci/train` installs what this needs."""

import subprocess
import sys
from functools import cache
from pathlib import Path

import numpy as np
import pytest

from transientfx.effects.detection import onset_network
from transientfx.effects.separation.layered import network

ROOT = Path(__file__).parents[1]
# The scene maker, the trainer, its flags, and the weights that it is to replace.
TRAINERS = {
    "onsets": ("onset_scenes", "train_onsets", [], onset_network.WEIGHTS),
    "splitter": ("splitter_scenes", "train_splitter", [], network.WEIGHTS),
    "live": ("splitter_scenes", "train_splitter", ["--live"], network.LIVE_WEIGHTS),
}


def run(module, *arguments):
    command = [sys.executable, "-m", f"training.{module}", *map(str, arguments)]
    return subprocess.run(command, cwd=ROOT, check=True, stdout=subprocess.PIPE, text=True).stdout


@pytest.fixture(scope="module")
def scenes(tmp_path_factory):
    @cache
    def made_by(maker):
        folder = tmp_path_factory.mktemp(maker)
        run(maker, folder, 0, 1)
        return folder

    return made_by


def loss_in(report):
    return float(report.split()[-1])


@pytest.mark.parametrize("name", TRAINERS)
def test_a_few_steps_lower_the_loss_and_the_shipped_weights_do_better_still(scenes, tmp_path, name):
    maker, trainer, flags, shipped = TRAINERS[name]

    def trained(steps, out, *start):
        return loss_in(run(trainer, scenes(maker), "--steps", steps, "--out", tmp_path / out, *flags, *start))

    at_random, after_a_few = trained(2, "unused.npz"), trained(40, "new.npz")
    assert trained(2, "tuned.npz", "--start", shipped) < after_a_few < at_random

    with np.load(tmp_path / "new.npz") as new, np.load(shipped) as old:
        assert {key: (new[key].shape, new[key].dtype) for key in new} == {
            key: (old[key].shape, old[key].dtype) for key in old
        }
        assert all(np.isfinite(new[key]).all() for key in new)
