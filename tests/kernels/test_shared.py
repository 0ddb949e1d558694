from typing import NamedTuple

import numpy as np
import pytest

from bemrx.kernels import Shared, inline, kernel


class Pair(NamedTuple):
    table: np.ndarray
    gain: float


class Row(Shared):
    def __init__(self, values):
        self.pair = Pair(values, 0.5)
        self.share()

    @inline
    def last(self):
        return self.pair.table[-1, -2] * self.pair.gain


class Adder(Shared):
    def __init__(self, row):
        self.row, self.total, self.calls, self.unseen = row, 0.0, 0, {}
        self.share()

    @kernel
    def add(self):
        self.total += self.row.last()
        self.calls += 1


def test_both_sides_see_each_others_changes():
    values = np.arange(6.0).reshape(2, 3)
    adder = Adder(Row(values))
    adder.add()
    values[1, 1], adder.total = 100, adder.total + 0.25
    adder.add()
    adder.exchange("row", Row(np.ones((5, 4))))
    adder.add()
    assert (adder.total, adder.calls, Adder(adder.row).calls) == (2 + 0.25 + 50 + 0.5, 3, 0)


def test_an_object_of_another_build_is_not_exchanged():
    with pytest.raises(TypeError, match="another build"):
        Adder(Row(np.ones((2, 2)))).exchange("row", Row(np.ones((2, 2), np.float32)))
