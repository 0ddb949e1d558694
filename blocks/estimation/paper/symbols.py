"""What the symbols of a slot add to the two fits, each kind by its own structure.

With x_l the pilots through tap l, a window is y[n] = g[n] sum_l h_l[n] x_l[n], of which the known subcarriers
are seen. The channel's fit is for the h_l given g, and the phase noise's for g given the h_l.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import Protocol

import numpy as np

from ...link import Element, Frame
from .bases import Basis
from .equations import Equations, Fit
from .moments import faded_moments, pair_moments, to_upper_triangle
from .nodes import Nodes, times
from .pilot_fit import Complex, Pilots, known_elements

_MOST_SPARSE = 64
"""Known subcarriers of a symbol. With more, an FFT costs less than their leaks into each other."""


class Symbols(Protocol):
    def for_channel(self, gain: Complex) -> Equations:
        """`gain` is g, of the whole slot: shape (symbols, fft_size)."""

    def for_phase(self, channel: Fit) -> Equations: ...


class Problem:
    """The two least-squares fits of one slot."""

    def __init__(self, pilots: Pilots, channel_basis: Basis, phase_basis: Basis) -> None:
        self._pilots, self._channel_basis, self._phase_basis = pilots, channel_basis, phase_basis
        self._parts = [
            kind(pilots, nodes) for kind, nodes in _sort_symbols(pilots.frame, channel_basis, phase_basis)
        ]

    def fit_channel(self, gain: Complex) -> Fit:
        """Given the phase noise as a gain at each sample: shape (symbols, fft_size)."""
        parts = [each.for_channel(gain) for each in self._parts]
        return Fit.solve(parts, self._channel_basis, self._pilots.observed)

    def fit_phase_noise(self, channel: Fit) -> Fit:
        """The scale, which the two could trade, is fixed at one."""
        fit = Fit.solve(
            [each.for_phase(channel) for each in self._parts], self._phase_basis, self._pilots.observed
        )
        return fit.with_unit_power(self._pilots.has_pilots)


class _Full:
    """Every subcarrier is known, so by Parseval's theorem the fit is one of samples, with no transform."""

    def __init__(self, pilots: Pilots, nodes: Nodes) -> None:
        sent = pilots.taps * pilots.sent[nodes.symbols, None]
        signals = pilots.to_windows(np.concatenate([sent, pilots.grid[nodes.symbols, None]], axis=1))
        self._nodes, self._delayed, self._seen = nodes, signals[:, :-1], signals[:, -1].conj()
        self._moments = pair_moments(signals, nodes.cardinals, len(nodes.samples))

    def for_channel(self, gain: Complex) -> Equations:
        nodes, basis, gain = self._nodes, self._nodes.channel_basis, gain[self._nodes.symbols]
        products = nodes.channel_products * abs(gain[:, nodes.samples].ravel()) ** 2
        by_pair = times(products, self._moments).reshape(nodes.channel.shape[2], -1, self._moments.shape[1])
        # The chained start bends within these symbols, so this side does without the nodes.
        by_shape = self._delayed @ ((gain * self._seen)[:, None] * basis.single_shapes).mT
        by_tap = by_shape.swapaxes(0, 1).reshape(self._delayed.shape[1], -1)
        matched = by_tap @ basis.weights[nodes.symbols].reshape(by_tap.shape[1], -1)
        return Equations(to_upper_triangle(by_pair, len(by_tap)), matched.conj().ravel())

    def for_phase(self, channel: Fit) -> Equations:
        phase = self._nodes.phase.reshape(len(self._moments), -1)
        powers, matched = faded_moments(self._moments, self._nodes.evaluate(channel.coefficients))
        return Equations((phase.conj().T * powers) @ phase, times(phase.conj().T, matched[:, None])[:, 0])


class _Sparse:
    """A few subcarriers are known. A gain's spectrum moves each pilot to them, so no FFT is needed."""

    def __init__(self, pilots: Pilots, nodes: Nodes) -> None:
        is_known = pilots.is_known[nodes.symbols]
        columns = np.flatnonzero(is_known.any(axis=0))
        places, turns, is_known = (
            (nodes.symbols[:, None], columns),
            pilots.advance[columns],
            is_known[:, columns],
        )
        leaks = nodes.cardinal_spectra[(bins := pilots.frame.bins[columns]) - bins[:, None]] * turns[:, None]
        sent = (pilots.sent[places] * turns.conj())[:, None] * pilots.taps[:, columns]
        moments = (sent.reshape(-1, len(columns)) @ leaks.reshape(len(columns), -1)).reshape(*sent.shape, -1)
        self._moments = np.ascontiguousarray(moments.transpose(0, 3, 2, 1)) * is_known[:, None, :, None]
        """Shape (symbols, nodes, subcarriers, taps)."""
        self._nodes, self._seen = nodes, (pilots.grid[places] * is_known).ravel()

    def for_channel(self, gain: Complex) -> Equations:
        nodes, (symbols, count, subcarriers, _) = self._nodes, self._moments.shape
        turned = self._moments.reshape(symbols, count, -1) * gain[nodes.symbols[:, None], nodes.samples, None]
        rows = times(nodes.channel.mT, turned.astype(complex)).mT
        return Equations.of_rows(rows.reshape(symbols * subcarriers, -1), self._seen)

    def for_phase(self, channel: Fit) -> Equations:
        gains = self._nodes.evaluate(channel.coefficients).astype(np.complex64)
        faded = np.vecdot(gains.conj().reshape(*self._moments.shape[:2], 1, -1), self._moments)
        rows = times(self._nodes.phase.mT, faded.astype(complex)).mT
        return Equations.of_rows(rows.reshape(len(self._seen), -1), self._seen)


class _Transformed:
    """Any others, such as NR's DM-RS symbols: an FFT for each signal and shape, in each fit."""

    def __init__(self, pilots: Pilots, nodes: Nodes) -> None:
        self._pilots, self._nodes = pilots, nodes
        self._delayed = pilots.to_windows(pilots.taps * pilots.sent[nodes.symbols, None])

    def for_channel(self, gain: Complex) -> Equations:
        signals = gain[self._nodes.symbols, None] * self._delayed
        return self._pilots.equations(signals, self._nodes.channel_basis, self._nodes.symbols)

    def for_phase(self, channel: Fit) -> Equations:
        in_shapes = channel.basis.in_shapes(channel.coefficients)[self._nodes.symbols]
        faded = ((in_shapes.mT @ self._delayed) * channel.basis.single_shapes).sum(axis=1, keepdims=True)
        return self._pilots.equations(faded, self._nodes.phase_basis, self._nodes.symbols)


@lru_cache(maxsize=8)
def _sort_symbols(
    frame: Frame, channel_basis: Basis, phase_basis: Basis
) -> list[tuple[Callable[[Pilots, Nodes], Symbols], Nodes]]:
    known, has_dmrs = known_elements(frame).sum(axis=1), (frame.kinds == Element.DMRS).any(axis=1)
    is_full = known == frame.fft_size
    is_sparse = (known > 0) & (known <= _MOST_SPARSE) & ~has_dmrs & ~is_full
    kinds = (_Full, is_full), (_Sparse, is_sparse), (_Transformed, (known > 0) & ~is_full & ~is_sparse)
    return [
        (kind, Nodes(channel_basis, phase_basis, np.flatnonzero(symbols)))
        for kind, symbols in kinds
        if symbols.any()
    ]
