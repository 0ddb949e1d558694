"""What flows between the radio blocks: a typed class for each stream, which packs and checks itself."""

from .results import Results, Row, check_results
from .samples import Samples, check_samples
from .subframes import CarrierTag, Subframe, check_subframes

__all__ = [
    "CarrierTag",
    "Results",
    "Row",
    "Samples",
    "Subframe",
    "check_results",
    "check_samples",
    "check_subframes",
]
