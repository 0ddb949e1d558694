"""How fast the channel changes.

A turn that all paths share may be Doppler or phase noise. So both are judged together: for each
Doppler spread, one in each lane, find the likeliest phase of every DM-RS symbol with the channel
integrated out, and keep the spread under which the pilots are likeliest.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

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
from ..link import Carrier
from .delay import DelayBasis
from .time_basis import slot_rate_hz

_TYPICAL_CYCLES_PER_SLOT = 0.05
"""Where the pilots say little, spreads near this are preferred."""
_STILL_PREFERENCE = 3.0
"""In nats, for each wider candidate, where they say next to nothing."""
_LEAST_WANDER = 1e-4
"""In rad² a symbol. With `_LEAST_NOISE`, it keeps the search within the precision of float32."""
_LEAST_NOISE = 3e-4
_WEAKEST_LOOK = 0.01
"""A mode with less SNR says nothing of the spread."""
_NEWTON_STEPS = 3
_SEARCHES = ((1.0, 2.0), (1.0, 1 / 4), (1.0, 1 / 64), (0.0, 1 / 16))
"""Each starts from this share of the chained phase, and takes this share of its wander for phase noise."""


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


class DopplerSearch(Shared):
    """Finds the Doppler spread of a slot that has DM-RS in those symbols."""

    def __init__(
        self, carrier: Carrier, dmrs_symbols: tuple[int, ...], candidates_hz: NDArray[np.float64]
    ) -> None:
        penalty = np.log((candidates_hz + 1e-3) / (_TYPICAL_CYCLES_PER_SLOT * slot_rate_hz(carrier))) ** 2 / 8
        if not shows_movement(dmrs_symbols):
            penalty = _STILL_PREFERENCE * np.arange(WIDTH)
        symbols = np.array(dmrs_symbols)
        times = carrier.symbol_starts(0)[symbols] / carrier.sample_rate_hz
        lags = times[:, None] - times
        powers, vectors = np.linalg.eigh(np.sinc(2 * candidates_hz[:, None, None] * lags))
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
        self.share()

    @kernel
    def find_spread(
        self, delay: DelayBasis, oscillator: int, noises: NDArray[np.float64], least: int, phases: LaneArray
    ) -> int:
        """The index of the likeliest candidate from `least` on. `noises` is by antenna and grant.

        `phases` gets each symbol's: as found where there is DM-RS, and straight between.
        """
        looks, snrs = _gather_looks(delay, oscillator, noises, self._spreads.symbols)
        best, found = _search(self._spreads, self._scratch, looks, snrs, least)
        self._join(found, phases)
        return best

    @kernel
    def chain_phases(
        self, delay: DelayBasis, oscillator: int, noises: NDArray[np.float64], phases: LaneArray
    ) -> None:
        """With no search: any turn that the paths share is taken for phase noise."""
        self._join(_chain(*_gather_looks(delay, oscillator, noises, self._spreads.symbols)), phases)

    @inline
    def _join(self, found: NDArray[np.float64], phases: LaneArray) -> None:
        symbols, after = self._spreads.symbols, 0
        for symbol in range(phases.size):
            after += after < len(symbols) - 1 and symbol > symbols[after]
            before = max(after - 1, 0)
            share = min(max((symbol - symbols[before]) / max(symbols[after] - symbols[before], 1), 0), 1)
            phases[symbol // WIDTH, symbol % WIDTH] = found[before] + share * (found[after] - found[before])


def shows_movement(dmrs_symbols: tuple[int, ...]) -> bool:
    """One DM-RS symbol, or one pair, does not."""
    return dmrs_symbols[-1] - dmrs_symbols[0] > 1


def _roughness(symbols: NDArray[np.int64]) -> NDArray[np.float32]:
    steps = np.diff(np.eye(len(symbols)), axis=0)
    whole_way = steps.sum(axis=0)
    steady = np.outer(whole_way, whole_way) / max(symbols[-1] - symbols[0], 1)
    return np.asarray(steps.T / np.diff(symbols) @ steps - steady, np.float32)


@kernel
def _gather_looks(
    delay: DelayBasis, oscillator: int, noises: NDArray[np.float64], symbols: NDArray[np.int64]
) -> tuple[NDArray[np.complex64], NDArray[np.float32]]:
    """The modes of the leading tiles in each DM-RS symbol, against their noise; and each one's SNR."""
    grid, (first, end), count = delay.grid, delay.grid.antennas_of(oscillator), 0
    room = (end - first) * grid.layers * delay.first_modes[delay.count]
    looks, snrs = np.empty((room, len(symbols)), np.complex64), np.empty(room, np.float32)
    for antenna in range(first, end):
        for layer in range(grid.layers):
            modes, strengths = delay.modes[antenna, layer], delay.learned_powers[antenna, layer]
            for tile in range(delay.count):
                if not (delay.tiles[tile, 3] and delay.has_layer(tile, layer)):
                    continue
                low, high = delay.first_modes[tile], delay.first_modes[tile + 1]
                noise = max(noises[antenna, delay.tiles[tile, 2]], _LEAST_NOISE * strengths[low:high].mean())
                for mode in range(low, high):
                    for d, symbol in enumerate(symbols):
                        group, lane = symbol // WIDTH, symbol % WIDTH
                        value = complex(modes[group, mode, 0, lane], modes[group, mode, 1, lane])
                        looks[count, d] = value * noise**-0.5
                    snrs[count] = strengths[mode] / noise
                    count += snrs[count] > _WEAKEST_LOOK
    return looks[:count], snrs[:count]


@kernel
def _chain(looks: NDArray[np.complex64], snrs: NDArray[np.float32]) -> NDArray[np.float64]:
    """The phase of each DM-RS symbol, carried over from the one before."""
    chained = np.zeros(looks.shape[1])
    for d in range(1, len(chained)):
        turn = 0j
        for n, snr in enumerate(snrs):
            turn += looks[n, d - 1].conjugate() * looks[n, d] * (snr / (snr + 1))
        chained[d] = chained[d - 1] + math.atan2(turn.imag, turn.real)
    return chained


@kernel
def _gather_form(
    spreads: _Spreads, scratch: _Scratch, looks: NDArray[np.complex64], snrs: NDArray[np.float32]
) -> None:
    """The pilots' negative log-likelihood is `cost` + pᴴ `form` p, for p = exp(-j phases)."""
    powers, vectors, penalty, _, symbols = spreads
    form, weights, count, cost = scratch.form, scratch.weights, len(symbols), load(penalty, 0)
    for row in range(count):
        for column in range(row + 1):
            store(form, (row, column), 0j)
    for n, snr in enumerate(snrs):
        for q in range(count):
            variance = load(powers, q) * snr + 1.0
            store(weights, q, 1.0 / variance)
            cost += log(variance)
        for row in range(count):
            for column in range(row + 1):
                inverse = spread(0.0)
                for q in range(count):
                    inverse += load(vectors, (row, q)) * load(weights, q) * load(vectors, (column, q))
                product = looks[n, row].conjugate() * looks[n, column]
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
    looks: NDArray[np.complex64],
    snrs: NDArray[np.float32],
    least: int,
) -> tuple[int, NDArray[np.float64]]:
    count, chained = len(spreads.symbols), _chain(looks, snrs)
    best_phases = chained.copy()
    _gather_form(spreads, scratch, looks, snrs)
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
                for d in range(count):
                    best_phases[d] = scratch.phases[d, lane]
    return best, best_phases
