"""The pitch shift in small blocks, beside Rubber Band's LADSPA plugins."""

import ctypes
import itertools
import time
from collections.abc import Callable, Iterator
from ctypes import CFUNCTYPE, POINTER, c_char_p, c_float, c_int, c_ulong, c_void_p
from functools import partial
from pathlib import Path

import numpy as np
import soxr

from transientfx.effects import TransientAwarePitchShift
from transientfx.effects.dsp.arrays import Audio
from transientfx.effects.stretching.pitch import PitchControls, PitchShifter

from ..bench import Bench
from ..material import RATE, at_rate
from ..quality.stretcher import hit_errors
from ..report import Table
from .plugins import BLOCK_SAMPLES, RUNS, SAMPLE_RATE

RUBBER_BAND = Path("/usr/lib/ladspa/ladspa-rubberband.so")
LABELS = {
    "Rubber Band R2": b"rubberband-pitchshifter-stereo",
    "Rubber Band R3": b"rubberband-r3-pitchshifter-stereo",
}
SEMITONES = (-5, 7)
AUDIO_PORT = 8  # a flag of LADSPA's

# What runs one block from the first array to the second, and what returns the latency in samples.
Running = tuple[Callable[[], object], Callable[[], float]]
Opener = Callable[[float, Audio, Audio], Running]


class _LadspaDescriptor(ctypes.Structure):
    _fields_ = (
        ("unique_id", c_ulong),
        ("label", c_char_p),
        ("properties", c_int),
        ("texts", c_char_p * 3),
        ("port_count", c_ulong),
        ("port_kinds", POINTER(c_int)),
        ("port_names", POINTER(c_char_p)),
        ("unused", c_void_p * 2),
        ("instantiate", CFUNCTYPE(c_void_p, c_void_p, c_ulong)),
        ("connect_port", CFUNCTYPE(None, c_void_p, c_ulong, c_void_p)),
        ("activate", CFUNCTYPE(None, c_void_p)),
        ("run", CFUNCTYPE(None, c_void_p, c_ulong)),
    )


def open_rubber_band(label: bytes, semitones: float, block: Audio, output: Audio) -> Running:
    library = ctypes.CDLL(str(RUBBER_BAND))
    library.ladspa_descriptor.restype = POINTER(_LadspaDescriptor)
    plugins = (library.ladspa_descriptor(c_ulong(index)).contents for index in itertools.count())
    plugin = next(plugin for plugin in plugins if plugin.label == label)
    instance, controls = plugin.instantiate(ctypes.byref(plugin), SAMPLE_RATE), {}
    rows = {b"Input": iter(block), b"Output": iter(output)}
    for port in range(plugin.port_count):
        name = plugin.port_names[port]
        if plugin.port_kinds[port] & AUDIO_PORT:
            plugin.connect_port(instance, port, next(rows[name.split()[0]]).ctypes.data)
        else:
            controls[name] = c_float({b"Semitones": semitones, b"Crispness": 3}.get(name, 0))
            plugin.connect_port(instance, port, ctypes.byref(controls[name]))
    plugin.activate(instance)
    return partial(plugin.run, instance, BLOCK_SAMPLES), lambda: controls[b"latency"].value


def open_ours(live: bool, semitones: float, block: Audio, output: Audio) -> Running:
    shifter, buses = PitchShifter(SAMPLE_RATE, 2, live), np.empty((2, *block.shape), np.float32)
    controls = PitchControls(TransientAwarePitchShift(semitones=semitones), bypass=False)

    def run_block() -> None:
        shifter.process(controls, block, buses)
        output[:] = buses[0]

    return run_block, shifter.latency_samples


def shifted(opener: Opener, semitones: float, audio: Audio) -> tuple[Audio, int, float, float]:
    """Return the output, the stated latency, and the worst and the mean block's share of its duration."""
    starts = range(0, audio.shape[1] - BLOCK_SAMPLES, BLOCK_SAMPLES)
    block, output = np.zeros((2, 2, BLOCK_SAMPLES), np.float32)
    result, times_s = np.zeros_like(audio), np.empty((RUNS, len(starts)))
    for own in times_s:
        run_block, latency = opener(semitones, block, output)
        for index, start in enumerate(starts):
            block[:] = audio[:, start : start + BLOCK_SAMPLES]
            before = time.thread_time()
            run_block()
            own[index] = time.thread_time() - before
            result[:, start : start + BLOCK_SAMPLES] = output
    shares = 100 * times_s.min(axis=0) * SAMPLE_RATE / BLOCK_SAMPLES
    return result, round(latency()), float(shares.max()), float(shares.mean())


def run(bench: Bench) -> Iterator[Table]:
    song, seconds = bench.material.songs[-1], bench.size(8, quick=2)
    drums = song.drums[:, : seconds * RATE]
    times_s = [time_s for time_s in song.hit_times_s if 0.5 < time_s < drums.shape[1] / RATE - 0.5]
    audio = np.ascontiguousarray(soxr.resample(drums.T, RATE, SAMPLE_RATE).T)
    openers: dict[str, Opener] = {
        "TransientAwarePitchShift" + ", live" * live: partial(open_ours, live) for live in (False, True)
    }
    if RUBBER_BAND.exists():
        openers |= {name: partial(open_rubber_band, label) for name, label in LABELS.items()}
    rows: list[list[str | float]] = []
    for name, opener in openers.items():
        outputs, latencies, worst, means = zip(
            *(shifted(opener, each, audio) for each in SEMITONES), strict=True
        )
        errors_ms = [
            errors[0]
            for output, latency in zip(outputs, latencies, strict=True)
            for errors in hit_errors(drums, at_rate(output[:, latency:], SAMPLE_RATE), times_s, 1)
        ]
        latency_ms = 1000 * max(latencies) / SAMPLE_RATE
        rows.append(
            [name, latency_ms, float(np.percentile(errors_ms, 95)), max(worst), float(np.mean(means))]
        )
    yield Table(
        "The pitch shift in small blocks",
        ("", "latency, ms", "hit timing, ms", "worst block, %", "mean, %"),
        rows,
        f"Stereo drums at 48 kHz in blocks of {BLOCK_SAMPLES}, at {SEMITONES[0]} and +{SEMITONES[1]} "
        "semitones. Timing is the 95th percentile of the error for clear hits, once the stated latency is "
        f"taken off. Each block counts at its best of {RUNS} runs, and ours includes Python's call.",
    )
