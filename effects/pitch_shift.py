"""TransientAwarePitchShift: another pitch, at the same length."""

from functools import partial

from .dsp.dry_wet import CompiledProcessor
from .dsp.streaming import Processor
from .hosting.effect import Effect
from .parameters.declarations import flag, number
from .stretching.pitch import MOST_SEMITONES, PitchControls, PitchShifter


class TransientAwarePitchShift(Effect):
    """Changes pitch and keeps length, with every hit sharp and on time.

    The pitch can change while audio streams. The latency is the same at every pitch: about 265 ms, or 145 ms
    with `live`.

    Example:
        >>> higher = TransientAwarePitchShift(semitones=3)(audio, sample_rate)
        >>> same_singer = TransientAwarePitchShift(semitones=-4, preserve_formants=True)(audio, sample_rate)
    """

    _algorithm = PitchShifter
    _read_outs = (("hits", 1), ("samples_since_hit", 1))

    semitones: float = number(
        default=0.0,
        low=-MOST_SEMITONES,
        high=MOST_SEMITONES,
        unit="semitones",
        help="How far to shift; a cent is 0.01. Drums bear an octave, and voices a few semitones.",
    )
    preserve_formants: bool = flag(
        default=False,
        help="Turn it on for voices, so that they keep their vowels and size. Leave it off for drums.",
    )
    mix: float = number(
        default=1.0,
        low=0,
        high=1,
        help="From the input (0) to the shifted sound (1). In between you hear both, as a harmony.",
    )
    output_db: float = number(
        default=0.0,
        low=-24,
        high=24,
        unit="dB",
        help="Match the level to the input's, so that louder does not pass for better.",
    )
    live: bool = flag(
        default=False,
        fixed=True,
        help="Nearly halves the latency, for playing through it. Turn it off to mix: reverb stays fuller.",
    )

    def make_processor(self, sample_rate: float, channels: int) -> Processor:
        shifter = PitchShifter(sample_rate, channels, self.live)
        return CompiledProcessor(shifter, 2, partial(PitchControls, self, bypass=False))
