"""IQ imbalance: x = s + b s*. A true signal s has E[s²] = 0, so E[x²] / E[|x|²] = 2b / (1 + |b|²)."""

import math

import numpy as np

from .envelope import Scale
from .pieces import Pieces, Row

_MEMORY = 7 / 8
"""From block to block."""
_SURE, _STILL_THERE = 16.0, 4.0
"""Against the variance of the estimate."""
_HARMLESS, _ONE_BRANCH = 0.012, 0.6
"""Of that ratio: an image 44 dB down, and samples that are real rather than unbalanced."""
_LAGS, _TRIED_BLOCKS, _RESTED_BLOCKS = 16, 6, 128


class Imbalance:
    def __init__(self, scale: Scale) -> None:
        piece, self._harmless = scale.piece, scale.caution * _HARMLESS
        self._lags = [0, *np.linspace(piece / 3 + 1, piece + _LAGS, _LAGS).astype(int).tolist()]
        self._square, self._power, self._scatter = 0j, 0.0, 0.0
        self._lagged, self._suspect_blocks = np.zeros(len(self._lags), complex), 0
        self.image = 0j
        """b, or 0 where there is nothing to correct."""

    def learn(self, samples: Row, pieces: Pieces) -> None:
        self._square = _MEMORY * self._square + complex(pieces.squares.sum())
        self._power = _MEMORY * self._power + float(pieces.powers.sum())
        if not self._power > 0:
            return
        ratio = self._square / self._power
        residuals = pieces.squares - ratio * pieces.powers
        self._scatter = _MEMORY**2 * self._scatter + float(np.vdot(residuals, residuals).real)
        least = math.sqrt((_STILL_THERE if self.image else _SURE) * self._scatter) / self._power
        is_there = max(least, self._harmless) < abs(ratio) < _ONE_BRANCH and (
            self.image or self._is_no_pilot(samples)
        )
        self.image = ratio / (1 + math.sqrt(1 - abs(ratio) ** 2)) if is_there else 0j

    def _is_no_pilot(self, samples: Row) -> bool:
        """Pilots that repeat, and a waveform in a loop, have an E[s²] of their own. But they have as much
        of E[s[n] s[n + lag]], which an imbalance does not give.
        """
        turn, self._suspect_blocks = self._suspect_blocks % _RESTED_BLOCKS, self._suspect_blocks + 1
        if turn >= _TRIED_BLOCKS:
            return False
        sums = [complex(samples[lag:] @ samples[: len(samples) - lag]) for lag in self._lags]
        self._lagged = self._lagged * (turn > 0) + sums
        powers = abs(self._lagged) ** 2
        return bool(powers[0] > _SURE * powers[1:].mean())
