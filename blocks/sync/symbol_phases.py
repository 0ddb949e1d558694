"""Measures how the symbols turn, beyond the carrier offset that their prefixes show.

Phase compensation for a carrier that is d higher than the link says turns each symbol by -2 pi d T more than
the one before. A carrier offset or a Doppler shift turns the prefixes too, and this does not.
"""

import cmath
from collections import defaultdict
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from ..link import Element
from .correlator import symbol_starts
from .history import Signal
from .probe import Probe
from .timeline import SymbolTurn

_MOST_DATA_COLUMNS = 600
_COHERENT = 0.05
"""In rad²: the variance of an angle that noise alone gives once in 20,000 times."""
_FLOOR, _FLOOR_IN_A_FAST_CHANNEL = 0.02, 0.1
"""In radians a symbol: how far pilots and prefixes may differ for good, as their channels differ a little."""


class Lag(NamedTuple):
    """A kind of pair of symbols. Its angle is `power` (`symbols` step + `jumps` jump)."""

    symbols: int
    jumps: int
    power: int
    """1 for pilots, and 4 for data, whose fourth power has a known mean."""

    def angle(
        self, step: NDArray[np.float64] | float, jump: NDArray[np.float64] | float
    ) -> NDArray[np.float64]:
        return np.asarray(self.power * (self.symbols * step + self.jumps * jump))


class Angle(NamedTuple):
    lag: Lag
    radians: float
    variance: float


@dataclass
class _Sums:
    total: complex = 0j
    squares: complex = 0j
    powers: float = 0.0
    element_powers: float = 0.0

    def add(self, values: NDArray[np.complex128], element_powers: float = 0.0) -> None:
        self.total += complex(values.sum())
        self.squares += complex(values @ values)
        self.powers += float(np.vdot(values, values).real)
        self.element_powers += element_powers

    @property
    def variance(self) -> float:
        """Of the total's angle: from the scatter between symbols, and no less than noise would give."""
        if not (size := abs(self.total)) > 1e-100:
            return np.inf
        scatter = self.powers - (self.squares * (self.total.conjugate() / size) ** 2).real
        return max(scatter, self.element_powers) / (2 * size**2)


class SymbolPhases:
    def __init__(self, probe: Probe) -> None:
        self._probe, self._frame = probe, (frame := probe.pilots.frame)
        self._lags: defaultdict[Lag, _Sums] = defaultdict(_Sums)
        self._prefixes, self.slots = _Sums(), 0
        # With several layers DM-RS holds their sum, and PT-RS only one of them.
        apart = [[Element.DMRS], [Element.PTRS]]
        both = [[Element.DMRS, Element.PTRS]] if probe.pilots.layers == 1 else apart
        self._pairs = [(*pair, 1) for kinds in both for pair in _successive(np.isin(frame.kinds, kinds))]
        data = [pair for pair in _successive(frame.kinds == Element.DATA) if pair[1] == pair[0] + 1]
        self._pairs += [(first, second, columns[:_MOST_DATA_COLUMNS], 4) for first, second, columns in data]

    def add(self, samples: Signal, first_slot: int, slots: int, removed: SymbolTurn) -> None:
        """Slots in which the link is heard, and the turn that has been taken off them."""
        frame, reading = self._frame, self._probe.read(samples, first_slot, slots)
        if not (numbers := [first_slot + echo.offset for echo in reading.echoes]):
            return
        prefixes = reading.prefixes
        self._prefixes.add(prefixes.correlations.ravel() * len(numbers) / (prefixes.energies.sum() or 1))
        self.slots += len(numbers)
        starts = symbol_starts(frame, first_slot, [echo.offset for echo in reading.echoes])
        windows = sliding_window_view(samples[np.argmax(reading.antenna_sigmas)], frame.fft_size)
        spectra = np.fft.fft(windows[starts - frame.window_advance], norm="forward")
        grid = spectra[..., frame.bins].astype(np.complex128)
        grid *= np.array([frame.rotation(n) for n in numbers]).conj()[..., None] / (abs(grid).mean() or 1)
        known = grid * np.array([frame.slot(n).pilots for n in numbers]).conj()
        is_long = frame.prefixes[numbers[0] % frame.slots_per_subframe] > frame.prefix
        for first, second, columns, power in self._pairs:
            values = known if power == 1 else grid
            products = values[:, second, columns] * values[:, first, columns].conj()
            if power == 4:  # with less weight on the few large values
                products = np.square(np.square(products)) / (abs(products) ** 2 + 1e-30)
            lag = Lag(second - first, int(is_long[first + 1 : second + 1].sum()), power)
            products *= np.exp(1j * lag.angle(*removed))
            self._lags[lag].add(products.sum(axis=1), float(np.vdot(products, products).real))

    @property
    def match(self) -> float:
        """Of the prefixes: near 1 unless there is much noise, or the channel is fast."""
        return abs(self._prefixes.total) / (self.slots or 1)

    def angles(self) -> list[Angle]:
        """Pilots in neighbouring symbols lie as far apart as a prefix and its copy, so no channel can fool
        them. Where there are such, nothing else is used.
        """
        if not self._prefixes.variance < _COHERENT:
            return []
        scale = 1 + self._frame.prefix / self._frame.fft_size
        offset, match = scale * cmath.phase(self._prefixes.total), self.match
        doubt = scale**2 * self._prefixes.variance + (_FLOOR + _FLOOR_IN_A_FAST_CHANNEL * (1 - match)) ** 2
        angles = [
            Angle(
                lag,
                cmath.phase(sums.total) - float(lag.angle(offset, 0)),
                sums.variance + doubt * float(lag.angle(1, 0)) ** 2,
            )
            for lag, sums in self._lags.items()
            if sums.variance < _COHERENT
        ]
        direct = {angle.lag.jumps: angle.lag for angle in angles if angle.lag.symbols == angle.lag.power == 1}
        return [angle for angle in angles if direct.get(angle.lag.jumps, angle.lag) == angle.lag]


def _successive(is_there: NDArray[np.bool]) -> list[tuple[int, int, NDArray[np.intp]]]:
    """Pairs of symbols, each with the columns in which the second is the next to have such an element."""
    pairs, previous = [], np.full(is_there.shape[1], -1)
    for second, row in enumerate(is_there):
        for first in sorted(set(previous[row].tolist()) - {-1}):
            pairs.append((first, second, np.flatnonzero(row & (previous == first))))
        previous[row] = second
    return pairs
