"""Where the paths of a slot lie in delay, and how much noise lies around them."""

import math

import numpy as np
from numpy.typing import NDArray

from ..detection.grid import SlotGrid
from ..detection.ofdm import clear_subcarriers, put_subcarrier
from ..kernels import inline, kernel
from ..kernels.fft import fft
from ..kernels.lanes import load, power, total
from .tiles import Tiling

_PRICE = 1.2
"""Of one more index, in standard deviations of the profile's noise."""
_CROWDED_PERIODS, _CROWDED_NOISE = 6, 0.1
"""Over so few periods of a sparse comb, the paths and their images fill the whole profile. The window is then
the prefix, and the noise is taken to be at most this share until the fit has measured it."""
_WEAKEST_PATH = 2e-5
"""Against the strongest path. It bounds how far the taper's side lobes pass for paths."""


def find_window(grid: SlotGrid, tiling: Tiling, noises: NDArray[np.float64]) -> tuple[float, float]:
    """The first and last delay in samples, from the raw channel. `noises` gets each antenna's in it."""
    port, carrier, advance = grid.layouts[tiling.tapered_grant].ports[0], grid.carrier, grid.advance
    period = 4 if port.shares_subcarriers and len(port.comb) == 2 else len(port.comb)
    # Paths are sought well beyond the prefix, but never so far that the comb's images count.
    span = min(2.5 * max(carrier.prefix, 2), 0.9 * carrier.fft_size / period)
    earliest = advance - math.ceil(min(max(carrier.prefix, 2) / 2, span / 3))
    first, last = _find_span(
        grid,
        tiling.taper,
        tiling.tapered_grant,
        earliest,
        earliest + math.ceil(span),
        len(tiling.dmrs_symbols),
        noises,
    )
    if period > 2 and tiling.tapered_width <= _CROWDED_PERIODS * period:
        columns = np.flatnonzero(tiling.taper)
        energies = np.square(grid.response[0, :, 0, :, columns]).sum(axis=(0, 2, 3, 4))
        powers = energies / grid.is_dmrs[:, columns].sum()
        np.minimum(noises, _CROWDED_NOISE * powers + 1e-12, out=noises)
        return -advance, carrier.prefix - advance
    # The taper widens every path by about one resolution cell on each side.
    blur = min(grid.carrier.fft_size / tiling.tapered_width, (last - first) / 2)
    # In a narrow band that reaches past the start of the search, which then says nothing of the first path.
    return first - advance + blur * (first > earliest), last - advance - blur


@kernel
def _find_span(
    grid: SlotGrid,
    taper: NDArray[np.float32],
    grant: int,
    earliest: int,
    latest: int,
    looks: int,
    noises: NDArray[np.float64],
) -> tuple[int, int]:
    """The first and last index of the paths of every antenna and layer together.

    Each index within the span lets more noise into the fit. So the span grows from the peak only as far as
    the paths pay for that, and a lone bump of noise far out does not count.
    """
    layers, size = grid.spans[grant, 2], len(grid.transform.plan.twiddles)
    profile, excess, pairs = np.empty(size, np.float32), np.zeros(latest + 1 - earliest), 0
    noises.fill(0)
    for antenna in range(grid.antennas):
        for layer in range(layers):
            measure_profile(grid, antenna, layer, taper, profile)
            noise = _floor(profile, looks) + 1e-12
            noises[antenna], pairs = noises[antenna] + noise / layers, pairs + 1
            for n in range(len(excess)):
                excess[n] += profile[(earliest + n) % size] / noise - 1
    peak = 0
    for n in range(len(excess)):
        peak = n if excess[n] > excess[peak] else peak
    price = max(_PRICE * math.sqrt(pairs / looks), _WEAKEST_PATH * excess[peak])
    return earliest + _reach(excess, peak, 0, -1, price), earliest + _reach(
        excess, peak, len(excess) - 1, 1, price
    )


@kernel
def measure_profile(
    grid: SlotGrid, antenna: int, layer: int, taper: NDArray[np.float32], profile: NDArray[np.float32]
) -> None:
    """Power against delay, scaled so that noise reads as its variance."""
    transform, raw, size = grid.transform, grid.response, len(profile)
    for group in range(grid.groups):
        clear_subcarriers(transform)
        for k in range(len(taper)):
            put_subcarrier(transform, k, load(raw, (0, antenna, layer, group, k)) * taper[k])
        half = fft(transform.plan)
        for n in range(size):
            profile[n] = (profile[n] if group else 0) + size * total(
                power(load(transform.plan.memory, (half, n)))
            )


@kernel
def _floor(profile: NDArray[np.float32], looks: int) -> float:
    """The mean of what does not stand out from it."""
    noise, margin = np.inf, 1 + 2.5 / looks**0.5 + 3.5 / looks
    for _ in range(12):
        ceiling, below, count = np.float32(margin * noise), np.float32(0), np.float32(0)
        for n in range(len(profile)):
            below += profile[n] if profile[n] <= ceiling else np.float32(0)
            count += np.float32(profile[n] <= ceiling)
        previous, noise = noise, float(below) / max(float(count), 1.0)
        if noise > 0.98 * previous:
            break
    return noise


@inline
def _reach(excess: NDArray[np.float64], peak: int, limit: int, step: int, price: float) -> int:
    end, gain = peak, 0.0
    for n in range(peak + step, limit + step, step):
        gain += excess[n] - price
        if gain > 0:
            end, gain = n, 0.0
    return end
