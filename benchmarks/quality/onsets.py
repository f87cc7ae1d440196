"""Every onset method's F-measure and speed, on the audio that has label files beside it."""

from collections.abc import Iterator
from functools import partial

from transientfx.effects import detect_onsets
from transientfx.effects.detection.methods import METHODS
from transientfx.effects.detection.scoring import Score, score_onsets
from transientfx.hosts.audio import open_audio
from transientfx.hosts.onsets.evaluation import labelled_clips

from ..bench import Bench
from ..material import RATE
from ..report import Table
from ..timing import round_trips

WINDOWS_MS = (50, 25)


def run(bench: Bench) -> Iterator[Table]:
    if bench.material.folder:
        sources = [(open_audio(clip.audio), clip.labels) for clip in labelled_clips(bench.material.folder)[0]]
        clips = [(source.read(), source.info.sample_rate, labels) for source, labels in sources]
    else:
        clips = [(song.drums, RATE, song.hit_times_s.tolist()) for song in bench.material.songs]
    timed = bench.material.looped(bench.size(40, quick=1))
    rows: list[list[str | float]] = []
    for name, method in METHODS.items():
        pairs = [(labels, detect_onsets(audio, rate, method=name)) for audio, rate, labels in clips]
        scores = [sum((score_onsets(*pair, window_ms=ms) for pair in pairs), Score()) for ms in WINDOWS_MS]
        cost = round_trips(partial(detect_onsets, sample_rate=RATE, method=name), timed)
        rows.append([f"`{name}`", method.summary, *(f"{score.f_measure:.3f}" for score in scores), cost])
    yield Table(
        "Onset methods",
        ("method", "what it follows", *(f"F at {ms} ms" for ms in WINDOWS_MS), "FFT round trips"),
        rows,
        f"At default settings, pooled over {len(clips)} clips with "
        f"{sum(len(labels) for *_, labels in clips)} labels, matched one to one with none merged. Time is "
        "for stereo.",
    )
