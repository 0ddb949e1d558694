"""The one least-squares problem that all of the paper's estimators solve."""

import threading
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import NDArray
from scipy import fft

from ...detection import ReceivedSlot
from ...detection.grid import MAX_TERMS, TERM_POWERS, SlotGrid
from ...link import Element, Frame
from ..delay import round_window_up, tile_modes
from ..delay_window import find_window
from ..raw_channel import find_bundles, measure_raw_channel
from ..tiles import tile
from .bases import Basis

Complex = NDArray[np.complex64]

_RIDGE = 1e-6
"""Against the Gram matrix's mean diagonal. It stands in for the pseudo-inverse."""
_BATCH_ELEMENTS = 2**21


class Fit(NamedTuple):
    coefficients: NDArray[np.complex128]
    """Shape (signals, functions)."""
    gains: Complex
    """Shape (symbols, signals, fft_size)."""
    noise_variance: float
    error: NDArray[np.float64]
    """For each symbol, the variance that the noise leaves in the gains, summed over the signals."""


class Pilots:
    """What a slot shows at its pilots and nulls, and what was sent there."""

    def __init__(self, received: ReceivedSlot) -> None:
        self.frame = frame = received.frame
        self.sent, self.grid = received.slot.pilots, received.grid()
        self._is_known = np.isin(frame.kinds, (Element.DMRS, Element.PTRS, Element.EMPTY))
        self._advance = np.exp(2j * np.pi * frame.bins * frame.window_advance / frame.fft_size).astype(
            np.complex64
        )
        self.taps = _find_taps(received)
        """Shape (taps, subcarriers): each tap's response. On NR they are modes of the delay window."""

    def through(self, response: Complex) -> Complex:
        """The pilots' FFT windows after each response of (symbols or 1, signals, subcarriers)."""
        spectrum = np.zeros((self.frame.symbols, response.shape[1], self.frame.fft_size), np.complex64)
        spectrum[..., self.frame.bins] = response * (self.sent * self._advance.conj())[:, None]
        return np.asarray(fft.ifft(spectrum, norm="ortho", overwrite_x=True))

    def fit(self, signals: Complex, basis: Basis) -> Fit:
        """The gains in `basis` under which `signals` (symbols, signals, fft_size) add up to what was seen."""
        count, (_, shapes, functions) = signals.shape[1], basis.weights.shape
        gram, matched = (
            np.zeros((count, functions, count, functions), complex),
            np.zeros((count, functions), complex),
        )
        symbols = np.flatnonzero(self._is_known.any(axis=1))
        for batch in np.array_split(symbols, min(-(-signals.size * shapes // _BATCH_ELEMENTS), len(symbols))):
            spectra = fft.fft(signals[batch, :, None] * basis.shapes, norm="ortho", overwrite_x=True)
            seen = spectra[..., self.frame.bins] * (self._is_known[batch] * self._advance)[:, None, None]
            seen, weights = seen.reshape(len(batch), count * shapes, -1), basis.weights[batch]
            by_shape = (seen.conj() @ seen.mT).reshape(len(batch), -1, shapes) @ weights
            by_shape = by_shape.reshape(len(batch), count, shapes, count, functions)
            gram += np.tensordot(weights.conj(), by_shape, ((0, 1), (0, 2))).swapaxes(0, 1)
            projected = (seen.conj() @ self.grid[batch, :, None]).reshape(len(batch), count, shapes)
            matched += (projected @ weights.conj()).sum(axis=0)
        square = gram.reshape(matched.size, -1)
        inverse = np.linalg.inv(
            square + np.eye(matched.size) * (_RIDGE * square.diagonal().real.mean() + 1e-20)
        )
        coefficients = (inverse @ matched.ravel()).reshape(matched.shape)
        observed = self.grid[self._is_known]
        misfit = max(float(np.vdot(observed, observed).real - np.vdot(matched, coefficients).real), 0)
        noise_variance = misfit / max(len(observed) - matched.size, 1)
        covariance = inverse.reshape(gram.shape).trace(axis1=0, axis2=2) * noise_variance
        error = (
            np.sum((basis.weights @ covariance) * basis.weights.conj(), axis=(1, 2)).real
            / self.frame.fft_size
        )
        return Fit(coefficients, basis.evaluate(coefficients), noise_variance, error)

    def chained_phase(self) -> NDArray[np.float64]:
        """Carried from each DM-RS symbol to the next, and straight between: shape (symbols, fft_size)."""
        frame, is_dmrs = self.frame, self.frame.kinds == Element.DMRS
        symbols = np.flatnonzero(is_dmrs.any(axis=1))
        by_tap = (self.grid * self.sent.conj() * is_dmrs)[symbols] @ self.taps.conj().T
        phases = np.cumsum([0, *np.angle(np.vecdot(by_tap[:-1], by_tap[1:]))])
        starts = frame.slot(0).symbol_starts
        times = starts[:, None] + np.arange(frame.fft_size)
        return np.asarray(np.interp(times, starts[symbols] + frame.fft_size / 2, phases))

    def response(self, tap_gains: Complex) -> Complex:
        """From each tap's gain at each sample to the Legendre terms of an `Estimate`."""
        projection = legendre_terms(self.frame.fft_size) / (self.frame.fft_size * np.array(TERM_POWERS))
        return np.asarray(np.moveaxis(tap_gains @ projection.astype(np.float32), 2, 0) @ self.taps)


def legendre_terms(fft_size: int) -> NDArray[np.float64]:
    """Shape (fft_size, terms)."""
    return np.asarray(legendre.legvander((2 * np.arange(fft_size) + 1) / fft_size - 1, MAX_TERMS - 1))


@lru_cache(maxsize=32)
def _workspace(frame: Frame, thread: int) -> SlotGrid:
    return SlotGrid(frame, len(frame.bins))


def _find_taps(received: ReceivedSlot) -> Complex:
    """Across the delay window that DM-RS shows, each with unit mean power."""
    frame, grid, noises = received.frame, _workspace(received.frame, threading.get_ident()), np.zeros(1)
    grid.load(received.samples, received.slot.number, received.slot.allocations[-1:])
    grid.demodulate(False)
    measure_raw_channel(grid)
    tiling = tile(tuple(grid.layouts), find_bundles(grid))
    first, last = find_window(grid, tiling, noises)
    if frame.whole_sample_delays:
        turns = np.outer(np.arange(round(first), round(last) + 1), frame.bins) / frame.fft_size
        return np.asarray(np.exp(-2j * np.pi * turns), np.complex64)
    cycles, comb = (
        round_window_up((last - first) / frame.fft_size, tiling.tapered_width),
        grid.layouts[0].ports[0].comb,
    )
    taps = []
    for start, end in tiling.tiles[:, :2].tolist():
        functions, powers = tile_modes(end - start, comb, cycles)
        modes = functions.T[: max(np.sum(powers > noises[0] / 10), 1)]
        taps.append(np.pad(modes, ((0, 0), (start, len(frame.bins) - end))))
    shift = np.exp(-1j * np.pi * (first + last) * frame.bins / frame.fft_size)
    return np.asarray(np.concatenate(taps) * shift * np.sqrt(len(frame.bins) * np.mean(comb)), np.complex64)
