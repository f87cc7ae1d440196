"""Estimates a loop's tempo from its file name, its length and its onsets."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ....effects.detection.onset_stream import Times
from ...errors import UserError

SLOWEST_BPM, FASTEST_BPM = 60, 200
LONGEST_LOOP_SECONDS = 300

_BEATS_IN_A_WHOLE_NOTE = 4
_NUMBER = r"(?<![\d.,])(\d{2,3}(?:[.,]\d{1,3})?)(?!\d)"
_NAMED_TEMPO = (rf"{_NUMBER}[ _-]?bpm", rf"(?:bpm|tempo)[ _=-]?{_NUMBER}")
# How likely each reading is beforehand, by the grid's steps in a beat, and by the number of beats.
_SUBDIVISION_PRIORS = {1: 0.8, 2: 1.0, 4: 1.0, 3: 0.8, 6: 0.8}
_UNUSUAL_LENGTH_PRIOR = 0.65  # any but 1, 2, 4, 8... bars of 4/4
_TYPICAL_BPM = 115
_DOUBLE_TIME_BPM = 165  # Past this, busy playing at half the tempo is as likely.
_CLEAR_LEAD = 1.15  # of the best reading's score over the next
_LOWEST_FIT = 0.5
_ON_BEAT_COSINE = 0.8  # within a tenth of a beat
_FEEL_SECONDS = 0.012  # A whole groove may sit this far ahead of the grid, or behind it.
# Standard deviations above the fit of random onsets: more for a fractional tempo or an unusual length.
_SIGNIFICANCE, _MORE_SIGNIFICANCE = 2.7, 0.7
_LENGTH_TOLERANCE_BEATS = 0.02
_EXPORT_TOLERANCE_SECONDS = 40e-6
_SURE_BPM = 91, 139  # Half and double of these are rare.
_FLAM_SECONDS = 0.07  # under a sixteenth at the fastest tempo


@dataclass(frozen=True)
class Tempo:
    """`bpm` is None if the evidence leaves it open. `reason` can follow the file's name in a message."""

    bpm: float | None
    reason: str


class UnknownTempoError(UserError):
    """A job needs a file's tempo, and only its user can give it."""


def beats_in(note: str, option: str) -> float:
    """Return the length of a note value, such as 1/16, that was given as `option`."""
    parts = re.fullmatch(r"1/([1-9][0-9]?|128)([tT]?)", note.strip())
    if not parts:
        raise UserError(
            f"{option} must be a note value such as 1/16, or 1/8T for triplets, not {note[:40]!r}"
        )
    return _BEATS_IN_A_WHOLE_NOTE / int(parts[1]) * (2 / 3 if parts[2] else 1)


def assumed_tempo(
    path: Path, seconds: float, onsets: Times, option: str, note: Callable[[str], None]
) -> float:
    """Return the estimate and say so, or else ask for the tempo as `option`."""
    tempo = estimate_tempo(path, seconds, onsets)
    if tempo.bpm is None:
        raise UnknownTempoError(f"{path} {tempo.reason}; give its tempo as {option}")
    note(f"{path}: {tempo.reason}; if that is wrong, write {option}")
    return tempo.bpm


def estimate_tempo(path: Path, seconds: float, onsets: Times) -> Tempo:
    """A loop is taken to start on a beat, and to last whole bars."""
    onsets = _without_flams(onsets)
    readings = _readings(seconds, onsets) if seconds <= LONGEST_LOOP_SECONDS else []
    if named := named_tempo(path):
        # A file that was stretched may have kept its old name.
        if other := _rival_of(named, seconds, onsets, readings):
            return Tempo(None, f"is named {named:g} BPM, but plays at about {round(other, 2):g}")
        return Tempo(named, f"assumed {named:g} BPM, from its name")
    for number in (float(text.replace(",", ".")) for text in re.findall(_NUMBER, path.stem)):
        beats = seconds * number / 60
        is_bars = SLOWEST_BPM <= number <= FASTEST_BPM and _is_whole(beats) and _is_bars(round(beats))
        if is_bars and (not readings or _grid_fit(onsets, number)[0] >= _LOWEST_FIT):
            return Tempo(number, f"assumed {number:g} BPM, from its name and length ({beats:.0f} beats)")
    if not readings:
        if bpm := _exported_bpm(seconds):
            return Tempo(bpm, f"assumed {bpm:g} BPM, from its exact length ({seconds * bpm / 60:.0f} beats)")
        return Tempo(None, "does not state its tempo, and its length and onsets fit no whole bars")
    close = [bpm for score, bpm in readings if score * _CLEAR_LEAD > readings[0][0]]
    if len(close) == 1 and close[0] > _DOUBLE_TIME_BPM:
        close.append(close[0] / 2)
    if exported := _exported_bpm(seconds):  # It breaks a tie, such as one of 97 and 194.
        close = [bpm for bpm in close if round(bpm) == exported] or close
    if len(close) > 1:
        tempos = " or ".join(f"{round(bpm, 2):g}" for bpm in close[:3])
        return Tempo(None, f"does not state its tempo, and could be at {tempos} BPM")
    (bpm,) = close
    beats = seconds * bpm / 60
    return Tempo(bpm, f"assumed {round(bpm, 2):g} BPM, from its onsets and length ({beats:.0f} beats)")


def tempo_in_name(path: Path, seconds: float) -> float | None:
    """Return the tempo in a file's name, if its length is whole bars at that tempo."""
    named = named_tempo(path)
    return named if named and _is_usual_length(seconds * named / 60) else None


def named_tempo(path: Path) -> float | None:
    match = next(filter(None, (re.search(form, path.stem, re.I) for form in _NAMED_TEMPO)), None)
    return float(match[1].replace(",", ".")) if match else None


def _rival_of(bpm: float, seconds: float, onsets: Times, readings: list[tuple[float, float]]) -> float | None:
    """Return a tempo that explains the length and the onsets clearly better than `bpm` does."""
    if _is_usual_length(seconds * bpm / 60):
        return None
    fit, subdivision = _grid_fit(onsets, bpm)
    if readings:
        own_score = fit * _prior(bpm, subdivision) * _UNUSUAL_LENGTH_PRIOR
        best_score, best_bpm = readings[0]
        is_same = abs(math.remainder(math.log2(best_bpm / bpm), 1)) < 0.01
        return None if is_same or best_score < own_score * _CLEAR_LEAD else best_bpm
    is_supported = fit >= _LOWEST_FIT and fit * math.sqrt(2 * len(onsets)) >= _SIGNIFICANCE
    beats = seconds * bpm / 60
    if is_supported or (_is_whole(beats) and (round(beats) % 4 == 0 or round(beats) % 3 == 0)):
        return None
    return min(_whole_tempos(seconds), key=lambda other: abs(math.log2(other / bpm)), default=None)


def _whole_tempos(seconds: float) -> list[float]:
    """Return the whole tempos at which the length is, to a sample or two, 1, 2, 4, 8 or 16 bars."""
    tempos = ((beats, round(60 * beats / seconds)) for beats in (4, 8, 16, 32, 64))
    return [
        bpm
        for beats, bpm in tempos
        if SLOWEST_BPM <= bpm <= FASTEST_BPM and abs(60 * beats / bpm - seconds) < _EXPORT_TOLERANCE_SECONDS
    ]


def _exported_bpm(seconds: float) -> float | None:
    """A DAW exports bars to the sample, which one length in a few hundred matches by chance.

    A round length may be anyone's cut, and a multiple of 4 BPM is also three bars at another whole tempo.
    """
    is_round = abs(math.remainder(seconds, 0.01)) < _EXPORT_TOLERANCE_SECONDS
    tempos = (bpm for bpm in _whole_tempos(seconds) if bpm % 4 and _SURE_BPM[0] <= bpm <= _SURE_BPM[1])
    return None if is_round else next(tempos, None)


def _without_flams(onsets: Times) -> Times:
    """Only the first stroke of a flam, or of a sound with two attacks, lies on the grid."""
    kept: list[float] = []
    for onset in sorted(onsets):
        if not kept or onset - kept[-1] > _FLAM_SECONDS:
            kept.append(onset)
    return np.array(kept)


def _readings(seconds: float, onsets: Times) -> list[tuple[float, float]]:
    """Return (score, BPM) for each number of bars whose grid the onsets fit, best first."""
    readings = []
    for beats in filter(
        _is_bars, range(math.ceil(seconds * SLOWEST_BPM / 60), int(seconds * FASTEST_BPM / 60) + 1)
    ):
        bpm = 60 * beats / seconds
        fit, subdivision = _grid_fit(onsets, bpm)
        is_unusual = beats.bit_count() > 1
        needed = _SIGNIFICANCE + _MORE_SIGNIFICANCE * (is_unusual + (abs(bpm - round(bpm)) > 0.02))
        # Hits that start off the beat can still fit the fine steps of a wrong tempo.
        has_pulse = np.sum(np.cos(2 * np.pi * onsets * bpm / 60) > _ON_BEAT_COSINE) >= beats / 4
        if has_pulse and fit >= _LOWEST_FIT and fit * math.sqrt(2 * len(onsets)) >= needed:
            prior = _prior(bpm, subdivision) * (_UNUSUAL_LENGTH_PRIOR if is_unusual else 1)
            readings.append((fit * prior, bpm))
    return sorted(readings, reverse=True)


def _prior(bpm: float, subdivision: int) -> float:
    return _SUBDIVISION_PRIORS[subdivision] * math.exp(-0.5 * math.log2(bpm / _TYPICAL_BPM) ** 2)


def _grid_fit(onsets: Times, bpm: float) -> tuple[float, int]:
    """Return the onsets' mean cosine of phase on the grid that they fit best, and its steps in a beat.

    Whatever fits a grid also fits a finer one, so the coarser wins a near tie.
    """
    phases = 2 * np.pi * bpm / 60 * (onsets + np.linspace(-_FEEL_SECONDS, _FEEL_SECONDS, 5)[:, None])
    fits = {
        steps: np.cos(steps * phases).sum(axis=1).max() / max(len(onsets), 1) for steps in _SUBDIVISION_PRIORS
    }
    steps = max(fits, key=lambda steps: fits[steps] - 0.02 * steps)
    return fits[steps], steps


def _is_usual_length(beats: float) -> bool:
    return _is_whole(beats) and round(beats).bit_count() == 1


def _is_bars(beats: int) -> bool:
    return beats % 2 == 0 or beats % 3 == 0


def _is_whole(beats: float) -> bool:
    return round(beats) > 0 and abs(beats - round(beats)) < _LENGTH_TOLERANCE_BEATS
