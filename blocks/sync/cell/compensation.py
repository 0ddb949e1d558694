"""Learns from the signal for which frequency the gNB turns its symbols (TS 38.211 clause 5.4)."""

import cmath
import math

import numpy as np
import scipy.fft
from numpy.typing import NDArray

from ..history import Signal
from .dmrs import CellDmrs
from .site import LONGER_PREFIX_S, Site
from .ssb_reader import Sighting
from .ssb_tap import SYMBOL

_LATER_DMRS = (6, 7, 8, 9, 11)
_HEARD = 14.0
_SSB_RADIANS, _DMRS_RADIANS = 0.15, 0.45
"""What phase noise and fading may add: to an SSB's turn of one symbol, and between two DM-RS symbols."""
_ENOUGH_PAIRS, _ENOUGH_SSBS = 40, 4
_USUAL_LESSON_S, _LONGEST_LESSON_S = 0.02, 0.17
"""SIB1 is repeated every 20 ms as a rule, and every 160 ms at the least."""
_MARGIN = 12.0
"""The log-likelihood by which the signal must prefer another frequency to the one that we were told."""
_STEPS_A_TURN = 1024


class Compensation:
    """Frequencies are those of bin 0. The SSB shows the turn of one symbol, and two DM-RS that of several.

    At 15 kHz a longer prefix lies in the middle of the slot, and only the DM-RS shows the turn across it.
    """

    def __init__(self, site: Site, dmrs: CellDmrs, told_hz: float | None) -> None:
        self._site, self._dmrs, self._told_hz = site, dmrs, told_hz
        self._ssb_s = SYMBOL / (1e3 * site.ssb_scs_khz)
        self._turns: dict[float, complex] = {}
        """By the time between two symbols: the turn between them, times the inverse of its variance."""
        self._pairs, self._ssbs, self._heard_s = 0, 0, 0.0
        self._best_hz: float | None = None

    @property
    def is_settled(self) -> bool:
        if self._pairs >= _ENOUGH_PAIRS or self._heard_s >= _LONGEST_LESSON_S:
            return True
        return self._heard_s >= _USUAL_LESSON_S and (self._pairs > 0 or self.is_as_told)

    @property
    def is_usable(self) -> bool:
        """Until it is, subframes wait."""
        ssb_suffices = 15 < self._site.mib.scs_khz <= self._site.ssb_scs_khz
        return self.is_settled or (ssb_suffices and self._heard_s >= _USUAL_LESSON_S)

    @property
    def is_as_told(self) -> bool:
        return self.frequency_hz == self._told_hz

    @property
    def frequency_hz(self) -> float:
        """The one that we were told unless the signal disagrees; else one that turns the symbols alike."""
        if self._best_hz is None:
            symbol_s = min(self._ssb_s, SYMBOL / self._site.carrier.spacing_hz)
            period_hz = 1 / (LONGER_PREFIX_S if self._site.mib.scs_khz == 15 else symbol_s)
            trials_hz = np.arange(0, period_hz, 1 / symbol_s / _STEPS_A_TURN)
            scores = self._scores(trials_hz)
            self._best_hz = float(round(trials_hz[scores.argmax()]))
            if self._told_hz is not None and self._scores(np.array(self._told_hz)) > scores.max() - _MARGIN:
                self._best_hz = self._told_hz
        return self._best_hz

    def hear_ssb(self, seen: Sighting) -> None:
        if self._ssbs < _ENOUGH_SSBS and not self.is_settled:
            self._ssbs += 1
            turn = seen.turn + math.tau * self._site.ssb_hz * self._ssb_s
            self._add(self._ssb_s, turn, _SSB_RADIANS**2 + 0.02 / seen.snr)

    def hear_slot(self, slot: int, samples: Signal) -> None:
        """`samples` are on frequency, and begin with that slot."""
        carrier, dmrs = self._site.carrier, self._dmrs
        self._heard_s += carrier.slot_duration_s
        symbols = [dmrs.symbol, *_LATER_DMRS]
        starts = carrier.symbol_starts(slot)[symbols]
        windows = samples[:, starts[:, None] - carrier.window_advance + np.arange(carrier.fft_size)]
        grid = scipy.fft.fft(windows, norm="ortho").take(dmrs.comb, 2)
        for origin in dmrs.origins:
            responses = grid * np.array([dmrs.pilots(slot, symbol, origin) for symbol in symbols]).conj()
            products = (responses[:, 1:] * responses[:, :1].conj()).sum(axis=0)
            for start, row in zip(starts[1:], products, strict=True):
                total = complex(row.sum())
                if (score := abs(total) ** 2 / (np.vdot(row, row).real + 1e-30)) > _HEARD:
                    self._pairs += 1
                    apart_s = float(start - starts[0]) / carrier.sample_rate_hz
                    self._add(apart_s, cmath.phase(total), _DMRS_RADIANS**2 + 0.5 / score)

    def _add(self, apart_s: float, turn: float, variance: float) -> None:
        self._turns[apart_s] = self._turns.get(apart_s, 0) + cmath.rect(1 / variance, turn)
        self._best_hz = None

    def _scores(self, trials_hz: NDArray[np.float64]) -> NDArray[np.float64]:
        scores = np.zeros(trials_hz.shape)
        for apart_s, turn in self._turns.items():
            scores += abs(turn) * np.cos(cmath.phase(turn) + math.tau * (trials_hz * apart_s % 1))
        return scores
