"""The front end: takes out of raw samples what the radio and its surroundings have added."""

from .front_end import FrontEnd, cell_spacings_hz
from .neighbours import NeighbourFilter

__all__ = ["FrontEnd", "NeighbourFilter", "cell_spacings_hz"]
