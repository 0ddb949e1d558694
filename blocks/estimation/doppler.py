"""The channel over time: how fast it changes, and a basis that spans that.

A turn that all paths share may be Doppler or phase noise. So both are judged together: for each
Doppler spread, one in each lane, find the likeliest phase of every DM-RS symbol with the channel
integrated out, and keep the spread under which the pilots are likeliest.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import NDArray

from ..detection.grid import MAX_TERMS, TERM_POWERS
from ..kernels import Shared, inline, kernel
from ..kernels.elementary import log, phasor
from ..kernels.lanes import (
    WIDTH,
    LaneArray,
    Lanes,
    complex_lanes,
    conj,
    imag,
    load,
    maximum,
    real,
    real_lanes,
    spread,
    store,
    to_lanes,
)
from ..link import Element, Frame
from .delay import DelayBasis

_SLOWEST_CYCLES_PER_SLOT = 0.01
_FASTEST_CYCLES_PER_SYMBOL = 0.25
_TYPICAL_CYCLES_PER_SLOT = 0.05
"""Where the pilots cannot tell, as with one DM-RS symbol, the spread nearest to this is taken."""
_WEAKEST_FUNCTION = 1e-5
_LEAST_WANDER = 1e-4
"""In rad² a symbol. With `_LEAST_NOISE`, it keeps the search within the precision of float32."""
_LEAST_NOISE = 3e-4
_NEWTON_STEPS = 3
_SEARCHES = ((1.0, 2.0), (1.0, 1 / 4), (1.0, 1 / 64), (0.0, 1 / 16))
"""Each starts from this share of the chained phase, and takes this share of its wander for phase noise."""


class TimeBasis(NamedTuple):
    """The DPSS of one Doppler spread over a slot."""

    functions: LaneArray
    """Shape (terms, groups, functions): the Legendre terms of each function over each symbol's window."""
    powers: NDArray[np.float64]
    """Each coefficient's variance, for a channel of unit power."""
    ici_shares: tuple[float, ...]
    """The power of each Legendre term, against the channel's."""


class _Spreads(NamedTuple):
    """Every candidate's correlation between DM-RS symbols, as eigenvalues and eigenvectors."""

    powers: LaneArray
    vectors: LaneArray
    penalty: LaneArray
    roughness: NDArray[np.float32]
    """The Wiener prior's inverse covariance for unit wander. It lets a steady rotation go free."""
    symbols: NDArray[np.int64]


class _Scratch(NamedTuple):
    form: LaneArray
    hessian: LaneArray
    weights: LaneArray
    turns: LaneArray
    step: LaneArray
    phases: LaneArray
    cost: LaneArray


class DopplerModel(Shared):
    """Finds the Doppler spread of a slot, and keeps a basis for each."""

    def __init__(self, frame: Frame, doppler_hz: float | None = None) -> None:
        self._frame = frame
        symbol_samples = frame.fft_size + frame.prefix
        self._times = frame.slot(0).symbol_starts / frame.sample_rate_hz
        slot_hz = frame.sample_rate_hz / (symbol_samples * frame.symbols)
        fastest_hz = _FASTEST_CYCLES_PER_SYMBOL * frame.sample_rate_hz / symbol_samples
        # The nearer a spread is to what DM-RS can sample, the better it has to be known.
        slowest_hz = _SLOWEST_CYCLES_PER_SLOT * slot_hz
        self.candidates_hz = slowest_hz + (fastest_hz - slowest_hz) * np.linspace(0, 1, WIDTH) ** 2.5
        penalty = np.log(self.candidates_hz / (_TYPICAL_CYCLES_PER_SLOT * slot_hz)) ** 2 / 8
        if doppler_hz is not None:
            self.candidates_hz[:] = doppler_hz
        symbols = np.flatnonzero((frame.kinds == Element.DMRS).any(axis=1))
        lags = self._times[symbols, None] - self._times[symbols]
        powers, vectors = np.linalg.eigh(np.sinc(2 * self.candidates_hz[:, None, None] * lags))
        count = len(symbols)
        self._spreads = _Spreads(
            to_lanes(np.maximum(powers, 0))[0],
            to_lanes(vectors.reshape(WIDTH, -1)).reshape(count, count, WIDTH),
            to_lanes(penalty[:, None])[0],
            _roughness(symbols),
            symbols,
        )
        self._scratch = _Scratch(
            complex_lanes(count, count), real_lanes(count, count), real_lanes(count), complex_lanes(count),
            real_lanes(count), real_lanes(count), real_lanes(1),
        )  # fmt: skip
        self._bases: dict[int, TimeBasis] = {}
        self.share()

    @inline
    def find_spread(self, delay: DelayBasis, noise: float, least: int, phases: LaneArray) -> int:
        """The index of the likeliest candidate from `least` on. `phases` gets each DM-RS symbol's phase."""
        return _search(self._spreads, self._scratch, delay.modes, delay.learned_powers, noise, least, phases)

    def basis(self, candidate: int) -> TimeBasis:
        if candidate not in self._bases:
            self._bases[candidate] = self._build_basis(float(self.candidates_hz[candidate]))
        return self._bases[candidate]

    def _build_basis(self, doppler_hz: float) -> TimeBasis:
        lags = self._times[:, None] - self._times
        powers, vectors = np.linalg.eigh(np.sinc(2 * doppler_hz * lags))
        kept = powers > _WEAKEST_FUNCTION
        powers, vectors = powers[kept], vectors[:, kept]
        # The correlation extends each function from the symbols' centres to any time within them.
        nodes, weights = legendre.leggauss(5)
        offsets = nodes / (2 * self._frame.spacing_hz)
        at_nodes = np.sinc(2 * doppler_hz * (lags + offsets[:, None, None])) @ vectors / powers
        projection = legendre.legvander(nodes, MAX_TERMS - 1) * weights[:, None] / 2 / TERM_POWERS
        terms = np.einsum("np,nmq->pmq", projection, at_nodes)
        shares = np.mean(terms**2 @ powers, axis=1) * TERM_POWERS
        return TimeBasis(np.array([to_lanes(term) for term in terms]), powers, tuple(shares.tolist()))


def _roughness(symbols: NDArray[np.int64]) -> NDArray[np.float32]:
    steps = np.diff(np.eye(len(symbols)), axis=0)
    whole_way = steps.sum(axis=0)
    steady = np.outer(whole_way, whole_way) / max(symbols[-1] - symbols[0], 1)
    return np.asarray(steps.T / np.diff(symbols) @ steps - steady, np.float32)


@inline
def _mode(modes: LaneArray, tile: int, mode: int, symbol: int) -> complex:
    group, lane = divmod(symbol, WIDTH)
    return complex(modes[group, tile, mode, 0, lane], modes[group, tile, mode, 1, lane])


@kernel
def _chain(
    modes: LaneArray, mode_powers: NDArray[np.float32], noise: float, symbols: NDArray[np.int64]
) -> NDArray[np.float64]:
    """The phase of each DM-RS symbol, carried over from the one before."""
    chained = np.zeros(len(symbols))
    for d in range(1, len(symbols)):
        turn = 0j
        for tile in range(len(mode_powers)):
            for mode, strength in enumerate(mode_powers[tile]):
                before, now = _mode(modes, tile, mode, symbols[d - 1]), _mode(modes, tile, mode, symbols[d])
                turn += before.conjugate() * now * (strength / (strength + noise))
        chained[d] = chained[d - 1] + math.atan2(turn.imag, turn.real)
    return chained


@kernel
def _gather_form(
    spreads: _Spreads, scratch: _Scratch, modes: LaneArray, mode_powers: NDArray[np.float32], noise: float
) -> None:
    """The pilots' negative log-likelihood is `cost` + pᴴ `form` p, for p = exp(-j phases)."""
    powers, vectors, penalty, _, symbols = spreads
    form, weights, count, cost = scratch.form, scratch.weights, len(symbols), load(penalty, 0)
    for row in range(count):
        for column in range(row + 1):
            store(form, (row, column), 0j)
    for tile in range(len(mode_powers)):
        for mode, strength in enumerate(mode_powers[tile]):
            for q in range(count):
                variance = load(powers, q) * strength + noise
                store(weights, q, 1.0 / variance)
                cost += log(variance * (1 / noise))
            for row in range(count):
                left = _mode(modes, tile, mode, symbols[row]).conjugate()
                for column in range(row + 1):
                    inverse = spread(0.0)
                    for q in range(count):
                        inverse += load(vectors, (row, q)) * load(weights, q) * load(vectors, (column, q))
                    product = left * _mode(modes, tile, mode, symbols[column])
                    store(form, (row, column), load(form, (row, column)) + inverse * product)
    store(scratch.cost, 0, cost)


@inline
def _solve(matrix: LaneArray, vector: LaneArray) -> Lanes:
    """Solve in place by LDLᵀ of the lower triangle. Returns the logarithm of the determinant."""
    count, log_determinant = len(vector), spread(0.0)
    for pivot in range(count):
        diagonal = maximum(load(matrix, (pivot, pivot)), 1e-2)
        log_determinant += log(diagonal)
        inverse = 1.0 / diagonal
        for row in range(pivot + 1, count):
            factor = load(matrix, (row, pivot)) * inverse
            store(matrix, (pivot, row), factor)
            store(vector, row, load(vector, row) - factor * load(vector, pivot))
            for column in range(pivot + 1, row + 1):
                store(
                    matrix,
                    (row, column),
                    load(matrix, (row, column)) - factor * load(matrix, (column, pivot)),
                )
        store(vector, pivot, load(vector, pivot) * inverse)
    for row in range(count - 2, -1, -1):
        for column in range(row + 1, count):
            store(vector, row, load(vector, row) - load(matrix, (row, column)) * load(vector, column))
    return log_determinant


@inline
def _newton_step(scratch: _Scratch, roughness: NDArray[np.float32], wander: float) -> Lanes:
    """Improve the phases. Returns the cost that they promise, with the phases integrated out."""
    form, hessian, _, turns, step, phases, _ = scratch
    count, cost = len(phases), load(scratch.cost, 0)
    for row in range(count):
        store(turns, row, phasor(load(phases, row)))
        pull = spread(0.0)
        for column in range(count):
            pull += load(phases, column) * (roughness[row, column] / wander)
        cost += 0.5 * pull * load(phases, row)
        store(step, row, -pull)
    for row in range(count):
        for column in range(row + 1):
            term = load(form, (row, column)) * load(turns, row) * conj(load(turns, column)) * 2.0
            store(hessian, (row, column), real(term) + roughness[row, column] / wander)
            cost += real(term) * (0.5 if row == column else 1.0)
            store(step, row, load(step, row) + imag(term))
            store(step, column, load(step, column) - imag(term))
    cost += 0.5 * (_solve(hessian, step) + max(count - 2, 0) * math.log(wander))
    for row in range(count):
        store(phases, row, load(phases, row) + load(step, row))
    return cost


@kernel
def _search(
    spreads: _Spreads,
    scratch: _Scratch,
    modes: LaneArray,
    mode_powers: NDArray[np.float32],
    noise: float,
    least: int,
    best_phases: LaneArray,
) -> int:
    symbols, count = spreads.symbols, len(spreads.symbols)
    noise = max(noise, _LEAST_NOISE * mode_powers.mean())
    chained = _chain(modes, mode_powers, noise, symbols)
    _gather_form(spreads, scratch, modes, mode_powers, noise)
    chained_wander = 0.0
    for row in range(count):
        for column in range(count):
            chained_wander += (
                chained[row] * spreads.roughness[row, column] * chained[column] / max(count - 2, 1)
            )
    best, best_cost = least, np.inf
    for start, share in _SEARCHES:
        for d in range(count):
            store(scratch.phases, d, start * chained[d])
        cost = spread(0.0)
        for _ in range(_NEWTON_STEPS):
            cost = _newton_step(scratch, spreads.roughness, max(share * chained_wander, _LEAST_WANDER))
        store(scratch.weights, 0, cost)
        for lane in range(least, WIDTH):
            if scratch.weights[0, lane] < best_cost:
                best, best_cost = lane, scratch.weights[0, lane]
                for d, symbol in enumerate(symbols):
                    best_phases[symbol // WIDTH, symbol % WIDTH] = scratch.phases[d, lane]
    return best
