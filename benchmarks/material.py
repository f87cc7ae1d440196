"""The audio to measure on: any folder, or else the demo's synthesised groove."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import soundfile
import soxr
from numpy.typing import NDArray

from transientfx.effects.dsp.arrays import Audio
from transientfx.hosts.audio import list_audio_files, open_audio
from transientfx.hosts.audition.groove import synthesise_groove
from transientfx.hosts.errors import UserError
from transientfx.hosts.jobs.onsets.evaluation import labelled_clips

RATE = 44100
SHORTEST_CLIP_S = 3
LONGEST_CLIP_S = 20
ENOUGH_MUSIC_S = 120
HEADROOM_GAIN = 0.35


@dataclass(frozen=True)
class Song:
    """Stereo drums, the rest of the band at the same length, and when the drums strike."""

    drums: Audio
    band: Audio
    hit_times_s: NDArray[np.float64]


@dataclass(frozen=True)
class LabelledClip:
    name: str
    audio: Audio
    times_s: NDArray[np.float64]


class Material:
    """Everything is stereo float32 at `RATE`."""

    def __init__(self, folder: Path | None) -> None:
        self.folder = folder

    @property
    def songs(self) -> list[Song]:
        return list(self.named_songs.values())

    @cached_property
    def named_songs(self) -> dict[str, Song]:
        """Every folder that holds audio named drums and band, and drums.onsets; or else the groove."""
        songs = {}
        for labels in sorted(self.folder.rglob("drums.onsets")) if self.folder else []:
            stems = {path.stem: path for path in list_audio_files(labels.parent, recursive=False)}
            if {"drums", "band"} <= stems.keys():
                drums, band = _read_clip(stems["drums"]), _read_clip(stems["band"])
                samples = min(drums.shape[1], band.shape[1])
                times_s = np.loadtxt(labels, ndmin=1)
                song = Song(drums[:, :samples], band[:, :samples], times_s[times_s < samples / RATE])
                songs[self._name_of(labels.parent)] = song
        return songs or {"groove": _groove()}

    @cached_property
    def clips(self) -> dict[str, Audio]:
        """Every file that sounds and is no stem of a song; or else a few sounds of a drum machine."""
        if self.folder is None:
            return _machine_sounds()
        paths = [
            path for path in list_audio_files(self.folder) if not path.with_name("drums.onsets").exists()
        ]
        clips = {self._name_of(path): _read_clip(path) for path in paths}
        return {name: clip for name, clip in clips.items() if clip.any()}

    def _name_of(self, path: Path) -> str:
        return path.relative_to(self.folder or "").as_posix()

    @cached_property
    def labelled(self) -> list[LabelledClip]:
        """Every file that has onset labels beside it; or else the groove's drums."""
        if self.folder is None:
            return [LabelledClip("groove", song.drums, song.hit_times_s) for song in self.songs]
        clips = labelled_clips(self.folder)[0]
        return [LabelledClip(c.audio.name, _read_clip(c.audio), np.sort(c.labels)) for c in clips]

    @cached_property
    def music(self) -> list[Audio]:
        """The start of each long file in the folder `music`, or else of any, until there is enough."""
        if self.folder is None:
            return [song.drums + song.band for song in self.songs]
        clips: list[Audio] = []
        folder = self.folder / "music" if (self.folder / "music").is_dir() else self.folder
        for clip in map(_read_clip, list_audio_files(folder)):
            if clip.shape[1] >= SHORTEST_CLIP_S * RATE:
                clips.append(clip)
            if sum(clip.shape[1] for clip in clips) >= ENOUGH_MUSIC_S * RATE:
                break
        if not clips:
            raise UserError(f"{folder} holds no audio file of {SHORTEST_CLIP_S} s or more")
        return clips

    @cached_property
    def voices(self) -> list[Audio]:
        return self.named("speech", "singing")

    def named(self, *prefixes: str) -> list[Audio]:
        """Return every file whose name starts with one of `prefixes`."""
        paths = list_audio_files(self.folder) if self.folder else []
        return [_read_clip(path) for path in paths if path.name.lower().startswith(prefixes)]

    def looped(self, seconds: float, start_s: float = 0) -> Audio:
        """Return all the music end to end, repeated or cut to `seconds`."""
        places = round(start_s * RATE) + np.arange(round(seconds * RATE))
        return np.concatenate(self.music, axis=1).take(places, axis=1, mode="wrap")

    def write(self, path: Path, seconds: float, start_s: float = 0) -> Path:
        """Write `looped` as a 24-bit WAV, a piece at a time, with room for boosted attacks."""
        path.parent.mkdir(parents=True, exist_ok=True)
        with soundfile.SoundFile(path, "w", RATE, 2, "PCM_24") as file:
            for done_s in np.arange(0, seconds, ENOUGH_MUSIC_S):
                piece = self.looped(min(ENOUGH_MUSIC_S, seconds - done_s), start_s + done_s)
                file.write(HEADROOM_GAIN * piece.T)
        return path


def _groove() -> Song:
    groove = synthesise_groove(RATE)
    drums = groove.stems["drums"]
    return Song(drums, groove.mix - drums, groove.hit_times_s)


def _machine_sounds() -> dict[str, Audio]:
    clock_s, rng = np.arange(4 * RATE) / RATE, np.random.default_rng(0)

    def drum(age_s: NDArray[np.float64], hz: float, decay_s: float) -> NDArray[np.float64]:
        cycles = hz * age_s + 3 * (1 - np.exp(-age_s / 0.02))
        return np.asarray(np.sin(2 * np.pi * cycles) * np.exp(-age_s / decay_s))

    hiss = np.diff(rng.uniform(-1, 1, len(clock_s) + 2), 2) / 4
    bass = drum(clock_s % 1, 55, 0.8) * np.minimum(1, (1 - clock_s % 1) / 0.02)
    sounds = {
        "kick": drum(clock_s, 50, 0.12)[:RATE],
        "open hat": (hiss * np.exp(-clock_s / 0.15))[:RATE],
        "808 under hats": bass + 0.2 * hiss * np.exp(-(clock_s % 0.125) / 0.012),
    }
    return {name: np.tile(0.4 * sound, (2, 1)).astype(np.float32) for name, sound in sounds.items()}


def _read_clip(path: Path) -> Audio:
    reader = open_audio(path)
    rate = reader.info.sample_rate
    audio = next(reader.blocks(LONGEST_CLIP_S * rate))
    return at_rate(audio[[0, min(1, len(audio) - 1)]], rate)


def at_rate(audio: Audio, sample_rate: float) -> Audio:
    """Return `audio` at `RATE`."""
    return np.ascontiguousarray(audio if sample_rate == RATE else soxr.resample(audio.T, sample_rate, RATE).T)
