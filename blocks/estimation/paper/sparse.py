"""Symbols of which a few subcarriers are known. A gain's spectrum moves each pilot to them, with no FFT."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from ...kernels import Shared, inline, kernel
from ...kernels.lanes import WIDTH, LaneArray, Lanes, conj, load, spread, store, to_lanes
from ...kernels.runs import store_run
from ...link import Frame
from .equations import Equations, Fit, add_rows
from .nodes import Nodes
from .pilot_fit import Complex, Pilots, advance_turns, known_elements


class SparseSymbols:
    def __init__(self, pilots: Pilots, nodes: Nodes) -> None:
        self._sensing, self._grid = _sensing(pilots.frame, nodes), pilots.grid
        self._moments = self._sensing.moments(pilots.sent, pilots.taps)

    def add_for_channel(self, equations: Equations, gain: Complex, bends: bool) -> None:
        add_rows(equations, self._sensing.for_channel(self._moments, self._grid, gain))

    def add_for_phase(self, equations: Equations, channel: Fit) -> None:
        add_rows(equations, self._sensing.for_phase(self._moments, self._grid, channel.coefficients))


class _Sensing(Shared):
    """Makes [A y]^H, with a symbol in each lane.

    Under a gain f, a pilot on subcarrier j shows on subcarrier k as the sum of f[node u] leaks[k, j, u].
    """

    def __init__(self, frame: Frame, nodes: Nodes) -> None:
        is_known = known_elements(frame)[nodes.symbols]
        self._symbols, self._samples = nodes.symbols, nodes.samples
        self._columns = np.flatnonzero(is_known.any(axis=0))
        self._is_known = to_lanes(is_known[:, self._columns].astype(np.float32))
        bins, turns = frame.bins[self._columns], advance_turns(frame)[self._columns]
        leaks = nodes.cardinal_spectra[bins[:, None] - bins] * np.outer(turns, turns.conj())[..., None]
        self._leaks = np.ascontiguousarray(leaks, np.complex64)
        self._channel = to_lanes(nodes.channel.reshape(len(nodes.symbols), -1))
        self._phase = to_lanes(nodes.phase.reshape(len(nodes.symbols), -1))
        """Both bases, by node and function."""
        self.share()

    @kernel
    def moments(self, sent: Complex, taps: Complex) -> LaneArray:
        """What all the pilots show on subcarrier k through tap l, for each node: by (group, k, l, u)."""
        columns, nodes, pilots = len(self._columns), len(self._samples), self._gather(sent, self._columns)
        moments = np.zeros((len(pilots), columns, len(taps), nodes, 2, WIDTH), np.float32)
        for group in range(len(pilots)):
            for k in range(columns):
                for tap in range(len(taps)):
                    for j in range(columns):
                        pilot = load(pilots, (group, j)) * taps[tap, self._columns[j]]
                        for u in range(nodes):
                            at = group, k, tap, u
                            store(moments, at, load(moments, at) + pilot * self._leaks[k, j, u])
        return moments

    @kernel
    def for_channel(self, moments: LaneArray, grid: Complex, gain: Complex) -> Complex:
        """Column (l, q) of A is what the pilots show through tap l, under the gain g b_q."""
        groups, columns, taps, nodes = moments.shape[:4]
        functions = self._channel.shape[1] // nodes
        adjoint, gains = self._begin(taps * functions, grid), self._gather(gain, self._samples)
        shown = np.empty((nodes, 2, WIDTH), np.float32)
        for group in range(groups):
            for k in range(columns):
                for tap in range(taps):
                    for u in range(nodes):
                        store(shown, u, load(moments, (group, k, tap, u)) * load(gains, (group, u)))
                    self._expand(shown, self._channel, group, k, adjoint, tap * functions)
        return adjoint

    @kernel
    def for_phase(self, moments: LaneArray, grid: Complex, coefficients: NDArray[np.complex128]) -> Complex:
        """Column p of A is what the pilots show through the whole channel, under the gain b_p."""
        groups, columns, taps, nodes = moments.shape[:4]
        adjoint, terms = self._begin(self._phase.shape[1] // nodes, grid), coefficients.astype(np.complex64)
        gains, shown = np.empty((taps, nodes, 2, WIDTH), np.float32), np.empty((nodes, 2, WIDTH), np.float32)
        for group in range(groups):
            for tap in range(taps):
                for u in range(nodes):
                    gain = spread(0j)
                    for q in range(terms.shape[1]):
                        gain += load(self._channel, (group, u * terms.shape[1] + q)) * terms[tap, q]
                    store(gains, (tap, u), gain)
            for k in range(columns):
                for u in range(nodes):
                    faded = spread(0j)
                    for tap in range(taps):
                        faded += load(moments, (group, k, tap, u)) * load(gains, (tap, u))
                    store(shown, u, faded)
                self._expand(shown, self._phase, group, k, adjoint, 0)
        return adjoint

    @inline
    def _expand(
        self, shown: LaneArray, basis: LaneArray, group: int, k: int, adjoint: Complex, row: int
    ) -> None:
        """From that row on, the sum over the nodes of `shown` under each function."""
        functions = basis.shape[1] // len(shown)
        for q in range(functions):
            entries = spread(0j)
            for u in range(len(shown)):
                entries += load(shown, u) * load(basis, (group, u * functions + q))
            self._put(adjoint, row + q, k, group, entries)

    @inline
    def _begin(self, unknowns: int, grid: Complex) -> Complex:
        """With y in its last row."""
        adjoint = np.empty((unknowns + 1, len(self._columns) * len(self._symbols)), np.complex64)
        seen = self._gather(grid, self._columns)
        for group in range(len(seen)):
            for k in range(len(self._columns)):
                self._put(adjoint, unknowns, k, group, load(seen, (group, k)))
        return adjoint

    @inline
    def _put(self, adjoint: Complex, row: int, k: int, group: int, entries: Lanes) -> None:
        symbols = len(self._symbols)
        known = conj(entries) * load(self._is_known, (group, k))
        store_run(adjoint[row, k * symbols : (k + 1) * symbols], group * WIDTH, known)

    @kernel
    def _gather(self, values: Complex, places: NDArray[np.intp]) -> LaneArray:
        """Those columns of these symbols' rows."""
        lanes = np.zeros((len(self._is_known), len(places), 2, WIDTH), np.float32)
        for m, symbol in enumerate(self._symbols):
            group, lane = divmod(m, WIDTH)
            for n, place in enumerate(places):
                lanes[group, n, 0, lane] = values[symbol, place].real
                lanes[group, n, 1, lane] = values[symbol, place].imag
        return lanes


_sensing = lru_cache(maxsize=8)(_Sensing)
