"""TSSplitter: attacks and sustain, taken apart and treated each on its own."""

from collections.abc import Sequence
from dataclasses import fields
from functools import partial
from typing import Any

from numpy.typing import NDArray

from .dsp.arrays import Audio, Floats
from .dsp.dry_wet import CompiledProcessor
from .dsp.layout import Layout, check_format
from .dsp.streaming import Processor, run_aligned
from .hosting.effect import Effect
from .hosting.groups import effect_list
from .hosting.members import AnyEffect, open_processor
from .native.signatures import LONGEST_LIST
from .parameters.declarations import choice, flag, integer, number, numbers
from .separation.splitting import (
    BUSES,
    BoundedSeparator,
    Recombiner,
    Splitter,
    SplitterControls,
    TransientExtractor,
)


class TSSplitter(Effect):
    """Splits audio into a transient and a steady part, runs each through its own effects, and sums them.

    Drums, picks and clicks are transient. Held notes, voices and noise are steady. `split` returns the parts.

    Example:
        >>> from pedalboard import Reverb
        >>> dry_hits = TSSplitter(transient_db=2, steady=[Reverb()])(audio, sample_rate)
    """

    _algorithm = Splitter

    transient_db: float = number(
        default=0.0,
        low=-96,
        high=24,
        unit="dB",
        help="Raise it to bring drums and picks forward. Lower it to push them behind the band.",
    )
    steady_db: float = number(
        default=0.0,
        low=-96,
        high=24,
        unit="dB",
        help="Raise it for more notes, voice and room. Lower it for a drier, more percussive sound.",
    )
    transient: Sequence[AnyEffect] = effect_list(
        default=(), help="The effects that the transient part runs through."
    )
    steady: Sequence[AnyEffect] = effect_list(
        default=(), help="The effects that the steady part runs through."
    )
    balance: float = number(
        default=0.0,
        low=-1,
        high=1,
        help="Raise it if hits remain in the steady part. Lower it if notes leak into the transient part.",
    )
    transient_ms: float = number(
        default=200.0,
        low=10,
        high=300,
        unit="ms",
        help="How long a transient may last. Short takes the click, and long the whole drum.",
    )
    stereo_link: bool = flag(
        default=True,
        fixed=True,
        help="Keeps the image still. Turn it off when left and right hold different instruments.",
    )
    listen: bool = flag(
        default=False, help="Plays only the transient part. You should hear hits, and no held notes."
    )
    channels: str = choice(
        default="all",
        options=("all", "mid", "side"),
        help="Choose mid for a centred kick and snare, or side for the room and wide cymbals.",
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
        help="Keeps the latency within 50 ms, for playing through it. Turn it off to mix: it splits better.",
    )
    method: str = choice(
        default="layered",
        options=("layered", "phase", "iterative", "clicks"),
        fixed=True,
        help="Layered suits most audio. Clicks takes mouth clicks, phase noise too, iterative whole moments.",
    )

    multiresolution: bool = flag(default=True, fixed=True, help="Phase: octave bands instead of one window.")
    adaptive: bool = flag(
        default=True, fixed=True, help="Phase: raise the threshold of a bin that was steady."
    )

    window_ms: float = number(
        default=40.0, low=4, high=200, unit="ms", fixed=True, help="Iterative: length of a frame (N)."
    )
    spread_hz: float = number(
        default=75.0, low=0, high=1000, unit="Hz", fixed=True, help="Iterative: reach of a bin's edge (nu)."
    )
    context_ms: float = number(
        default=30.0, low=0, high=200, unit="ms", fixed=True, help="Iterative: reach of the threshold (tau)."
    )
    strength: float = number(
        default=2.0, low=0, high=100, fixed=True, help="Iterative: threshold over the local mean (beta)."
    )
    least_bandwidth: float = number(
        default=1 / 6, low=0, high=1, fixed=True, help="Iterative: share of the bins that a transient fills."
    )
    step: float = number(
        default=0.1, low=0, high=1, fixed=True, help="Iterative: share of a frame taken in one pass (delta)."
    )
    iterations: int = integer(
        default=20, low=1, high=100, fixed=True, help="Iterative: number of passes (M)."
    )

    transient_bands_db: Sequence[float] = numbers(
        default=(0.0,),
        low=-24,
        high=24,
        lengths=range(1, LONGEST_LIST + 1),
        unit="dB",
        help="Added to transient_db in each band. Brighten or thicken the hits, and leave the notes alone.",
    )
    steady_bands_db: Sequence[float] = numbers(
        default=(0.0,),
        low=-24,
        high=24,
        lengths=range(1, LONGEST_LIST + 1),
        unit="dB",
        help="Added to steady_db in each band. Cut mud or ring, and leave the hits alone.",
    )
    solo: str = choice(
        default="off",
        options=("off", "transient", "steady"),
        help="Plays one part alone, to check the split while you set balance and transient_ms.",
    )
    auto_gain: bool = flag(
        default=False, help="Keeps the input's loudness, so that bypass compares the sound and not the level."
    )

    def _check_together(self) -> None:
        if self.live and self.method != "layered":
            raise ValueError(f"live needs method 'layered', not {self.method!r}")
        for name in ("transient_bands_db", "steady_bands_db"):
            if any(getattr(self, name)) and self.method != "layered":
                raise ValueError(f"{name} needs method 'layered', not {self.method!r}")

    def split(self, audio: NDArray[Any], sample_rate: float) -> tuple[Floats, Floats]:
        """Take a whole recording apart.

        Only the settings that decide the split apply: no effect, gain, `channels`, `solo` or `listen`.

        Args:
            audio: Floats shaped (samples,), (channels, samples) or (samples, channels), with full scale at 1.
            sample_rate: In Hz.

        Returns:
            (transient, steady), each shaped like `audio` and in step with it. They sum to it.

        Raises:
            TypeError: `audio` is not an array of floats.
            ValueError: `audio` has another shape or is not finite, or `sample_rate` is out of range.

        Example:
            >>> transient, steady = TSSplitter(transient_ms=50).split(audio, sample_rate)
        """
        layout = Layout()
        whole = layout.to_audio(audio)
        transient = run_aligned(open_separator(self, sample_rate, len(whole), whole), whole)
        return layout.restore(transient), layout.restore(whole - transient)

    def make_processor(self, sample_rate: float, channels: int) -> Processor:
        read_controls = partial(SplitterControls, self, bypass=False, solo_band=0)
        chains = (self.transient, self.steady) if self.transient or self.steady else ()
        separator: Splitter | Processor
        if self.method == "layered":
            separator = Splitter(sample_rate, channels, self.live)
            if not chains:
                return CompiledProcessor(separator, BUSES, read_controls)
        else:
            separator = open_separator(self, sample_rate, channels)
        processors = [open_processor(chain, sample_rate, channels) for chain in chains]
        return Recombiner(sample_rate, channels, separator, processors, read_controls)


def open_separator(
    splitter: TSSplitter, sample_rate: float, channels: int, whole: Audio | None = None
) -> Processor:
    """Return a processor that outputs the transient part. `whole` is all that it will hear, if known."""
    check_format(sample_rate, channels)
    if splitter.method == "layered":
        extractor = TransientExtractor(sample_rate, channels, splitter.live)
        return CompiledProcessor(extractor, 1, partial(SplitterControls, splitter, bypass=False, solo_band=0))
    # The other methods need scipy, which is slow to import.
    separator: Processor
    if splitter.method == "clicks":
        from .separation.clicks import ClickSeparator

        separator = ClickSeparator(sample_rate, channels, splitter)
    elif splitter.method == "phase":
        from .separation.phase import PhaseSeparator

        separator = PhaseSeparator(
            sample_rate,
            channels,
            splitter,
            multiresolution=splitter.multiresolution,
            adaptive=splitter.adaptive,
        )
    else:
        from .separation.iterative import IterativeSeparator, IterativeSettings

        settings = _copied(splitter, IterativeSettings)
        separator = IterativeSeparator(sample_rate, channels, splitter, settings=settings, whole=whole)
    return BoundedSeparator(sample_rate, channels, separator)


def _copied(splitter: TSSplitter, settings: Any) -> Any:
    return settings(**{field.name: getattr(splitter, field.name) for field in fields(settings)})
