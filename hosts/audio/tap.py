"""Drawing any number of samples from a sequence of blocks."""

from collections.abc import Iterable, Iterator

from ...effects.dsp.arrays import Audio, join, silence
from ...effects.dsp.buffers import Fifo

_BLOCK_SAMPLES = 1 << 16


class Tap:
    """Gives the audio of `blocks`, and then silence for ever. `samples` counts the audio drawn in."""

    def __init__(self, blocks: Iterable[Audio], channels: int) -> None:
        self._blocks, self._channels = iter(blocks), channels
        self._ready = Fifo(channels)
        self.samples = 0
        self.has_ended = False

    def read(self, samples: int) -> Audio:
        while len(self._ready) < samples and not self.has_ended:
            block = next(self._blocks, None)
            if block is None:
                self.has_ended = True
            else:
                self._ready.push(block)
                self.samples += block.shape[1]
        audio = self._ready.pop(samples)
        return join([audio, silence(self._channels, samples - audio.shape[1])], self._channels)

    def blocks(self, samples: int) -> Iterator[Audio]:
        """Yield the next `samples`, a block at a time."""
        for done in range(0, samples, _BLOCK_SAMPLES):
            yield self.read(min(_BLOCK_SAMPLES, samples - done))

    def skip(self, samples: int) -> None:
        for _ in self.blocks(samples):
            pass
