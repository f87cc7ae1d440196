"""`transientfx plugins migrate`. in_audacity.py loads what it writes in Audacity itself."""

import re
from pathlib import Path

import pytest

from daw.plugin_hosts import PLUGIN
from transientfx.hosts.daw import audacity_presets
from transientfx.hosts.daw.tables import lv2_title

OLD = (Path(__file__).parents[1] / "saved/plugins-1/audacity.cfg").read_text()


def presets_in(text):
    return [dict(re.findall(r'([^\s="]+)="([^"]*)"', line)) for line in text.splitlines() if '="' in line]


@pytest.mark.parametrize(("start", "line_end"), [("", "\n"), ("\ufeff", "\r\n")])
def test_old_presets_get_every_slider_and_lose_nothing(cli, start, line_end):
    path = Path("pluginsettings.cfg")
    old = (start + OLD.replace("UserPresets/old", "UserPresets/größer").replace("\n", line_end)).encode()
    path.write_bytes(old)
    (copy,) = re.findall(r"copy as (\S+)", cli("plugins", "migrate", path).ok().out)
    new = path.read_bytes()
    assert Path(copy).read_bytes() == old
    assert new.count(line_end.encode()) == OLD.count("\n")
    assert all(a.startswith(b) for a, b in zip(new.splitlines(), old.splitlines(), strict=True))

    theirs, _, lv2, _, ladspa, *_ = presets_in(new.decode())
    assert theirs == presets_in(OLD)[0]
    rows = PLUGIN["TransientShaper"].parameters
    assert set(ladspa) == {row.symbol for row in rows}
    assert {lv2_title(row).replace(" ", "_") for row in rows} - set(lv2) == {"Bypass"}
    names = "Attack_Time", "Ceiling,_off_above_0", "Auto_Gain"
    assert [float(lv2[name]) for name in names] == [45, -6, 0]

    assert "up to date" in cli("plugins", "migrate", path).ok().out
    assert (path.read_bytes(), Path(copy).read_bytes()) == (new, old)


def test_the_usual_file_is_found_and_others_are_refused(cli, tmp_path, monkeypatch):
    for variable in ("HOME", "APPDATA", "XDG_CONFIG_HOME"):
        monkeypatch.setenv(variable, str(tmp_path))
    cli("plugins", "migrate").refused("no file", "pluginsettings.cfg")
    usual = audacity_presets.usual_settings_file()
    assert usual.is_relative_to(tmp_path)
    usual.parent.mkdir(parents=True)
    usual.write_text(OLD)
    assert "Updated" in cli("plugins", "migrate").ok().out
    Path("song.wav").write_bytes(bytes(range(256)))
    cli("plugins", "migrate", "song.wav").refused("song.wav is not Audacity's")
    cli("plugins", "migrate", ".").refused("no file")
