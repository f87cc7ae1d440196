"""What the compiled methods share: their controls, how far a side chain acts, and the last mix."""

import math
from typing import Annotated, TypeAlias

from ..dsp.dry_wet import DryWetControls, DryWetStage
from ..native.marks import compiled
from ..native.signatures import Doubles1D, Floats2D, Floats3D
from .grid import between

# A side chain acts in full where its amplitude is over the second share of its strongest band's.
KEY_SHARE = (0.03, 0.25)

ShaperBuses: TypeAlias = Annotated[Floats3D, "2, channels, samples"]


class ShaperControls(DryWetControls):
    attack_db: float
    sustain_db: float
    attack_bands_db: Doubles1D
    sustain_bands_db: Doubles1D
    sensitivity: float
    attack_ms: float
    stereo_link: bool
    mix: float
    ceiling_db: float
    auto_gain: bool
    solo_band: int  # for the editor


@compiled
def mix_with_input(stage: DryWetStage, controls: ShaperControls, block: Floats2D, buses: Floats3D) -> None:
    stage.monitor(controls.auto_gain, controls.solo_band)
    stage.mix(
        block, buses, controls.mix, controls.listen, controls.output_db, controls.ceiling_db, controls.bypass
    )


@compiled
def key_presence(power: float, strongest_power: float) -> float:
    """Return how far a side chain acts in a band of this power."""
    return between(math.sqrt(power / strongest_power), *KEY_SHARE)
