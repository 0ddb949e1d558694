"""The Synchronizer of a simulation, which has a carrier offset to find."""

from ..link import Link
from ..support.errors import check_range
from ..synchronizer import Synchronizer

_USUAL_SPACINGS, _MARGIN_SPACINGS, _MOST_SPACINGS = 4, 2, 500


def offset_finder(link: Link, cfo_hz: float, start_slot: int = 0) -> Synchronizer:
    """It is told no more of the offset than that it must search far enough."""
    spacing_hz = link.frame().spacing_hz
    most_hz = (_MOST_SPACINGS - _MARGIN_SPACINGS) * spacing_hz
    check_range("For a receiver to find it, `cfo_hz`", cfo_hz, -most_hz, most_hz)
    is_far = abs(cfo_hz) > _USUAL_SPACINGS * spacing_hz
    reach_hz = abs(cfo_hz) + _MARGIN_SPACINGS * spacing_hz if is_far else None
    return Synchronizer(link, start_sample=0, start_slot=start_slot, max_cfo_hz=reach_hz)
