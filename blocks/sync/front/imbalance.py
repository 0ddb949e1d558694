"""IQ imbalance: x = s + b s*. A true signal s has E[s²] = 0, so E[x²] / E[|x|²] = 2b / (1 + |b|²)."""

import math

import numpy as np

from .pieces import Pieces

_MEMORY = 3 / 4
"""From block to block. It is short because the pilots of a waveform that repeats have an E[s²] of their own."""
_SURE, _STILL_THERE = 20.0, 4.0
"""Against the variance of the estimate."""
_HARMLESS, _ONE_BRANCH = 0.012, 0.6
"""Of that ratio: an image 44 dB down, and samples that are real rather than unbalanced."""


class Imbalance:
    def __init__(self) -> None:
        self._square, self._power, self._scatter = 0j, 0.0, 0.0
        self.image = 0j
        """b, or 0 where there is nothing to correct."""

    def learn(self, pieces: Pieces) -> None:
        self._square = _MEMORY * self._square + complex(pieces.squares.sum())
        self._power = _MEMORY * self._power + float(pieces.powers.sum())
        if not self._power > 0:
            return
        ratio = self._square / self._power
        residuals = pieces.squares - ratio * pieces.powers
        self._scatter = _MEMORY * self._scatter + float(np.vdot(residuals, residuals).real)
        least = math.sqrt((_STILL_THERE if self.image else _SURE) * self._scatter) / self._power
        is_there = max(least, _HARMLESS) < abs(ratio) < _ONE_BRANCH
        self.image = ratio / (1 + math.sqrt(1 - abs(ratio) ** 2)) if is_there else 0j
