"""The time stretch: its compiled entry point, and the stream that feeds and drains it."""

from typing import Annotated

import numpy as np

from ..dsp.arrays import Audio, join
from ..dsp.loops import copy
from ..native.marks import entry_point
from ..native.signatures import Doubles1D, Floats2D
from .schedule import Schedule
from .timeline import FAR, TimeMap
from .vocoder import Vocoder

READ_SAMPLES = 32768


@entry_point
class Stretcher:
    """Stems are stacked as channels. The first `key_channels` are analysed, and all are treated alike."""

    _map: TimeMap
    _vocoder: Vocoder
    _formant_ratio: float
    _read_end: int

    def __init__(
        self,
        sample_rate: float,
        stacked_channels: int,
        key_channels: int,
        inputs: Annotated[Doubles1D, "points"],
        outputs: Annotated[Doubles1D, "points"],
        speed: float,
        loop: bool,
        formant_ratio: float,
    ) -> None:
        """The time map is in samples. Formants are kept through a later resampling by `formant_ratio`."""
        self._map, self._formant_ratio = TimeMap(inputs, outputs, len(inputs), speed), formant_ratio
        schedule = Schedule(sample_rate, key_channels, self._map, loop, 0.0)
        self._vocoder = Vocoder(sample_rate, stacked_channels, key_channels, schedule, 0)

    def write(self, block: Annotated[Floats2D, "stacked_channels, samples"], start: int) -> int:
        """Take samples from `start` on, and return how many there was room for. Reading makes more room."""
        return self._vocoder.write(block, min(max(start, 0), block.shape[1]), FAR)

    def end(self) -> None:
        self._vocoder.has_ended = True

    def read(self, output: Annotated[Floats2D, "stacked_channels, samples"]) -> int:
        """Write as much output as is ready and fits, and return how much."""
        vocoder, written = self._vocoder, 0
        last = round(self._map.to_output(vocoder.input_end))
        while written < output.shape[1]:
            count = min(min(vocoder.output_end, last) - self._read_end, output.shape[1] - written)
            if count > 0:
                for channel in range(len(output)):
                    copy(vocoder.output.at(channel, self._read_end, count), output[channel, written:])
                written, self._read_end = written + count, self._read_end + count
                vocoder.output.forget_before(self._read_end)
            elif vocoder.steps_left:
                vocoder.step(self._formant_ratio, True)
            elif not vocoder.plan_next(False):
                break
        return written


class StretchStream:
    """A `Stretcher` as a `Stream`."""

    def __init__(
        self,
        sample_rate: float,
        channels: int,
        key_channels: int,
        time_map: TimeMap,
        loop: bool,
        formant_ratio: float,
    ) -> None:
        self._channels = channels
        self._stretcher = Stretcher(
            sample_rate,
            channels,
            key_channels,
            time_map.inputs,
            time_map.outputs,
            time_map.speed,
            loop,
            formant_ratio,
        )

    def process(self, block: Audio) -> Audio:
        block = np.ascontiguousarray(block, np.float32)
        start, outputs = self._stretcher.write(block, 0), self._read()
        while start < block.shape[1]:
            taken = self._stretcher.write(block, start)
            if not taken:
                raise ValueError("the stretch takes no input after its flush")
            start += taken
            outputs += self._read()
        return join(outputs, self._channels)

    def flush(self) -> Audio:
        self._stretcher.end()
        return join(self._read(), self._channels)

    def _read(self) -> list[Audio]:
        outputs: list[Audio] = []
        while not outputs or outputs[-1].shape[1] == READ_SAMPLES:
            output = np.empty((self._channels, READ_SAMPLES), np.float32)
            count = self._stretcher.read(output)
            # A short result is copied, so that whoever keeps it does not keep the whole array.
            outputs.append(output[:, :count] if 2 * count > READ_SAMPLES else output[:, :count].copy())
        return outputs
