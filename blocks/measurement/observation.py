"""One transport block as it was received, in plain arrays."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ..link import Carrier, Element

_SURE_ERROR = 0.35
"""An rms error, against the way to a decision's edge, up to which 1 in 100 decisions or fewer is wrong."""


@dataclass(frozen=True, kw_only=True)
class Symbols:
    """The block after the equaliser. A column is one of its subcarriers."""

    carrier: Carrier
    bins: NDArray[np.int64]
    """Of each column."""
    kinds: NDArray[np.uint8]
    """Shape (symbols, columns): an `Element` each."""
    bits_per_symbol: int
    pilots: NDArray[np.complex64]
    """Shape (layers, symbols, columns)."""
    sent: NDArray[np.complex64] | None
    """Of the same shape, with the pilots. None where the block failed."""
    equalised: NDArray[np.complex64]
    """Shape (layers, data elements), symbol by symbol."""

    @cached_property
    def is_data(self) -> NDArray[np.bool_]:
        return np.asarray(self.kinds == Element.DATA)

    @cached_property
    def ideal(self) -> NDArray[np.complex64]:
        """What `equalised` should be: what was sent, or else the nearest points of the constellation."""
        if self.sent is not None:
            return self.sent[:, self.is_data]
        step, outermost = self._half_spacing, 2 ** (self.bits_per_symbol // 2) - 1
        axes = np.ascontiguousarray(self.equalised, np.complex64).view(np.float32)
        nearest = np.clip(2 * np.floor(axes / (2 * step)) + 1, -outermost, outermost) * step
        return np.asarray(nearest.view(np.complex64))

    @cached_property
    def error_power(self) -> NDArray[np.float32]:
        """Of each of `equalised`."""
        return np.asarray(abs(self.equalised - self.ideal) ** 2)

    @property
    def is_sure(self) -> bool:
        """Whether `ideal` can be taken for what was sent."""
        sure_power = 2 * (_SURE_ERROR * self._half_spacing) ** 2
        return self.sent is not None or bool(self.error_power.sum() < sure_power * self.error_power.size)

    def ideal_grid(self) -> NDArray[np.complex64]:
        grid = self.pilots.copy()
        grid[:, self.is_data] = self.ideal
        return grid

    @property
    def _half_spacing(self) -> float:
        """Of square QAM with unit power."""
        return float((1.5 / (2**self.bits_per_symbol - 1)) ** 0.5)


@dataclass(frozen=True, kw_only=True)
class Observation(Symbols):
    """With what the antennas heard and the estimator made of it, on the scale of the estimator's samples."""

    slot: int
    window_starts: NDArray[np.int64]
    """Of each symbol, in samples from the start of the slot."""
    windows: NDArray[np.complex64]
    """Shape (antennas, symbols, fft_size): the samples of each FFT window."""
    phase: NDArray[np.float32]
    """The estimate in radians, of the same shape."""
    response: NDArray[np.complex64]
    """Shape (antennas, layers, terms, symbols, columns), with the terms of an `Estimate`."""
    noise_variance: NDArray[np.float64]
    """Shape (antennas,)."""
    gain: NDArray[np.float64]
    """Shape (antennas,): by how much the Receiver scaled its input."""
