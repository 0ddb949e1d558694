"""Where the paths of a slot lie in delay, and how much noise lies around them."""

import math

import numpy as np
from numpy.typing import NDArray

from ..detection.grid import SlotGrid
from ..detection.ofdm import clear_subcarriers, put_subcarrier
from ..kernels import kernel
from ..kernels.fft import fft
from ..kernels.lanes import load, power, total
from .tiles import Tiling

_WEAKEST_PATH = 1e-4
"""Against the strongest path; below it the taper's side lobes would pass for paths."""
_WEAKEST_ANTENNA = 0.03
"""Against the best one's SNR. A weaker one adds no path but false ones."""


def widest_window(grid: SlotGrid, tiling: Tiling) -> float:
    """In samples: a little beyond the prefix, but never so far that the comb's images count."""
    port, carrier = grid.layouts[tiling.tapered_grant].ports[0], grid.carrier
    period = 4 if port.shares_subcarriers and len(port.comb) == 2 else len(port.comb)
    return min(1.5 * max(carrier.prefix, 2), 0.9 * carrier.fft_size / period)


def find_window(grid: SlotGrid, tiling: Tiling, noises: NDArray[np.float64]) -> tuple[float, float]:
    """The first and last delay in samples, from the raw channel. `noises` gets each antenna's in it."""
    span, advance, looks = widest_window(grid, tiling), grid.carrier.window_advance, len(tiling.dmrs_symbols)
    earliest = advance - math.ceil(span / 3)
    margin = 1 + 2.5 / looks**0.5 + 3.5 / looks
    first, last = _find_span(
        grid, tiling.taper, tiling.tapered_grant, earliest, earliest + math.ceil(span), margin, noises
    )
    # The taper widens every path by about one resolution cell on each side.
    blur = min(grid.carrier.fft_size / tiling.tapered_width, (last - first) / 2)
    return first - advance + blur, last - advance - blur


@kernel
def _find_span(
    grid: SlotGrid,
    taper: NDArray[np.float32],
    grant: int,
    earliest: int,
    latest: int,
    margin: float,
    noises: NDArray[np.float64],
) -> tuple[int, int]:
    """That of every antenna and layer together."""
    layers, profile = grid.spans[grant, 2], np.empty(len(grid.transform.plan.twiddles), np.float32)
    found = np.empty((grid.antennas * layers, 3))
    noises.fill(0)
    for pair in range(len(found)):
        antenna, layer = divmod(pair, layers)
        _measure_profile(grid, antenna, layer, taper, profile)
        first, last, noise, peak = _span_above_noise(profile, earliest, latest, margin)
        found[pair, 0], found[pair, 1], found[pair, 2] = first, last, peak / (noise + 1e-30)
        noises[antenna] += noise / layers + 1e-12
    first, last, best = latest, earliest, 0.0
    for pair in range(len(found)):
        best = max(best, found[pair, 2])
    for pair in range(len(found)):
        if found[pair, 2] >= min(best, max(_WEAKEST_ANTENNA * best, 2 * margin)):
            first, last = min(first, int(found[pair, 0])), max(last, int(found[pair, 1]))
    return min(first, last), last


@kernel
def _measure_profile(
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
def _span_above_noise(
    profile: NDArray[np.float32], earliest: int, latest: int, margin: float
) -> tuple[int, int, float, float]:
    """The first and last index that stand `margin` times above the noise, the noise itself, and the peak."""
    noise = np.inf
    for _ in range(12):
        ceiling, below, count = np.float32(margin * noise), np.float32(0), np.float32(0)
        for n in range(len(profile)):
            below += profile[n] if profile[n] <= ceiling else np.float32(0)
            count += np.float32(profile[n] <= ceiling)
        previous, noise = noise, float(below) / max(float(count), 1.0)
        if noise > 0.98 * previous:
            break
    peak = earliest
    for n in range(earliest, latest + 1):
        if profile[n % len(profile)] > profile[peak % len(profile)]:
            peak = n
    threshold = max(margin * noise, _WEAKEST_PATH * profile[peak % len(profile)])
    first = last = peak
    for n in range(earliest, latest + 1):
        if profile[n % len(profile)] > threshold:
            first, last = min(first, n), max(last, n)
    return first, last, noise, float(profile[peak % len(profile)])
