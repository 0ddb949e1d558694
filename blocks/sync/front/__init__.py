"""The front end: takes out of raw samples what the radio and its surroundings have added."""

from .clearing import Clearing
from .front_end import FrontEnd, cell_spacings_hz
from .neighbours import NeighbourFilter

__all__ = ["Clearing", "FrontEnd", "NeighbourFilter", "cell_spacings_hz"]
