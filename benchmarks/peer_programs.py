"""Other people's programs, each as a function of (channels, samples) audio.

This file runs alone, so that the peers may live in an environment of their own. Each line of its input is a
request in JSON, with the arguments of `serve`. It answers each with a line that holds the least processor
time of the runs, or else the reason why the peer cannot be imported.
"""

import json
import sys
import time
from collections.abc import Callable
from functools import cache
from importlib import import_module
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

RATE = 44100
AUBIO_WINDOW, AUBIO_HOP = 512, 256

_loaded: set[str] = set()


def librosa_hpss(audio: Array, margin: float = 1) -> Array:
    """The percussive part."""
    return np.asarray(import_module("librosa").effects.percussive(audio, margin=margin))


def librosa_onsets(audio: Array) -> Array:
    return np.asarray(import_module("librosa").onset.onset_detect(y=audio.mean(0), sr=RATE, units="time"))


def aubio_onsets(audio: Array) -> Array:
    detector = import_module("aubio").onset(buf_size=AUBIO_WINDOW, hop_size=AUBIO_HOP, samplerate=RATE)
    mono, times_s = audio.mean(0), []
    for end in range(AUBIO_HOP, len(mono) + 1, AUBIO_HOP):
        if detector(mono[end - AUBIO_HOP : end])[0]:
            times_s.append(detector.get_last_s())
    return np.array(times_s)


@cache
def _madmom_network() -> Any:
    """It is loaded once, before the runs that are timed."""
    return import_module("madmom.features.onsets").CNNOnsetProcessor()


def madmom_onsets(audio: Array) -> Array:
    """The CNN of Schlüter and Böck, with the picking of madmom's own CNNOnsetDetector."""
    onsets = import_module("madmom.features.onsets")
    mono = import_module("madmom.audio.signal").Signal(audio.mean(0), sample_rate=RATE)
    picker = onsets.OnsetPeakPickingProcessor(
        threshold=0.54, smooth=0.05, pre_max=0.01, post_max=0.01, fps=100
    )
    return np.asarray(picker(_madmom_network()(mono)))


def rubber_band(
    audio: Array, factor: float, engine: int = 3, semitones: float = 0, formants: bool = True
) -> Array:
    stretched = import_module("pedalboard").time_stretch(
        audio, RATE, factor, semitones, high_quality=engine == 3, preserve_formants=formants
    )
    return np.asarray(stretched)


def signalsmith(audio: Array, factor: float) -> Array:
    stretcher = import_module("python_stretch").Signalsmith.Stretch()
    stretcher.preset(len(audio), RATE)
    stretcher.setTimeFactor(factor)
    return np.asarray(stretcher.process(audio))


PROGRAMS: dict[str, Callable[..., Array]] = {
    program.__name__: program
    for program in (librosa_hpss, librosa_onsets, aubio_onsets, madmom_onsets, rubber_band, signalsmith)
}


def serve(name: str, settings: dict[str, float], input_path: str, output_path: str, runs: int) -> float:
    program, clips = PROGRAMS[name], list(np.load(input_path).values())
    if name not in _loaded:
        program(clips[0][:, :RATE].copy(), **settings)
        _loaded.add(name)
    times_s = []
    for _ in range(runs):
        start = time.process_time()
        outputs = [program(clip, **settings) for clip in clips]
        times_s.append(time.process_time() - start)
    np.savez(output_path, *outputs)
    return min(times_s)


if __name__ == "__main__":
    answers, sys.stdout = sys.stdout, sys.stderr  # Whatever a peer prints is no answer.
    for line in sys.stdin:
        answer: float | str
        try:
            answer = serve(*json.loads(line))
        except ImportError as error:
            answer = str(error)
        print(json.dumps(answer), file=answers, flush=True)
