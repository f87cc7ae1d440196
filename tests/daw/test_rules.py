"""The rules of each format, from its specification."""

import ctypes
import io
import json
import os
import re
import shutil
import struct
import subprocess
from ctypes import byref, c_bool, c_char_p, c_double, c_int32, c_int64, c_uint32, c_void_p
from functools import partial
from pathlib import Path

import numpy as np
import pytest
import soundfile

from daw.examples import SETTINGS, in_python, peak_error_db
from daw.plugin_hosts import PLUGIN, Clap, Vst3, as_numbers, call, method, word
from daw.programs import program
from signals import RATE, music, tone
from transientfx.hosts.preset.file import load_preset

AUDIO = music(0.5)
SHAPER = PLUGIN["TransientShaper"]
MONO, STEREO, SURROUND = 1 << 19, 3, 63
OLD_WINDOWS_ID = "445046206173636C5478667400000000"  # the shaper's, in release 1.1.0
VALUES_CHANGED, SLEEP = 1 << 2, 4
each_plugin = pytest.mark.parametrize("name", PLUGIN)
vst3_and_clap = pytest.mark.parametrize("kind", [Vst3, Clap])


def filled(size, fill):
    buffer = ctypes.create_string_buffer(size)
    fill(buffer)
    return buffer.raw


def text_in(raw, encoding="utf-8"):
    return raw.decode(encoding, "replace").partition("\0")[0]


@pytest.fixture
def vst3(bundles):
    with Vst3(bundles, "TransientShaper", RATE) as host:
        yield host


@pytest.fixture
def clap(bundles):
    with Clap(bundles, "TransientShaper", RATE) as host:
        yield host


def test_no_plugin_needs_a_desktops_libraries_or_shows_more_than_its_entry_points(bundles):
    for binary in [*bundles.rglob("*.so"), *bundles.glob("*.clap")]:
        listing = subprocess.check_output([program("readelf"), "-dW", "--dyn-syms", binary], text=True)
        assert "libc.so" in listing and not re.findall(r"\[lib(?:GL|X).*", listing)
        exported = set(re.findall(r"(?:FUNC|OBJECT) +\w+ +DEFAULT +\d+ (\w+)", listing))
        assert 1 <= len(exported) <= 3, exported


@vst3_and_clap
@each_plugin
@pytest.mark.parametrize("live", [False, True])
def test_the_sound_ends_within_the_tail_and_silence_is_flagged(bundles, kind, name, live):
    with kind(bundles, name, RATE, live=live, **SETTINGS[name]) as host:
        host.process(AUDIO)
        assert not host.says_silent
        assert host.latency <= host.tail < RATE
        assert host.process(np.zeros((2, host.tail))).any()
        assert not host.process(np.zeros((2, 4096))).any()
        assert host.says_silent


def test_vst3_gives_a_version_that_cubase_takes(vst3):
    narrow = filled(440, lambda info: method(vst3.factory, 7, c_int32, 0, info))
    wide = filled(696, lambda info: method(vst3.factory, 8, c_int32, 0, info))
    assert text_in(narrow[376:])[:5] == text_in(wide[568:], "utf-16-le")[:5] == "VST 3"


def replaced_ids(vst3):
    info = filled(116, lambda info: method(vst3.factory, 5, c_int32, 1, info))
    assert text_in(info[20:]) == "Plugin Compatibility Class"
    compatibility = vst3.made(vst3.factory, 6, info[:16], bytes.fromhex("4AFD4B6A35D7C240A5C31414FB7D15E6"))
    written = io.BytesIO()
    stream = vst3.byte_stream(lambda at, size: written.write(ctypes.string_at(at, min(size, 7))))
    assert method(compatibility, 3, c_int32, stream) == 0
    assert method(compatibility, 2, c_uint32) == 0
    return json.loads(written.getvalue())


def test_vst3_stands_in_for_the_id_that_it_once_had_on_windows(vst3):
    assert replaced_ids(vst3) == [{"New": vst3.class_id.hex().upper(), "Old": [OLD_WINDOWS_ID]}]
    assert method(vst3.made(vst3.factory, 6, bytes.fromhex(OLD_WINDOWS_ID), vst3.COMPONENT), 2, c_uint32) == 0
    assert method(vst3.factory, 6, c_int32, bytes(16), vst3.COMPONENT, byref(c_void_p())) != 0


def test_vst3_lists_the_old_id_only_for_a_user_who_asks(vst3, monkeypatch):
    assert method(vst3.factory, 4, c_int32) == 2
    monkeypatch.setenv("TRANSIENTFX_OLD_VST3_IDS", "1")
    assert method(vst3.factory, 4, c_int32) == 3
    new, old = (filled(440, partial(method, vst3.factory, 7, c_int32, index)) for index in (0, 2))
    assert (old[:16].hex().upper(), old[16:]) == (OLD_WINDOWS_ID, new[16:])


@each_plugin
def test_vst3s_moduleinfo_says_what_the_plugin_does(bundles, name):
    module = json.loads((bundles / f"{name}.vst3/Contents/Resources/moduleinfo.json").read_text())
    with Vst3(bundles, name, RATE) as host:
        info = filled(440, partial(method, host.factory, 7, c_int32, 0))
        assert module["Compatibility"] == replaced_ids(host)
    (listed,) = module["Classes"]
    listed["Sub Categories"] = "|".join(listed["Sub Categories"])
    places = {
        "Category": 20,
        "Name": 52,
        "Sub Categories": 120,
        "Vendor": 248,
        "Version": 312,
        "SDKVersion": 376,
    }
    assert listed.items() >= {key: text_in(info[place:]) for key, place in places.items()}.items()
    assert listed["CID"] == info[:16].hex().upper()


@pytest.mark.parametrize("block_samples", [512, 4096])
def test_vst3_draws_the_line_between_two_points(vst3, block_samples):
    held, length = np.stack([tone(1000, 1, level=0.25)] * 2), 16384
    pieces = []
    for start in range(0, length, block_samples):
        vst3.ramp_to(block_samples - 1, "output_db", -24 * (start + block_samples) / length)
        pieces.append(vst3.process(held[:, start : start + block_samples]))
    heard, played = np.hstack(pieces)[0, vst3.latency :], held[0, : length - vst3.latency]
    places = np.flatnonzero(abs(played) > 0.2)[1000:]  # after the core's own glide has set in
    gains_db = 20 * np.log10(heard[places] / played[places])
    line = np.polyfit(places, gains_db, 1)
    assert line[0] == pytest.approx(-24 / length, rel=0.01)
    assert abs(gains_db - np.polyval(line, places)).max() < 0.1


@pytest.mark.parametrize(
    ("inputs", "outputs", "is_accepted"),
    [
        ([STEREO], [STEREO] * 3, True),
        ([MONO], [MONO] * 3, True),
        ([MONO], [STEREO, 0, MONO], True),
        ([STEREO], [STEREO], True),
        ([STEREO], [MONO, STEREO, STEREO], False),
        ([STEREO], [STEREO, MONO, STEREO], False),
        ([MONO], [MONO, MONO, SURROUND], False),
        ([SURROUND], [SURROUND] * 3, False),
        ([0], [STEREO] * 3, False),
        ([STEREO], [0, STEREO, STEREO], False),
        ([STEREO] * 2, [STEREO] * 3, False),
        ([MONO], [MONO] * 4, False),
        ([], [], False),
    ],
)
def test_vst3_takes_a_layout_whole_or_not_at_all(bundles, inputs, outputs, is_accepted):
    with Vst3(bundles, "TSSplitter", RATE) as host:
        asked = [
            field
            for buses in (inputs, outputs)
            for field in (host.pack(f"{len(buses)}Q", *buses), len(buses))
        ]
        assert (method(host.processor, 3, c_int32, *asked) == 0) == is_accepted
        for direction, buses in enumerate((inputs, outputs) if is_accepted else ([STEREO], [STEREO] * 3)):
            for bus, speakers in enumerate(buses):
                given, info = c_int64(), ctypes.create_string_buffer(276)
                assert method(host.processor, 4, c_int32, direction, bus, byref(given)) == 0
                assert method(host.component, 8, c_int32, 0, direction, bus, info) == 0
                assert (given.value, info.raw[8]) == (speakers, speakers.bit_count())


@each_plugin
def test_what_changes_the_latency_cannot_be_automated(bundles, name):
    with Vst3(bundles, name, RATE) as vst3, Clap(bundles, name, RATE) as clap:
        for index, symbol in enumerate(vst3.symbols):
            info = ctypes.create_string_buffer(1320)
            assert method(vst3.controller, 9, c_int32, index + vst3.FIRST_ID, info) == 0
            assert info.raw[788] & 1 == (symbol not in ("live", "envelope", "target_lufs"))
            assert clap.extension("params", 1, c_bool, index, info)
            assert info.raw[4] >> 5 & 1 == (symbol not in ("live", "envelope", "target_lufs"))


def test_vst3_lists_the_presets_and_plays_the_one_that_is_chosen(vst3):
    units = vst3.made(vst3.controller, 0, bytes.fromhex("3D4BD6B5913A4FD2A886E768A5EB92C1"))
    identity, count = struct.unpack("i256xi", filled(264, lambda info: method(units, 6, c_int32, 0, info)))
    assert count == len(SHAPER.presets) > 2
    for place, preset in reversed(list(enumerate(SHAPER.presets))[1:]):
        title = ctypes.create_string_buffer(256)
        method(units, 7, c_int32, identity, place, title)
        assert text_in(title.raw, "utf-16-le") == preset.title
        vst3.restarts.clear()
        method(vst3.controller, 15, c_int32, identity, c_double(place / (count - 1)))
        assert vst3.restarts == [VALUES_CHANGED]
        vst3.reset()
        assert peak_error_db(vst3.render(AUDIO), load_preset(preset.name)(AUDIO, RATE)) < -90
    vst3.set(attack_db=-7)
    assert vst3.load(vst3.save())
    vst3.queue_point(identity, 0, 1 / (count - 1))  # as a host does that sets every parameter again
    vst3.process(AUDIO[:, :1])
    assert vst3.value("attack_db") == -7
    method(units, 2, c_uint32)


def test_a_vst3s_pitch_keeps_its_cents(bundles):
    with Vst3(bundles, "TransientAwarePitchShift", RATE, semitones=3.02) as host:
        host.process(AUDIO[:, :1])
        assert host.value("semitones") == pytest.approx(3.02)


def test_clap_makes_only_its_own_plugin(clap):
    assert not any(map(clap.create, [f"{clap.clap_id}x", clap.clap_id[:-1], ""]))
    assert not call(clap.entry, 4, c_void_p, b"clap.no-such-factory")


def test_clap_offers_stereo_and_mono_and_keeps_its_layout_while_active(bundles):
    with Clap(bundles, "TSSplitter", RATE, mono=True) as host:
        layouts = [
            struct.unpack(
                "I256x2I4xI16xI8x",
                filled(304, partial(host.extension, "audio-ports-config", 1, c_bool, index)),
            )
            for index in range(host.extension("audio-ports-config", 0, c_uint32))
        ]
        assert layouts == [(2, 1, 3, 2, 2), (1, 1, 3, 1, 1)]
        assert not host.extension("audio-ports-config", 2, c_bool, 2)
        port = filled(288, partial(host.extension, "audio-ports", 1, c_bool, 2, 0))
        channels, kind = struct.unpack("264xIP8x", port)
        assert (channels, ctypes.string_at(kind)) == (1, b"mono")


@pytest.mark.parametrize("deliver", [Clap.flush, lambda host: host.process(AUDIO[:, :64])])
def test_clap_takes_its_own_events_whatever_their_time_and_no_others(clap, deliver):
    clap.queue_event(0, 6, offset=5)
    clap.queue_event(1, 6, space=77)
    clap.queue_event(len(clap.symbols), 6)
    clap.queue_event(2, 0.75, offset=9999)
    deliver(clap)
    assert [clap.value(symbol) for symbol in clap.symbols[:3]] == [6, 0, 0.75]


def test_claps_latency_changes_only_as_it_is_activated(clap):
    before = clap.latency
    clap.set_at(0, "live", 1)
    assert np.array_equal(clap.render(AUDIO), AUDIO)
    assert (clap.calls, clap.latency) == (["request_restart"], before)
    clap.restart()
    assert clap.calls[1:] == ["latency_changed"] and clap.latency < before
    clap.restart()
    assert clap.latency_notices == 1


def test_clap_sleeps_after_half_a_minute_of_silence_and_wakes_as_at_a_new_playback(bundles):
    with Clap(bundles, "TransientShaper", RATE, attack_db=6) as host:
        expected = host.render(AUDIO, position=99 * RATE)
        host.reset()
        statuses = []
        for second in range(31):
            host.process(np.zeros((2, RATE)), position=second * RATE)
            statuses.append(host.status)
        assert statuses.index(SLEEP) == 29
        assert np.array_equal(host.render(AUDIO, position=99 * RATE), expected)
        assert host.status != SLEEP


@each_plugin
def test_claps_text_has_the_unit_and_reads_back(bundles, name):
    with Clap(bundles, name, RATE) as host:
        for index, parameter in enumerate(host.plugin.parameters):
            for value in (parameter.low, parameter.initial, parameter.high):
                text, read = ctypes.create_string_buffer(64), c_double()
                assert host.extension("params", 3, c_bool, index, c_double(value), text, 64)
                assert text.value.decode().endswith(parameter.unit) or text.value == b"off"
                assert host.extension("params", 4, c_bool, index, text, byref(read))
                assert read.value == pytest.approx(float(value))
            assert not host.extension("params", 4, c_bool, index, b"loud", byref(read))
        assert not host.extension("params", 3, c_bool, len(host.symbols), c_double(0), text, 64)


def listed_presets(clap):
    """Return each preset's title, and the place from which a host loads it."""
    factory, places, listed = call(clap.entry, 4, c_void_p, b"clap.preset-discovery-factory/2"), [], {}

    def declare(_, location):
        places.append(
            (c_uint32.from_address(location + 16).value, c_char_p.from_address(location + 24).value)
        )
        return True

    declaring = clap.callback(lambda: True, c_bool), clap.callback(declare, c_bool, *[c_void_p] * 2)
    indexer = clap.pack("3I9P", 1, 2, 0, *[0] * 5, *declaring, 0, 0)
    provider = call(factory, 2, c_void_p, factory, indexer, word(call(factory, 1, c_void_p, factory, 0), 2))
    assert call(provider, 2, c_bool, provider)
    ((kind, folder),) = places
    for path in map(bytes, Path(os.fsdecode(folder)).glob("*.toml")) if folder else [None]:

        def begin(_, title, key, path=path):
            listed[title.decode()] = kind, path, key
            return True

        beginning = clap.callback(begin, c_bool, c_void_p, c_char_p, c_char_p)
        receiver = clap.pack("11P", 0, 0, beginning, *[clap.callback(lambda: None, None)] * 8)
        assert call(provider, 4, c_bool, provider, kind, path, receiver)
    call(provider, 3, None, provider)
    return listed


@pytest.mark.parametrize("is_alone", [False, True], ids=["with its folder", "alone"])
def test_clap_lists_the_presets_and_plays_the_one_that_is_chosen(bundles, tmp_path, is_alone):
    shutil.copy(bundles / "TransientShaper.clap", tmp_path)
    with Clap(tmp_path if is_alone else bundles, "TransientShaper", RATE, live=True) as clap:
        listed = listed_presets(clap)
        assert listed.keys() == {preset.title for preset in SHAPER.presets}
        for preset in SHAPER.presets:
            kind, path, key = listed[preset.title]
            assert (kind == 1) == is_alone
            assert is_alone or SHAPER.values_of(load_preset(os.fsdecode(path))) == preset.values
            assert clap.extension("preset-load/2", 0, c_bool, kind, path, key)
            wanted = dict(zip(clap.symbols, preset.values, strict=True)) | {"live": 1}
            assert {symbol: clap.value(symbol) for symbol in clap.symbols} == pytest.approx(wanted)
        assert "rescan" in clap.calls
        assert not clap.extension("preset-load/2", 0, c_bool, kind, b"/no such.toml", b"no such preset")


@each_plugin
@pytest.mark.parametrize("host", ["ffmpeg", "lv2apply"])
def test_lv2_runs_in_a_host_that_offers_no_features(bundles, tmp_path, name, host):
    latency = PLUGIN[name].effect().latency_samples(RATE)
    soundfile.write(tmp_path / "in.wav", np.pad(AUDIO, [(0, 0), (0, latency)]).T, RATE, "FLOAT")
    numbers, uri = as_numbers(PLUGIN[name], SETTINGS[name]).items(), f"urn:transientfx:{name}"
    if host == "ffmpeg":
        effect = "lv2=p=" + uri.replace(":", r"\\:") + ":c=" + "|".join(f"{s}={v}" for s, v in numbers)
        arguments = ["-v", "error", "-i", "in.wav", "-af", effect, "-c:a", "pcm_f32le", "out.wav"]
    else:
        controls = [text for symbol, value in numbers for text in ("-c", symbol, str(value))]
        arguments = ["-i", "in.wav", "-o", "out.wav", *controls, uri]
    subprocess.run(
        [program(host), *arguments], cwd=tmp_path, env=lv2_environment(bundles, tmp_path), check=True
    )
    output = soundfile.read(tmp_path / "out.wav", dtype="float32")[0].T[:, latency:]
    assert peak_error_db(output, in_python(name, AUDIO, RATE, **SETTINGS[name])) < -90


def lv2_environment(bundles, folder):
    (folder / "lv2").mkdir()
    for bundle in bundles.glob("*.lv2"):
        (folder / "lv2" / bundle.name).symlink_to(bundle)
    return os.environ | {"LV2_PATH": str(folder / "lv2")}


def test_lv2_lists_the_presets_with_their_values(bundles, tmp_path):
    environment = lv2_environment(bundles, tmp_path)
    for plugin in PLUGIN.values():
        statements = (bundles / f"{plugin.name}.lv2/presets.ttl").read_text().split("\n\n")
        for variant in plugin.lv2_variants:
            said = subprocess.check_output([program("lv2info"), variant.uri], env=environment, text=True)
            titles = said.partition("Presets:")[2].partition("Port 0:")[0].strip().splitlines()
            assert sorted(map(str.strip, titles)) == sorted(preset.title for preset in plugin.presets)
        (last,) = (text for text in statements if f":{plugin.name}#preset-{plugin.presets[-1].name}>" in text)
        values = {symbol: float(value) for symbol, value in re.findall(r'"(\w+)" ; pset:value (\S+)', last)}
        symbols = [parameter.symbol for parameter in plugin.parameters]
        assert symbols[0] in values and values.keys().isdisjoint(["bypass", "listen", "live"])
        assert values.items() <= dict(zip(symbols, plugin.presets[-1].values, strict=True)).items()
