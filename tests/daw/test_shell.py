"""What hosts may do to a plugin, in each format."""

import itertools
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from daw.examples import SETTINGS, SWEEPS, in_python, known_to, peak_error_db
from daw.plugin_hosts import HOSTS, PLUGIN, Clap, Lv2, Vst3
from signals import RATE, music, tone

AUDIO = music(0.8)
each_plugin = pytest.mark.parametrize("name", PLUGIN)
each_format = pytest.mark.parametrize("kind", HOSTS)
each_timeline = pytest.mark.parametrize("kind", [Vst3, Lv2, Clap])


@each_format
@each_plugin
@pytest.mark.parametrize("more", [{}, {"live": True, "listen": True, "channels": "side"}], ids=["", "live"])
def test_a_plugin_sounds_as_python_does(bundles, kind, name, more):
    settings = SETTINGS[name] | known_to(name, more)
    with kind(bundles, name, RATE, **settings) as host:
        assert peak_error_db(host.render(AUDIO), in_python(name, AUDIO, RATE, **settings)) < -90


@each_format
@each_plugin
def test_a_mono_track_sounds_as_mono_audio_does_in_python(bundles, kind, name):
    settings = SETTINGS[name] | known_to(name, {"stereo_link": True, "channels": "mid"})
    with kind(bundles, name, RATE, mono=True, **settings) as host:
        assert peak_error_db(host.render(AUDIO[:1]), in_python(name, AUDIO[:1], RATE, **settings)) < -90


@each_plugin
def test_each_choice_means_what_it_does_in_python(bundles, name):
    for parameter in PLUGIN[name].parameters:
        for label in parameter.labels if parameter.kind == "Choice" else ():
            settings = SETTINGS[name] | {parameter.symbol: label}
            with Lv2(bundles, name, RATE, **settings) as host:
                assert peak_error_db(host.render(AUDIO), in_python(name, AUDIO, RATE, **settings)) < -90


@each_plugin
@pytest.mark.parametrize("rate", [8000, 22050, 96000, 192000])
def test_at_any_rate(bundles, name, rate):
    audio = music(0.5, rate)
    with Vst3(bundles, name, RATE, **SETTINGS[name]) as host:
        host.process(AUDIO)
        host.set_rate(rate)
        assert host.latency == PLUGIN[name].effect().latency_samples(rate)
        assert peak_error_db(host.render(audio), in_python(name, audio, rate, **SETTINGS[name])) < -90


def test_at_a_rate_that_python_refuses_audio_passes_through(bundles):
    with Lv2(bundles, "TransientShaper", 1000, attack_db=6) as host:
        assert np.array_equal(host.render(AUDIO), AUDIO)


@each_format
@each_plugin
def test_blocks_may_be_of_any_size_and_in_place(bundles, kind, name):
    edges = np.cumsum([0, 0, 1, 1, 0, 2, 63, 64, 511, 513, 0, 7, 9000, 1])
    with kind(bundles, name, RATE, **SETTINGS[name]) as host:
        pieces = np.hstack([host.process(block, in_place=True) for block in np.hsplit(AUDIO, edges)])
        host.reset()
        assert peak_error_db(pieces, host.process(AUDIO)) < -120


@each_timeline
def test_the_splitter_gives_its_parts_on_outputs_of_their_own(bundles, kind):
    with kind(bundles, "TSSplitter", RATE, parts=True, transient_db=-6.0, steady_db=3.0) as host:
        parts = np.vsplit(host.render(AUDIO)[-4:], 2)
    expected = PLUGIN["TSSplitter"].effect().split(AUDIO, RATE)
    for part, whole, gain_db in zip(parts, expected, (-6, 3), strict=True):
        assert peak_error_db(part, whole * 10 ** (gain_db / 20)) < -90


@each_timeline
@pytest.mark.parametrize("method", ["predictive", "envelope"])
def test_the_shaper_finds_its_hits_in_the_side_chain_while_that_is_on(bundles, kind, method):
    key, shaper = np.roll(AUDIO, 9000, axis=1), PLUGIN["TransientShaper"].effect(attack_db=-12, method=method)
    with kind(
        bundles, "TransientShaper", RATE, keyed=True, attack_db=-12, envelope=method == "envelope"
    ) as host:
        assert peak_error_db(host.render(np.vstack([AUDIO, key])), shaper(AUDIO, RATE)) < -90
        assert (host.latency == 0) == (method == "envelope")
        host.set(sidechain=True)
        host.reset()
        assert peak_error_db(host.render(np.vstack([AUDIO, key])), shaper(AUDIO, RATE, sidechain=key)) < -90


@each_format
def test_with_no_side_chain_connected_the_shaper_hears_its_own_track(bundles, kind):
    with kind(bundles, "TransientShaper", RATE, attack_db=6, sidechain=True) as host:
        assert peak_error_db(host.render(AUDIO), in_python("TransientShaper", AUDIO, RATE, attack_db=6)) < -90


@each_format
@each_plugin
def test_the_latency_follows_live(bundles, kind, name):
    with kind(bundles, name, RATE) as host:
        for live in (False, True, False):
            host.set(live=live)
            host.process(AUDIO[:, :64])
            assert host.latency == PLUGIN[name].effect(live=live).latency_samples(RATE)
        assert getattr(host, "latency_notices", 2) == 2


def roughness(audio):
    """A click stands out in the third difference, where a low tone all but vanishes."""
    return np.abs(np.diff(audio, 3)).max()


def moved(host, changes, seconds_each=0.4):
    """Return the output for a held tone, from the first change on."""
    held = np.stack([tone(110, 1 + seconds_each * len(changes), level=0.5)] * 2)
    host.process(held[:, :RATE])
    pieces = []
    for change, block in zip(changes, np.array_split(held[:, RATE:], len(changes), axis=1), strict=True):
        host.set(**change)
        pieces.append(host.stream(block, 256))
    return np.hstack(pieces)


SWITCHES = {"bypass": (1, 0), "live": (1, 0), "envelope": (1, 0), "listen": (1, 0), "sidechain": (1, 0)}
SWITCHES |= {"output_db": (0, -12), "channels": ("side", "all"), "unity_gain": (1, 0)}


@pytest.mark.parametrize(
    ("name", "symbol"), [(name, symbol) for name in PLUGIN for symbol in known_to(name, SWITCHES)]
)
def test_a_switch_does_not_click(bundles, name, symbol):
    there, back = SWITCHES[symbol]
    with Lv2(bundles, name, RATE, **SETTINGS[name] | known_to(name, {"output_db": -12})) as host:
        output = moved(host, [{}, {symbol: there}, {symbol: back}], 0.6)
    assert roughness(output) < 0.002  # a cut would give about 0.5


@each_plugin
def test_automation_is_smooth_and_arrives(bundles, name):
    symbol, low, high = SWEEPS[name]
    with Vst3(bundles, name, RATE) as host:
        assert roughness(moved(host, [{symbol: value} for value in (low, high) * 20], 0.01)) < 0.002
    audio, last = music(1.5), slice(RATE, None)
    with Vst3(bundles, name, RATE, **{symbol: low}) as host:
        host.process(audio[:, :10_000])
        host.set(**{symbol: high})
        output = np.hstack([audio[:, :10_000], host.render(audio[:, 10_000:])])
    assert peak_error_db(output[:, last], in_python(name, audio, RATE, **{symbol: high})[:, last]) < -60


@pytest.mark.parametrize("kind", [Vst3, Clap])
def test_a_change_takes_effect_at_its_own_sample(bundles, kind):
    changes = [(4500, "output_db", -6.0), (700, "transient_db", 9.0), (15_000, "steady_db", -3.0)]
    with kind(bundles, "TSSplitter", RATE) as whole, kind(bundles, "TSSplitter", RATE) as cut:
        pieces, start = [], 0
        for change in changes:
            whole.set_at(*change)
        for offset, symbol, value in sorted(changes):
            pieces.append(cut.process(AUDIO[:, start:offset]))
            cut.set(**{symbol: value})
            cut.process(AUDIO[:, :0])
            start = offset
        expected = np.hstack([*pieces, cut.process(AUDIO[:, start:])])
        assert peak_error_db(whole.process(AUDIO), expected) < -120
        assert whole.value("steady_db") == cut.value("steady_db") == -3


@each_format
@each_plugin
def test_bypass_is_the_input_in_time(bundles, kind, name):
    with kind(bundles, name, RATE, bypass=True, **SETTINGS[name]) as host:
        assert np.array_equal(host.render(AUDIO), AUDIO)
        assert host.latency == PLUGIN[name].effect().latency_samples(RATE)


@each_plugin
@pytest.mark.parametrize("bad", [np.nan, np.inf, -3e38, 1e6, 300])
def test_a_second_after_bad_input_the_sound_is_right(bundles, name, bad):
    audio = music(2.5)
    spoilt = audio.copy()
    spoilt[0, 20_000:20_100] = spoilt[1, 20_050] = bad
    with Lv2(bundles, name, RATE, **SETTINGS[name]) as host:
        output = host.render(spoilt)
    later = slice(20_100 + RATE, None)
    assert np.isfinite(output).all()
    assert peak_error_db(output[:, later], in_python(name, audio, RATE, **SETTINGS[name])[:, later]) < -40


@each_plugin
def test_values_out_of_range_or_at_odds_do_no_harm(bundles, name):
    with Lv2(bundles, name, RATE) as host:
        rng = np.random.default_rng(0)
        for start in range(0, AUDIO.shape[1], 1000):
            host.set(**{symbol: rng.choice([np.nan, -np.inf, 1e30, 0.5]) for symbol in host.symbols})
            assert np.abs(host.process(AUDIO[:, start : start + 1000])).max() < 1e4


@each_timeline
@each_plugin
@pytest.mark.parametrize("pre_roll", [0, 777])
def test_a_playback_does_not_depend_on_what_ran_before_it(bundles, kind, name, pre_roll):
    expected = in_python(name, AUDIO, RATE, **SETTINGS[name])
    with kind(bundles, name, RATE, **SETTINGS[name]) as host:
        host.stream(AUDIO[::-1], position=98765)
        host.process(np.zeros((2, host.latency + 123)))
        output = host.render(np.pad(AUDIO, [(0, 0), (pre_roll, 0)]), position=-pre_roll)
    assert peak_error_db(output[:, pre_roll:], expected) < -90


@each_plugin
def test_a_restart_is_whole_however_soon_it_follows_the_last(bundles, name):
    """The spare core is made fresh over a tenth of a second. CLAP's reset restarts in the next block."""
    with Clap(bundles, name, RATE, **SETTINGS[name]) as host:
        expected = host.render(AUDIO)
        for samples in (1, 1000, 3001, RATE // 4):
            host.reset()
            host.stream(AUDIO[::-1, :samples], 100)
            host.reset()
            assert np.array_equal(host.render(AUDIO), expected), samples


@each_timeline
def test_the_end_of_a_loop_is_not_cut_off(bundles, kind):
    with kind(bundles, "TransientShaper", RATE) as host:
        output = np.hstack([host.stream(AUDIO, position=0), host.stream(AUDIO, position=0)])
        assert np.array_equal(output[:, host.latency :], np.hstack([AUDIO, AUDIO])[:, : -host.latency])


def test_many_instances_run_on_several_threads(bundles):
    audio = AUDIO[:, :20_000]
    chosen = list(itertools.islice(itertools.cycle(itertools.product(HOSTS, PLUGIN)), 32))
    settings = [
        SETTINGS[name] | known_to(name, {"output_db": -index / 2}) for index, (_, name) in enumerate(chosen)
    ]
    hosts = [kind(bundles, name, RATE, **own) for (kind, name), own in zip(chosen, settings, strict=True)]
    with ThreadPoolExecutor(8) as pool:
        outputs = list(pool.map(lambda host: host.render(audio), hosts))
    for host, own, output in zip(hosts, settings, outputs, strict=True):
        host.close()
        assert peak_error_db(output, in_python(host.name, audio, RATE, **own)) < -90
