"""What is sent: a carrier and its grants, and the link files that describe them."""

from .allocation import Allocation
from .carrier import Carrier, nr_carrier
from .frame import Frame, Slot
from .grant import Dmrs, Grant, Ptrs, Reserved
from .layout import Element, Layout
from .link import Link
from .pdsch import allocate

__all__ = [
    "Allocation",
    "Carrier",
    "Dmrs",
    "Element",
    "Frame",
    "Grant",
    "Layout",
    "Link",
    "Ptrs",
    "Reserved",
    "Slot",
    "allocate",
    "nr_carrier",
]
