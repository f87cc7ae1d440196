"""What the limiter's editor shows: its meters, its reduction, and the gain that would reach a loudness."""

import math
from collections.abc import Sequence
from typing import Annotated

import numpy as np

from ..dsp.dynamics import peak_of
from ..dsp.fft import fast_size
from ..dsp.framing import Stft, new_hann
from ..dsp.loops import ONE, ZERO, add_power, fill, sum_of
from ..metering.meter import MOMENTARY_STEPS, SHORT_TERM_STEPS, IntegratedLoudness, Meter, lufs_of
from ..native.marks import compiled, entry_point, several, zeros
from ..native.signatures import Complex1D, Doubles1D, Floats1D, Floats2D, Ints1D
from .gains import LimiterTiming, append
from .stages import LimiterStages

BANDS, LOWEST_HZ, HIGHEST_HZ = 24, 20.0, 20000.0
# Minus infinity stands for no reading, and NaN for no gain learned yet.
READ_OUTS = (
    ("momentary_lufs", 1),
    ("short_term_lufs", 1),
    ("integrated_lufs", 1),
    ("true_peak_db", 1),
    ("learned_gain_db", 1),
    ("reduction_db", 1),
    ("reduction_bands_db", BANDS),
)
MOMENTARY, SHORT_TERM, INTEGRATED, TRUE_PEAK, LEARNED_GAIN, REDUCTION, FIRST_BAND = range(7)
READ_OUT_VALUES = FIRST_BAND + BANDS

LOWEST_GAIN_DB, HIGHEST_GAIN_DB = -24, 36
CANDIDATE_STEP_DB = 1.5
# Of the histograms. A bin's windows pass the gate or fail it together.
METER_BIN_LU, CANDIDATE_BIN_LU = 0.05, 0.5
BANDS_WINDOW_MS, HOLD_MS = 46.0, 30.0
# In the model, a passage gains at most this much once its peak is at the ceiling, along a knee of this order.
MODEL_ROOM_DB, MODEL_KNEE_ORDER = 6.2, 1.43
_FAINT = 1e-12


@compiled
def modelled_loss_db(excess_db: float) -> float:
    """Guess the loudness that limiting takes from a step whose true peak is `excess_db` over the ceiling."""
    if not excess_db > 0:
        return 0.0
    knee = (1 + (excess_db / MODEL_ROOM_DB) ** MODEL_KNEE_ORDER) ** (1 / MODEL_KNEE_ORDER)
    return float(excess_db - excess_db / knee)


@entry_point
def apply_modelled_losses(
    excesses_db: Annotated[Doubles1D, "steps"], powers: Annotated[Doubles1D, "steps"]
) -> None:
    for step in range(len(powers)):
        powers[step] *= 10.0 ** (-modelled_loss_db(excesses_db[step]) / 10)


@compiled
class StepMeter:
    """A meter for blocks so short that each ends one step at most. It weights all channels alike."""

    meter: Meter
    power: Doubles1D  # one value each, of the last step
    peak: Doubles1D

    def __init__(self, sample_rate: float, channels: int) -> None:
        weights = zeros(channels, np.float64)
        fill(weights, 1.0)
        self.meter = Meter(sample_rate, channels, weights)
        self.power, self.peak = zeros(1, np.float64), zeros(1, np.float64)

    def ends_step(self, block: Floats2D) -> bool:
        return self.meter.add(block, self.power, self.peak) > 0


@compiled
class GainLearner:
    """Keeps the loudness that each gain would have given, by the model.

    A second limiter runs unheard at the gain learned so far, and corrects the model where it matters.
    """

    gain_db: float
    _trial: LimiterStages
    _kept: Floats2D
    _input_meter: StepMeter
    _kept_meter: StepMeter
    _candidates: Sequence[IntegratedLoudness]

    def __init__(self, timing: LimiterTiming, sample_rate: float, channels: int, live: bool) -> None:
        self.gain_db = math.nan
        self._trial = LimiterStages(timing, sample_rate, channels, live)
        self._kept = zeros((channels, timing.hop_samples), np.float32)
        self._input_meter, self._kept_meter = (
            StepMeter(sample_rate, channels),
            StepMeter(sample_rate, channels),
        )
        count = round((HIGHEST_GAIN_DB - LOWEST_GAIN_DB) / CANDIDATE_STEP_DB) + 1
        self._candidates = several(count, IntegratedLoudness, CANDIDATE_BIN_LU)

    def try_gain(self, step: int, newest: Floats2D, ceiling_db: float, punch: float) -> None:
        gain_db = 0.0 if math.isnan(self.gain_db) else self.gain_db
        self._trial.process(step, newest, gain_db, ceiling_db, punch)

    def learn(self, delayed: Floats2D, ceiling_db: float, target_lufs: float) -> None:
        """Take the hop of the input that is as late as what was tried."""
        self._trial.undo_gain(self._kept)
        self._kept_meter.ends_step(self._kept)
        if self._input_meter.ends_step(delayed):
            self._add_step(ceiling_db)
            self.gain_db = self._gain_db_for(target_lufs)

    def reset(self) -> None:
        self.gain_db = math.nan
        for index in range(len(self._candidates)):
            self._candidates[index].reset()

    def _add_step(self, ceiling_db: float) -> None:
        power = self._input_meter.power[0]
        peak_over_db = 20 * math.log10(self._input_meter.peak[0] + _FAINT) - ceiling_db
        tried_over_db = peak_over_db + 20 * math.log10(self._trial.gains[0, 0] + _FAINT)
        lost_db = 10 * math.log10((power + _FAINT) / (self._kept_meter.power[0] + _FAINT))
        error_db = lost_db - modelled_loss_db(tried_over_db)
        for index in range(len(self._candidates)):
            gain_db = LOWEST_GAIN_DB + CANDIDATE_STEP_DB * index
            over_db = peak_over_db + gain_db
            # The error fades away towards gains that need no limiting.
            share = max(0.0, min(1.0, 1 + (over_db - tried_over_db) / max(tried_over_db, MODEL_ROOM_DB)))
            loss_db = modelled_loss_db(over_db) + share * error_db
            self._candidates[index].add(power * 10.0 ** ((gain_db - loss_db) / 10))

    def _gain_db_for(self, target_lufs: float) -> float:
        """Return the least gain that reaches the target, or the highest if none does."""
        below_lufs = -math.inf
        for index in range(len(self._candidates)):
            lufs = self._candidates[index].lufs()
            if lufs >= target_lufs:
                back = (lufs - target_lufs) / (lufs - below_lufs)
                return LOWEST_GAIN_DB + CANDIDATE_STEP_DB * (index - back)
            below_lufs = lufs
        return HIGHEST_GAIN_DB if below_lufs > -math.inf else math.nan


@compiled
class BandLevels:
    powers: Floats1D
    _stft: Stft
    _spectrum: Complex1D
    _bin_powers: Floats1D
    _edges: Ints1D

    def __init__(self, sample_rate: float, channels: int, hop_samples: int) -> None:
        window = new_hann(fast_size(BANDS_WINDOW_MS, sample_rate, 16), 1.0)
        self._stft = stft = Stft(channels, window, window, hop_samples, 1, 0)
        self._spectrum, self._bin_powers = zeros(stft.bins, np.complex64), zeros(stft.bins, np.float32)
        self.powers, self._edges = zeros(BANDS, np.float32), zeros(BANDS + 1, np.int64)
        for edge in range(BANDS + 1):
            frequency_hz = LOWEST_HZ * (HIGHEST_HZ / LOWEST_HZ) ** (edge / BANDS)
            self._edges[edge] = round(frequency_hz * len(window) / sample_rate)

    def push(self, hop: Floats2D, is_due: bool) -> None:
        self._stft.push(hop, 0, hop.shape[1])
        if is_due:
            fill(self._bin_powers, ZERO)
            for channel in range(len(hop)):
                self._stft.analyse(channel, self._spectrum)
                add_power(self._spectrum, ONE, self._bin_powers)
            for band in range(BANDS):
                first = self._edges[band]
                self.powers[band] = sum_of(self._bin_powers[first : max(first + 1, self._edges[band + 1])])


@compiled
class LimiterMonitor:
    values: Floats1D  # as `READ_OUTS` lists them
    learner: GainLearner
    _output: StepMeter
    _integrated: IntegratedLoudness
    _driven_bands: BandLevels
    _limited_bands: BandLevels
    _reductions_db: Floats1D  # of each hop in `HOLD_MS`
    _hops: int

    def __init__(self, timing: LimiterTiming, sample_rate: float, channels: int, live: bool) -> None:
        self.values = zeros(READ_OUT_VALUES, np.float32)
        self.learner = GainLearner(timing, sample_rate, channels, live)
        self._output, self._integrated = StepMeter(sample_rate, channels), IntegratedLoudness(METER_BIN_LU)
        self._driven_bands = BandLevels(sample_rate, channels, timing.hop_samples)
        self._limited_bands = BandLevels(sample_rate, channels, timing.hop_samples)
        self._reductions_db = zeros(timing.hops(HOLD_MS), np.float32)
        self.values[MOMENTARY] = self.values[SHORT_TERM] = -math.inf
        self.reset()

    def reset(self) -> None:
        self._integrated.reset()
        self.learner.reset()
        self.values[INTEGRATED] = self.values[TRUE_PEAK] = -math.inf
        self.values[LEARNED_GAIN] = math.nan

    def measure(self, driven: Floats2D, limited: Floats2D) -> None:
        """Take a hop as it went into the stages, and as it came out."""
        values, output = self.values, self._output
        if output.ends_step(limited):
            self._integrated.add(output.power[0])
            values[INTEGRATED] = self._integrated.lufs()
            if output.peak[0] > 0:
                values[TRUE_PEAK] = max(values[TRUE_PEAK], 20 * math.log10(output.peak[0]))
        values[MOMENTARY] = lufs_of(output.meter.power(MOMENTARY_STEPS))
        values[SHORT_TERM] = lufs_of(output.meter.power(SHORT_TERM_STEPS))
        values[LEARNED_GAIN] = self.learner.gain_db
        self._measure_reduction(driven, limited)

    def _measure_reduction(self, driven: Floats2D, limited: Floats2D) -> None:
        before = after = ZERO
        for channel in range(len(driven)):
            before, after = max(before, peak_of(driven[channel])), max(after, peak_of(limited[channel]))
        append(self._reductions_db, np.float32(2 * _fall_db(before, after)))
        self.values[REDUCTION] = peak_of(self._reductions_db)
        self._hops += 1
        is_due = self._hops % len(self._reductions_db) == 0
        self._driven_bands.push(driven, is_due)
        self._limited_bands.push(limited, is_due)
        if is_due:
            for band in range(BANDS):
                fall_db = _fall_db(self._driven_bands.powers[band], self._limited_bands.powers[band])
                self.values[FIRST_BAND + band] = fall_db


@compiled
def _fall_db(power_before: np.float32, power_after: np.float32) -> float:
    return max(0.0, 10 * math.log10((power_before + _FAINT) / (power_after + _FAINT)))
