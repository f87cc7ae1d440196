"""How a file is to be written (the `[output]` table of a preset or a mix), and how it came out."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ...effects.parameters.configurable import Configurable, settings_of
from ...effects.parameters.declarations import choice, flag, integer, number
from ..audio.encoding import BIT_DEPTHS, MAX_QUALITY, OUTPUT_SUFFIXES
from ..audio.info import MAX_SAMPLE_RATE_HZ, MIN_SAMPLE_RATE_HZ
from ..files.atomic import PathLike

DEFAULT_CEILING_DB = -1.0


class OutputSettings(Configurable):
    """The loudness and encoding of a written file. None keeps what the input has.

    Example:
        >>> loud = Preset(output=OutputSettings(lufs=-9, bit_depth=16))
    """

    lufs: float | None = number(
        default=None, low=-60, high=0, unit="LUFS", help="The integrated loudness to reach."
    )
    true_peak_db: float | None = number(
        default=None,
        low=-24,
        high=0,
        unit="dBTP",
        help="The true-peak ceiling. It is -1 if only lufs is set.",
    )
    punch: float = number(
        default=0.5, low=0, high=1, help="How the limiter sounds, from cleanest to hardest."
    )
    max_limiting_db: float | None = number(
        default=None, low=0, high=60, unit="dB", help="Stop short of the loudness rather than limit more."
    )
    peak_db: float | None = number(
        default=None,
        low=-60,
        high=0,
        unit="dBTP",
        help="The true peak to turn up or down to, with no limiting.",
    )
    trim: bool = flag(default=False, help="Remove silence at both ends.")
    bit_depth: int | str | None = choice(
        default=None,
        options=[int(depth) if depth.isdigit() else depth for depth in BIT_DEPTHS],
        help="The sample format of a lossless file.",
    )
    sample_rate: int | None = integer(
        default=None,
        low=MIN_SAMPLE_RATE_HZ,
        high=MAX_SAMPLE_RATE_HZ,
        unit="Hz",
        help="The sample rate to write.",
    )
    quality: float | None = number(
        default=None, low=0, high=MAX_QUALITY, help="The quality of a lossy file. Higher makes larger files."
    )
    format: str | None = choice(
        default=None,
        options=[suffix.removeprefix(".") for suffix in OUTPUT_SUFFIXES],
        help="The format of files written into a folder.",
    )

    def _check_together(self) -> None:
        if self.peak_db is not None and (self.lufs is not None or self.true_peak_db is not None):
            raise ValueError(
                "peak_db sets the level by itself, so it cannot be given with lufs or true_peak_db"
            )

    def updated(self, **changes: Any) -> "OutputSettings":
        """A copy with every change that is not None. A way to set the level replaces the other way."""
        given = {name: value for name, value in changes.items() if value is not None}
        replaced: dict[str, Any] = {"lufs": None, "true_peak_db": None} if "peak_db" in given else {}
        replaced |= {"peak_db": None} if given.keys() & {"lufs", "true_peak_db"} else {}
        return OutputSettings(**settings_of(self) | replaced | given)

    def suffix_for(self, input_path: PathLike) -> str:
        """The suffix of an output named after `input_path`: `format`, or else its own if we can write it."""
        suffix = f".{self.format}" if self.format else Path(input_path).suffix
        return suffix if suffix.lower() in OUTPUT_SUFFIXES else ".wav"


def for_trial(settings: OutputSettings, sample_rate: int) -> OutputSettings:
    """The same levels, for a float WAV that keeps the input's timing."""
    encoding: dict[str, Any] = {
        "bit_depth": "float",
        "sample_rate": sample_rate,
        "quality": None,
        "trim": False,
    }
    return OutputSettings(**settings_of(settings) | encoding)


@dataclass(frozen=True)
class Match:
    """What was done to move a song by `amount` towards the file `reference`, of `reference_lufs`.

    `tone_db` and `side_db` are the equaliser's curves, and `attack_db` is the shaper's setting.
    `distance_before_db` and `distance_after_db` are RMS differences from the reference in third octaves.
    The second is measured on a trial master of part of the song.

    Example:
        >>> match = render("song.wav", "master.wav", reference="hit.flac").match
        >>> points_hz = [hz for hz, db in match.tone_db]
    """

    reference: str
    amount: float
    reference_lufs: float
    tone_db: Sequence[tuple[float, float]] = ()
    side_db: Sequence[tuple[float, float]] = ()
    attack_db: float = 0.0
    distance_before_db: float | None = None
    distance_after_db: float | None = None


@dataclass(frozen=True)
class Report:
    """A finished file: its `path`, `sample_rate`, `channels` and `seconds`, and `notes` for its user.

    `gain_db` is the gain applied after the effects, and `limiting_db` the limiter's deepest reduction.
    `lufs` and `true_peak_db` are measured on the written file, if there was a target for either, and
    `target_met` is whether the loudness was reached. `album_lufs` is the loudness of the whole album, for
    one of its tracks. `match` is there if there was a reference.

    Example:
        >>> render("song.wav", "master.wav", lufs=-14).target_met
        True
    """

    path: Path
    sample_rate: int
    channels: int
    seconds: float
    gain_db: float = 0.0
    limiting_db: float = 0.0
    lufs: float | None = None
    true_peak_db: float | None = None
    target_met: bool = True
    notes: tuple[str, ...] = ()
    album_lufs: float | None = None
    match: Match | None = None
