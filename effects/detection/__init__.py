"""Onset and transient detection."""

from .onsets import OnsetDetector, detect_onsets

__all__ = ["OnsetDetector", "detect_onsets"]
