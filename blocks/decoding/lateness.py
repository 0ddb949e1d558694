"""What a receiver gives up when it falls behind a source that cannot wait."""

import math
import time

from ..streams import Subframe

_LATE_FOR_PASSES_S = 0.03
_LATE_FOR_SUBFRAMES_S = 0.5


class Lateness:
    """The wait in a block's queue, against the shortest so far: the clock may be another host's."""

    def __init__(self) -> None:
        self._least_delay_s = math.inf

    def must_shed(self, subframe: Subframe) -> str | None:
        """Nothing, the extra "passes", or the whole "subframe"."""
        if subframe.due is None or not subframe.count:
            return None
        delay_s = time.monotonic() - (subframe.queued or subframe.due)
        self._least_delay_s = min(self._least_delay_s, delay_s)
        late_s = delay_s - self._least_delay_s
        if late_s > _LATE_FOR_SUBFRAMES_S:
            return "subframe"
        return "passes" if late_s > _LATE_FOR_PASSES_S else None
