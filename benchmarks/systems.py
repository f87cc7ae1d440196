"""What is measured: our effects and their peers, by name."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial
from typing import Any

from transientfx.effects import (
    PercussionSoftener,
    TransientAwarePitchShift,
    TransientLimiter,
    TransientShaper,
    TSSplitter,
)
from transientfx.effects.dsp.arrays import Audio, db_to_gain

from .bench import Bench
from .lv2_peers import CALF, LSP_LIMITER
from .material import RATE
from .peers import PeerMissingError

System = Callable[..., Any]

# Calf's controls have no unit. These move drum attacks about as far as our 6 dB.
CALF_BOOST, CALF_CUT = 0.22, -0.36
LIMITER_GAIN_DB = 12
LSP_OVERSAMPLING = 4
STRETCH_PEERS: Mapping[str, tuple[str, dict[str, float]]] = {
    "Rubber Band R3": ("rubber_band", {"engine": 3}),
    "Rubber Band R2": ("rubber_band", {"engine": 2}),
    "Signalsmith": ("signalsmith", {}),
}


def plugins() -> dict[str, Any]:
    return {
        "TransientShaper": TransientShaper(attack_db=6),
        "TransientShaper, with sustain": TransientShaper(attack_db=6, sustain_db=-3),
        "TransientShaper, live": TransientShaper(attack_db=6, live=True),
        "TransientShaper, envelope": TransientShaper(attack_db=6, method="envelope"),
        "TransientShaper, subband": TransientShaper(attack_db=6, method="subband"),
        "TSSplitter": TSSplitter(transient_db=3),
        "TSSplitter, live": TSSplitter(transient_db=3, live=True),
        "TSSplitter, phase": TSSplitter(transient_db=3, method="phase"),
        "TSSplitter, iterative": TSSplitter(transient_db=3, method="iterative"),
        "TSSplitter, clicks": TSSplitter(transient_db=3, method="clicks"),
        "PercussionSoftener": PercussionSoftener(),
        "TransientLimiter": TransientLimiter(gain_db=LIMITER_GAIN_DB),
        "TransientLimiter, live": TransientLimiter(gain_db=LIMITER_GAIN_DB, live=True),
        "TransientAwarePitchShift": TransientAwarePitchShift(semitones=3),
    }


def peer(bench: Bench, program: str, **fixed: float) -> System:
    return lambda audio, **settings: bench.peers.run(program, audio, runs=1, **fixed, **settings).outputs[0]


def calf(**controls: float) -> System:
    return lambda audio: CALF(audio, **controls)


def lsp_limiter(ceiling_db: float) -> System:
    """It limits sample peaks, so it holds a true-peak ceiling only at `LSP_OVERSAMPLING` times the rate."""
    return partial(LSP_LIMITER, th=db_to_gain(ceiling_db), boost=0, alr=0)


def ours(effect: Any) -> Callable[[Audio], Any]:
    return lambda audio: effect(audio, RATE)


def rows_of(
    systems: Mapping[str, System], measure: Callable[[System], list[float]]
) -> list[list[str | float]]:
    """Return a row of figures for each system, less the peers that are not installed."""
    rows: list[list[str | float]] = []
    for name, system in systems.items():
        with suppress(PeerMissingError):
            rows.append([name, *measure(system)])
    return rows
