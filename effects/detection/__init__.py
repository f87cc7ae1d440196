"""The parts of onset detection. The detection functions are in `functions`, the thresholds in `thresholds`."""

from .curve import DetectionCurve
from .peaks import Picking, pick_peaks
from .scoring import score_onsets

__all__ = ["DetectionCurve", "Picking", "pick_peaks", "score_onsets"]
