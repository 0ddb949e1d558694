"""What DM-RS and the prefixes of some slots say about the timing, the carrier and the clock."""

import cmath
import math
import operator
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..link import Frame
from .correlator import Correlator, Plan, symbol_starts
from .history import Signal
from .pilots import Pilots
from .prefixes import Prefixes, match_prefixes, prefix_part, sum_prefixes

_SUB_BANDS = 12
_WIDE_BAND = 288
"""Above this many subcarriers, a clock error shows between two DM-RS symbols."""
_SIDE_LOBE_SIGMAS, _SIDE_LOBE_SHARE = 4.5, 0.17
_INDEPENDENT_SHARE = 0.65
"""Of the delay bins, after the taper."""


class Echo(NamedTuple):
    """One slot's DM-RS. Delays are in samples."""

    offset: int
    """Which of the slots that were given."""
    sigmas: float
    """How far it stands above what noise would give."""
    energy: float
    first_path: float
    spread: float
    first_sigmas: float
    last_sigmas: float
    """What `sigmas` would be if all its DM-RS symbols were like the first, and like the last."""


class Turn(NamedTuple):
    """A correlation over some lag. Its angle is the carrier offset, and its size at most `weight`."""

    correlation: complex
    weight: float

    @property
    def match(self) -> float:
        return abs(self.correlation) / self.weight if self.weight else 0.0


class Reading(NamedTuple):
    echoes: list[Echo]
    prefixes: Prefixes
    """A row for each echo."""
    pair: Turn
    """From one DM-RS symbol to the next."""
    stretch: tuple[float, float] | None
    """What is left of the clock error, and its variance."""
    antenna_sigmas: list[float]
    """Of the mean echo on each antenna."""
    antenna_weights: NDArray[np.float64]

    def prefix(self, echoes: int | None = None) -> Turn:
        """From each prefix to the end of its symbol, in the slots of the first `echoes`."""
        sums, energies = self.prefixes.sums[:echoes].tolist(), self.prefixes.energies[:echoes].tolist()
        return _turn(sum(sums), sum(energies), 1.0)


class _Branch(NamedTuple):
    """One layer on one antenna."""

    echoes: list[Echo]
    pair: Turn
    stretch: tuple[float, float] | None
    sigmas: float


class Probe:
    def __init__(self, frame: Frame) -> None:
        self._frame, self.pilots = frame, Pilots(frame)
        symbols, count, self._comb_share = self.pilots.symbols, len(self.pilots.bins), self.pilots.comb_share
        self._lag = int(min(np.diff(symbols), default=frame.symbols))
        self.pair_lag_samples = self._lag * (frame.fft_size + frame.prefix)
        self._size = min(1 << (count - 1).bit_length(), frame.fft_size)
        self.resolution = frame.fft_size / len(frame.bins)
        self.width = min(max(frame.prefix, 4 * self.resolution), 0.6 * self._comb_share * frame.fft_size)
        """Of the delays in which a path counts."""
        self._prefix_lead, self._prefix_samples = prefix_part(frame)
        slots = len(frame.active_slots) * frame.slots_per_subframe / frame.slots_per_period
        prefixes = len(self.pilots.used_symbols) * max(slots, 1)
        self.prefix_looks = prefixes * self._prefix_samples / self.resolution
        """The fewest independent samples that the prefixes of a subframe hold."""
        step = frame.fft_size / self._size
        inside = np.arange(math.ceil(-0.4 * self.width / step), math.floor(0.6 * self.width / step) + 1)
        self._flat = [1.0, *(float(np.sum((inside * step) ** order)) / self._size for order in range(3))]
        """The moments of noise."""
        self._correlator = Correlator(self.pilots, self._size, inside, _SUB_BANDS * (count > _WIDE_BAND))
        self._plans = lru_cache(maxsize=256)(self._plan)
        self._prefix_starts = lru_cache(maxsize=256)(self._find_prefixes)
        self._root_looks = math.sqrt(_INDEPENDENT_SHARE * self._flat[1] * len(frame.bins) * len(symbols))

    def read(self, samples: Signal, first_slot: int, slots: int, most: int | None = None) -> Reading:
        """`samples` begin with that slot. With `most`, only the last so many that have DM-RS are read."""
        samples = np.ascontiguousarray(np.atleast_2d(samples))
        offsets, plans, starts = self._plans(first_slot % self._frame.slots_per_period, slots, most or slots)
        antennas = [[self._branch(row, offsets, plan) for plan in plans] for row in samples]
        sigmas = [max((branch.sigmas for branch in branches), default=0.0) for branches in antennas]
        weights = np.array([max(each, 0.1) ** 2 for each in sigmas])
        prefixes = match_prefixes(samples, weights, starts, self._prefix_samples, self._frame.fft_size)
        if not plans:
            return Reading([], prefixes, Turn(0j, 0), None, sigmas, weights)
        branches = [branch for each in antennas for branch in each]
        best = branches[0] if len(branches) == 1 else _combined(branches)
        return Reading(best.echoes, prefixes, best.pair, best.stretch, sigmas, weights)

    def read_prefixes(self, samples: Signal, first_slot: int, like: Reading) -> tuple[Turn, float]:
        """Of a subframe, with antennas weighted as in that reading. Also the worst head or tail."""
        frame = self._frame
        starts = self._prefix_starts(first_slot % frame.slots_per_period, frame.slots_per_subframe)
        if not len(starts):
            return Turn(0j, 0.0), 1.0
        correlation, energy, worst = sum_prefixes(
            samples, like.antenna_weights, starts, self._prefix_samples, frame.fft_size
        )
        return _turn(correlation, energy, 1.0), worst

    def side_lobe(self, reading: Reading) -> float:
        """The sigmas that a wrong slot can reach, since short Gold sequences are not quite orthogonal.

        That takes a strong signal, as the prefixes show.
        """
        perfect = (self._comb_share / self._flat[1] - 1) * self._root_looks
        reach = min(_SIDE_LOBE_SIGMAS, _SIDE_LOBE_SHARE * perfect) * math.sqrt(len(reading.antenna_sigmas))
        return float(reach * reading.prefix().match)

    def _plan(self, first: int, slots: int, most: int) -> tuple[list[int], list[Plan], NDArray[np.int64]]:
        offsets = self._dependable(first, slots)[-most:]
        layers = range(self.pilots.layers if offsets else 0)
        plans = [Plan(self.pilots, first, offsets, layer, self._lag) for layer in layers]
        return offsets, plans, self._prefix_starts(first, slots)[-most:]

    def _dependable(self, first: int, slots: int) -> list[int]:
        return [offset for offset in range(slots) if self.pilots.is_dependable(first + offset)]

    def _find_prefixes(self, first: int, slots: int) -> NDArray[np.int64]:
        """Shape (slots that are read, symbols)."""
        if not (offsets := self._dependable(first, slots)):
            return np.zeros((0, 1), np.int64)
        starts = symbol_starts(self._frame, first, offsets)[:, self.pilots.used_symbols]
        return np.ascontiguousarray(starts - self._prefix_lead)

    def _branch(self, samples: NDArray[np.complex64], offsets: list[int], plan: Plan) -> _Branch:
        correlator, pairs = self._correlator, plan.pairs
        pair, steps, sizes = correlator.correlate(samples.view(np.float32), plan)
        echoes = [self._echo(*each) for each in zip(offsets, correlator.moments.tolist(), strict=False)]
        signal = sum(echo.energy for echo in echoes) * pairs / len(plan.window_starts)
        stretch, sigmas = self._stretch(steps, sizes, pairs), sum(echo.sigmas for echo in echoes)
        return _Branch(echoes, _turn(pair, signal, min(pairs, 1)), stretch, sigmas / len(echoes))

    def _echo(self, offset: int, moments: list[float]) -> Echo:
        total, inside, first, second = moments[:4]
        sigmas, ends = self._sigmas(total, inside), (self._sigmas(*moments[4:6]), self._sigmas(*moments[6:]))
        if not sigmas > 0:
            return Echo(offset, sigmas, 0.0, 0.0, self.width, *ends)
        # By Parseval the comb's images of the paths hold the rest of their energy.
        energy = (inside - self._flat[1] * total) / (1 - self._flat[1] / self._comb_share)
        noise = total - energy / self._comb_share
        centre = (first - noise * self._flat[2]) / energy
        variance = (second - noise * self._flat[3]) / energy - centre**2 - (self.resolution / 2) ** 2
        spread = min(math.sqrt(max(variance, 0)), self.width / 3)
        first_path = min(max(centre, -self.width), self.width) - 0.7 * spread
        return Echo(offset, sigmas, energy, first_path, spread, *ends)

    def _sigmas(self, total: float, inside: float) -> float:
        return (inside / (self._flat[1] * total) - 1) * self._root_looks if 0 < total < math.inf else 0.0

    def _stretch(self, steps: complex, sizes: float, pairs: int) -> tuple[float, float] | None:
        """A delay that grows between two symbols turns each sub-band a little more than the one below."""
        if not 0 < sizes < math.inf or (coherence := min(abs(steps) / sizes, 1)) < 0.5:
            return None
        width = len(self.pilots.bins) // _SUB_BANDS
        per_radian = self._frame.fft_size / (2 * math.pi * width * self.pair_lag_samples)
        variance = (1.0001 / coherence**2 - 1) / (pairs * (_SUB_BANDS - 1)) * 2
        return -cmath.phase(steps) * per_radian, variance * per_radian**2


def _combined(branches: list[_Branch]) -> _Branch:
    """Each counts by how well it is heard, so one that is deaf or noisy does no harm."""
    weights = [max(branch.sigmas, 0.1) ** 2 for branch in branches]
    shares = [weight / sum(weights) for weight in weights]
    best = max(branches, key=lambda branch: branch.sigmas)
    correlation = sum(share * branch.pair.correlation for share, branch in zip(shares, branches, strict=True))
    echoes = [_combined_echo(slot) for slot in zip(*(branch.echoes for branch in branches), strict=True)]
    return _Branch(echoes, Turn(correlation, best.pair.weight), best.stretch, best.sigmas)


def _combined_echo(echoes: tuple[Echo, ...]) -> Echo:
    """Choosing the best of several lifts noise by less than one sigma, which is taken off again."""
    best = max(echoes, key=lambda echo: echo.sigmas)
    sigmas = max(sum(echo.sigmas for echo in echoes) / math.sqrt(len(echoes)), best.sigmas - 1)
    weights = [max(echo.sigmas, 0.1) ** 2 for echo in echoes]
    means = (
        sum(map(operator.mul, weights, values)) / sum(weights)
        for values in list(zip(*echoes, strict=True))[2:5]
    )
    ends = max(echo.first_sigmas for echo in echoes), max(echo.last_sigmas for echo in echoes)
    return Echo(best.offset, sigmas - 0.1, *(*means, *ends))


def _turn(correlation: complex, energy: float, weight: float) -> Turn:
    """Scaled by its own energy, so that no burst outweighs the rest."""
    if not 0 < energy < math.inf:
        return Turn(0j, 0.0)
    return Turn(complex(correlation) / max(float(energy), abs(correlation)) * weight, weight)
