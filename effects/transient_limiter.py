"""TransientLimiter: loud masters that keep their punch."""

from .dsp.streaming import Processor
from .hosting.effect import Effect
from .limiting.limiter import Limiter, limiter_processor
from .limiting.monitor import HIGHEST_GAIN_DB, LOWEST_GAIN_DB, READ_OUTS
from .parameters.declarations import flag, number


class TransientLimiter(Effect):
    """Makes audio louder under a true-peak ceiling, with sharp drums and little pumping.

    Example:
        >>> loud = TransientLimiter(gain_db=8, ceiling_db=-1)(audio, sample_rate)
    """

    _algorithm = Limiter
    _read_outs = READ_OUTS

    gain_db: float = number(
        default=0.0,
        low=LOWEST_GAIN_DB,
        high=HIGHEST_GAIN_DB,
        unit="dB",
        help="Gain into the limiter. Back off when drums flatten or the bass distorts.",
    )
    ceiling_db: float = number(
        default=-1.0,
        low=-24,
        high=0,
        unit="dBTP",
        help="No true peak passes this. Leave it at -1 for streaming, where encoders add peaks.",
    )
    punch: float = number(
        default=0.5,
        low=0,
        high=1,
        help="Low is cleanest, for piano and voice. High keeps drums hardest, with some grit.",
    )
    listen: bool = flag(
        default=False,
        help="Plays only what is removed. Short ticks are harmless; a tune means too much gain.",
    )
    unity_gain: bool = flag(
        default=False, help="Plays the result at the input's loudness, so that you hear what limiting costs."
    )
    live: bool = flag(
        default=False,
        fixed=True,
        help="Keeps the latency within 12 ms, for playing through it. Turn it off to master.",
    )

    def make_processor(self, sample_rate: float, channels: int) -> Processor:
        return limiter_processor(self, sample_rate, channels, self.live)
