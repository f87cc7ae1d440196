"""What limiters do to a mix, at equal loudness under an equal true-peak ceiling, and what the presets do."""

import subprocess
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import soundfile
import soxr
from numpy.typing import NDArray
from scipy import optimize, signal

from transientfx.effects import TransientLimiter
from transientfx.effects.dsp.arrays import Audio, db_to_gain
from transientfx.hosts import load_preset, render
from transientfx.hosts.audio.loudness import measure
from transientfx.hosts.preset.builtin import builtin_presets

from ..bench import Bench
from ..material import RATE, Song
from ..peers import PeerMissingError
from ..report import Table
from ..scenes import energy_db, source_gains_db, spans
from ..systems import LSP_OVERSAMPLING, System, lsp_limiter, ours, rows_of

CEILING_DB = -1.0
LOUDNESSES_LUFS = (-9, -7)
MOST_MAKEUP_DB = 24
RANGES_HZ = ((30, 200), (200, 2000), (2000, 16000))
FRAME = 1024
# Zwicker's critical bands.
EDGES_HZ = (
    *(20, 100, 200, 300, 400, 510, 630, 770, 920, 1080, 1270, 1480, 1720),
    *(2000, 2320, 2700, 3150, 3700, 4400, 5300, 6400, 7700, 9500, 12000, 15500),
)
MASK_DB, UPWARD_DB_PER_BAND, DOWNWARD_DB_PER_BAND, QUIETEST_DB = -10, -12, -25, -70

_DPL = rf"lv2=p='http\://gareus.org/oss/lv2/dpl#stereo':c=threshold={CEILING_DB}|truepeak=1"
_APSYCLIP = f"apsyclip=clip={db_to_gain(CEILING_DB)},{_DPL}"


def through_ffmpeg(filters: str, audio: Audio, sample_rate: int) -> Audio:
    """For the sound of FFmpeg's own filters. Its start and pipes would spoil a figure of time."""
    pcm = ["-f", "f32le", "-ac", "2", "-ar", str(sample_rate)]
    command = ["ffmpeg", "-loglevel", "error", *pcm, "-i", "pipe:", "-filter:a", filters, *pcm, "pipe:"]
    try:
        printed = subprocess.run(command, input=audio.tobytes("F"), capture_output=True, check=True).stdout
    except (FileNotFoundError, subprocess.CalledProcessError) as error:
        raise PeerMissingError(filters) from error
    return np.frombuffer(printed, np.float32).reshape(-1, 2).T


def in_step(limit: System, oversampling: int, audio: Audio) -> Audio:
    """Run a peer at a multiple of the rate, and take off its latency."""
    rate, spare = oversampling * RATE, RATE // 10
    sent = soxr.resample(np.pad(audio, ((0, 0), (0, spare))).T, RATE, rate).T
    output = limit(sent, rate)
    likeness = signal.correlate(output[0, : 2 * rate], sent[0, : 2 * rate - oversampling * spare], "valid")
    aligned = soxr.resample(output[:, int(likeness.argmax()) :].T, rate, RATE).T
    return np.pad(aligned, ((0, 0), (0, spare)))[:, : audio.shape[1]]


def lufs_of(audio: Audio) -> float:
    return measure(audio, RATE).lufs or -np.inf


def as_loud_as(audio: Audio, other: Audio) -> Audio:
    return audio * db_to_gain(lufs_of(other) - lufs_of(audio))


def driven_to(lufs: float, limit: System, mix: Audio) -> Audio:
    """Search for the gain into `limit`. Whatever passes the ceiling is paid for in loudness."""
    outputs: dict[float, Audio] = {}

    def surplus_lu(makeup_db: float) -> float:
        outputs[makeup_db] = output = limit(mix * db_to_gain(lufs - lufs_of(mix) + makeup_db))
        levels = measure(output, RATE)
        surplus = (levels.lufs or 0) - max(0, (levels.true_peak_db or 0) - CEILING_DB) - lufs
        return 0 if abs(surplus) < 0.03 else surplus

    try:
        return outputs[optimize.brentq(surplus_lu, -1, MOST_MAKEUP_DB, xtol=0.05)]
    except ValueError:  # It cannot get so loud.
        return outputs[MOST_MAKEUP_DB]


def spectra_of(audio: Audio) -> NDArray[np.complex64]:
    return np.asarray(signal.stft(audio, nperseg=FRAME, noverlap=3 * FRAME // 4)[2])


def in_bands(one: NDArray[np.complex64], other: NDArray[np.complex64]) -> NDArray[np.float64]:
    """Return the cross-power of two spectrograms as (bands, frames), summed over the channels."""
    band_of_bin = np.searchsorted(EDGES_HZ, np.fft.rfftfreq(FRAME, 1 / RATE))
    members = band_of_bin == np.arange(1, len(EDGES_HZ))[:, None]
    return np.asarray(members @ np.real(one * other.conj()).sum(axis=0, dtype=float) + 1e-20)


def attacks_db(song: Song, output: Audio) -> list[float]:
    """Return the gain of the drums in the first 20 ms of their hits, in each of `RANGES_HZ`."""
    attacks, gains_db = spans(song.hit_times_s, 0, 20, output.shape[1]), []
    for range_hz in RANGES_HZ:
        band_pass = signal.butter(2, range_hz, "bandpass", fs=RATE, output="sos")
        heard, *stems = signal.sosfilt(band_pass, [output, song.drums, song.band])
        gains_db.append(source_gains_db(heard, stems, attacks)[0])
    return gains_db


def pumping_db(song: Song, output: Audio) -> float:
    drums, band = spectra_of(song.drums), spectra_of(song.band)
    clear = np.where(np.abs(band) > 3 * np.abs(drums), drums + band, 0)
    power = in_bands(clear, clear)
    gains_db = 20 * np.log10(np.clip(in_bands(spectra_of(output), clear) / power, 0.1, 10))
    loudness = power**0.3
    swings_db = gains_db - np.average(gains_db, axis=1, weights=loudness, keepdims=True)
    return float(np.sqrt(np.average(swings_db**2, weights=loudness)))


def distortion_and_tone_db(mix: Audio, output: Audio) -> tuple[float, float]:
    before, after = spectra_of(mix), spectra_of(output)
    was, now = in_bands(before, before), in_bands(after, after)
    explained = in_bands(after, before) ** 2 / was
    above = np.subtract.outer(*[np.arange(len(was))] * 2)
    spread_db = MASK_DB + np.where(above > 0, UPWARD_DB_PER_BAND, -DOWNWARD_DB_PER_BAND) * above
    mask = 10 ** (spread_db / 10) @ explained + 10 ** (QUIETEST_DB / 10) * was.sum(axis=0).mean()
    tone_db = 10 * np.log10(now.sum(axis=1) / was.sum(axis=1))[was.sum(axis=1) > was.sum() / 1e4]
    return float(10 * np.log10(np.mean((now - explained) / mask))), float(np.ptp(tone_db))


def mean_over(songs: list[Song], figures: Callable[[Song], Any]) -> list[float]:
    return list(np.vstack([figures(song) for song in songs]).mean(axis=0))


def run(bench: Bench) -> Iterator[Table]:
    samples = bench.size(8, quick=3) * RATE
    songs = [
        Song(song.drums[:, :samples], song.band[:, :samples], song.hit_times_s)
        for song in bench.material.songs
    ]
    yield _limiters(songs)
    yield _presets(bench, songs)


def _limiters(songs: list[Song]) -> Table:
    def figures(limit: System, song: Song) -> list[list[float]]:
        mix = song.drums + song.band
        outputs = [as_loud_as(driven_to(lufs, limit, mix), mix) for lufs in LOUDNESSES_LUFS]
        return [
            [float(np.mean(attacks_db(song, out))), pumping_db(song, out), *distortion_and_tone_db(mix, out)]
            for out in outputs
        ]

    systems: dict[str, System] = {f"`punch={p:g}`": ours(TransientLimiter(punch=p)) for p in (0, 0.5, 1)}
    systems["`live=True`"] = ours(TransientLimiter(live=True))
    systems["LSP Limiter, at four times the rate"] = partial(
        in_step, lsp_limiter(CEILING_DB), LSP_OVERSAMPLING
    )
    systems["FFmpeg's `apsyclip`, then x42's limiter"] = partial(
        in_step, partial(through_ffmpeg, _APSYCLIP), 1
    )
    return Table(
        "Limiting",
        ("", "drum attacks, dB", "pumping, dB", "distortion, dB", "tonal change, dB"),
        rows_of(systems, lambda limit: mean_over(songs, partial(figures, limit))),
        "Means over drums and band at -9 and -7 LUFS under -1 dBTP, turned back to the mix's loudness. "
        "Attacks are the drums' gain in the first 20 ms of each hit, as a mean of lows, mids and highs. "
        "Pumping is the standard deviation of the band's gain in each critical band. Distortion is what no "
        "gain for each band and frame explains, against what the music masks. Tonal change is the range of "
        "the long-term gain over the bands.",
    )


def _presets(bench: Bench, songs: list[Song]) -> Table:
    source, master = bench.scratch / "mix.wav", bench.scratch / "master.wav"

    def figures(preset: str | None, settings: dict[str, Any], song: Song) -> list[float]:
        mix = song.drums + song.band
        soundfile.write(source, mix.T, RATE, "FLOAT")
        report = render(source, master, preset, force=True, **settings)
        output = as_loud_as(soundfile.read(master, mix.shape[1], dtype="float32")[0].T, mix)
        low_pass = signal.butter(2, RANGES_HZ[0][1], fs=RATE, output="sos")
        tails = ~spans(song.hit_times_s, -30, 60, mix.shape[1])
        low_tails_db = energy_db(*signal.sosfilt(low_pass, [output, mix])[..., tails])
        return [report.lufs or 0, report.limiting_db, *attacks_db(song, output), low_tails_db]

    rows: list[list[str | float]] = []
    for name in builtin_presets():
        if name.startswith("master-"):
            target = load_preset(name).output
            plain = {"lufs": target.lufs, "true_peak_db": target.true_peak_db}
            rows.append([f"`{name}`", *mean_over(songs, partial(figures, name, {}))])
            rows.append(["its target alone", *mean_over(songs, partial(figures, None, plain))])
    return Table(
        "The mastering presets",
        (
            "",
            "LUFS",
            "limiting, dB",
            "low attacks, dB",
            "mid attacks, dB",
            "high attacks, dB",
            "low tails, dB",
        ),
        rows,
        "Means over drums and band, turned back to the mix's loudness. Lows are under 200 Hz and highs "
        "over 2 kHz. Tails start 60 ms after each hit.",
    )
