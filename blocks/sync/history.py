"""The latest samples of a stream, addressed by their place in it."""

import numpy as np
from numpy.typing import NDArray

Signal = NDArray[np.complex64]
"""Shape (antennas, samples)."""


class History:
    def __init__(self, start: int, antennas: int = 1) -> None:
        self.start = self.end = self._origin = start
        self.antennas = antennas
        self.is_complete = False
        """Nothing will follow `end`."""
        self._memory = np.empty((antennas, 0), np.complex64)

    def append(self, samples: Signal) -> None:
        count, room = samples.shape[1], self._memory.shape[1]
        if self.end + count - self._origin > room:
            kept = self.read(self.start, self.end - self.start)
            needed = kept.shape[1] + count
            if not 1.25 * needed <= room <= 8 * needed + 2**18:
                self._memory = np.empty((self.antennas, needed + min(2 * needed, needed + 2**19)), "c8")
            for row, source in zip(self._memory, kept, strict=True):  # NumPy moves one row with no spare copy
                row[: len(source)] = source
            self._origin = self.start
        self._memory[:, self.end - self._origin :][:, :count] = samples
        self.end += count

    def forget_before(self, position: float) -> None:
        self.start = min(max(self.start, int(position)), self.end)

    def reaches(self, position: float) -> bool:
        """Whether waiting would bring nothing more before that position."""
        return self.is_complete or position <= self.end

    def read(self, start: int, count: int) -> Signal:
        """With zeros for what is not there. Valid until the next `append`."""
        first, last = max(start, self.start), min(start + count, self.end)
        held = self._memory[:, first - self._origin : max(last, first) - self._origin]
        if held.shape[1] == count:
            return held
        padded = np.zeros((self.antennas, count), np.complex64)
        if first < last:
            padded[:, first - start : last - start] = held
        return padded
