"""The detector that every estimator shares: LMMSE with inter-carrier interference, then soft bits."""

import numpy as np
from numpy.typing import NDArray

from ..kernels import Shared, inline, kernel
from ..kernels.fft import fft
from ..kernels.lanes import (
    WIDTH,
    LaneArray,
    Lanes,
    complex_lanes,
    conj,
    from_lanes,
    load,
    power,
    real_lanes,
    spread,
    store,
)
from ..link import Element
from .demapper import axis_levels, weigh_symbols
from .grid import TERM_POWERS, SlotGrid
from .ofdm import Transform, clear_subcarriers, get_subcarrier, put_subcarrier

_LMMSE_ROUNDS = 3
"""More would gain nothing, and in strong interference the messages begin to echo."""


class Detector(Shared):
    """Holds a belief, a mean and a variance, about each resource element. A pilot's variance is zero."""

    def __init__(self, grid: SlotGrid) -> None:
        self.grid = grid
        shape, bits = (grid.groups, grid.subcarriers), grid.frame.bits_per_symbol
        self.mean, self.variance = complex_lanes(*shape), real_lanes(*shape)
        self.llr, self.prior_llr = real_lanes(*shape, bits), real_lanes(*shape, bits)
        self._cleaned, self._cleaned_noise = complex_lanes(*shape), real_lanes(*shape)
        self._is_cleaned = False
        self._interference = complex_lanes(grid.frame.fft_size)
        self.share()
        self._levels = axis_levels(bits)  # not shared, or each constellation would compile every step anew

    def bit_positions(self) -> NDArray[np.int32]:
        """Where each coded bit lies in the flattened `llr`."""
        symbol, subcarrier = np.nonzero(self.grid.frame.kinds == Element.DATA)
        group, lane = np.divmod(symbol[:, None], WIDTH)
        index = (group, subcarrier[:, None], np.arange(self.llr.shape[2]), lane)
        return np.ravel_multi_index(index, self.llr.shape).astype(np.int32).ravel()

    def constellation(self) -> NDArray[np.complex64]:
        """Each data element over its channel."""
        frame = self.grid.frame
        observed = from_lanes(self._cleaned if self._is_cleaned else self.grid.received, frame.symbols)
        channel = from_lanes(self.grid.response[0], frame.symbols)
        equalised = observed * channel.conj() / (abs(channel) ** 2 + 1e-12)
        return np.asarray(equalised[frame.kinds == Element.DATA], np.complex64)

    @inline
    def observed(self) -> tuple[LaneArray, LaneArray]:
        """Each element with its neighbours' interference removed, and the variance of what is left."""
        if self._is_cleaned:
            return self._cleaned, self._cleaned_noise
        return self.grid.received, self.grid.noise

    @kernel
    def equalise(self) -> None:
        """LMMSE by message passing: estimate each element, remove what it leaks, and repeat."""
        grid, mean, variance = self.grid, self.mean, self.variance
        for group in range(len(mean)):
            for k in range(mean.shape[1]):
                store(mean, (group, k), load(grid.layout.pilots, (group, k)))
                store(variance, (group, k), load(grid.is_data, (group, k)))
        for _ in range(_LMMSE_ROUNDS if grid.terms > 1 else 1):
            self.cancel_interference()
            self.estimate_linearly()

    @kernel
    def estimate_linearly(self) -> None:
        """Update the beliefs, knowing only that data have unit power."""
        grid, (observed, noise) = self.grid, self.observed()
        response, is_data, pilots = grid.response, grid.is_data, grid.layout.pilots
        mean, variance = self.mean, self.variance
        for group in range(len(observed)):
            for k in range(observed.shape[1]):
                at, channel = (group, k), load(response, (0, group, k))
                scale = load(is_data, at) / (power(channel) + load(noise, at))
                store(mean, at, conj(channel) * load(observed, at) * scale + load(pilots, at))
                store(variance, at, load(noise, at) * scale)

    @kernel
    def cancel_interference(self) -> None:
        """Update what is observed, given the beliefs."""
        grid = self.grid
        self._is_cleaned = grid.terms > 1
        if self._is_cleaned:
            response = grid.response[: grid.terms]
            _subtract_leakage(
                grid.transform, response, self.mean, self._interference, grid.received, self._cleaned
            )
            _add_doubt(response, self.variance, grid.noise, self._cleaned_noise)

    def demap(self, use_prior: bool = False) -> None:
        """Update `llr`, which leaves out each bit's own prior."""
        self._weigh(self._levels, use_prior, True)

    def estimate_from_decoder(self) -> None:
        """Update the beliefs, knowing the constellation and `prior_llr`."""
        self._weigh(self._levels, True, False)

    @kernel
    def _weigh(self, levels: tuple[float, ...], use_prior: bool, want_bits: bool) -> None:
        grid, (observed, noise) = self.grid, self.observed()
        weigh_symbols(
            observed, noise, grid.response, grid.is_data, grid.layout.pilots, levels,
            self.prior_llr, use_prior, want_bits, self.llr, self.mean, self.variance,
        )  # fmt: skip


@kernel
def _subtract_leakage(
    transform: Transform,
    response: LaneArray,
    mean: LaneArray,
    interference: LaneArray,
    received: LaneArray,
    observed: LaneArray,
) -> None:
    """Rebuild in the time domain what the channel's change within a symbol adds, and subtract it."""
    memory, size, terms = transform.plan.memory, len(interference), len(response)
    for group in range(len(received)):
        for term in range(1, terms):
            clear_subcarriers(transform)
            for k in range(received.shape[1]):
                put_subcarrier(transform, k, load(response, (term, group, k)) * load(mean, (group, k)))
            half = fft(transform.plan)
            for n in range(size):
                time = (2 * n + 1) / size - 1
                if term == 1:
                    store(interference, n, load(memory, (half, n)) * time)
                else:
                    store(
                        interference,
                        n,
                        load(interference, n) + load(memory, (half, n)) * (1.5 * time**2 - 0.5),
                    )
        for n in range(size):
            store(memory, (0, n), load(interference, n))
        half = fft(transform.plan)
        for k in range(received.shape[1]):
            store(observed, (group, k), load(received, (group, k)) - get_subcarrier(transform, half, k))


@inline
def _leaked_doubt(response: LaneArray, variance: LaneArray, group: int, k: int) -> Lanes:
    k = min(max(k, 0), variance.shape[1] - 1)
    change = spread(0.0)
    for term in range(1, len(response)):
        change += power(load(response, (term, group, k))) * TERM_POWERS[term]
    return change * load(variance, (group, k))


@kernel
def _add_doubt(response: LaneArray, variance: LaneArray, noise: LaneArray, total_noise: LaneArray) -> None:
    """What cannot be cancelled is noise. It falls as 1 / distance², so the nearest elements stand for all."""
    for group in range(len(noise)):
        before = here = after = ahead = _leaked_doubt(response, variance, group, 0)
        for k in range(-2, noise.shape[1]):
            behind, before, here, after = before, here, after, ahead
            ahead = _leaked_doubt(response, variance, group, k + 2)
            if k >= 0:
                doubt = 0.35 * (before + after) + 0.15 * (behind + ahead)
                store(total_noise, (group, k), load(noise, (group, k)) + doubt)
