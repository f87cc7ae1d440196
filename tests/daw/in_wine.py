"""The zip for Windows, installed and run under wine. `.ci/windows-plugins` runs this."""

import json
import os
import shutil
import subprocess
import zipfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from PIL import ImageGrab

from daw.examples import SETTINGS, in_python, peak_error_db
from daw.plugin_hosts import HOSTS, PLUGIN
from daw.programs import program, wait_for
from signals import RATE, music
from transientfx.effects import detect_onsets
from transientfx.hosts.daw.building import built_plugins
from transientfx.hosts.daw.packing import write_zip
from transientfx.hosts.daw.targets import Target

TESTS = Path(__file__).parents[1]
FOLDER = Path(os.environ["WINDOWS_FOLDER"])
DRIVE = FOLDER / "prefix/drive_c"
AMBER = (0xFF, 0xB3, 0x47)


def wine(folder, *command, status=0):
    places = ";".join(f"Z:{path}" for path in (FOLDER / "site", TESTS, TESTS.parent))
    environment = os.environ | {"PYTHONPATH": places}
    arguments = [program("wine"), *command]
    done = subprocess.run(arguments, cwd=folder, env=environment, input="\n", capture_output=True, text=True)
    assert done.returncode == status, done.stdout + done.stderr
    return done.stdout


def windows_host(folder, job, bundles, *more):
    python = FOLDER / "python/python.exe"
    return json.loads(wine(folder, python, "-m", "daw.windows_host", job, f"Z:{bundles}", *more))


def ours():
    names = "Transient*", "TSSplitter*", "PercussionSoftener*", "transientfx-vamp*", ".*.new", ".*.old"
    return sorted(path for name in names for path in DRIVE.rglob(name))


@pytest.fixture(scope="module")
def unzipped(tmp_path_factory, screen):
    folder = tmp_path_factory.mktemp("downloads") / "Zoë's R&B (1)"
    folder.mkdir()
    with built_plugins(Target.named("windows")) as built:
        archive = write_zip(built, folder)
    with zipfile.ZipFile(archive) as opened:
        opened.extractall(folder)
    for name in ("certutil", "findstr"):  # This folder comes first on wine's PATH.
        source, stand_in = TESTS / "daw/windows_tools.c", FOLDER / f"python/{name}.exe"
        subprocess.run(
            ["x86_64-w64-mingw32-gcc-posix", "-O2", source, "-lbcrypt", "-o", stand_in], check=True
        )
    yield folder / archive.stem
    subprocess.run(["wineserver", "--wait"], check=True)  # It must not outlive its screen.


def test_the_scripts_install_for_one_user_or_for_all_and_uninstall(unzipped):
    wine(unzipped, "cmd", "/c", "uninstall.bat")
    # Under wine everyone may write in Program Files.
    said = wine(unzipped, "cmd", "/c", "set CommonProgramFiles=Q:\\none& install.bat")
    personal = ours()
    assert "VAMP_PATH" in said and personal and all(DRIVE / "users" in path.parents for path in personal)

    for _ in range(2):
        assert "VAMP_PATH" not in wine(unzipped, "cmd", "/c", "install.bat")
    assert sorted(path.name for path in ours()) == sorted(path.name for path in personal)
    for name in ("Common Files/CLAP/TSSplitter.clap", "Vamp Plugins/transientfx-vamp.dll"):
        installed = DRIVE / "Program Files" / name
        assert installed.read_bytes() == (unzipped / installed.name).read_bytes()
    installed.with_name(f".{installed.name}.new").write_text("half")
    wine(unzipped, "cmd", "/c", "uninstall.bat")
    assert ours() == []


def test_a_stranger_or_a_damaged_file_stops_the_install(unzipped, tmp_path):
    copy, into = shutil.copytree(unzipped, tmp_path / "zip"), ("/into", "..\\plugins")
    stranger = tmp_path / "plugins/TSSplitter.vst3/Contents/code"
    stranger.parent.mkdir(parents=True)
    stranger.write_text("theirs")
    assert "not one of" in wine(copy, "cmd", "/c", "install.bat", *into, status=1)
    wine(copy, "cmd", "/c", "uninstall.bat", *into)
    (copy / "TSSplitter.lv2/TSSplitter.dll").write_text("cut short")
    assert "TSSplitter.dll is missing or damaged" in wine(copy, "cmd", "/c", "install.bat", *into, status=1)
    assert [path for path in (tmp_path / "plugins").rglob("*") if path.is_file()] == [stranger]


def test_every_format_sounds_as_python_does_and_has_the_class_id_of_other_systems(unzipped, tmp_path):
    wine(unzipped, "cmd", "/c", "install.bat", "/into", f"Z:{tmp_path}".replace("/", "\\"))
    class_ids = windows_host(tmp_path, "render", tmp_path)
    for path in TESTS.glob("saved/plugins-*/*.json"):
        assert class_ids[path.stem] == json.loads(path.read_text())["ids"]["vst3"]
    outputs = np.load(tmp_path / "outputs.npz")
    assert len(outputs) == len(PLUGIN) * (len(HOSTS) + 1)
    for label, output in outputs.items():
        name = label.split()[0]
        print(label, error_db := peak_error_db(output, in_python(name, music(), RATE, **SETTINGS[name])))
        assert error_db < -90
    assert np.load(tmp_path / "onsets.npy") == pytest.approx(
        detect_onsets(music(2, channels=1), RATE), abs=1e-6
    )


@pytest.mark.parametrize("plugin_format", ["clap", "vst3"])
def test_the_editor_shows_the_audio_and_takes_the_pointer_and_the_keys(unzipped, tmp_path, plugin_format):
    def shows_audio():
        picture = ImageGrab.grab((0, 0, 960, 660), xdisplay=os.environ["DISPLAY"])
        picture.save(FOLDER / f"editor-{plugin_format}.png")
        meters = np.array(picture.crop((856, 100, 942, 450)), int)
        return editor.done() or np.count_nonzero(abs(meters - AMBER).max(axis=-1) < 40) > 50

    def do(words, until):
        subprocess.run(["xdotool", *words.split()], check=True)
        wait_for(lambda: editor.done() or until in (tmp_path / "edits.json").read_text(), 30)

    with ThreadPoolExecutor() as pool:
        editor = pool.submit(windows_host, tmp_path, "edit", unzipped, plugin_format)
        try:
            wait_for(shows_audio, 180)
            do("mousemove 392 554 sleep 1 mousedown 1 sleep 1 mousemove 392 514 sleep 1 mouseup 1", "release")
            do("mousemove 392 612 sleep 1 click 1 sleep 2 key minus 5 Return sleep 1", '"attack_db", -')
            shows_audio()
        finally:
            (tmp_path / "done").touch()
    assert editor.result() == pytest.approx(-5)
    assert ["attack_db", pytest.approx(8)] in json.loads((tmp_path / "edits.json").read_text())
