"""The default method's detection function."""

import numpy as np

from ..dsp.arrays import Floats
from .cues import BandMeter, CueTracker
from .curve import CurveStream
from .functions.framing import FrameCurve
from .peaks import Picking

PICKING = Picking(normalization="none", delta=0.08, min_gap_ms=30, window_ms=60)


def open_curve(sample_rate: float, channels: int) -> CurveStream:
    meter, tracker = BandMeter(sample_rate), CueTracker()

    def measure(frames: Floats) -> Floats:
        return np.asarray(tracker.track(meter.measure(frames))[:, :, -1].mean(axis=1) / 4)

    return FrameCurve(sample_rate, channels, meter.frame_size, meter.hop, measure)
