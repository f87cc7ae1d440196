import json
import multiprocessing
import os
import subprocess
import sys
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path

import numpy as np
import pytest

from files import INTERRUPT, INTERRUPTIBLE, load, names_in, save, start, wait_for
from signals import music, noise
from transientfx.effects.hosting.bridge import bundle
from transientfx.hosts.batch import workers
from transientfx.hosts.batch.workers import Lost, run_in_pool

PUNCH = ["--preset", "drum-punch"]


@pytest.fixture
def library(cli):
    save("in/a.wav", music(0.3), subtype="PCM_16")
    save("in/deep/b.flac", music(0.4))
    save("in/deep/C.AIFF", music(0.2))
    Path("in/cover.jpg").write_bytes(b"picture")
    Path("in/._a.wav").write_bytes(b"finder")
    return [".transientfx-resume", "a.wav", "deep/C.AIFF", "deep/b.flac"]


def contents(folder):
    return {name: Path(folder, name).read_bytes() for name in names_in(folder)}


def test_the_tree_is_mirrored_alike_for_any_number_of_jobs(cli, library):
    for jobs in (1, 3):
        assert (
            "3 rendered, 0 failed" in cli("render", "in", *PUNCH, "-o", f"out{jobs}", "--jobs", jobs).ok().out
        )
    assert names_in("out1") == library
    assert contents("out1") == contents("out3")
    cli("render", "in/a.wav", *PUNCH, "-o", "alone.wav").ok()
    assert Path("alone.wav").read_bytes() == Path("out1/a.wav").read_bytes()


def test_a_bad_file_fails_alone_and_is_reported(cli, library):
    Path("in/bad.wav").write_bytes(b"RIFF")
    outcome = cli("render", "in", "-o", "out", "--format", "flac", "--report", "report.json", "--jobs", 1)
    assert (outcome.status, "bad.wav" in outcome.err, "3 rendered, 1 failed" in outcome.out) == (
        1,
        True,
        True,
    )
    statuses = {
        Path(file["output"]).name: file["status"]
        for file in json.loads(Path("report.json").read_text())["files"]
    }
    assert statuses == {
        "a.flac": "rendered",
        "b.flac": "rendered",
        "C.flac": "rendered",
        "bad.flac": "failed",
    }


def test_plans_that_would_lose_a_file_are_refused(cli, library):
    save("in/a.flac", music(0.1))
    cli("render", "in", "-o", "out", "--format", "wav").refused("a.flac", "a.wav", "both")
    cli("render", "in", "-o", "in", "--force").refused("it is the input")
    cli("render", "in", "-o", "all.wav").refused("folder")
    assert not Path("out").exists()


def test_resume_redoes_only_what_is_missing_or_changed(cli, library):
    def resume(*more):
        return cli("render", "in", *PUNCH, *more, "-o", "out", "--resume", "--jobs", 1).ok().out

    assert "3 rendered" in resume()
    os.utime("in/deep/b.flac")
    Path("out/deep/C.AIFF").unlink()
    save("in/a.wav", noise(0.1))
    assert "2 rendered, 1 up to date" in resume()
    assert load("out/a.wav").shape == noise(0.1).shape
    assert "3 rendered" in resume("--set", "TransientShaper.attack_db=1")


def test_resume_does_not_replace_someone_elses_file(cli, library):
    save("out/a.wav", noise(0.1))
    outcome = cli("render", "in/a.wav", "-o", "out", "--resume")
    assert (outcome.status, load("out/a.wav").shape) == (1, noise(0.1).shape)


def test_a_dead_worker_loses_no_task(tmp_path, monkeypatch):
    (tmp_path / "fatal.py").write_text(
        "import os, pathlib\n"
        "def run(task, progress):\n"
        "    mark = pathlib.Path(__file__).with_name(task)\n"
        "    if task == 'always' or (task == 'once' and not mark.exists()):\n"
        "        mark.touch()\n"
        "        os._exit(3)\n"
        "    return task\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    results = dict(run_in_pool(__import__("fatal").run, ["once", "always", "never"], 2, print))
    assert (results[0], type(results[1]), results[2]) == ("once", Lost, "never")


@pytest.mark.parametrize("is_impatient", [False, True])
def test_a_worker_gets_time_to_clean_up_until_a_second_interrupt(tmp_path, monkeypatch, is_impatient):
    (tmp_path / "slow.py").write_text(
        "import time\n"
        "def run(task, progress):\n"
        "    draft, seconds = task\n"
        "    try:\n"
        "        draft.touch()\n"
        "        while True:\n"
        "            progress(0.5), time.sleep(0.01)\n"
        "    finally:\n"
        "        time.sleep(seconds), draft.unlink()\n"
    )
    draft, others = tmp_path / "draft", multiprocessing.active_children()

    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(workers, "_SECONDS_TO_EXIT", 0)
    if is_impatient:
        monkeypatch.setattr(workers._Worker, "wait", interrupt)
    with pytest.raises(KeyboardInterrupt):
        list(run_in_pool(__import__("slow").run, [(draft, 600 if is_impatient else 0.3)], 1, interrupt))
    wait_for(lambda: set(multiprocessing.active_children()) <= set(others))
    assert draft.exists() == is_impatient


@contextmanager
def dask_cluster(threads):
    """Give the scheduler's address, the process of its one worker, and a function that starts another."""
    from distributed import Client

    options = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    with ExitStack() as stack:

        def dask(*arguments):
            command = [sys.executable, "-m", "dask", *arguments, *options, "--scheduler-file", "cluster.json"]
            process = subprocess.Popen(command, stderr=subprocess.DEVNULL)
            stack.callback(process.wait)
            stack.callback(process.kill)
            return process

        dask("scheduler", "--port", "0")
        add_worker = partial(dask, "worker", "--nthreads", str(threads), "--no-nanny")
        worker = add_worker()
        with Client(scheduler_file="cluster.json", timeout=90) as client:
            client.wait_for_workers(1, timeout=90)
            address = client.scheduler.address
        yield address, worker, add_worker


def test_a_dask_cluster_survives_the_death_of_a_worker(cli):
    for number in range(6):
        save(f"in/{number}.wav", noise(8, seed=number))
    with dask_cluster(threads=1) as (address, worker, add_worker), ExitStack() as stack:
        options = [*PUNCH, "--format", "mp3"]
        batch = start("render", "in", *options, "-o", "out", "--scheduler", address)
        stack.callback(batch.kill)
        wait_for(lambda: any(Path("out").glob(".*.mp3.*.part")) or batch.poll() is not None)
        assert batch.poll() is None, batch.communicate()
        worker.kill()
        add_worker()
        assert "6 rendered, 0 failed" in batch.communicate(timeout=120)[0]
    cli("render", "in", *options, "-o", "local").ok()
    assert contents("out") == contents("local")


def test_a_plugin_stage_runs_on_a_dask_worker_with_several_threads(cli):
    for number in range(4):
        save(f"in/{number}.wav", noise(0.5, seed=number))
    plugin = (bundle.SOURCE_FOLDER / bundle.BUNDLE_NAME).as_posix()  # Unattached, it passes audio through.
    Path("plugin.toml").write_text(f'[[chain]]\neffect = "VST3Plugin"\npath = "{plugin}"\n')
    with dask_cluster(threads=2) as (address, *_):
        # Our own effects are plugins too, and stay loaded after their batch.
        for preset in ("drum-punch", "plugin.toml"):
            options = ["--preset", preset, "--allow-plugins", "--scheduler", address, "--force"]
            assert "4 rendered, 0 failed" in cli("render", "in", *options, "-o", "out").ok().out
    assert np.array_equal(load("out/3.wav"), load("in/3.wav"))


def test_more_workers_than_windows_can_wait_for_at_once():
    pipes = [multiprocessing.Pipe() for _ in range(130)]
    for _, far_end in (pipes[3], pipes[129]):
        far_end.send("done")
    assert workers._readable([near_end for near_end, _ in pipes]) == [pipes[3][0], pipes[129][0]]


def test_an_interrupted_batch_leaves_no_drafts(cli):
    for number in range(2):
        save(f"in/{number}.wav", noise(40, seed=number))
    batch = start("render", "in", "--album", "--format", "ogg", "-o", "out", "--jobs", 2, **INTERRUPTIBLE)
    wait_for(lambda: any(path.stat().st_size > 20_000 for path in Path("out").glob(".*.ogg.*.part")))
    batch.send_signal(INTERRUPT)
    assert "Traceback" not in batch.communicate()[1]
    assert (batch.returncode != 0, names_in("out")) == (True, [])
