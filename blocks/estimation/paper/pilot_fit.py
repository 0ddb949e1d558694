"""The one least-squares problem that all of the paper's estimators solve."""

from functools import lru_cache
from itertools import pairwise

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import NDArray
from scipy import fft

from ...detection import ReceivedSlot
from ...detection.grid import MAX_TERMS, TERM_POWERS
from ...link import Element, Frame
from .bases import Basis
from .equations import Equations, Fit
from .taps import find_taps

Complex = NDArray[np.complex64]

_BATCH_ELEMENTS = 2**21


class Pilots:
    """What a slot shows at its pilots and nulls, and what was sent there."""

    def __init__(self, received: ReceivedSlot) -> None:
        self.frame = received.frame
        self.sent, self.grid = received.slot.pilots, received.grid()
        self.is_known, self.advance = known_elements(self.frame), _advance(self.frame)
        self.has_pilots = np.asarray(self.sent.any(axis=1))
        self.observed = self.grid[self.is_known]
        self.taps = find_taps(received)
        """Shape (taps, subcarriers): each tap's response. On NR they are modes of the delay window."""

    def through(self, response: Complex) -> Complex:
        """The pilots' FFT windows after each response of (symbols or 1, signals, subcarriers)."""
        return self.to_windows(response * self.sent[:, None])

    def to_windows(self, subcarriers: Complex) -> Complex:
        """From (..., subcarriers) to (..., fft_size)."""
        frame, turned = self.frame, subcarriers * self.advance.conj()
        spectrum = np.zeros((*turned.shape[:-1], frame.fft_size), np.complex64)
        for columns, bins in _runs(frame):
            spectrum[..., bins] = turned[..., columns]
        return np.asarray(fft.ifft(spectrum, norm="ortho", overwrite_x=True))

    def fit(self, signals: Complex, basis: Basis) -> Fit:
        """The gains in `basis` under which `signals` (symbols, signals, fft_size) add up to what was seen."""
        symbols = np.flatnonzero(self.is_known.any(axis=1))
        return Fit.solve([self.equations(signals[symbols], basis, symbols)], basis, self.observed)

    def equations(self, signals: Complex, basis: Basis, symbols: NDArray[np.intp]) -> Equations:
        """Of that fit, from those symbols alone, which are all that `signals` holds."""
        count, (_, shapes, functions) = signals.shape[1], basis.weights.shape
        gram, matched = (
            np.zeros((count, functions, count, functions), complex),
            np.zeros((count, functions), complex),
        )
        step = max(_BATCH_ELEMENTS // (signals[0].size * shapes), 1)
        for first in range(0, len(symbols), step):
            batch, shaped = (
                symbols[first : first + step],
                signals[first : first + step, :, None] * basis.single_shapes,
            )
            columns = np.flatnonzero(self.is_known[batch].any(axis=0))
            seen = fft.fft(shaped, norm="ortho", overwrite_x=True).take(self.frame.bins[columns], -1)
            seen *= (self.is_known[batch] * self.advance)[:, None, None, columns]
            seen, weights = seen.reshape(len(batch), count * shapes, -1), basis.weights[batch]
            adjoint = seen.conj()
            by_shape = (adjoint @ seen.mT).reshape(len(batch), -1, shapes) @ weights
            by_shape = by_shape.reshape(len(batch), count, shapes, count, functions)
            gram += np.tensordot(weights.conj(), by_shape, ((0, 1), (0, 2))).swapaxes(0, 1)
            projected = (adjoint @ self.grid[batch][:, columns, None]).reshape(len(batch), count, shapes)
            matched += (projected @ weights.conj()).sum(axis=0)
        return Equations(gram.reshape(matched.size, -1), matched.ravel())

    def chained_gain(self) -> Complex:
        """A phase carried from each DM-RS symbol to the next, and straight between: (symbols, fft_size)."""
        symbols, is_dmrs, ramps = _dmrs_symbols(self.frame)
        by_tap = (self.grid[symbols].conj() * self.sent[symbols] * is_dmrs) @ self.taps.T
        phase = (np.angle(np.vecdot(by_tap[1:], by_tap[:-1])) @ ramps).reshape(self.frame.symbols, -1)
        gain = np.empty(phase.shape, np.complex64)
        gain.real, gain.imag = np.cos(phase), np.sin(phase)
        return gain

    def response(self, channel: Fit) -> Complex:
        """From each tap's expansion to the Legendre terms of an `Estimate`."""
        terms = _to_legendre(channel.basis) @ channel.coefficients.T
        return np.asarray(terms.astype(np.complex64) @ self.taps).reshape(MAX_TERMS, *self.grid.shape)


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
def _advance(frame: Frame) -> Complex:
    """It undoes the turn that the early FFT window gives each subcarrier."""
    return np.asarray(np.exp(2j * np.pi * frame.bins * frame.window_advance / frame.fft_size), np.complex64)


@lru_cache(maxsize=32)
def _dmrs_symbols(frame: Frame) -> tuple[NDArray[np.intp], NDArray[np.bool_], NDArray[np.float32]]:
    """Their numbers, their pilots' places, and over the slot's windows a ramp from each to the next."""
    is_dmrs, starts = frame.kinds == Element.DMRS, frame.slot(0).symbol_starts
    symbols = np.flatnonzero(is_dmrs.any(axis=1))
    times, middles = (
        (starts[:, None] + np.arange(frame.fft_size)).ravel(),
        starts[symbols, None] + frame.fft_size / 2,
    )
    ramps = np.clip((times - middles[:-1]) / np.diff(middles, axis=0), 0, 1)
    return symbols, is_dmrs[symbols], ramps.astype(np.float32)


@lru_cache(maxsize=16)
def _to_legendre(basis: Basis) -> NDArray[np.complex128]:
    """Shape (terms * symbols, functions)."""
    size = basis.shapes.shape[1]
    projection = (basis.shapes @ legendre_terms(size) / (size * np.array(TERM_POWERS))).T
    return np.asarray((projection @ basis.weights).swapaxes(0, 1).reshape(-1, basis.weights.shape[2]))


def legendre_terms(fft_size: int) -> NDArray[np.float64]:
    """Shape (fft_size, terms)."""
    return np.asarray(legendre.legvander((2 * np.arange(fft_size) + 1) / fft_size - 1, MAX_TERMS - 1))
