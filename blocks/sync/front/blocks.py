"""Cuts a stream into blocks of one size, so that the way in which it arrives makes no difference."""

from collections.abc import Iterator

import numpy as np

from ...runtime.memory import is_safe_to_keep
from ..history import Signal


class Blocks:
    """No block is changed once it is given out. One that lies whole in the input is not copied."""

    def __init__(self, antennas: int, size: int) -> None:
        self._size = size
        self._previous = self._next = np.empty((antennas, 0), np.complex64)
        self.waiting = 0
        """How many samples there are after the last whole block."""

    def push(self, samples: Signal) -> Iterator[Signal]:
        size, may_keep = self._size, samples.dtype == np.complex64 and is_safe_to_keep(samples)
        while samples.shape[1]:
            room = size - self.waiting
            taken, samples = samples[:, :room], samples[:, room:]
            if may_keep and taken.shape[1] == size and taken[0].flags.carray:
                self._next = taken
            else:
                if not self.waiting:
                    self._next = np.empty((len(taken), size), np.complex64)
                self._next[:, self.waiting : self.waiting + taken.shape[1]] = taken
            self.waiting = (self.waiting + taken.shape[1]) % size
            if not self.waiting:
                self._previous = self._next
                yield self._next

    def last(self) -> Signal:
        """The latest samples: a block of them, if there have been so many."""
        return np.concatenate([self._previous[:, self.waiting :], self._next[:, : self.waiting]], axis=1)
