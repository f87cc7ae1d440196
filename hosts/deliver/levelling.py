"""Writing the drafts of a set of files at one common gain, and saying what was done to them."""

import math
from collections.abc import Iterator, Sequence
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from ...effects.dsp.arrays import Audio, db_to_gain
from ..audio import open_audio
from .outgoing import OutgoingFile

if TYPE_CHECKING:
    from ..audio.loudness import LoudnessMeter

# Rounding in an effect can leave full-scale audio this far over, where clipping is below 16 bits.
_FULL_SCALE = 1 + 2**-15
_SAFE_PEAK_DB = -0.1
# Encoders raise peaks, though not from as low as this to full scale.
_SAFE_LOSSY_PEAK_DB = -6.0
_HEAVY_LIMITING_DB = 12.0


def write_unclipped(files: Sequence[OutgoingFile]) -> None:
    """Keep the level, unless it would clip. Limiting would undo a boost of attacks, so turn all down."""
    peak = max((file.spool.sample_peak for file in files if file.encoding.can_clip), default=0.0)
    gain_db = _SAFE_PEAK_DB - 20 * math.log10(peak) if peak > _FULL_SCALE else 0.0
    for file in files:
        pages = file.spool.pages()
        draft = file.write_draft((page * db_to_gain(gain_db) for page in pages), bool(gain_db))
        written_peak = file.spool.sample_peak * db_to_gain(gain_db)
        if gain_db:
            file.notes.append(
                f"turned down {-gain_db:.1f} dB so as not to clip; to keep the level, "
                "limit with --true-peak or write a WAV with --bit-depth float"
            )
        if file.encoding.is_lossy and written_peak > db_to_gain(_SAFE_LOSSY_PEAK_DB):
            written_peak = max(float(np.abs(block).max()) for block in open_audio(draft).blocks())
        if written_peak > _FULL_SCALE:
            file.notes.append(
                f"peaks at {20 * math.log10(written_peak):+.2f} dBFS, which the file holds "
                "but players may clip; --true-peak sets a ceiling"
            )
        file.describe(gain_db=gain_db)


def write_mastered(files: Sequence[OutgoingFile], lufs: float | None, ceiling_db: float) -> None:
    """Reach `lufs`, measured over all the files as one programme, under a true-peak ceiling."""
    # These import numba, which a plain conversion does without.
    from ..audio.loudness.gating import SILENCE_LUFS
    from ..audio.loudness.meter import SHORTEST_SECONDS
    from .limiter import Limiter
    from .mastering import TOLERANCE_LU, Track, master

    tracks = []
    for file in files:
        encoding = file.encoding
        with file.naming_the_file():
            limiter = Limiter(file.spool, encoding.sample_rate, encoding.channels, encoding.channel_mask)
        tracks.append(Track(limiter, partial(_write_and_measure, file)))
    are_one_shots = all(file.seconds < SHORTEST_SECONDS for file in files)
    drafts, reached_lufs = master(tracks, lufs, ceiling_db, may_push=not are_one_shots)

    notes, target_met = [], True
    if lufs is not None and reached_lufs is None:
        notes.append(f"silent (under {SILENCE_LUFS:g} LUFS), so its level is unchanged")
    elif lufs is not None and reached_lufs is not None:
        target_met = abs(reached_lufs - lufs) <= TOLERANCE_LU
        if are_one_shots:
            notes.append("shorter than 400 ms, so measured as if silence filled that time, and not limited")
        if not target_met:
            notes.append(
                f"cannot reach {lufs:g} LUFS under a ceiling of {ceiling_db:g} dBTP; "
                f"{'the files together measure' if len(files) > 1 else 'it measures'} {reached_lufs:.1f} LUFS"
            )
    for file, track, draft in zip(files, tracks, drafts, strict=True):
        limiting_db = track.limiter.reduction_db(draft.drive.gain_db, draft.ceiling_db)
        file.notes += notes
        if limiting_db > _HEAVY_LIMITING_DB:
            file.notes.append("limiting this heavy flattens attacks; a lower loudness would keep them")
        file.describe(
            gain_db=draft.drive.gain_db,
            limiting_db=limiting_db,
            lufs=draft.levels.lufs,
            true_peak_db=draft.levels.true_peak_db,
            target_met=target_met,
        )


def _write_and_measure(file: OutgoingFile, pages: Iterator[Audio]) -> "LoudnessMeter":
    from ..audio.loudness import LoudnessMeter

    reader = open_audio(file.write_draft(pages, is_levelled=True))
    meter = LoudnessMeter(reader.info.sample_rate, reader.info.channels, reader.info.channel_mask)
    for block in reader.blocks():
        meter.add(block)
    return meter
