"""The one way that audio reaches a file: resampled, levelled, never clipped, and whole or not at all."""

from .group import DeliveryGroup, deliver
from .outgoing import OutgoingFile
from .report import Report

__all__ = ["DeliveryGroup", "OutgoingFile", "Report", "deliver"]
