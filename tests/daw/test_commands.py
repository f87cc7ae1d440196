"""`transientfx plugins`."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

from daw.plugin_hosts import PLUGIN
from daw.programs import program
from transientfx.effects.native import toolchain
from transientfx.hosts.daw import building

BUNDLES = {name + ending for name in PLUGIN for ending in (".vst3", ".lv2", ".clap", "-ladspa.so")}


def contents(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


@pytest.fixture
def home(bundles, tmp_path, monkeypatch):
    """A new home, with the build that is already made."""
    monkeypatch.setenv("XDG_CACHE_HOME", os.environ.get("XDG_CACHE_HOME") or str(Path.home() / ".cache"))
    monkeypatch.setenv("HOME", str(tmp_path))
    return tmp_path


def test_uninstall_clears_up_after_a_killed_install(cli):
    Path("plugins/.TSSplitter.vst3.new/Contents").mkdir(parents=True)
    Path("plugins/.TSSplitter.clap.old").write_text("half")
    Path("plugins/.Other.clap.new").write_text("theirs")
    assert ".TSSplitter.vst3.new" in cli("plugins", "uninstall", "--into", "plugins").ok().out
    assert [path.name for path in Path("plugins").iterdir()] == [".Other.clap.new"]


def test_install_list_and_uninstall_touch_only_our_own(home, cli):
    (home / ".vst3/Other.vst3").mkdir(parents=True)
    (home / ".vst3/Other.vst3/code").write_text("theirs")
    (home / ".audacity-data").mkdir()
    old_presets = Path(__file__).parents[1] / "saved/plugins-1/audacity.cfg"
    shutil.copy(old_presets, home / ".audacity-data/pluginsettings.cfg")
    before = contents(home)
    assert "plugins migrate" in cli("plugins", "install").ok().err
    (home / ".lv2/TransientShaper.lv2/stale.ttl").touch()
    cli("plugins", "install").ok()
    assert not (home / ".lv2/TransientShaper.lv2/stale.ttl").exists()
    listed = json.loads(cli("plugins", "list", "--json").ok().out)
    places = {(Path(row["path"]).parent.name, Path(row["path"]).name) for row in listed}
    assert places >= {(".ladspa" if "ladspa" in name else Path(name).suffix, name) for name in BUNDLES}
    cli("plugins", "uninstall").ok()
    assert contents(home) == before
    assert "No plugins" in cli("plugins", "list").ok().out


def test_a_stranger_of_the_same_name_stops_the_install_and_survives_an_uninstall(bundles, cli):
    Path("plugins").mkdir()
    Path("plugins/TransientShaper.clap").write_text("theirs")
    cli("plugins", "install", "--into", "plugins").refused("TransientShaper.clap", "not one of")
    cli("plugins", "uninstall", "--into", "plugins").ok()
    assert contents("plugins") == {Path("plugins/TransientShaper.clap"): b"theirs"}


def test_a_full_disk_leaves_the_installed_plugins_whole(bundles, cli, monkeypatch):
    cli("plugins", "install", "--into", "plugins").ok()
    before = contents("plugins")

    def fail(source, destination, **_):
        Path(destination).write_text("half")
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(shutil, "copyfile", fail)
    outcome = cli("plugins", "install", "--into", "plugins")
    assert outcome.status == 1 and "No space left" in outcome.err
    assert contents("plugins") == before


@pytest.mark.skipif(sys.platform != "linux", reason="these are the words for Linux")
def test_one_line_says_what_to_install(cli, monkeypatch):
    monkeypatch.setenv("PATH", "")
    monkeypatch.delenv("CXX", raising=False)
    monkeypatch.setitem(sys.modules, "ziglang", None)
    monkeypatch.setattr(building, "_USUAL_DPF", ())
    cli("plugins", "build", "-o", "out").refused("--dpf", "apt install g++", "dpf-source")
    cli("plugins", "build", "-o", "out", "--target", "windows").refused("g++-mingw-w64")
    cli("plugins", "build", "-o", "out", "--target", "macos-arm64").refused("pip install ziglang")
    assert not Path("out").exists()


@pytest.mark.parametrize(
    ("system", "text", "words"),
    [
        ("win32", r"C:\tools\g++.exe -O1", [r"C:\tools\g++.exe", "-O1"]),
        ("win32", r'"C:\Program Files\Bob' + r"""'s\g++" -O1""", [r"C:\Program Files\Bob's\g++", "-O1"]),
        ("linux", r"ccache my\ g++ '-DA=#b c'", ["ccache", "my g++", "-DA=#b c"]),
    ],
)
def test_a_compilers_command_is_split_as_the_system_would(monkeypatch, system, text, words):
    monkeypatch.setenv("CXX", text)
    monkeypatch.setattr(toolchain, "sys", SimpleNamespace(platform=system))
    assert toolchain.words_of("CXX") == words


def test_wrong_folders_are_refused_before_the_build(cli):
    Path("file").touch()
    cli("plugins", "build", "-o", "file").refused("file is not a folder")
    cli("plugins", "install", "--into", "out", "--dpf", ".").refused("not DPF's source")


def test_the_lv2_bundles_are_valid(bundles):
    for bundle in bundles.glob("*.lv2"):
        done = subprocess.run(
            [program("lv2_validate"), *bundle.glob("*.ttl")], capture_output=True, text=True
        )
        assert done.returncode == 0 and "Found 0 errors" in done.stdout, done.stdout + done.stderr
