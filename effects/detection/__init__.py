"""The parts of onset detection. See also the modules `functions` and `thresholds`."""

from .curve import DetectionCurve
from .peaks import Picking, pick_peaks
from .scoring import score_onsets

__all__ = ["DetectionCurve", "Picking", "pick_peaks", "score_onsets"]
