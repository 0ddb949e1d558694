"""How far a block has fallen behind a source that cannot wait."""

import math
import time


class Delay:
    """It counts from the shortest delay so far, since the source's clock may be another host's."""

    def __init__(self) -> None:
        self._least_s = math.inf

    def late_s(self, sent_s: float) -> float:
        """Of a buffer that arrives now, and left at that time on its sender's steady clock."""
        delay_s = time.monotonic() - sent_s
        self._least_s = min(self._least_s, delay_s)
        return delay_s - self._least_s
