"""From a slot's samples, a channel and a phase to soft bits."""

from .slot import Estimate, ReceivedSlot

__all__ = ["Estimate", "ReceivedSlot"]
