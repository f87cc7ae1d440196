"""The mixer: runs all strips block by block.

Every stream is aligned, so sample n of any strip is sample n of the song. A strip has its feeds
and its keys play as far as it needs them, which is all the latency compensation there is to do.
"""

import itertools
import math
from bisect import bisect_left
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial

import numpy as np

from ...effects.dsp.arrays import Audio, Floats, silence
from ...effects.dsp.buffers import Fifo
from ...effects.dsp.streaming import Stream
from ...effects.hosting.members import AnyEffect, worst_latency_samples
from ..audio import AudioReader
from ..audio.blocks import Tap
from ..audio.resample import resampled
from ..errors import UserError
from ..jobs.playing import check_length, play_through
from .automation import AutomatedChain, Curve
from .model import CHANNELS, MASTER, Mix, Strip, Track, in_signal_order

BLOCK_SAMPLES = 16384
_CUT_FADE_SECONDS = 0.005


@contextmanager
def naming_the_strip(strip: Strip) -> Iterator[None]:
    try:
        yield
    except UserError as error:
        raise strip.place.error(error) from None


class _SidechainStream:
    """An effect whose first sample falls at `start` in the song, and which hears another strip as its key.

    `play_key_until` has that strip play up to a position in the song, and so call `hear`.
    """

    def __init__(self, effect: AnyEffect, start: int, play_key_until: Callable[[int], None]) -> None:
        self.is_listening = True
        self._effect, self._position, self._play_key_until = effect, start, play_key_until
        self._start, self._heard = start, Fifo(CHANNELS)

    def open(self, sample_rate: float, channels: int) -> "_SidechainStream":
        self._key = Fifo(channels)
        self._stream: Stream = self._effect._open_keyed_stream(sample_rate, channels, self._key)
        self.latency_samples = worst_latency_samples(self._stream)
        return self

    def hear(self, block: Audio, position: int) -> None:
        if self.is_listening and (heard := block[:, max(0, self._start - position) :]).size:
            self._heard.push(np.broadcast_to(heard, (CHANNELS, heard.shape[1])).copy())

    def process(self, block: Audio) -> Audio:
        channels, samples = block.shape
        before_song = min(max(0, -self._position), samples)
        self._position += samples
        self._play_key_until(self._position)
        key = self._heard.pop(samples - before_song)
        self._key.push(silence(channels, before_song))
        self._key.push(key if channels == CHANNELS else key.mean(axis=0, keepdims=True))
        return self._stream.process(block)

    def flush(self) -> Audio:
        return self._stream.flush()


class _Fader:
    """Takes what a strip's chain puts out, and feeds it to its bus, its sends, its stem and its listeners."""

    def __init__(
        self, strip: Strip, sample_rate: int, feeds: dict[str, list[tuple[str, Fifo]]], stem: Fifo | None
    ) -> None:
        self._strip, self._rate, self.position = strip, sample_rate, 0
        self.listeners: list[_SidechainStream] = []
        self._sends = [(send, Fifo(CHANNELS)) for send in strip.sends]
        self.output = Fifo(CHANNELS)
        self._stem = stem
        for to, queue in [(strip.to, self.output), *((send.to, queue) for send, queue in self._sends)]:
            if to is not None:
                feeds[to].append((strip.name, queue))

    def push(self, block: Audio) -> None:
        strip, samples, is_mono = self._strip, block.shape[1], len(block) == 1
        if not samples:
            return
        for listener in self.listeners:
            listener.hear(block, self.position)
        before = block * _pan_gains(np.zeros(1, np.float32), is_mono) * (not strip.mute)
        after = block * (
            _pan_gains(self._values(strip.pan, samples), is_mono) * self._gains(strip.gain_db, samples)
        )
        after *= not strip.mute
        if strip.to is not None or strip.name == MASTER:
            self.output.push(after)
        if self._stem is not None:
            self._stem.push(after)
        for send, queue in self._sends:
            queue.push((before if send.pre_fader else after) * self._gains(send.gain_db, samples))
        self.position += samples

    def _values(self, curve: Curve, samples: int) -> Floats:
        return curve.over(self.position, samples, self._rate).astype(np.float32)

    def _gains(self, curve: Curve, samples: int) -> Floats:
        return np.asarray(10 ** (self._values(curve, samples) / 20), np.float32)


def _pan_gains(pan: Floats, is_mono: bool) -> Floats:
    """Mono keeps its power wherever it is. Stereo keeps the nearer side as it is, and fades the other."""
    away = np.stack([pan, -pan])
    gains: Floats = np.cos(np.pi / 2 * ((away + 1) / 2 if is_mono else np.maximum(away, 0)))
    return gains


def stem_names(mix: Mix) -> list[str]:
    return [strip.name for strip in [*mix.tracks, *mix.buses] if not strip.mute]


class Desk:
    """`stems` holds each strip's output until the caller takes it."""

    def __init__(
        self, mix: Mix, sources: dict[str, AudioReader], sample_rate: int, *, tail: bool, stems: bool
    ) -> None:
        """`sources` has the file of each track that is heard or is a key."""
        tracks, buses = [track for track in mix.tracks if track.name in sources], [*mix.buses, mix.master]
        self.notes: list[str] = []
        self.stems = {name: Fifo(CHANNELS) for name in stem_names(mix) if stems}
        self._strips = {strip.name: strip for strip in in_signal_order([*mix.tracks, *buses])}
        self._feeds: dict[str, list[tuple[str, Fifo]]] = {bus.name: [] for bus in buses}
        self._faders = {
            strip.name: _Fader(strip, sample_rate, self._feeds, self.stems.get(strip.name))
            for strip in [*tracks, *buses]
        }
        self._keyed: dict[str, list[_SidechainStream]] = {name: [] for name in self._faders}
        self._taps = {
            track.name: self._play(track, sources[track.name], sample_rate, tail) for track in tracks
        }
        self._streams = {
            bus.name: self._keyed_chain(bus, 0).open_stream(sample_rate, CHANNELS) for bus in buses
        }
        self._master, self._position = self._faders[mix.master.name].output, 0

    @property
    def track_samples(self) -> int | None:
        """The length of the longest track that is heard, once all have ended."""
        taps = [tap for name, tap in self._taps.items() if not self._strips[name].mute]
        return max(tap.samples for tap in taps) if all(tap.has_ended for tap in taps) else None

    def step(self) -> Audio:
        """Play every strip one block further, and return what reaches the master's output."""
        self._position += BLOCK_SAMPLES
        for name in self._strips:
            if name in self._faders:
                self._play_until(name, self._position)
        return self._master.pop(BLOCK_SAMPLES)

    def _play_until(self, name: str, position: int) -> None:
        fader = self._faders[name]
        while fader.position < position:
            if tap := self._taps.get(name):
                with naming_the_strip(self._strips[name]):
                    fader.push(tap.read(BLOCK_SAMPLES))
                for keyed in self._keyed[name] if tap.has_ended else ():
                    keyed.is_listening = False
                continue
            total = silence(CHANNELS, BLOCK_SAMPLES)
            for feeder, feed in self._feeds[name]:
                self._play_until(feeder, self._faders[feeder].position + BLOCK_SAMPLES - len(feed))
                total += feed.pop(BLOCK_SAMPLES)
            fader.push(self._streams[name].process(total))

    def _keyed_chain(self, strip: Strip, start: int) -> AutomatedChain:
        openers = {}
        for sidechain in strip.sidechains:
            keyed = _SidechainStream(sidechain.effect, start, partial(self._play_until, sidechain.key_name))
            self._faders[sidechain.key_name].listeners.append(keyed)
            self._keyed[strip.name].append(keyed)
            openers[id(sidechain.effect)] = keyed.open
        return strip.chain.with_openers(openers)

    def _play(self, track: Track, source: AudioReader, sample_rate: int, tail: bool) -> Tap:
        channels, start = source.info.channels, round(track.start_seconds * sample_rate)
        check_length(track.chain, (source.expected_samples or 0) / source.info.sample_rate)
        blocks = resampled(source.blocks(BLOCK_SAMPLES), source.info.sample_rate, sample_rate, channels)
        if track.end_seconds is not None or track.fade_in_seconds or track.fade_out_seconds:
            blocks = _cut_and_faded(
                blocks, track, source.count_samples() / source.info.sample_rate, sample_rate
            )
        played = play_through(
            self._keyed_chain(track, start), blocks, sample_rate, channels, tail, self.notes
        )
        wait = Tap([], channels).blocks(max(0, start))
        return Tap(itertools.chain(wait, _without_first(played, max(0, -start))), channels)


def _cut_and_faded(
    blocks: Iterator[Audio], track: Track, seconds: float, sample_rate: int
) -> Iterator[Audio]:
    """The file is cut before its effects, as a region in a DAW is, so that their tails ring on."""
    start_seconds, own_end_seconds = (
        track.start_seconds,
        track.start_seconds + track.chain.output_seconds(seconds),
    )
    end_seconds = min(own_end_seconds, math.inf if track.end_seconds is None else track.end_seconds)

    def in_file(song_seconds: float) -> int:
        samples = range(round(seconds * sample_rate))
        heard = song_seconds - start_seconds
        return bisect_left(samples, heard, key=lambda n: track.chain.output_seconds((n + 0.5) / sample_rate))

    fade_out_seconds = max(track.fade_out_seconds, _CUT_FADE_SECONDS * (end_seconds < own_end_seconds))
    first, risen = (in_file(max(0, start_seconds) + offset) for offset in (0, track.fade_in_seconds))
    falling, last = in_file(end_seconds - fade_out_seconds), in_file(end_seconds)
    position = 0
    for block in blocks:
        places = np.arange(position, min(position + block.shape[1], last))
        rise = (places - first) / (risen - first) if risen > first else 1
        shares = np.clip(np.minimum(rise, (last - places) / max(1, last - falling)), 0, 1)
        yield block[:, : len(places)] * np.sin(np.pi / 2 * shares, dtype=np.float32)
        position += block.shape[1]
        if position >= last:
            return


def _without_first(blocks: Iterator[Audio], samples: int) -> Iterator[Audio]:
    for block in blocks:
        yield block[:, samples:]
        samples = max(0, samples - block.shape[1])
