"""The latest samples of a stream, addressed by their place in it."""

from bisect import bisect_right

import numpy as np
from numpy.typing import NDArray

Signal = NDArray[np.complex64]
"""Shape (antennas, samples)."""

_MOST_BORROWED = 2**21
"""In samples. A longer history makes copies, so that it ties up little of the memory that processes share."""


class History:
    """It holds on to the arrays that it is given, so nobody may change them."""

    def __init__(self, start: int, antennas: int = 1) -> None:
        self.start = self.end = start
        self.antennas = antennas
        self.is_complete = False
        """Nothing will follow `end`."""
        self._pieces: list[Signal] = []
        self._ends: list[int] = []

    def append(self, samples: Signal) -> None:
        if not samples.size:
            return
        suits_kernels = samples.dtype == np.complex64 and samples[0].flags.carray
        if not suits_kernels or (self.end - self.start) * self.antennas > _MOST_BORROWED:
            samples = np.array(samples, np.complex64, order="C")
        self.end += samples.shape[1]
        self._pieces.append(samples)
        self._ends.append(self.end)

    def forget_before(self, position: float) -> None:
        self.start = min(max(self.start, int(position)), self.end)
        gone = bisect_right(self._ends, self.start)
        del self._pieces[:gone], self._ends[:gone]

    def reaches(self, position: float) -> bool:
        """Whether waiting would bring nothing more before that position."""
        return self.is_complete or position <= self.end

    def read(self, start: int, count: int) -> Signal:
        """With zeros for what is not there."""
        parts = self.parts(start, count)
        return parts[0] if len(parts) == 1 else np.concatenate(parts, axis=1)

    def parts(self, start: int, count: int) -> list[Signal]:
        """The same with no copy, as arrays that follow each other."""
        stop = start + count
        first, last = max(start, self.start), min(stop, self.end)
        if first >= last:
            return [self._zeros(count)]
        parts = [self._zeros(first - start)] if first > start else []
        index = bisect_right(self._ends, first)
        while first < last:
            piece, end = self._pieces[index], self._ends[index]
            origin = end - piece.shape[1]
            parts.append(piece[:, first - origin : last - origin])
            first = end
            index += 1
        return [*parts, self._zeros(stop - last)] if last < stop else parts

    def _zeros(self, count: int) -> Signal:
        return np.zeros((self.antennas, count), np.complex64)
