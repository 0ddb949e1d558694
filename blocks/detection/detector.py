"""The detector that every estimator shares: LMMSE with inter-carrier interference, then soft bits."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ..kernels import Shared, inline, kernel
from ..kernels.lanes import LaneArray, complex_lanes, load, real_lanes, store
from ..link import Allocation
from .capacity import usable_bits
from .combiner import Combiner
from .demapper import Place, fold_symbols, weigh_symbols
from .exchange import plain
from .grid import SlotGrid
from .leakage import add_doubt, subtract_leakage
from .soft_bits import SoftBits

_LMMSE_ROUNDS = 3
"""More would gain nothing, and in strong interference the messages begin to echo."""


class Detector(Shared):
    """Holds a belief, a mean and a variance, about each element of each layer. A pilot's variance is zero."""

    def __init__(self, grid: SlotGrid) -> None:
        self.grid, self.combiner, self.bits = grid, Combiner(grid), SoftBits(grid)
        self.mean, self.variance = complex_lanes(*grid.pilots.shape[:3]), real_lanes(*grid.pilots.shape[:3])
        self._cleaned = complex_lanes(*grid.noise.shape[:3])
        self._cleaned_noise = real_lanes(*grid.noise.shape[:3])
        self._window = complex_lanes(grid.carrier.fft_size)
        self.is_cleaned = self.has_prior = self.is_equalised = False
        """`is_equalised` while a `BandedEqualiser` does the combiner's work."""
        self._is_combined = False
        self.share()

    def load(self, samples: NDArray[np.complex64], number: int, allocations: Sequence[Allocation]) -> None:
        """Begin a new slot, as `SlotGrid.load` does. Each estimate of it begins with `forget`."""
        self.grid.load(samples, number, allocations)
        for grant, allocation in enumerate(allocations):
            self.bits.orders[grant] = allocation.codes[0].bits_per_symbol if allocation.codes else 0

    @kernel
    def forget(self) -> None:
        """All that was concluded about the slot."""
        self.is_cleaned = self.has_prior = self.is_equalised = self._is_combined = False
        self.combiner.interfered_bands = 0
        self.bits.arrange()

    def equalised(self, grant: int) -> tuple[NDArray[np.complex64], NDArray[np.float32]]:
        """Each element's unbiased estimate and its SNR, both of shape (layers, symbols, columns)."""
        self.combine(False)
        grid = self.grid
        part = np.s_[: grid.spans[grant, 2], :, grid.columns_of(grant)]
        matched = plain(self.combiner.matched[part], grid.carrier.symbols, True)
        snr = plain(self.combiner.snr[part], grid.carrier.symbols)
        return np.asarray(matched / (snr + 1e-12), np.complex64), snr

    @inline
    def observed(self) -> tuple[LaneArray, LaneArray]:
        """Each element with its neighbours' interference removed, and the variance of what is left."""
        if self.is_cleaned:
            return self._cleaned, self._cleaned_noise
        return self.grid.received, self.grid.noise

    @kernel
    def equalise(self) -> None:
        """LMMSE by message passing: estimate each element, remove what it leaks, and repeat."""
        grid, mean, variance = self.grid, self.mean, self.variance
        self.is_cleaned = False
        for _ in range(_LMMSE_ROUNDS - 1 if grid.terms > 1 else 0):
            if not self.is_cleaned:
                for layer in range(grid.layers):
                    for group in range(grid.groups):
                        for k in range(grid.columns):
                            store(mean, (layer, group, k), load(grid.pilots, (layer, group, k)))
                            store(variance, (layer, group, k), load(grid.is_data, (group, k)))
                self.cancel_interference()
            self.estimate_linearly()
            self.cancel_interference()

    @kernel
    def cancel_interference(self) -> None:
        """Update what is observed, given the beliefs."""
        self.is_cleaned = self.grid.terms > 1
        if self.is_cleaned:
            subtract_leakage(self.grid, self.mean, self._window, self._cleaned)
            add_doubt(self.grid, self.variance, self._cleaned_noise)

    @kernel
    def combine_afresh(self) -> None:
        """With no prior. Several antennas first learn any other transmitter, which they can reject."""
        observed, noise = self.observed()
        self.has_prior = False
        if self.grid.antennas > 1 and not self.is_equalised:
            self.combiner.learn_interference(observed, noise)
        self.combine(False)

    @kernel
    def combine(self, use_prior: bool) -> None:
        observed, noise = self.observed()
        if not self.is_equalised:
            self.combiner.combine(observed, noise, use_prior)

    @kernel
    def estimate_linearly(self) -> None:
        """Update the beliefs, knowing only that data have unit power."""
        self.combine(False)
        grid, matched, snr = self.grid, self.combiner.matched, self.combiner.snr
        mean, variance = self.mean, self.variance
        is_data, pilots = grid.is_data, grid.pilots
        for layer in range(grid.layers):
            for group in range(grid.groups):
                for k in range(grid.columns):
                    at = layer, group, k
                    doubt = load(is_data, (group, k)) / (1.0 + load(snr, at))
                    store(mean, at, load(matched, at) * doubt + load(pilots, at))
                    store(variance, at, doubt)

    @kernel
    def estimate_from_decoder(self) -> None:
        """Update the beliefs, knowing the constellation and any prior."""
        self.combine(self.has_prior != 0)
        grid, mean, variance = self.grid, self.mean, self.variance
        for grant in range(grid.grants):
            self._weigh(grant, False, mean, variance)
            first, end, layers = grid.spans[grant]
            for layer in range(grid.layers):
                share = np.float32(layer < layers and self.bits.orders[grant] > 0)
                for group in range(grid.groups):
                    for k in range(first, end):
                        at, is_data = (layer, group, k), load(grid.is_data, (group, k))
                        store(mean, at, load(mean, at) * (is_data * share) + load(grid.pilots, at))
                        store(variance, at, is_data * (load(variance, at) * share + (1 - share)))

    @kernel
    def demap(self, grant: int, runs: NDArray[np.int32], planes: NDArray[np.int8]) -> None:
        """After `combine`: soft bits into a decoder's planes. They leave out each bit's own prior."""
        self._weigh(grant, True, self.mean, self.variance)
        self.bits.to_planes(grant, runs, planes)

    @kernel
    def demap_roughly(
        self, grant: int, runs: NDArray[np.int32], planes: NDArray[np.int8], bits_carried: float
    ) -> bool:
        """Likewise but cheaply, and only if that is likely to decode so many bits a symbol.

        It combines for itself, once for each estimate.
        """
        if not self._is_combined:
            self.combine_afresh()
            self._is_combined = True
        combiner, order = self.combiner, self.bits.orders[grant]
        if not usable_bits(self.grid, combiner.snr, grant, order) > bits_carried:
            return False
        for layer in range(self.grid.spans[grant, 2]):
            fold_symbols(order, self._place(grant, layer), combiner.matched, combiner.snr, self.bits.llr)
        self.bits.to_planes(grant, runs, planes)
        return True

    @kernel
    def heed_prior(self) -> None:
        """Once `bits.prior` holds the decoder's opinion of every grant."""
        grid, combiner = self.grid, self.combiner
        self.has_prior = True
        if grid.layers > 1 and not self.is_equalised:  # the decoder's word on each layer, to cancel it with
            for layer in range(grid.layers):
                for group in range(grid.groups):
                    combiner.matched[layer, group, : grid.columns].fill(0)
                    combiner.snr[layer, group, : grid.columns].fill(0)
            for grant in range(grid.grants):
                self._weigh(grant, False, combiner.prior_mean, combiner.prior_variance)

    @kernel
    def _weigh(self, grant: int, want_bits: bool, mean: LaneArray, variance: LaneArray) -> None:
        bits, combiner = self.bits, self.combiner
        for layer in range(self.grid.spans[grant, 2]):
            weigh_symbols(
                bits.orders[grant], self._place(grant, layer), combiner.matched, combiner.snr,
                bits.prior, self.has_prior != 0, want_bits, bits.llr, mean, variance,
            )  # fmt: skip

    @inline
    def _place(self, grant: int, layer: int) -> Place:
        first, end, layers = self.grid.spans[grant]
        return Place(layer, first, end, self.bits.starts[grant] + layer, layers)
