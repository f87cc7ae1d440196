"""One Ardour project has a track for each case. They play one after another, so one export holds them all."""

import base64
import json
import os
import shutil
import subprocess
from functools import partial
from itertools import product
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree

import numpy as np
import pytest
import soundfile

from daw.examples import SETTINGS, SWEEPS, known_to, peak_error_db
from daw.plugin_hosts import PLUGIN, as_numbers
from daw.programs import program
from signals import RATE, music
from transientfx.effects import TransientShaper
from transientfx.hosts.daw.tables import lv2_title

TICKS_PER_SAMPLE = 282_240_000 // RATE
SLOT_SAMPLES, CHANGE_SAMPLES = 5 * RATE // 2, RATE // 2
MONO_PAN_GAIN = 10 ** (-3 / 20)
LATENCY_SWITCHES = "live", "envelope"
LIBRARIES = Path("/usr/lib/ardour7")
# Without a window, Ardour lists VST3 plugins only if this says that they were scanned.
CONFIG = '<Ardour><Config><Option name="plugin-cache-version" value="7003"/></Config></Ardour>'

# The second ID is that of Ardour's own format of 32-bit floats.
EXPORT_PRESET = """<ExportPreset id="00000000-0000-0000-0000-000000000001" name="float">
<ExportFormat id="20b4ab09-6452-4cb3-bd66-b921cdbd2942"/>
<ExportFilename><Field name="session" enabled="0"/><Field name="timespan" enabled="1"/></ExportFilename>
</ExportPreset>"""
HEADER_BYTES = 4096  # at most
MOVED_LATENCY_SAMPLES = TransientShaper().latency_samples(RATE)


class Track(NamedTuple):
    plugin: str
    channels: int
    settings: dict
    automated: bool = False
    is_key: bool = False  # It has no plugin, and a send feeds the next track's side chain.
    moves_latency: bool = False  # to a plugin after it, as the manual tells


TRACKS = [
    track
    for name, settings in SETTINGS.items()
    for track in (
        Track(name, 2, settings),
        Track(name, 1, settings | known_to(name, {"live": True, "stereo_link": True})),
        Track(name, 2, {}, automated=True),
    )
]
KEY, DUCKING = Track("TransientShaper", 2, {}, is_key=True), {"attack_db": -12.0, "sidechain": True}
TRACKS += [
    *(KEY, Track("TransientShaper", 2, DUCKING)),
    *(KEY, Track("TransientShaper", 1, DUCKING | {"envelope": True})),
    *(KEY, Track("TransientShaper", 2, DUCKING, moves_latency=True)),
]
FIRST_LIMITER = [track.plugin for track in TRACKS].index("TransientLimiter")


def audio_of(index):
    if TRACKS[index].is_key:
        return np.roll(audio_of(index + 1)[[0, -1]], 9000, axis=1)
    audio = np.zeros((TRACKS[index].channels, (index + 1) * SLOT_SAMPLES), np.float32)
    audio[:, index * SLOT_SAMPLES :][:, : 2 * RATE] = music(2, channels=len(audio))
    return audio


def as_lua(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key} = {as_lua(item)}" for key, item in value.items()) + "}"
    return "{" + ", ".join(map(as_lua, value)) + "}" if isinstance(value, list) else json.dumps(value)


def plan_of(index, track, plugin_format):
    plugin = PLUGIN[track.plugin]
    titles = {
        row.symbol: lv2_title(row) if plugin_format == "LV2" else row.title for row in plugin.parameters
    }
    numbers = as_numbers(plugin, track.settings)
    if plugin_format == "VST3":
        numbers = {symbol: value for symbol, value in numbers.items() if symbol not in LATENCY_SWITCHES}
    settings = [{"title": titles[symbol], "value": value} for symbol, value in numbers.items()]
    plan = {"name": f"track{index:02}", "channels": track.channels, "settings": settings}
    plan |= {"plugin": track.plugin, "format": plugin_format}
    plan |= {"is_key": track.is_key, "is_keyed": "sidechain" in track.settings}
    plan["moves_latency"] = track.moves_latency
    if plan["is_keyed"] and plugin_format == "LV2":
        plan["plugin"] = plugin.lv2_variants[1].name
    if track.automated:
        (symbol, low, high), change = SWEEPS[track.plugin], index * SLOT_SAMPLES + CHANGE_SAMPLES
        plan["automation"] = {
            "title": titles[symbol],
            "points": [[0, low], [change, low], [change + 99, high]],
        }
    return plan


def set_latencies(root):
    """Ardour's Lua has no custom latencies, and only those VST3 parameters that can be automated."""
    for index, track in enumerate(TRACKS):
        route = root.find(f"Routes/Route[@name='track{index:02}']")
        for chunk, switch in product(route.iter("chunk"), track.settings.keys() & LATENCY_SWITCHES):
            off, on = (f"\0{switch}\0{value}\0".encode() for value in (0, 1))
            chunk.text = base64.b64encode(base64.b64decode(chunk.text).replace(off, on)).decode()
        if track.moves_latency:
            inserts = [insert for insert in route.iterfind("Processor") if insert.get("unique-id")]
            for insert, samples in zip(inserts, (0, MOVED_LATENCY_SAMPLES), strict=True):
                insert.attrib |= {"use-user-latency": "1", "user-latency": str(samples)}


def add_audio(project):
    """Ardour's Lua cannot import without a window, so the regions are written into its file."""
    tree = ElementTree.parse(project / "project.ardour")
    root, files = tree.getroot(), project / "interchange" / "project" / "audiofiles"
    files.mkdir(parents=True, exist_ok=True)
    for index, track in enumerate(TRACKS):
        audio, first_id = audio_of(index), 90_000 + 10 * index
        region = {
            "name": f"in{index}",
            "id": str(first_id + 9),
            "type": "audio",
            "opaque": "1",
            "start": "a0",
        }
        region |= {"length": f"a{audio.shape[1] * TICKS_PER_SAMPLE}@a0", "channels": str(track.channels)}
        region |= {"fade-in-active": "0", "fade-out-active": "0"}
        for channel, samples in enumerate(audio):
            identity = region[f"source-{channel}"] = region[f"master-source-{channel}"] = str(
                first_id + channel
            )
            soundfile.write(files / f"{identity}.wav", samples, RATE, "FLOAT")
            source = {"name": f"{identity}.wav", "id": identity, "type": "audio", "channel": "0"}
            ElementTree.SubElement(root.find("Sources"), "Source", source, flags="", origin="", gain="1")
        (playlist,) = (
            p for p in root.iterfind("Playlists/Playlist") if p.get("name").startswith(f"track{index:02}")
        )
        ElementTree.SubElement(playlist, "Region", region)
    set_latencies(root)
    # No sound card, so that only the plugins' latencies count.
    for port in root.iter("Port"):
        port[:] = [link for link in port if not link.get("other", "").startswith("system:")]
    root.find("Locations").clear()
    whole = {"id": "89999", "name": "session", "flags": "IsSessionRange", "locked": "0", "start": "a0"}
    end = f"a{len(TRACKS) * SLOT_SAMPLES * TICKS_PER_SAMPLE}"
    ElementTree.SubElement(root.find("Locations"), "Location", whole, end=end)
    tree.write(project / "project.ardour")


def expected_of(index, settings):
    track, audio, settings, key = TRACKS[index], audio_of(index), dict(settings), {}
    if settings.pop("envelope", False):
        settings["method"] = "envelope"
    is_keyed = settings.pop("sidechain", False)
    effect = PLUGIN[track.plugin].effect(**settings)
    if is_keyed:
        # Ardour lines a key up with the plugin's output, so it is late by the latency. Once that is moved
        # to the next plugin the key is in time, and only the timeline that the shaper is told is off.
        late = [(0, 0), (effect.latency_samples(RATE), 0)]
        audio = np.pad(audio, late) if track.moves_latency else audio
        key["sidechain"] = np.pad(audio_of(index - 1)[: track.channels], late)[:, : audio.shape[1]]
    return effect(audio, RATE, **key)[:, -SLOT_SAMPLES:] * (MONO_PAN_GAIN if track.channels == 1 else 1)


@pytest.mark.parametrize("plugin_format", ["LV2", "VST3"])
def test_a_saved_project_exports_as_python_does_and_alike_each_time(bundles, tmp_path, plugin_format):
    program("ardour7-lua")
    config = tmp_path / ".config" / "ardour7"
    (config / "export").mkdir(parents=True)
    (config / "export" / "float.preset").write_text(EXPORT_PRESET)
    for no_update_check_or_wizard in (".offthegrid", ".a7"):
        (config / no_update_check_or_wizard).touch()
    (tmp_path / "lv2").mkdir()
    for bundle in [*bundles.glob("*.lv2"), Path("/usr/lib/lv2/core.lv2")]:
        (tmp_path / "lv2" / bundle.name).symlink_to(bundle)
    environment = {
        "HOME": tmp_path,
        "PATH": os.environ["PATH"],
        "LV2_PATH": tmp_path / "lv2",
        "LANG": "C.UTF-8",
    }
    environment["LD_LIBRARY_PATH"] = LIBRARIES

    def ardour(script, *arguments):
        command = ["ardour7-lua", Path(__file__).with_name(script), tmp_path, *arguments]
        done = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=120)
        return done.stdout + done.stderr

    if plugin_format == "VST3":
        (config / "config").write_text(CONFIG)
        (tmp_path / ".vst3").mkdir()
        for bundle in bundles.glob("*.vst3"):
            copy = shutil.copytree(bundle, tmp_path / ".vst3" / bundle.name)
            subprocess.run([LIBRARIES / "ardour-vst3-scanner", "-q", copy], env=environment, check=True)
    (tmp_path / "plan.lua").write_text(
        "return " + as_lua([plan_of(*pair, plugin_format) for pair in enumerate(TRACKS)])
    )
    assert "saved twice" in (said := ardour("ardour_project.lua")), said
    add_audio(tmp_path / "project")
    exports = []
    for path in (tmp_path / "first.wav", tmp_path / "second.wav"):
        export = partial(ardour, "ardour_export.lua", path.stem, str(MOVED_LATENCY_SAMPLES))
        try:
            said = export()
        except subprocess.TimeoutExpired:
            # Ardour's own deadlock, which the script can only make rare, comes before the first sample.
            assert path.stat().st_size < HEADER_BYTES, "the export stalled with the plugins running"
            said = export()
        assert path.exists(), said
        exports.append(soundfile.read(path, dtype="float32")[0].T)
    assert np.array_equal(*(export[:, : FIRST_LIMITER * SLOT_SAMPLES] for export in exports))
    # The automated limiter leaves a residue near -300 dB, which can move a last bit of the later tracks.
    assert peak_error_db(*exports) < -140

    errors_db = {}
    for index, track in enumerate(TRACKS):
        heard = exports[0][:, index * SLOT_SAMPLES :][:, :SLOT_SAMPLES]
        spans = [(track.settings, slice(2 * RATE + RATE // 4))]
        if track.automated:
            symbol, low, high = SWEEPS[track.plugin]
            spans = [({symbol: low}, slice(RATE // 5)), ({symbol: high}, slice(3 * RATE // 2, 2 * RATE))]
        for settings, span in [] if track.is_key else spans:
            expected = expected_of(index, settings)
            errors_db[index, span.start] = peak_error_db(heard[: track.channels, span], expected[:, span])
    assert max(errors_db.values()) < -90, errors_db
