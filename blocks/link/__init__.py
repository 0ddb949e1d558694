"""What is sent: the link description, and the frame that follows from it."""

from .frame import Element, Frame, Slot
from .link import Link

__all__ = ["Element", "Frame", "Link", "Slot"]
