"""What is sent: a carrier and its grants, and the link files that describe them."""

from .carrier import Carrier, nr_carrier
from .frame import Element, Frame, Slot
from .grant import Dmrs, Grant, Ptrs, Reserved
from .link import Link

__all__ = ["Carrier", "Dmrs", "Element", "Frame", "Grant", "Link", "Ptrs", "Reserved", "Slot", "nr_carrier"]
