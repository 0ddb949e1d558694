"""Estimators of the channel and the phase."""

from ..detection import Estimate, ReceivedSlot
from .interface import Estimator

__all__ = ["Estimate", "Estimator", "ReceivedSlot"]
