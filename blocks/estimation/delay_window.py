"""Where the paths of a slot lie in delay, and how much noise lies around them."""

import math

import numpy as np
from numpy.typing import NDArray

from ..detection.grid import SlotGrid
from ..kernels import inline, kernel
from ..kernels.fft import fft, transformed
from ..kernels.lanes import conj, load, power, spread, store, total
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
    return search_window(grid, tiling.taper, window_plan(grid, tiling), noises)


def window_plan(grid: SlotGrid, tiling: Tiling) -> NDArray[np.int64]:
    """The grant to look at, its width and DM-RS symbols, and the periods of its comb and of its covers."""
    port = grid.layouts[tiling.tapered_grant].ports[0]
    period = 4 if port.shares_subcarriers and len(port.comb) == 2 else len(port.comb)
    return np.array(
        [tiling.tapered_grant, tiling.tapered_width, len(tiling.dmrs_symbols), len(port.comb), period]
    )


@kernel
def search_window(
    grid: SlotGrid, taper: NDArray[np.float32], plan: NDArray[np.int64], noises: NDArray[np.float64]
) -> tuple[float, float]:
    grant, width, looks, comb, period = plan
    size, prefix, advance = len(grid.transform.plan.twiddles), max(grid.prefix, 2), grid.advance
    # Paths are sought well beyond the prefix, but never so far that the comb's images count.
    span = min(2.5 * prefix, 0.9 * size / period)
    earliest = advance - math.ceil(min(prefix / 2, span / 3))
    profile = np.empty(size // 2 if comb == 2 else size, np.float32)
    first, last = _find_span(grid, taper, grant, earliest, earliest + math.ceil(span), looks, profile, noises)
    if period > 2 and width <= _CROWDED_PERIODS * period:
        for antenna in range(grid.antennas):
            noises[antenna] = min(noises[antenna], _CROWDED_NOISE * _raw_power(grid, antenna, grant, taper))
        return float(-advance), float(grid.prefix - advance)
    # The taper widens every path by about one resolution cell on each side.
    blur = min(size / width, (last - first) / 2)
    # In a narrow band that reaches past the start of the search, which then says nothing of the first path.
    return first - advance + blur * (first > earliest), last - advance - blur


@inline
def _raw_power(grid: SlotGrid, antenna: int, grant: int, taper: NDArray[np.float32]) -> float:
    """The mean of the first layer under the taper. It is never zero."""
    energy = count = spread(1e-12)
    for group in range(grid.groups):
        for n in range(len(taper)):
            if taper[n]:
                energy += power(load(grid.response, (0, antenna, 0, group, grid.spans[grant, 0] + n)))
                count += load(grid.is_dmrs, (group, grid.spans[grant, 0] + n))
    return float(total(energy) / total(count)) + 1e-11


@inline
def _find_span(
    grid: SlotGrid,
    taper: NDArray[np.float32],
    grant: int,
    earliest: int,
    latest: int,
    looks: int,
    profile: NDArray[np.float32],
    noises: NDArray[np.float64],
) -> tuple[int, int]:
    """The first and last index of the paths of every antenna and layer together.

    Each index within the span lets more noise into the fit. So the span grows from the peak only as far as
    the paths pay for that, and a lone bump of noise far out does not count.
    """
    layers, excess = grid.spans[grant, 2], np.zeros(latest + 1 - earliest)
    noises.fill(0)
    for antenna in range(grid.antennas):
        for layer in range(layers):
            measure_profile(grid, antenna, layer, grant, taper, profile)
            noise = _floor(profile, looks) + 1e-12
            noises[antenna] += noise / layers
            delay = earliest % len(profile)
            for n in range(len(excess)):
                excess[n] += profile[delay] / noise - 1
                delay = delay + 1 if delay + 1 < len(profile) else 0
    peak = 0
    for n in range(len(excess)):
        peak = n if excess[n] > excess[peak] else peak
    price = max(_PRICE * math.sqrt(grid.antennas * layers / looks), _WEAKEST_PATH * excess[peak])
    first, last = _reach(excess, peak, 0, -1, price), _reach(excess, peak, len(excess) - 1, 1, price)
    return earliest + first, earliest + last


@kernel
def measure_profile(
    grid: SlotGrid,
    antenna: int,
    layer: int,
    grant: int,
    taper: NDArray[np.float32],
    profile: NDArray[np.float32],
) -> None:
    """Power against delay, scaled so that noise reads as its variance.

    That of a comb of every other subcarrier repeats, so `profile` may then be half as long as the FFT.
    """
    transform, raw, first, size = grid.transform, grid.response, grid.spans[grant, 0], len(profile)
    whole_size = len(transform.plan.twiddles)
    plan, halvings = (grid.half_plan, 1) if size < whole_size else (transform.plan, 0)
    for group in range(grid.groups):
        plan.memory.fill(0)
        for n in range(len(taper)):
            k = np.uint64(first + n)
            if grid.has_pilots[k] or not halvings:
                index = transform.bins[k] >> halvings
                at = size - index if index else 0
                value = load(raw, (0, antenna, layer, group, k)) * conj(transform.gains[k] * taper[n])
                store(plan.memory, at, load(plan.memory, at) + value)
        fft(plan)
        for n in range(size):
            profile[n] = (profile[n] if group else 0) + whole_size * total(power(transformed(plan, n)))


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
