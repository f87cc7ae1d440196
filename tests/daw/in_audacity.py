"""The LADSPA and LV2 plugins in Audacity, through its scripting pipes. `.ci/audacity` runs this."""

import base64
import json
import os
import time
from pathlib import Path

import pytest
import soundfile

from daw.examples import SETTINGS, in_python, peak_error_db
from daw.plugin_hosts import PLUGIN, as_numbers
from daw.programs import running, screen, wait_for
from signals import RATE, music
from transientfx.hosts.daw.audacity_presets import migrate
from transientfx.hosts.daw.installing import place
from transientfx.hosts.daw.tables import lv2_title

FIRST_SAVED = Path(__file__).parents[1] / "saved/plugins-1"
MODULE = Path("/usr/lib/audacity/modules/mod-script-pipe.so")
PIPES = [Path(f"/tmp/audacity_script_pipe.{way}.{os.getuid()}") for way in ("to", "from")]
# No update check, no dither, and WAV files of floats.
CONFIG = """PrefsVersion=1.1.1r1
[Version]
Major=3
Minor=2
Micro=4
[Update]
DefaultUpdatesChecking=0
UpdateNoticeShown=1
[GUI]
ShowSplashScreen=0
[Directories]
TempDir={home}/tmp
[Module]
mod-script-pipe=1
[ModulePath]
mod-script-pipe={module}
[ModuleDateTime]
mod-script-pipe={date}
[FileFormats]
ExportFormat_SF1=65542
ExportFormat_SF1_Type=65536
[FileFormats/ExportFormat_SF1_Type]
WAV_10000=6
"""


def preset(name, ending, family):
    """Audacity ignores the values that a script gives a plugin, but loads a preset."""
    values = {parameter.symbol: parameter.initial for parameter in PLUGIN[name].parameters}
    values |= as_numbers(PLUGIN[name], SETTINGS[name])
    if family == "LV2":
        titles = {
            parameter.symbol: lv2_title(parameter).replace(" ", "_") for parameter in PLUGIN[name].parameters
        }
        values = {titles[symbol]: value for symbol, value in values.items()} | {"Enabled": 1}
    key = (
        base64.b64encode(f"Effect_{family}_transientfx_{name}{ending}".encode()).decode().replace("=", r"\=")
    )
    text = " ".join(f'{symbol}="{value:g}"' for symbol, value in values.items())
    return f"[pluginsettings/base64\\:{key}/private/UserPresets/test]\nParameters={text}\n"


@pytest.fixture(scope="module", params=["LADSPA", "LV2"])
def audacity(bundles, tmp_path_factory, request):
    assert not any(pipe.exists() for pipe in PIPES), f"another Audacity has {PIPES[0]}"
    home = tmp_path_factory.mktemp("home")
    plugins = home / f".{request.param.lower()}"
    for folder in (home / ".audacity-data", home / "tmp", plugins):
        folder.mkdir()
    ours = bundles.glob("*.lv2" if request.param == "LV2" else "*-ladspa.so")
    place({bundle: plugins / bundle.name for bundle in ours})
    date = time.strftime("%Y-%m-%dT%H:%M:%S", time.gmtime(MODULE.stat().st_mtime))
    (home / ".audacity-data/audacity.cfg").write_text(CONFIG.format(home=home, module=MODULE, date=date))
    (home / ".audacity-data/pluginsettings.cfg").write_text(
        (FIRST_SAVED / "audacity.cfg").read_text()
        + "".join(preset(name, ending, request.param) for name in PLUGIN for ending in ("", "Mono"))
    )
    migrate(home / ".audacity-data/pluginsettings.cfg")
    registry = home / ".audacity-data/pluginregistry.cfg"
    with screen() as display:
        environment = {"HOME": home, "DISPLAY": display, "PATH": "/usr/bin", "LANG": "C.UTF-8", "TZ": "UTC"}
        environment |= {"NO_AT_BRIDGE": "1", "JACK_NO_START_SERVER": "1"}
        try:
            # The pipes answer only on the start after a scan.
            with running("audacity", env=environment):
                wait_for(
                    lambda: registry.exists() and all(name in registry.read_text() for name in PLUGIN), 300
                )
                time.sleep(5)
            for pipe in PIPES:
                pipe.unlink(missing_ok=True)
            with running("audacity", env=environment):
                wait_for(lambda: all(pipe.exists() for pipe in PIPES))
                time.sleep(15)
                with PIPES[0].open("w") as commands, PIPES[1].open() as answers:

                    def do(command):
                        print(command, file=commands, flush=True)
                        answer = ""
                        while "BatchCommand finished" not in answer:
                            answer += (line := answers.readline())
                            assert line, "Audacity has gone"
                        assert "finished: OK" in answer, answer

                    yield do
        finally:
            for pipe in PIPES:
                pipe.unlink(missing_ok=True)


def error_db_of(audacity, folder, name, channels, preset_name, settings):
    audio = music(2, channels=channels)
    soundfile.write(folder / "in.wav", audio.T, RATE, "FLOAT")
    audacity(f"Import2: Filename={folder}/in.wav")
    audacity("SelectAll:")
    audacity(f'{name.capitalize()}{"mono" * (channels == 1)}: Use_Preset="User Preset:{preset_name}"')
    audacity(f"Export2: Filename={folder}/out.wav NumChannels={channels}")
    audacity("RemoveTracks:")
    heard = soundfile.read(folder / "out.wav", dtype="float32", always_2d=True)[0].T
    print(error_db := peak_error_db(heard, in_python(name, audio, RATE, **settings)))
    return error_db


@pytest.mark.parametrize("channels", [2, 1])
@pytest.mark.parametrize("name", PLUGIN)
def test_the_result_is_pythons_and_in_time(audacity, tmp_path, name, channels):
    assert error_db_of(audacity, tmp_path, name, channels, "test", SETTINGS[name]) < -90


@pytest.mark.parametrize("saved", sorted(FIRST_SAVED.glob("*.json")), ids=lambda path: path.stem)
def test_a_migrated_preset_of_the_first_plugins_loads_whole(audacity, tmp_path, saved):
    settings = json.loads(saved.read_text())["settings"]
    settings = {key: tuple(value) if isinstance(value, list) else value for key, value in settings.items()}
    assert error_db_of(audacity, tmp_path, saved.stem, 2, "old", settings) < -90
