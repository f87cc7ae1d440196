"""The limiter's three stages in a row, and what `punch` does to them."""

import numpy as np

from ..dsp.framing import SLEEP_MS, DelayLine, silence_after
from ..dsp.loops import ONE, fill
from ..dsp.ramp import Ramp, gain_of
from ..native.marks import compiled, zeros
from ..native.signatures import Floats2D
from .gains import LimiterTiming, SlowGain, TruePeakGain
from .masked_clipper import MaskedClipper

# Each setting at a punch of 0, 0.5 and 1. Live frames are too short to hide as much.
PEAK_HEADROOM_DB, LIVE_PEAK_HEADROOM_DB = (7.5, 9.5, 14.0), (2.5, 4.0, 8.0)
RMS_HEADROOM_DB = (-0.5, 1.0, 1.5)
HELD_HEADROOM_DB = (-3.5, -3.3, -1.5)  # under -3, a held sine is only turned down
MASK_KNEE_DB, LIVE_MASK_KNEE_DB = (-19.0, -21.5, -26.5), (-14.0, -16.0, -22.0)
MASK_EXPONENT = (0.88, 0.73, 0.57)

_LOUDEST = np.float32(1e4)  # 80 dB over full scale; the gains of anything louder would be too fine to round
_LEAST_GAIN = np.float32(1e-6)  # the delayed gain starts at zero


@compiled
def _at_punch(punch: float, settings: tuple[float, float, float]) -> float:
    cleanest, middle, hardest = settings
    return middle + abs(2 * punch - 1) * ((hardest if punch > 0.5 else cleanest) - middle)


@compiled
class LimiterStages:
    """Works on whole hops, so the size of a host's blocks cannot matter."""

    limited: Floats2D
    gains: Floats2D  # one row: the gain that each sample of `limited` had before the stages
    steps: int
    _is_live: bool
    _ceiling: float  # of this hop
    _silent_samples: int
    _sleep_samples: int
    _gain: Ramp
    _gain_delay: DelayLine
    _slow: SlowGain
    _clipper: MaskedClipper
    _fast: TruePeakGain

    def __init__(self, timing: LimiterTiming, sample_rate: float, channels: int, live: bool) -> None:
        self.limited = zeros((channels, timing.hop_samples), np.float32)
        self.gains = zeros((1, timing.hop_samples), np.float32)
        self._is_live, self._gain = live, Ramp(sample_rate)
        self.steps, self._sleep_samples = timing.clip_passes + 2, timing.hops(SLEEP_MS) * timing.hop_samples
        self._gain_delay = DelayLine(1, timing.stages_delay_samples)
        self._slow, self._fast = SlowGain(timing, channels), TruePeakGain(timing, channels)
        self._clipper = MaskedClipper(timing, sample_rate, channels)

    def process(
        self, step: int, unlimited: Floats2D, gain_db: float, ceiling_db: float, punch: float
    ) -> None:
        """Do one of the `steps`. The first takes a hop, and the last leaves an earlier one in `limited`."""
        if step == 0:
            self._drive(unlimited, gain_db)
        if self._silent_samples > self._sleep_samples:
            return
        if step == 0:
            self._ceiling = gain_of(ceiling_db)
            self._turn_down(punch)
        elif step < self.steps - 1:
            self._clipper.run_pass(step - 1)
        else:
            self._clipper.pull(self.limited)
            self._fast.process(self.limited, np.float32(self._ceiling))

    def _drive(self, unlimited: Floats2D, gain_db: float) -> None:
        hop, gains = self.limited, self.gains[0]
        self._silent_samples = silence_after(unlimited, 0, len(gains), self._silent_samples)
        fill(gains, ONE)
        self._gain.advance(gain_of(gain_db), len(gains))
        self._gain.scale(gains)
        for channel in range(len(hop)):
            samples, driven = unlimited[channel], hop[channel]
            for index in range(len(gains)):
                driven[index] = min(max(samples[index] * gains[index], -_LOUDEST), _LOUDEST)
        self._gain_delay.process(self.gains, self.gains)

    def _turn_down(self, punch: float) -> None:
        """Run the slow gain, and hand what it leaves to the clipper."""
        hop, ceiling = self.limited, self._ceiling
        self._clipper.gate.look_ahead(hop)
        headrooms_db = (
            _at_punch(punch, LIVE_PEAK_HEADROOM_DB if self._is_live else PEAK_HEADROOM_DB),
            _at_punch(punch, RMS_HEADROOM_DB),
            _at_punch(punch, HELD_HEADROOM_DB),
        )
        self._slow.process(hop, ceiling, headrooms_db)
        knee = gain_of(_at_punch(punch, LIVE_MASK_KNEE_DB if self._is_live else MASK_KNEE_DB))
        exponent = _at_punch(punch, MASK_EXPONENT)
        self._clipper.push(hop, ceiling, float(self._slow.highest_gain), knee, exponent)

    def undo_gain(self, kept: Floats2D) -> None:
        """Write what is left of the input: `limited`, without the gain that it was given."""
        gains = self.gains[0]
        for channel in range(len(kept)):
            limited, samples = self.limited[channel], kept[channel]
            for index in range(len(gains)):
                samples[index] = limited[index] / max(gains[index], _LEAST_GAIN)
