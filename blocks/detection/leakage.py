"""Interference between subcarriers, from a channel that changes within a symbol."""

from ..kernels import inline, kernel
from ..kernels.fft import fft, transformed
from ..kernels.lanes import LaneArray, Lanes, load, power, spread, store
from .grid import TERM_POWERS, SlotGrid
from .ofdm import clear_subcarriers, get_subcarrier, put_subcarrier


@kernel
def subtract_leakage(grid: SlotGrid, mean: LaneArray, window: LaneArray, observed: LaneArray) -> None:
    """Rebuild in the time domain what that change adds, and subtract it. `window` is working memory."""
    transform, response, received, columns = grid.transform, grid.response, grid.received, grid.columns
    memory, size = transform.plan.memory, len(window)
    for antenna in range(grid.antennas):
        for group in range(grid.groups):
            for term in range(1, grid.terms):
                clear_subcarriers(transform)
                for layer in range(grid.layers):
                    for k in range(columns):
                        change = load(response, (term, antenna, layer, group, k))
                        put_subcarrier(transform, k, change * load(mean, (layer, group, k)))
                fft(transform.plan)
                for n in range(size):
                    time, change = (2 * n + 1) * (1 / size) - 1, transformed(transform.plan, n)
                    if term == 1:
                        store(window, n, change * time)
                    else:
                        store(window, n, load(window, n) + change * (1.5 * time**2 - 0.5))
            for n in range(size):
                store(memory, n, load(window, n))
            fft(transform.plan)
            for k in range(columns):
                at = antenna, group, k
                store(observed, at, load(received, at) - get_subcarrier(transform, k))


@kernel
def add_doubt(grid: SlotGrid, variance: LaneArray, total_noise: LaneArray) -> None:
    """What cannot be cancelled is noise. It falls as 1 / distance², so the nearest elements stand for all."""
    noise, response, last = grid.noise, grid.response, grid.columns - 1
    terms, layers = grid.terms, grid.layers
    for antenna in range(grid.antennas):
        for group in range(grid.groups):
            before = here = after = ahead = _leaked_doubt(
                response, variance, terms, layers, (antenna, group, 0)
            )
            for k in range(-2, last + 1):
                behind, before, here, after = before, here, after, ahead
                ahead = _leaked_doubt(response, variance, terms, layers, (antenna, group, min(k + 2, last)))
                if k >= 0:
                    doubt = 0.35 * (before + after) + 0.15 * (behind + ahead)
                    store(total_noise, (antenna, group, k), load(noise, (antenna, group, k)) + doubt)


@inline
def _leaked_doubt(
    response: LaneArray, variance: LaneArray, terms: int, layers: int, at: tuple[int, int, int]
) -> Lanes:
    (antenna, group, k), doubt = at, spread(0.0)
    for layer in range(layers):
        change = power(load(response, (1, antenna, layer, group, k))) * TERM_POWERS[1]
        if terms > 2:
            change += power(load(response, (2, antenna, layer, group, k))) * TERM_POWERS[2]
        doubt += change * load(variance, (layer, group, k))
    return doubt
