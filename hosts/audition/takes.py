"""An excerpt of the original, and its takes: through a preset, or from another file."""

import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ...effects.dsp.arrays import Audio, db_to_gain
from ..audio import AudioReader, open_audio
from ..audio.blocks import Tap
from ..audio.resample import resampled
from ..deliver.delivery_group import deliver
from ..deliver.output import for_trial
from ..errors import UserError
from ..jobs.playing import play_through
from ..jobs.rendering import match_files
from ..matching.correction import Reference, effects_of
from ..preset.effect_tables import summarise_chain
from ..preset.file import Preset

CONTEXT_SECONDS = 3  # played on each side of an excerpt, so that effects are in the state they would be in
HIGHEST_RATE_HZ = 48000
LOWEST_RATE_HZ = 8000  # that every browser plays
_SAME_RECORDING_CORRELATION = 0.5


@dataclass(frozen=True)
class Take:
    """`gain` is its overall change of level, which its difference and its gain curve leave out."""

    name: str
    description: str
    settings: str
    audio: Audio
    gain: float


class Excerpt:
    """Takes have its `sample_rate`, the length of `original`, and one or two channels."""

    def __init__(self, source: AudioReader, start_seconds: float | None, seconds: float) -> None:
        rate, samples = source.info.sample_rate, source.count_samples()
        length = min(samples, round(seconds * rate))
        start = _loudest_start(source, length) if start_seconds is None else round(start_seconds * rate)
        if start >= samples:
            raise UserError(f"--start is past the end of {source.path}, which lasts {samples / rate:.1f} s")
        self.source, self.start_seconds, self.whole_seconds = source, start / rate, samples / rate
        self.sample_rate = min(max(rate, LOWEST_RATE_HZ), HIGHEST_RATE_HZ)
        self.notes: list[str] = []
        self._add_notes_on(source)
        self._length, self._lead = min(length, samples - start), min(start, CONTEXT_SECONDS * rate)
        tap = Tap(source.blocks(), source.info.channels)
        tap.skip(start - self._lead)
        self._context = list(tap.blocks(self._lead + min(length + CONTEXT_SECONDS * rate, samples - start)))
        self.original = self.through_preset("Original", Preset())

    def through_preset(self, name: str, preset: Preset, reference: Reference | None = None) -> Take:
        if reference:  # The correction is for the whole song, as a render's would be.
            match, notes = match_files([self.source.path], preset, reference, preset.output)
            preset = Preset(
                [*preset, *effects_of(match)], description=preset.description, output=preset.output
            )
            self.notes += (f"{name}: {note}." for note in notes)
        rate, channels = self.source.info.sample_rate, self.source.info.channels
        played = Tap(play_through(preset, self._context, rate, channels, tail=False), channels)
        played.skip(self._lead)
        settings = for_trial(preset.output, self.sample_rate)
        lufs = settings.lufs
        with tempfile.TemporaryDirectory(prefix="transientfx-") as folder:
            with deliver(Path(folder, "take.wav"), rate, min(channels, 2), settings) as file:
                file.write(played.read(self._length)[:2])
            audio = open_audio(file.path).read()
        if lufs is not None:
            self.notes.append(
                "A loudness target applies to this excerpt, and is left out of differences and gain curves."
            )
        steps = [summarise_chain(preset), "" if lufs is None else f"{lufs:g} LUFS"]
        return Take(
            name, preset.description, " → ".join(filter(None, steps)), audio, db_to_gain(file.report.gain_db)
        )

    def from_version(self, source: AudioReader) -> Take:
        """The same passage of another file, which may start up to `CONTEXT_SECONDS` earlier or later."""
        original, rate, channels = self.original.audio, self.sample_rate, source.info.channels
        start, reach, length = round(self.start_seconds * rate), CONTEXT_SECONDS * rate, original.shape[1]
        tap = Tap(resampled(source.blocks(), source.info.sample_rate, rate, channels), channels)
        tap.skip(max(start - reach, 0))
        around = np.pad(
            tap.read(min(start, reach) + length + reach)[:2], ((0, 0), (max(reach - start, 0), 0))
        )
        lag = _lag_samples(around.mean(axis=0), original.mean(axis=0))
        audio = around[:, reach + lag :][:, :length]
        self._add_notes_on(source)
        if not audio.any():
            self.notes.append(f"{source.path.name} is silent here, or has ended.")
        name = str(source.path) if source.path.name == self.source.path.name else source.path.name
        moved = f"played {abs(lag) * 1000 / rate:.1f} ms {'earlier' if lag > 0 else 'later'}, to line up"
        gain = float(audio.std() / original.std()) if audio.std() and original.std() else 1.0
        return Take(name, "", moved if lag else "", audio, gain)

    def _add_notes_on(self, source: AudioReader) -> None:
        self.notes += source.notes
        if (channels := source.info.channels) > 2:
            self.notes.append(
                f"Only the first two of the {channels} channels of {source.path.name} are played."
            )


def _lag_samples(around: Audio, original: Audio) -> int:
    """Return how far from the middle of `around` the original lies, or 0 if it is not there."""
    from scipy.signal import correlate

    products = np.abs(correlate(around, original, "valid", "fft"))
    lags = np.arange(len(products)) - len(products) // 2
    # A loop matches at every bar, so the nearest wins a tie.
    best = int(np.argmax(products * (1 - 0.05 * np.abs(lags) / lags[-1])))
    perfect = np.linalg.norm(original) * np.linalg.norm(around[best : best + len(original)])
    return int(lags[best]) if products[best] > _SAME_RECORDING_CORRELATION * perfect > 0 else 0


def _loudest_start(source: AudioReader, length: int) -> int:
    """Return the whole second from which `length` samples hold the most energy."""
    rate = source.info.sample_rate
    energies = [float(np.vdot(block, block)) for block in source.blocks(rate) if block.shape[1] == rate]
    seconds = -(-length // rate)
    return (
        rate * int(np.convolve(energies, np.ones(seconds), "valid").argmax())
        if seconds <= len(energies)
        else 0
    )
