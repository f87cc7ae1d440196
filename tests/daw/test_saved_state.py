"""Projects saved with a release open, whole, in every later one. The files in tests/saved never change."""

import json
import re
from pathlib import Path

import pytest

from daw.examples import in_python, peak_error_db
from daw.plugin_hosts import PLUGIN, Clap, Ladspa, Lv2, Vst3, as_numbers
from signals import RATE, music

SAVED = sorted(Path(__file__).parents[1].glob("saved/plugins-*/*.json"))
STATE_OF_SHAPER = Path(__file__).parents[1] / "saved/plugins-1/TransientShaper.state"
each_saved = pytest.mark.parametrize("path", SAVED, ids=lambda path: f"{path.parent.name}-{path.stem}")


def identity(bundles, name):
    """Return all by which a project finds a plugin, and by which its automation is read."""
    with Vst3(bundles, name, RATE) as vst3, Ladspa(bundles, name, RATE) as ladspa:
        ids = {"vst3": vst3.class_id.hex(), "ladspa": ladspa.unique_id}
    with Clap(bundles, name, RATE, parts=True) as clap, Lv2(bundles, name, RATE, parts=True) as lv2:
        ids |= {"clap": clap.clap_id, "lv2": lv2.uri, "outputs": [clap.outputs, lv2.outputs]}
    rows = [
        " ".join([row.symbol, f"{row.low:g}", f"{row.high:g}", *["log"] * row.logarithmic, *row.labels])
        for row in PLUGIN[name].parameters
    ]
    ports = {
        variant.uri: " ".join(
            re.findall(r'lv2:symbol "(\w+)"', (bundles / f"{name}.lv2/{variant.name}.ttl").read_text())
        )
        for variant in PLUGIN[name].lv2_variants
    }
    return {"ids": ids, "parameters": rows, "lv2_ports": ports}


def test_every_plugin_has_a_saved_state():
    assert {path.stem for path in SAVED} == set(PLUGIN)


@each_saved
def test_plugins_and_parameters_keep_their_ids_and_ranges(bundles, path):
    saved, now = json.loads(path.read_text()), identity(bundles, path.stem)
    assert now["ids"] == saved["ids"]
    assert now["parameters"][: len(saved["parameters"])] == saved["parameters"]
    for uri, ports in saved.get("lv2_ports", {}).items():
        assert f"{now['lv2_ports'][uri]} ".startswith(f"{ports} ")


@each_saved
@pytest.mark.parametrize("kind", [Vst3, Clap])
def test_a_saved_state_loads_whole_and_is_saved_again(bundles, path, kind):
    name, settings = path.stem, json.loads(path.read_text())["settings"]
    settings = {key: tuple(value) if isinstance(value, list) else value for key, value in settings.items()}
    state, audio = path.with_suffix(".state").read_bytes(), music(0.5)
    for _ in range(2):
        with kind(bundles, name, RATE) as host:
            assert host.load(state)
            numbers = as_numbers(PLUGIN[name], settings)
            assert {symbol: host.value(symbol) for symbol in numbers} == numbers
            assert peak_error_db(host.render(audio), in_python(name, audio, RATE, **settings)) < -90
            state = host.save()


@pytest.mark.parametrize("kind", [Vst3, Clap])
def test_a_damaged_state_is_refused_and_changes_nothing(bundles, kind):
    state = STATE_OF_SHAPER.read_bytes()
    with kind(bundles, "TransientShaper", RATE, sustain_db=5) as host:
        host.process(music(0.01))
        before = host.save()
        for damaged in (b"", state[:40], state[:-30], state[::-1], state[25:], state.replace(b"6\0", b"", 1)):
            assert not host.load(damaged)
            assert host.save() == before


@pytest.mark.parametrize("kind", [Vst3, Clap])
def test_what_a_state_lacks_or_garbles_is_at_its_default_and_what_it_adds_is_passed_over(bundles, kind):
    pairs = b"attack_db", b"nan", b"output_db", b"-1e9", b"newer", b"1", b"sensitivity", b"2.5e-1"
    state = b"\0".join([b"__dpf_parameters_begin__", *pairs, b"__dpf_parameters_end__", b"\xfe", b""])
    with kind(bundles, "TransientShaper", RATE, attack_db=3, sustain_db=5) as host:
        host.process(music(0.01))
        assert host.load(state)
        symbols = "attack_db", "sustain_db", "output_db", "sensitivity"
        assert [host.value(symbol) for symbol in symbols] == [0, 0, -24, 0.25]
