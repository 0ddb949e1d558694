"""Notices an OFDM signal that begins, and its spacing, for a fiftieth of what a search for its SSB costs."""

import cmath
import math

import numpy as np
from numpy.typing import NDArray

from ..history import History
from .pss_scan import symbol_samples

_PIECE_S = 0.5e-3
"""An SSB fills much of one, so that a strong cell shows even while it is idle."""
_STANDS_OUT = 20.0
"""Noise scores 1 on average, and the best of its pieces about 4."""
_SHARE_OF_BEST = 1 / 30
"""A strong signal scores a little at every spacing."""
_ABOVE_USUAL, _MEMORY = 4.0, 0.95
_CELLS_A_SYMBOL, _CELLS_AT_ONCE = 8, 128


class Onset:
    """The prefixes make x[n]* x[n + N] add up, whatever the timing and the frequency, where 1 / N is the
    spacing. A signal that has been there for a while, or noise that is not white, is no news.
    """

    def __init__(self, rate_hz: float, spacings_khz: list[int]) -> None:
        self._spacings_khz, self._piece = spacings_khz, round(_PIECE_S * rate_hz)
        self._lags = [round(rate_hz / (1e3 * khz)) for khz in spacings_khz]
        self._usual = np.zeros(len(spacings_khz))

    def spacing_khz(self, history: History, start: int, stop: int) -> int | None:
        """Of a signal between those samples that was not there before. Its DM-RS shows at twice that too."""
        scores = self._scores(history, start, stop)
        is_new = scores > np.maximum(_ABOVE_USUAL * self._usual, _STANDS_OUT)
        self._usual = np.maximum(scores, _MEMORY * self._usual)
        if not is_new.any():
            return None
        is_new &= scores >= _SHARE_OF_BEST * scores[is_new].max()
        return self._spacings_khz[int(is_new.argmax())]

    def _scores(self, history: History, start: int, stop: int) -> NDArray[np.float64]:
        """Of the whole stretch or of its best piece, in variances of noise."""
        if not (firsts := range(start, stop - self._piece, self._piece)):
            return np.zeros(len(self._lags))
        sums = np.array([self._sums(history, first) for first in firsts])
        correlations, energies = sums[:, 1:], sums[:, :1].real
        variances = energies**2 / (history.antennas * self._piece) + 1e-100
        whole = abs(correlations.sum(axis=0)) ** 2 / variances.sum()
        return np.asarray(np.maximum(whole, (abs(correlations) ** 2 / variances).max(axis=0)))

    def _sums(self, history: History, first: int) -> list[complex]:
        """At lag 0, and at each spacing's."""
        piece = self._piece
        rows = history.read(first, piece + max(self._lags))
        return [
            sum(complex(np.vdot(row[:piece], row[lag:][:piece])) for row in rows) for lag in (0, *self._lags)
        ]


def symbol_start(history: History, start: int, stop: int, rate_hz: float, scs_khz: int) -> float:
    """Where one symbol begins, after its prefix. Those products come in pulses, whose phase says when."""
    symbol, lag = symbol_samples(rate_hz, scs_khz), round(rate_hz / (1e3 * scs_khz))
    cell = round(symbol / _CELLS_A_SYMBOL)
    piece, sums = cell * _CELLS_AT_ONCE, []
    for first in range(start, stop, piece):
        rows = history.read(first, piece + lag)
        early, late = (part.reshape(len(rows), -1, cell) for part in (rows[:, :piece], rows[:, lag:]))
        sums.append(np.vecdot(early, late).sum(axis=0))
    products = np.concatenate(sums).astype(complex)
    middles = (np.arange(len(products)) + 0.5) * cell
    pulse = complex(products.conj() @ np.exp(1j * math.tau * middles / symbol) * products.sum())
    return start + cmath.phase(pulse) / math.tau * symbol + (symbol - lag) / 2
