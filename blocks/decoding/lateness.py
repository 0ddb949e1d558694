"""What a receiver gives up when it falls behind a source that cannot wait."""

from ..runtime.delay import Delay
from ..streams import Subframe

_LATE_FOR_PASSES_S = 0.03
_LATE_FOR_SUBFRAMES_S = 0.5


class Lateness:
    """Only the wait in its own queue counts."""

    def __init__(self) -> None:
        self._delay = Delay()

    def must_shed(self, subframe: Subframe) -> str | None:
        """Nothing, the extra "passes", or the whole "subframe"."""
        if subframe.due is None or not subframe.count:
            return None
        late_s = self._delay.late_s(subframe.queued or subframe.due)
        if late_s > _LATE_FOR_SUBFRAMES_S:
            return "subframe"
        return "passes" if late_s > _LATE_FOR_PASSES_S else None
