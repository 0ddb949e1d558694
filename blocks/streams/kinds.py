"""What the radio blocks declare in `takes` and `gives`."""

from ..runtime.block import ALTERED as ALTERED
from ..runtime.block import NOTHING as NOTHING
from ..runtime.block import SAME as SAME

SAMPLES = "samples"
SUBFRAMES = "subframes"
CELL_SUBFRAMES = "subframes of a cell"
GRANTED_SUBFRAMES = "subframes with grants"
RESULTS = "results"

ANY_SAMPLES = (SAMPLES, SUBFRAMES, CELL_SUBFRAMES, GRANTED_SUBFRAMES)
