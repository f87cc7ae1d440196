"""Whether each shaper lifts soft notes, and leaves alone what lies between them and what is held."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from transientfx.effects import TransientShaper
from transientfx.effects.dsp.arrays import Audio

from ..bench import Bench
from ..material import RATE
from ..report import Table
from ..scenes import spans
from ..systems import CALF_BOOST, System, calf, ours, rows_of

BOWED_NAMES = ("violin", "cello", "kemence")
CLIP_S = 10
LEVEL_SAMPLES = RATE // 50
AUDIBLE_DB = 25


def _level_db(audio: Audio) -> NDArray[np.float64]:
    power = ndimage.uniform_filter1d(np.square(audio, dtype=float).mean(axis=0), LEVEL_SAMPLES)
    return np.asarray(10 * np.log10(power.clip(1e-14)))


def run(bench: Bench) -> Iterator[Table]:
    clips = bench.material.labelled

    def measure(boost: System) -> list[float]:
        lifted, bowed, between = [], [], []
        for clip in clips:
            audio, times_s = np.ascontiguousarray(clip.audio[:, : CLIP_S * RATE]), clip.times_s
            level_db = _level_db(audio)
            gain_db = _level_db(boost(audio)) - level_db
            starts = np.rint(times_s[(times_s > 0.2) & (times_s < audio.shape[1] / RATE - 0.2)] * RATE)
            rises = [gain_db[int(start) - RATE // 50 :][: RATE // 10].max() > 1 for start in starts]
            lifted += rises
            bowed += rises if any(name in clip.name.lower() for name in BOWED_NAMES) else []
            is_between = ~spans(np.r_[0, times_s], -50, 150, len(gain_db))
            between += list(np.abs(gain_db[is_between & (level_db > level_db.max() - AUDIBLE_DB)][::100]) > 1)
        return [100 * float(np.mean(shares)) if shares else np.nan for shares in (lifted, bowed, between)]

    systems: dict[str, System] = {
        "predictive": ours(TransientShaper(attack_db=6)),
        "predictive, live": ours(TransientShaper(attack_db=6, live=True)),
        "envelope": ours(TransientShaper(attack_db=6, method="envelope")),
        "subband": ours(TransientShaper(attack_db=6, method="subband")),
        "subband, weighted by band": ours(TransientShaper(attack_db=6, method="subband", weighting="band")),
        "Calf Transient Designer": calf(attack_boost=CALF_BOOST),
    }
    yield Table(
        "Notes",
        ("", "notes lifted, %", "bowed notes lifted, %", "time between notes moved, %"),
        rows_of(systems, measure),
        f"At `attack_db=6`, on the first {CLIP_S} s of {len(clips)} labelled clips. Lifted and moved mean by "
        "over 1 dB, in levels over 20 ms. A note lasts from 20 ms before its label to 80 ms after. Between "
        f"notes is from 150 ms after one to 50 ms before the next, within {AUDIBLE_DB} dB of the loudest.",
    )
