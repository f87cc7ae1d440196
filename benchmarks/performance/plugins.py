"""The slowest small block of each native plugin, alone and as 16 instances, beside Calf's."""

import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from functools import partial

import numpy as np
import soxr
from numpy.typing import NDArray

from transientfx.effects.dsp.arrays import Audio
from transientfx.hosts.daw.building import MissingToolsError, built_plugins
from transientfx.hosts.daw.catalog import PLUGINS

from ..bench import Bench
from ..lv2_host import Lv2Host
from ..lv2_peers import CALF
from ..material import RATE
from ..peers import PeerMissingError
from ..report import Table
from ..systems import CALF_BOOST

SAMPLE_RATE, BLOCK_SAMPLES, RUNS, MANY = 48_000, 64, 5, 16
# Of the silence that follows the music, and of its end, in which a plugin should sleep.
SILENCE_S, ASLEEP_S = 3.5, 0.5
SETTINGS: Mapping[str, Mapping[str, float]] = {
    "TransientShaper": {"attack_db": 6, "sustain_db": -6},
    "TSSplitter": {"transient_db": 6},
    "TransientLimiter": {"gain_db": 9},
    "TransientAwarePitchShift": {"semitones": 3},
}


def loads_percent(
    open_host: Callable[[], Lv2Host], settings: Mapping[str, float], audio: Audio, count: int
) -> NDArray[np.float64]:
    """Return the share of each block's duration that `count` instances take, each on audio of its own."""
    hosts = [open_host() for _ in range(count)]
    tracks = [np.roll(audio, 997 * number, axis=1) for number in range(count)]
    starts = range(0, audio.shape[1] - BLOCK_SAMPLES, BLOCK_SAMPLES)
    inputs, outputs = np.empty((2, 2, BLOCK_SAMPLES), np.float32)
    times_s = np.empty((RUNS, len(starts), count))
    for run_times_s in times_s:
        for host in hosts:
            host.reset()
            host.connect(inputs, outputs)
            for symbol, value in settings.items():
                host.controls[symbol].value = value
            inputs[:] = 0
            host.run(BLOCK_SAMPLES)  # A DAW runs its plugins while it stands still, too.
        for block_times_s, start in zip(run_times_s, starts, strict=True):
            for number, (host, track) in enumerate(zip(hosts, tracks, strict=True)):
                inputs[:] = track[:, start : start + BLOCK_SAMPLES]
                host.locate(None if start else SAMPLE_RATE)
                before = time.perf_counter()
                host.run(BLOCK_SAMPLES)
                block_times_s[number] = time.perf_counter() - before
    for host in hosts:
        host.close()
    loads: NDArray[np.float64] = 100 * times_s.min(axis=0).sum(axis=1) * SAMPLE_RATE / BLOCK_SAMPLES
    return loads


def latency_ms(host: Lv2Host, settings: Mapping[str, float]) -> float:
    for symbol, value in settings.items():
        host.controls[symbol].value = value
    host.run(0)
    host.close()
    return 1000 * host.controls["latency"].value / SAMPLE_RATE


def figures(open_host: Callable[[], Lv2Host], settings: Mapping[str, float], audio: Audio) -> list[float]:
    then_silence = np.pad(audio, [(0, 0), (0, round(SILENCE_S * SAMPLE_RATE))])
    one, many = (
        loads_percent(open_host, settings, then_silence, 1),
        loads_percent(open_host, settings, audio, MANY),
    )
    playing, asleep = one[: len(many)], one[-round(ASLEEP_S * SAMPLE_RATE / BLOCK_SAMPLES) :]
    return [float(load) for load in (playing.max(), playing.mean(), asleep.mean(), many.max(), many.mean())]


def run(bench: Bench) -> Iterator[Table]:
    audio = soxr.resample(bench.material.looped(bench.size(2, quick=0.05)).T, RATE, SAMPLE_RATE).T
    rows: list[list[str | float]] = []
    try:
        with built_plugins(only="*.lv2") as built:
            for plugin, bundle in zip(PLUGINS, built.bundles, strict=True):
                binary = bundle / built.target.binary_in_bundle(plugin.name, "lv2")
                description, uri = binary.with_suffix(".ttl"), plugin.lv2_variants[0].uri
                open_host = partial(Lv2Host, description, binary, uri, SAMPLE_RATE)
                for _, flag in plugin.modes:
                    settings = {**SETTINGS.get(plugin.name, {}), **({flag: 1} if flag else {})}
                    name = plugin.name + f", {flag}" * bool(flag)
                    rows.append(
                        [name, latency_ms(open_host(), settings), *figures(open_host, settings, audio)]
                    )
    except MissingToolsError as error:
        yield Table("Plugins", ("not measured",), [[str(error)]])
        return
    with suppress(PeerMissingError):
        open_host = partial(CALF.open, SAMPLE_RATE)
        rows.append(["Calf Transient Designer", 0, *figures(open_host, {"attack_boost": CALF_BOOST}, audio)])
    yield Table(
        "Plugins",
        (
            "",
            "latency, ms",
            "worst block, %",
            "mean, %",
            "in silence, %",
            f"{MANY}: worst, %",
            f"{MANY}: mean, %",
        ),
        rows,
        f"The time that an LV2 plugin takes for {BLOCK_SAMPLES} samples of stereo at 48 kHz, as a share of "
        f"the time that they last. The last two columns are for {MANY} instances together, on one thread. "
        f"Each block counts at its best of {RUNS} runs, which leaves out the system's own pauses. The first "
        "block, in which playback starts, counts too.",
    )
