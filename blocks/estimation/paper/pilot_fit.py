"""The one least-squares problem that all of the paper's estimators solve."""

import threading
from functools import lru_cache
from itertools import pairwise

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import NDArray
from scipy import fft

from ...detection import ReceivedSlot
from ...detection.grid import MAX_TERMS, TERM_POWERS, SlotGrid
from ...kernels import kernel
from ...kernels.lanes import WIDTH
from ...link import Element, Frame
from .bases import Basis
from .equations import Equations, Fit, no_equations
from .taps import find_taps

Complex = NDArray[np.complex64]

_BATCH_ELEMENTS = 2**21
"""Bounds the memory of the transforms on a wide carrier."""


class Pilots:
    """What a slot shows at its pilots and nulls, and what was sent there."""

    def __init__(self, received: ReceivedSlot) -> None:
        self.frame, self.slot, self.sent = received.frame, received.slot, received.slot.pilots
        self.samples = np.ascontiguousarray(received.samples, np.complex64)
        self.window_starts = received.window_starts
        self.is_known = known_elements(self.frame)
        lanes = _workspace(self.frame, threading.get_ident())
        lanes.load(self.samples, self.slot.number, self.slot.allocations[-1:])
        lanes.demodulate(False)
        self.grid, self.has_pilots, self._energy, self._observations = _read(lanes, self.sent, self.is_known)
        self.taps, self.delays = find_taps(self.frame, lanes)
        """Shape (taps, subcarriers): each tap's response. On NR they are modes of the delay window."""

    def through(self, response: Complex) -> Complex:
        """The pilots' FFT windows after each response of (symbols or 1, signals, subcarriers)."""
        return to_windows(self.frame, response * self.sent[:, None])

    def fit(self, signals: Complex, basis: Basis) -> Fit:
        """The gains in `basis` under which `signals` (symbols, signals, fft_size) add up to what was seen."""
        equations, symbols = no_equations(signals.shape[1], basis), np.flatnonzero(self.is_known.any(axis=1))
        self.add_symbols(equations, signals[symbols], basis, symbols)
        return self.solve(equations, basis)

    def add_symbols(
        self, equations: Equations, signals: Complex, basis: Basis, symbols: NDArray[np.intp]
    ) -> None:
        """To that fit. Those symbols are all that `signals` holds."""
        count, (_, shapes, functions) = signals.shape[1], basis.weights.shape
        step = max(_BATCH_ELEMENTS // (signals[0].size * shapes), 1)
        for first in range(0, len(symbols), step):
            batch = symbols[first : first + step]
            shaped = signals[first : first + step, :, None] * basis.single_shapes
            columns = np.flatnonzero(self.is_known[batch].any(axis=0))
            seen = fft.fft(shaped, norm="ortho", overwrite_x=True).take(self.frame.bins[columns], -1)
            seen *= (self.is_known[batch] * advance_turns(self.frame))[:, None, None, columns]
            seen, weights = seen.reshape(len(batch), count * shapes, -1), basis.weights[batch]
            adjoint = seen.conj()
            by_shape = (adjoint @ seen.mT).reshape(len(batch), -1, shapes) @ weights
            by_shape = by_shape.reshape(len(batch), count, shapes, count, functions)
            gram = np.tensordot(weights.conj(), by_shape, ((0, 1), (0, 2))).swapaxes(0, 1)
            equations[:-1, :-1] += gram.reshape(count * functions, -1)
            projected = (adjoint @ self.grid[batch][:, columns, None]).reshape(len(batch), count, shapes)
            equations[:-1, -1] += (projected @ weights.conj()).sum(axis=0).ravel()

    def solve(self, equations: Equations, basis: Basis) -> Fit:
        """Once they hold all the symbols."""
        return Fit.solve(equations, basis, self._energy, self._observations)

    def response(self, channel: Fit) -> Complex:
        """From each tap's expansion to the Legendre terms of an `Estimate`."""
        terms = _to_legendre(channel.basis) @ channel.coefficients.T
        return np.asarray(terms.astype(np.complex64) @ self.taps).reshape(MAX_TERMS, *self.grid.shape)


def to_windows(frame: Frame, subcarriers: Complex) -> Complex:
    """From (..., subcarriers) to (..., fft_size)."""
    turned = subcarriers * advance_turns(frame).conj()
    spectrum = np.zeros((*turned.shape[:-1], frame.fft_size), np.complex64)
    for columns, bins in _runs(frame):
        spectrum[..., bins] = turned[..., columns]
    return np.asarray(fft.ifft(spectrum, norm="ortho", overwrite_x=True))


@lru_cache(maxsize=32)
def _workspace(frame: Frame, thread: int) -> SlotGrid:
    return SlotGrid(frame, len(frame.bins))


@kernel
def _read(
    lanes: SlotGrid, sent: Complex, is_known: NDArray[np.bool_]
) -> tuple[Complex, NDArray[np.bool_], float, int]:
    """The grid on its own scale, the symbols with pilots, and the known elements' energy and number."""
    received, scale = lanes.received[0], np.float32(1 / lanes.gains[0])
    grid, has_pilots = np.empty_like(sent), np.zeros(len(sent), np.bool_)
    energy, count = 0.0, 0
    for m in range(len(grid)):
        group, lane = divmod(m, WIDTH)
        for k in range(grid.shape[1]):
            value = complex(received[group, k, 0, lane] * scale, received[group, k, 1, lane] * scale)
            grid[m, k] = value
            if is_known[m, k]:
                energy += float(value.real) ** 2 + float(value.imag) ** 2
                count += 1
                has_pilots[m] |= sent[m, k] != 0
    return grid, has_pilots, energy, count


@lru_cache(maxsize=32)
def known_elements(frame: Frame) -> NDArray[np.bool_]:
    return np.isin(frame.kinds, (Element.DMRS, Element.PTRS, Element.EMPTY))


@lru_cache(maxsize=32)
def _runs(frame: Frame) -> list[tuple[slice, slice]]:
    """The columns and the FFT's indices of each run of subcarriers. Slices copy faster than indices."""
    indices = frame.bins % frame.fft_size
    edges = [0, *(np.flatnonzero(np.diff(indices) != 1) + 1), len(indices)]
    return [
        (slice(start, stop), slice(indices[start], indices[stop - 1] + 1)) for start, stop in pairwise(edges)
    ]


@lru_cache(maxsize=32)
def advance_turns(frame: Frame) -> Complex:
    """It undoes the turn that the early FFT window gives each subcarrier."""
    return np.asarray(np.exp(2j * np.pi * frame.bins * frame.window_advance / frame.fft_size), np.complex64)


@lru_cache(maxsize=16)
def _to_legendre(basis: Basis) -> NDArray[np.complex128]:
    """Shape (terms * symbols, functions)."""
    size = basis.shapes.shape[1]
    projection = (basis.shapes @ legendre_terms(size) / (size * np.array(TERM_POWERS))).T
    return np.asarray((projection @ basis.weights).swapaxes(0, 1).reshape(-1, basis.weights.shape[2]))


def legendre_terms(fft_size: int) -> NDArray[np.float64]:
    """Shape (fft_size, terms)."""
    return np.asarray(legendre.legvander((2 * np.arange(fft_size) + 1) / fft_size - 1, MAX_TERMS - 1))
