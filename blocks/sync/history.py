"""The latest samples of a stream, addressed by their place in it."""

import numpy as np
from numpy.typing import NDArray


class History:
    def __init__(self, start: int) -> None:
        self.start = self.end = self._origin = start
        self.is_complete = False
        """Nothing will follow `end`."""
        self._memory = np.empty(0, np.complex64)

    def append(self, samples: NDArray[np.complex64]) -> None:
        if self.end + len(samples) - self._origin > len(self._memory):
            kept = self.read(self.start, self.end - self.start)
            needed = len(kept) + len(samples)
            if not 1.25 * needed <= len(self._memory) <= 8 * needed + 2**18:
                self._memory = np.empty(needed * 3 // 2 + 2**16, np.complex64)
            self._memory[: len(kept)], self._origin = kept, self.start
        self._memory[self.end - self._origin :][: len(samples)] = samples
        self.end += len(samples)

    def forget_before(self, position: float) -> None:
        self.start = min(max(self.start, int(position)), self.end)

    def reaches(self, position: float) -> bool:
        """Whether waiting would bring nothing more before that position."""
        return self.is_complete or position <= self.end

    def read(self, start: int, count: int) -> NDArray[np.complex64]:
        """With zeros for what is not there. Valid until the next `append`."""
        first, last = max(start, self.start), min(start + count, self.end)
        if (first, last) == (start, start + count):
            return self._memory[first - self._origin : last - self._origin]
        padded = np.zeros(count, np.complex64)
        if first < last:
            padded[first - start : last - start] = self._memory[first - self._origin : last - self._origin]
        return padded
