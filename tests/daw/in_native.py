"""This system's zip in dist/, installed and played in Pedalboard. `.ci/native` runs this on any system."""

import subprocess
import sys
import zipfile
from pathlib import Path

import pedalboard
import pytest

from daw.examples import SETTINGS, in_python, peak_error_db
from daw.plugin_hosts import PLUGIN
from signals import RATE, music
from transientfx.hosts.daw.installing import installed
from transientfx.hosts.daw.targets import Target

(ARCHIVE,) = (Path(__file__).parents[2] / "dist").glob(f"transientfx-plugins-*-{Target().name}.zip")
# Whatever the first editor leaves running meets the second one's event loop.
OPEN_TWICE = """import ctypes, sys, threading, pedalboard
if sys.platform == "linux":  # Pedalboard asks X11 about window 0 before any editor opens, and would exit.
    ctypes.CDLL("libX11.so.6").XSetErrorHandler(ignore := ctypes.CFUNCTYPE(ctypes.c_int)(lambda: 0))
plugin = pedalboard.load_plugin(sys.argv[1])
for _ in range(2):
    threading.Timer(3, (closing := threading.Event()).set).start()
    plugin.show_editor(closing)
"""


def vst3_in(folder, name):
    """On Windows, Pedalboard takes the file inside the bundle."""
    inner = Target().binary_in_bundle(name, "vst3") if sys.platform == "win32" else ""
    return str(Path(folder, f"{name}.vst3", inner).resolve())


@pytest.fixture(scope="module")
def plugins(tmp_path_factory):
    """The zip's own scripts install them twice, and at the end remove them."""

    def run(script):
        on_windows = ["cmd", "/c", f".\\{script}.bat", "/into"]
        command = on_windows if sys.platform == "win32" else ["sh", f"{script}.sh", "--into"]
        subprocess.run([*command, folder / "plugins"], cwd=folder / ARCHIVE.stem, check=True)

    folder = tmp_path_factory.mktemp("downloads")
    with zipfile.ZipFile(ARCHIVE) as archive:
        archive.extractall(folder)
    run("install")
    run("install")
    yield folder / "plugins"
    if sys.platform != "win32":  # where this process still holds them
        run("uninstall")
        assert not list((folder / "plugins").iterdir())


def test_the_command_installs_what_the_script_does(cli, plugins):
    cli("plugins", "install", "--from", ARCHIVE, "--into", "plugins").ok()
    assert [row[:3] for row in installed(Path("plugins"))] == [row[:3] for row in installed(plugins)] != []


@pytest.mark.parametrize("name", PLUGIN)
def test_the_installed_vst3_sounds_as_python_does(plugins, name):
    if sys.platform == "darwin":
        bundles = plugins / f"{name}.vst3", plugins / f"{name}.clap"
        subprocess.run(["codesign", "--verify", "--strict", *bundles], check=True)
    settings = {symbol: value for symbol, value in SETTINGS[name].items() if not isinstance(value, tuple)}
    output = pedalboard.load_plugin(vst3_in(plugins, name), settings)(music(), RATE)
    assert peak_error_db(output, in_python(name, music(), RATE, **settings)) < -90


def test_the_editor_opens_and_closes_without_harm_to_its_host(plugins, request):
    if sys.platform == "linux":
        request.getfixturevalue("screen")
    subprocess.run(
        [sys.executable, "-c", OPEN_TWICE, vst3_in(plugins, "TransientShaper")], check=True, timeout=120
    )
