"""TransientShaper: louder or softer attacks, longer or shorter tails."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .dsp.arrays import Audio, Floats, silence
from .dsp.buffers import Fifo
from .dsp.dry_wet import RESULT, CompiledProcessor
from .dsp.layout import Layout
from .dsp.streaming import BLOCK_SAMPLES, AlignedStream, Processor, run_whole
from .hosting.effect import Effect
from .native.signatures import LONGEST_LIST, check_format
from .parameters.declarations import choice, flag, integer, number, numbers
from .shaping.envelope import EnvelopeShaper
from .shaping.gains import ShaperControls
from .shaping.predictive import Shaper

MOST_BANDS = LONGEST_LIST


class _KeyedProcessor:
    """Takes as much from `key` as it is given input. What that lacks is silence."""

    def __init__(
        self, shaper: Shaper | EnvelopeShaper, read_controls: Callable[[], ShaperControls], key: Fifo
    ) -> None:
        self.latency_samples = shaper.latency_samples()
        self._shaper, self._read_controls, self._key = shaper, read_controls, key

    def process(self, block: Audio) -> Audio:
        key, buses = silence(*block.shape), np.empty((2, *block.shape), np.float32)
        ready = self._key.pop(block.shape[1])
        key[:, : ready.shape[1]] = ready
        self._shaper.process_with_key(
            self._read_controls(), np.ascontiguousarray(block, np.float32), key, buses
        )
        return np.array(buses[RESULT])


class _KeyedStream(AlignedStream):
    def __init__(self, processor: Processor, channels: int, key: Fifo) -> None:
        super().__init__(processor, channels)
        self.key = key


def _controls_reader(effect: Effect) -> Callable[[], ShaperControls]:
    return partial(ShaperControls, effect, bypass=False, solo_band=0)


def _key_for(audio: Audio, is_interleaved: bool, sidechain: NDArray[Any]) -> Audio:
    """Return a copy of the side chain in the shape of `audio`. One with other channels is mixed to mono."""
    channels, samples = audio.shape
    try:
        key = Layout().to_audio(np.ravel(sidechain) if isinstance(sidechain, np.ndarray) else sidechain)
    except (TypeError, ValueError) as error:
        raise type(error)(f"the sidechain's {error}") from None
    shape = (1, *sidechain.shape) if sidechain.ndim == 1 else sidechain.shape
    if len(shape) != 2 or samples not in shape or (samples and not key.size):
        raise ValueError(
            f"the sidechain must have the audio's {samples} samples, but has the shape {sidechain.shape}"
        )
    key = key.reshape(shape)
    if shape[1] != samples or (is_interleaved and sidechain.ndim == 2 and shape[0] == samples):
        key = key.T
    return np.array(
        np.broadcast_to(key if len(key) == channels else key.sum(axis=0) / max(len(key), 1), audio.shape),
        np.float32,
    )


class TransientShaper(Effect):
    """Raises or lowers attacks and tails, at any input level, and leaves held notes alone.

    Example:
        >>> punchy = TransientShaper(attack_db=6, sustain_db=-3)(audio, sample_rate)
        >>> ducked = TransientShaper(attack_db=-12)(audio, sample_rate, sidechain=punchy)
    """

    _algorithm = Shaper
    _envelope_algorithm = EnvelopeShaper

    attack_db: float = number(
        default=0.0,
        low=-24,
        high=24,
        unit="dB",
        help="Raise it for more snap and punch. Lower it when hits poke out or sound too close.",
    )
    sustain_db: float = number(
        default=0.0,
        low=-24,
        high=24,
        unit="dB",
        help="Lower it to dry up room and ring. Raise it for more body and longer tails.",
    )
    attack_bands_db: Sequence[float] = numbers(
        default=(0.0,),
        low=-24,
        high=24,
        lengths=range(1, MOST_BANDS + 1),
        unit="dB",
        help="Added to attack_db in each band. Raise the lows for thump, the highs for click.",
    )
    sustain_bands_db: Sequence[float] = numbers(
        default=(0.0,),
        low=-24,
        high=24,
        lengths=range(1, MOST_BANDS + 1),
        unit="dB",
        help="Added to sustain_db in each band. Lower the lows to stop boom, the highs to shorten cymbals.",
    )
    sensitivity: float = number(
        default=0.5, low=0, high=1, help="Raise it if ghost notes are missed. Lower it if held notes flutter."
    )
    attack_ms: float = number(
        default=30.0,
        low=5,
        high=200,
        unit="ms",
        help="How long an attack lasts. Short gives only click, and long adds weight.",
    )
    stereo_link: bool = flag(
        default=True,
        help="Keeps the image still. Turn it off when left and right hold different instruments.",
    )
    mix: float = number(
        default=1.0,
        low=0,
        high=1,
        help="From the input (0) to the shaped sound (1). Shape hard, then blend back to taste.",
    )
    listen: bool = flag(
        default=False, help="Plays only what is changed. You should hear hits or tails, and no held notes."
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
    ceiling_db: float | None = number(
        default=None,
        low=-24,
        high=0,
        unit="dB",
        help="Rounds off peaks at this level, after output_db. Use it when raised attacks overload.",
    )
    auto_gain: bool = flag(
        default=False,
        help="Keeps the input's loudness, so that bypass compares the sound and not the level.",
    )
    live: bool = flag(
        default=False,
        fixed=True,
        help="Keeps the latency within 12 ms, for playing through it. Turn it off to mix.",
    )
    method: str = choice(
        default="predictive",
        options=("predictive", "subband", "envelope"),
        fixed=True,
        help="Use predictive to mix, envelope for no latency, and subband to make held notes pump with hits.",
    )

    subbands: int = integer(
        default=6, low=0, high=MOST_BANDS, fixed=True, help="Subband: number of bands, or 0 for every bin."
    )
    weighting: str = choice(
        default="overall",
        options=("overall", "band"),
        fixed=True,
        help="Subband: judge changes against the overall level, or weigh them by each band's energy.",
    )
    threshold: str = choice(
        default="median",
        options=("median", "past-median", "fixed"),
        fixed=True,
        help="Subband: a median that looks ahead, one that does not, or fixed_threshold.",
    )
    median_ms: float = number(
        default=337.0, low=100, high=500, unit="ms", fixed=True, help="Subband: length of the median."
    )
    median_scale: float = number(default=1.2, low=1, high=1.5, help="Subband: threshold over median (a).")
    fixed_threshold: float = number(
        default=0.2, low=0, high=1, help="Subband: the fixed threshold, as a share of the peak."
    )
    peak_fade_db_per_s: float = number(
        default=1.0, low=0, high=20, unit="dB/s", help="Subband: how fast a loud moment is forgotten."
    )
    mapping: str = choice(
        default="soft", options=("soft", "linear"), help="Subband: the curve from transience to gain."
    )
    law: str = choice(
        default="linear",
        options=("linear", "dominant", "non-dominant"),
        help="Subband: move all bins alike, strong bins most, or weak bins most.",
    )
    min_change_db: float = number(
        default=0.0, low=0, high=6, unit="dB", help="Subband: smaller changes are not made."
    )

    def make_processor(self, sample_rate: float, channels: int) -> Processor:
        if self.method == "subband":
            from .shaping.subband import SubbandShaper  # Only this method needs scipy.

            return SubbandShaper(self, sample_rate, channels)
        return CompiledProcessor(self._new_shaper(sample_rate, channels), 2, _controls_reader(self))

    def _open_keyed_stream(self, sample_rate: float, channels: int, key: Fifo) -> _KeyedStream:
        """As `open_stream`, with a side chain. Each block takes its length from `key`, or else silence."""
        check_format(sample_rate, channels)
        if self.method == "subband":
            raise ValueError('a sidechain needs method="predictive" or method="envelope", not "subband"')
        read_controls = _controls_reader(self._without_native_instance())
        processor = _KeyedProcessor(self._new_shaper(sample_rate, channels), read_controls, key)
        return _KeyedStream(processor, channels, key)

    def process(
        self,
        input_array: NDArray[Any],
        sample_rate: float,
        buffer_size: int = BLOCK_SAMPLES,
        reset: bool = True,
        *,
        sidechain: NDArray[Any] | None = None,
    ) -> Floats:
        """Process float audio shaped (samples,), (channels, samples) or (samples, channels).

        With `reset=False` the call continues a stream and returns what is ready; `flush` returns the rest.
        `sidechain` is audio of the same length. Its attacks and tails then decide when, and in which bands,
        the gains act on the input. A stream has one in every call or in none.
        """
        state = self._call_state
        with state.lock:
            stream = None if reset else state.stream
            if stream is not None and isinstance(stream, _KeyedStream) == (sidechain is None):
                raise ValueError(
                    "a stream has a sidechain in every call or in none; reset() starts a new one"
                )
            if sidechain is None:
                return super().process(input_array, sample_rate, buffer_size, reset)
            if buffer_size < 1:
                raise ValueError(f"buffer_size must be at least 1, not {buffer_size}")
            audio = state.layout.to_audio(input_array)
            key = _key_for(audio, input_array.ndim == 2 and input_array.shape != audio.shape, sidechain)
            if not isinstance(stream, _KeyedStream) or state.format != (sample_rate, len(audio)):
                stream = self._open_keyed_stream(sample_rate, len(audio), Fifo(len(audio)))
            stream.key.push(key)
            if reset:
                state.stream = None
                return state.layout.restore(run_whole(stream, audio))
            state.stream, state.format = stream, (sample_rate, len(audio))
            return super().process(input_array, sample_rate, buffer_size, reset)

    def __call__(
        self,
        input_array: NDArray[Any],
        sample_rate: float,
        buffer_size: int = BLOCK_SAMPLES,
        reset: bool = True,
        *,
        sidechain: NDArray[Any] | None = None,
    ) -> Floats:
        """The same as `process`."""
        return self.process(input_array, sample_rate, buffer_size, reset, sidechain=sidechain)

    def _new_shaper(self, sample_rate: float, channels: int) -> Shaper | EnvelopeShaper:
        return (EnvelopeShaper if self.method == "envelope" else Shaper)(sample_rate, channels, self.live)
