"""The VST3 plugins in Pedalboard's `load_plugin`, which is a JUCE host."""

import numpy as np
import pedalboard
import pytest

from daw.examples import SETTINGS, SWEEPS, in_python, peak_error_db
from daw.plugin_hosts import PLUGIN, as_numbers
from signals import RATE, music
from transientfx.effects.parameters.configurable import parameters_of
from transientfx.effects.parameters.declarations import Choice, Number
from transientfx.hosts.preset.file import load_preset

pytestmark = pytest.mark.parametrize("name", PLUGIN)


def load(bundles, name, **settings):
    plugin = pedalboard.load_plugin(str(bundles / f"{name}.vst3"))
    for symbol, value in settings.items():
        values = as_numbers(PLUGIN[name], {symbol: value}) if isinstance(value, tuple) else {symbol: value}
        for pair in values.items():
            setattr(plugin, *pair)
    return plugin


def test_it_sounds_as_python_does_in_stereo_and_mono(bundles, name):
    plugin = load(bundles, name, **SETTINGS[name])
    for rate, channels, live in [(RATE, 2, False), (48000, 1, False), (RATE, 2, True), (96000, 1, True)]:
        audio, plugin.live = music(0.8, rate, channels), live
        expected = in_python(name, audio, rate, live=live, **SETTINGS[name])
        assert peak_error_db(plugin(audio, rate), expected) < -90
        assert plugin.reported_latency_samples == PLUGIN[name].effect(live=live).latency_samples(rate)


def test_the_parameters_are_pythons(bundles, name):
    plugin, declarations = load(bundles, name), parameters_of(PLUGIN[name].effect)
    shown = plugin.parameters
    symbols = [parameter.symbol for parameter in PLUGIN[name].parameters]
    assert list(shown) == ["latency_frames", *symbols, *["factory_preset"] * (len(PLUGIN[name].presets) > 1)]
    for symbol in shown.keys() & declarations.keys():
        declared = declarations[symbol]
        assert getattr(plugin, symbol) == ("off" if declared.default is None else declared.default)
        if isinstance(declared, Choice):
            assert shown[symbol].valid_values == list(declared.options)
        elif isinstance(declared, Number) and declared.default is not None:
            assert shown[symbol].range[:2] == (declared.low, declared.high)
            assert (shown[symbol].units or "") == {"dBTP": "dB", "semitones": ""}.get(
                declared.unit, declared.unit
            )


def test_settings_survive_save_and_reload(bundles, name):
    first, second = load(bundles, name, live=True, **SETTINGS[name]), load(bundles, name)
    second.raw_state = first.raw_state
    assert np.array_equal(first(music(0.5), RATE), second(music(0.5), RATE))


def test_a_factory_preset_is_chosen_by_name_and_gives_way_to_later_settings(bundles, name):
    preset, audio = PLUGIN[name].presets[1], music(0.5)
    first, second = load(bundles, name, factory_preset=preset.title), load(bundles, name)
    expected = load_preset(preset.name)(audio, RATE)
    assert peak_error_db(first(audio, RATE), expected) < -90
    symbol, value, _ = SWEEPS[name]
    setattr(first, symbol, value)
    second.raw_state = first.raw_state
    assert np.array_equal(second(audio, RATE), first(audio, RATE))
    assert getattr(second, symbol) == value
