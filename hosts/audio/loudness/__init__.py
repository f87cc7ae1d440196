"""Measuring loudness and true peak, and bringing audio to a target for both."""

from .meter import Levels, LoudnessMeter, measure

__all__ = ["Levels", "LoudnessMeter", "measure"]
