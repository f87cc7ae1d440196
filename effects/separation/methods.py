"""Opens the separator that a TSSplitter asks for: a processor that outputs the transient part."""

from dataclasses import fields
from typing import TYPE_CHECKING

from ..dsp.arrays import Audio
from ..dsp.streaming import AlignedStream, Processor, run_whole
from .iterative import IterativeSeparator, IterativeSettings, extract_transients
from .layered import LayeredSeparator
from .phase import PhaseSeparator

if TYPE_CHECKING:
    from ..ts_splitter import TSSplitter


def open_separator(splitter: "TSSplitter", sample_rate: float, channels: int) -> Processor:
    if splitter.method == "phase":
        return PhaseSeparator(
            sample_rate,
            channels,
            splitter,
            multiresolution=splitter.multiresolution,
            adaptive=splitter.adaptive,
        )
    if splitter.method == "iterative":
        return IterativeSeparator(sample_rate, channels, splitter, settings=_iterative_settings(splitter))
    return LayeredSeparator(sample_rate, channels, splitter)


def whole_transient_part(splitter: "TSSplitter", audio: Audio, sample_rate: float) -> Audio:
    if splitter.method == "iterative":
        return extract_transients(audio, sample_rate, splitter, settings=_iterative_settings(splitter))
    return run_whole(AlignedStream(open_separator(splitter, sample_rate, len(audio)), len(audio)), audio)


def _iterative_settings(splitter: "TSSplitter") -> IterativeSettings:
    return IterativeSettings(
        **{field.name: getattr(splitter, field.name) for field in fields(IterativeSettings)}
    )
