"""Estimators of the channel and the phase, and the detector that they share."""

from .interface import Estimate, Estimator, ReceivedSlot

__all__ = ["Estimate", "Estimator", "ReceivedSlot"]
