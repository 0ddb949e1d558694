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
from .equations import Equations, Fit, no_equations
from .full import FullSymbols
from .nodes import Nodes
from .pilot_fit import Complex, Pilots, known_elements, to_windows
from .sparse import SparseSymbols

_MOST_SPARSE = 64
"""Known subcarriers of a symbol. With more, an FFT costs less than their leaks into each other."""


class Symbols(Protocol):
    def add_for_channel(self, equations: Equations, gain: Complex, bends: bool) -> None: ...

    def add_for_phase(self, equations: Equations, channel: Fit) -> None: ...


class Problem:
    """The two least-squares fits of one slot."""

    def __init__(self, pilots: Pilots, channel_basis: Basis, phase_basis: Basis) -> None:
        self._pilots, self._channel_basis, self._phase_basis = pilots, channel_basis, phase_basis
        kinds = _sort_symbols(pilots.frame, channel_basis, phase_basis)
        self._parts = [kind(pilots, nodes) for kind, nodes in kinds]

    def fit_channel(self, gain: Complex, bends: bool = False) -> Fit:
        """Given the phase noise as a gain at each sample: shape (symbols, fft_size).

        It lies in the phase's basis, or it `bends` within the DM-RS symbols as the chained start does.
        """
        equations = no_equations(len(self._pilots.taps), self._channel_basis)
        for part in self._parts:
            part.add_for_channel(equations, gain, bends)
        return self._pilots.solve(equations, self._channel_basis)

    def fit_phase_noise(self, channel: Fit) -> Fit:
        """The scale, which the two could trade, is fixed at one."""
        equations = no_equations(1, self._phase_basis)
        for part in self._parts:
            part.add_for_phase(equations, channel)
        fit = self._pilots.solve(equations, self._phase_basis)
        fit.scale_to_unit_power(self._pilots.has_pilots)
        return fit


class _OtherSymbols:
    """Such as NR's DM-RS symbols: an FFT for each signal and shape, in each fit."""

    def __init__(self, pilots: Pilots, nodes: Nodes) -> None:
        self._pilots, self._nodes = pilots, nodes
        self._delayed = to_windows(pilots.frame, pilots.taps * pilots.sent[nodes.symbols, None])

    def add_for_channel(self, equations: Equations, gain: Complex, bends: bool) -> None:
        signals = gain[self._nodes.symbols, None] * self._delayed
        self._pilots.add_symbols(equations, signals, self._nodes.channel_basis, self._nodes.symbols)

    def add_for_phase(self, equations: Equations, channel: Fit) -> None:
        in_shapes = channel.basis.in_shapes(channel.coefficients)[self._nodes.symbols]
        faded = ((in_shapes @ self._delayed) * channel.basis.single_shapes).sum(axis=1, keepdims=True)
        self._pilots.add_symbols(equations, faded, self._nodes.phase_basis, self._nodes.symbols)


@lru_cache(maxsize=8)
def _sort_symbols(
    frame: Frame, channel_basis: Basis, phase_basis: Basis
) -> list[tuple[Callable[[Pilots, Nodes], Symbols], Nodes]]:
    known, has_dmrs = known_elements(frame).sum(axis=1), (frame.kinds == Element.DMRS).any(axis=1)
    is_full = (known == frame.fft_size) & frame.whole_sample_delays
    is_sparse = (known > 0) & (known <= _MOST_SPARSE) & ~has_dmrs & ~is_full
    is_other = (known > 0) & ~is_full & ~is_sparse
    return [
        (kind, Nodes(channel_basis, phase_basis, np.flatnonzero(symbols)))
        for kind, symbols in ((FullSymbols, is_full), (SparseSymbols, is_sparse), (_OtherSymbols, is_other))
        if symbols.any()
    ]
