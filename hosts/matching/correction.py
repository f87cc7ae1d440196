"""Finding the equaliser and the shaper that make a song sound like a reference, once it is limited."""

import itertools
import os
import tempfile
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ...effects import MidSideEQ, TransientShaper
from ...effects.dsp.arrays import Audio, crossfade, in_blocks
from ...effects.dsp.streaming import BLOCK_SAMPLES, run_whole
from ...effects.hosting.members import AnyEffect
from ...effects.mid_side_eq import Points
from ...effects.parameters.declarations import Number
from ..audio import open_audio
from ..audio.blocks import Tap
from ..audio.loudness import LoudnessMeter, measure
from ..chain import Chain
from ..deliver.delivery_group import deliver
from ..deliver.output import Match, OutputSettings, for_trial
from ..errors import UserError
from ..files.atomic import PathLike, check_output
from ..preset.document import Place
from ..preset.effect_tables import describe_chain
from ..preset.file import Preset, save_preset
from .profile import (
    CELLS_HZ,
    CELLS_PER_OCTAVE,
    FRAME_SAMPLES,
    LOUDNESS_EXPONENT,
    PUNCH_EDGES_HZ,
    RATE_HZ,
    Profile,
    Values,
    for_measuring,
    profile_of,
)
from .tone import FLAT, ToneCurves, ToneGap, as_points, is_mono

AMOUNT = Number(default=1.0, low=0, high=1, help="")
SHORTEST_REFERENCE_SECONDS = 2.0
QUIETEST_LUFS = -60.0
MOST_ATTACK_DB = 6.0

_REST_STEPS = 4  # of the meter's 100 ms. A shorter rest between hits counts as sound.
_EXCERPT_SAMPLES = 6 * FRAME_SAMPLES
_MOST_EXCERPTS = 14  # which make 31 s
_SEAM_SAMPLES = 2048
_MOST_TRIALS = 4
_SETTLED_DB = 0.25
_MOST_ADDED_LIMITING_DB = 4.0
_ATTACKS_DB = np.linspace(-MOST_ATTACK_DB, MOST_ATTACK_DB, 5)
_LEAST_ATTACK_DB = 0.5
# Held sound has no attacks to match. The shaper is allowed none to all of its range between each two figures:
# for the punch of both recordings, and for how far that range moves the song's.
_LEAST_PUNCH_DB = 0.8, 2.0
_LEAST_PUNCH_RANGE_DB = 0.5, 1.5
_NOTED_LOW_PASS_HZ = 14_000
_MOST_LIMITER_TONE_DB = 8.0  # More than this is distortion in a band that was empty.


@dataclass(frozen=True)
class Reference:
    """A measured recording, and how far to move towards it."""

    path: Path  # absolute, for workers with working folders of their own
    name: str
    amount: float
    lufs: float
    profile: Profile
    notes: tuple[str, ...]


def reference_for(path: PathLike | None, amount: float | None = None) -> Reference | None:
    """Measure the file that the options `reference` and `match` give, if they give one."""
    if path is None:
        if amount is not None:
            raise UserError("there is nothing to match; give a recording with --reference")
        return None
    amount = AMOUNT.check("match", AMOUNT.default if amount is None else amount)
    source = open_audio(path)
    rate, channels = source.info.sample_rate, source.info.channels
    meter = LoudnessMeter(rate, channels, source.info.channel_mask)
    profile = profile_of(for_measuring(_metered(source.blocks(), meter), rate, channels, min(channels, 2)))
    levels = meter.result()
    if levels.lufs is None or levels.lufs < QUIETEST_LUFS:
        raise UserError(f"the reference {path} is silent: it measures under {QUIETEST_LUFS:g} LUFS")
    powers = np.convolve(meter.step_powers(), np.ones(_REST_STEPS), "same")
    seconds = levels.seconds * np.mean(powers > powers.max() / 1e4)
    if seconds < SHORTEST_REFERENCE_SECONDS:
        raise UserError(
            f"the reference {path} is too short: it holds {np.floor(10 * seconds) / 10:g} s of sound, "
            f"and matching needs {SHORTEST_REFERENCE_SECONDS:g} s"
        )
    return Reference(
        source.path.absolute(),
        str(path),
        amount,
        min(round(levels.lufs, 2), 0.0),
        profile,
        tuple(source.notes),
    )


@dataclass(frozen=True)
class PresetKeeper:
    """Saves a render's effects, correction and output settings as a preset, if there is a `path` for one."""

    path: PathLike | None
    chain: Chain
    settings: OutputSettings
    force: bool

    def check(self, *, inputs: Iterable[PathLike], outputs: Iterable[PathLike]) -> None:
        """Refuse, before any work, a preset that could not be saved after it."""
        if self.path is not None:
            check_output(self.path, force=self.force, inputs=inputs)
            if os.path.realpath(self.path) in map(os.path.realpath, outputs):
                raise UserError(f"the preset and another output would both be written to {self.path}")
            describe_chain(self.chain, Place(Path(self.path)))

    def save(self, match: Match | None) -> None:
        if self.path is None:
            return
        effects, descriptions = list(self.chain), [getattr(self.chain, "description", "")]
        if match:
            effects += effects_of(match)
            name = Path(match.reference).name.encode(errors="replace").decode()
            descriptions.append(f"Matched to {name}" + (f" by {match.amount:g}" if match.amount < 1 else ""))
        preset = Preset(effects, description="; ".join(filter(None, descriptions)), output=self.settings)
        save_preset(preset, self.path, force=self.force)


def effects_of(match: Match) -> list[AnyEffect]:
    return _effects(match.tone_db, match.side_db, match.attack_db)


def _effects(tone_db: Points, side_db: Points, attack_db: float) -> list[AnyEffect]:
    # The shaper comes first, so that the equaliser has the last word on tone.
    effects: list[AnyEffect] = [TransientShaper(attack_db=attack_db)] if attack_db else []
    return [*effects, MidSideEQ(tone_db=tone_db, side_db=side_db)] if tone_db or side_db else effects


def find_match(
    song: Iterable[Audio], channels: int, reference: Reference, settings: OutputSettings
) -> tuple[Match, list[str]]:
    """Return the correction for audio from `for_measuring` that will be written with `settings`, and notes.

    The shaper and the limiter change both tone and punch, by amounts that depend on the music. So a
    sample of the song is mastered a few times, and what happens to it is taken to happen to the whole.
    """
    meter, excerpts = LoudnessMeter(RATE_HZ, channels), _SongSample()
    whole = profile_of(excerpts.drawn_from(_metered(song, meter), channels))
    lufs, name, amount = meter.result().lufs, reference.name, reference.amount
    if lufs is None:
        return Match(name, amount, reference.lufs), ["silent, so there is nothing to match"]
    gap, rehearsal = ToneGap(whole, reference.profile), _Rehearsal(excerpts.joined(), whole, lufs, settings)
    trial = _best_trial(rehearsal, gap, whole, reference.profile)
    curves, attack_db = trial.curves, trial.attack_db
    if amount < 1:
        curves, attack_db = FLAT.towards(curves, amount), amount * attack_db
        trial = rehearsal.mastered(curves, attack_db)
    match = Match(
        name,
        amount,
        reference.lufs,
        tone_db=as_points(curves.tone_db),
        side_db=as_points(curves.side_db),
        attack_db=round(attack_db, 1),
        distance_before_db=round(gap.distance_db(whole), 2),
        distance_after_db=round(gap.distance_db(curves.applied_to(trial.result)), 2),
    )
    return match, [*reference.notes, *_notes_on(gap, whole, reference.profile)]


def _best_trial(rehearsal: "_Rehearsal", gap: ToneGap, song: Profile, reference: Profile) -> "_Trial":
    curves = gap.curves(song)
    punch = _PunchGap(rehearsal, curves, song, reference)
    first = best = rehearsal.mastered(curves, punch.attack_db())
    share = 1.0
    for _ in range(_MOST_TRIALS - 1):
        curves = best.curves.towards(gap.curves(best.result), share)
        attack_db = best.attack_db + share * (punch.attack_db(best.attack_db, best.result) - best.attack_db)
        tone_step_db = float(np.std(curves.tone_db - best.curves.tone_db))
        if max(tone_step_db, abs(attack_db - best.attack_db) / 2) < _SETTLED_DB:
            break
        trial = rehearsal.mastered(curves, attack_db)
        # Near the loudest that a song can get, putting back what the limiter took only feeds the limiter.
        before_db, after_db = (gap.distance_db(each.curves.applied_to(each.result)) for each in (best, trial))
        if (
            trial.limiting_db > min(first.limiting_db, best.limiting_db) + _MOST_ADDED_LIMITING_DB
            or after_db > before_db + _SETTLED_DB
        ):
            share /= 2
        else:
            best = trial
    return best


def _notes_on(gap: ToneGap, song: Profile, reference: Profile) -> Iterator[str]:
    if is_mono(song) != is_mono(reference):
        yield f"the {'song' if is_mono(song) else 'reference'} is not stereo, so the width is unchanged"
    if gap.top_hz < _NOTED_LOW_PASS_HZ:
        yield f"the reference has no highs, so the tone is matched up to {gap.top_hz / 1000:.1f} kHz"
    for low_hz, high_hz in gap.lacking_hz():
        where = f"at {low_hz:g}" if low_hz == high_hz else f"from {low_hz:g} to {high_hz:g}"
        yield f"the song has too little {where} Hz to be lifted to the reference"


def _metered(blocks: Iterable[Audio], meter: LoudnessMeter) -> Iterator[Audio]:
    for block in blocks:
        meter.add(block)
        yield block


class _SongSample:
    """A sample of audio of any length: all of a short song, and evenly spread parts of a long one."""

    def __init__(self) -> None:
        self._kept: list[Audio] = []
        self._stride = 1

    def drawn_from(self, blocks: Iterable[Audio], channels: int) -> Iterator[Audio]:
        tap, number = Tap(blocks, channels), 0
        while not tap.has_ended:
            excerpt = tap.read(_EXCERPT_SAMPLES)[:, : tap.samples - number * _EXCERPT_SAMPLES]
            if number % self._stride == 0:
                self._kept.append(excerpt.copy())
            if len(self._kept) > _MOST_EXCERPTS:
                self._kept, self._stride = self._kept[::2], 2 * self._stride
            number += 1
            yield excerpt

    def joined(self) -> Audio:
        if self._stride > 1:  # A cut would sound like an attack.
            for earlier, later in itertools.pairwise(self._kept):
                seam = later[:, :_SEAM_SAMPLES]
                seam[:] = crossfade(earlier[:, : -seam.shape[1] - 1 : -1], seam) if seam.size else seam
        return np.concatenate(self._kept, axis=1)


@dataclass(frozen=True)
class _Trial:
    """A correction, and what mastering with it does to the song, apart from the curves' own gain."""

    curves: ToneCurves
    attack_db: float
    result: Profile
    limiting_db: float


class _Rehearsal:
    """Tries corrections on a sample, and returns the profile that the whole song would get."""

    def __init__(self, sample: Audio, whole: Profile, whole_lufs: float, settings: OutputSettings) -> None:
        self._sample, self._whole, self._before = sample, whole, _profile_of_array(sample)
        self._settings = for_trial(settings, RATE_HZ)
        sample_lufs = measure(sample, RATE_HZ).lufs
        if settings.lufs is not None and sample_lufs is not None:  # The sample gets the whole song's gain.
            self._settings.lufs = min(max(settings.lufs + sample_lufs - whole_lufs, QUIETEST_LUFS), 0)

    def unlimited(self, curves: ToneCurves, attack_db: float) -> Profile:
        return self._as_whole(self._corrected(curves, attack_db), curves)

    def mastered(self, curves: ToneCurves, attack_db: float) -> _Trial:
        with tempfile.TemporaryDirectory(prefix="transientfx-") as folder:
            with deliver(Path(folder, "sample.wav"), RATE_HZ, len(self._sample), self._settings) as file:
                file.write(self._corrected(curves, attack_db))
            result = self._as_whole(open_audio(file.path).read(), curves)
        return _Trial(curves, attack_db, result, file.report.limiting_db)

    def _corrected(self, curves: ToneCurves, attack_db: float) -> Audio:
        chain = Chain(_effects(as_points(curves.tone_db), as_points(curves.side_db), attack_db))
        return run_whole(chain.open_stream(RATE_HZ, len(self._sample)), self._sample)

    def _as_whole(self, audio: Audio, curves: ToneCurves) -> Profile:
        """The curves' own gain is left out, and so is any change of level."""
        whole, expected, after = self._whole, curves.applied_to(self._before), _profile_of_array(audio)
        mid_db, side_db = _change_db(expected.mid, after.mid), _change_db(expected.side, after.side)
        gain_db = np.average(mid_db, weights=expected.mid**LOUDNESS_EXPONENT + 1e-30)
        mid, side = (
            power * 10 ** (np.clip(change_db - gain_db, -_MOST_LIMITER_TONE_DB, _MOST_LIMITER_TONE_DB) / 10)
            for power, change_db in [(whole.mid, mid_db), (whole.side, side_db)]
        )
        return Profile(mid, side, whole.punch_db + after.punch_db - self._before.punch_db)


def _profile_of_array(audio: Audio) -> Profile:
    return profile_of(in_blocks(audio, BLOCK_SAMPLES))


def _change_db(before: Values, after: Values) -> Values:
    third_octave = np.hanning(2 * CELLS_PER_OCTAVE // 3 + 1)
    before, after = (np.convolve(power, third_octave, "same") + 1e-30 for power in (before, after))
    return np.asarray(10 * np.log10(after / before))


class _PunchGap:
    """Finds the shaper's `attack_db`, from a table of what it does to this song."""

    def __init__(self, rehearsal: _Rehearsal, curves: ToneCurves, song: Profile, reference: Profile) -> None:
        # A band counts as far as both recordings have it.
        shares = np.minimum(_band_shares(curves.applied_to(song)), _band_shares(reference))
        self._weights = shares**LOUDNESS_EXPONENT
        self._wanted_db = self._punch_db(reference)
        punches_db = [self._punch_db(rehearsal.unlimited(curves, attack_db)) for attack_db in _ATTACKS_DB]
        self._punches_db = np.maximum.accumulate(punches_db)
        self._most_db = MOST_ATTACK_DB * min(
            float(np.interp(min(self._punch_db(song), self._wanted_db), _LEAST_PUNCH_DB, (0, 1))),
            float(np.interp(np.ptp(self._punches_db), _LEAST_PUNCH_RANGE_DB, (0, 1))),
        )

    def attack_db(self, tried_db: float = 0.0, result: Profile | None = None) -> float:
        """Return the setting to try, making up for what the limiter took from the `result` of the last."""
        expected_db = np.interp(tried_db, _ATTACKS_DB, self._punches_db)
        lost_db = expected_db - self._punch_db(result) if result else 0.0
        attack_db = np.interp(self._wanted_db + lost_db, self._punches_db, _ATTACKS_DB)
        attack_db = np.clip(attack_db, -self._most_db, self._most_db)
        return float(attack_db) if abs(attack_db) >= _LEAST_ATTACK_DB else 0.0

    def _punch_db(self, profile: Profile) -> float:
        return float(np.average(profile.punch_db, weights=self._weights))


def _band_shares(profile: Profile) -> Values:
    powers = np.histogram(CELLS_HZ, PUNCH_EDGES_HZ, weights=profile.mid)[0] + 1e-30
    return np.asarray(powers / powers.sum())
