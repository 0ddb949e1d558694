"""Brings any level into the range in which squares are safe, and blanks what is no number."""

import numpy as np

from ..history import Signal

_ORDINARY = 1e-7, 1e7
_ABSURD = 1e14
"""Its square still fits a float32, summed over a piece."""
_FEWEST_SAMPLES = 16


class Level:
    """The gain is 1 unless the samples are extreme. One above 1 is on trial: the signal may be to come."""

    def __init__(self) -> None:
        self.gain = 1.0
        self._is_settled = False

    def is_fine(self, power: float) -> bool:
        """Whether a block whose loudest piece has this power, after the gain, can be left as it is."""
        low, high = _ORDINARY
        if self.gain == 1 and low**2 < power < high**2:
            self._is_settled = True
        return power < _ABSURD**2 if self._is_settled else (self.gain != 1 and power < high)

    def adapt(self, block: Signal) -> None:
        if self._is_settled:
            return
        sizes = abs(block[np.isfinite(block) & (block != 0)].astype(np.complex128))
        if len(sizes) < _FEWEST_SAMPLES:
            return
        low, high = _ORDINARY
        if np.count_nonzero((sizes > low) & (sizes < high)) >= _FEWEST_SAMPLES:
            self.gain, self._is_settled = 1.0, True
        elif (median := float(np.median(sizes))) >= high:
            self.gain, self._is_settled = 1 / min(median, 1e37), True
        elif len(small := np.sort(sizes[sizes <= low])):
            level = max(float(small[-min(_FEWEST_SAMPLES, len(small))]), 1e-37)
            self.gain = 1 / level if self.gain == 1 or level * self.gain > 1e3 else self.gain

    def scaled(self, block: Signal) -> Signal:
        if self.gain == 1:
            return block
        with np.errstate(all="ignore"):
            return block * np.float32(self.gain)


def blanked(block: Signal) -> tuple[Signal, list[tuple[int, int]]]:
    """With zeros for what is absurd, and [start, stop) of where no antenna is left."""
    with np.errstate(all="ignore"):
        is_bad = ~(abs(block) < _ABSURD)
    edges = np.flatnonzero(np.diff(is_bad.all(axis=0), prepend=False, append=False)).tolist()
    return np.where(is_bad, np.complex64(0), block), list(zip(edges[::2], edges[1::2], strict=True))
