"""Between the grid's lanes and the plain arrays of an `Estimate`."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..kernels.lanes import LaneArray, from_lanes, to_lanes
from .grid import MAX_TERMS, NEGLIGIBLE_ICI, NOISE_FLOOR, TERM_POWERS, SlotGrid
from .slot import Estimate


def adopt(grid: SlotGrid, estimates: Sequence[Estimate]) -> None:
    """Take an estimate of each grant that was made outside the grid. They share the first one's phase."""
    responses = [_response_of(grid, grant, estimate) for grant, estimate in enumerate(estimates)]
    powers = [
        np.mean(abs(each) ** 2, axis=(3, 4)).sum(axis=1) * TERM_POWERS[: each.shape[2]] for each in responses
    ]
    noises = [
        max(estimate.noise_variance, NOISE_FLOOR * power[:, 0].max(), 1e-20)
        for estimate, power in zip(estimates, powers, strict=True)
    ]
    grid.terms = 1 + max(
        int(np.sum(power[:, 1:].max(axis=0) > NEGLIGIBLE_ICI * noise))
        for power, noise in zip(powers, noises, strict=True)
    )
    grid.response[: grid.terms, :, : grid.layers, :, : grid.columns] = 0
    for grant, (estimate, response) in enumerate(zip(estimates, responses, strict=True)):
        columns = grid.columns_of(grant)
        for antenna, layer, term in np.ndindex(response[:, :, : grid.terms].shape[:3]):
            grid.response[term, antenna, layer, :, columns] = to_lanes(response[antenna, layer, term])
        unexplained = np.broadcast_to(estimate.error_variance, response[:, 0, 0].shape)
        for antenna, ignored in enumerate(powers[grant][:, grid.terms :].sum(axis=1)):
            grid.noise[antenna, :, columns] = to_lanes(unexplained[antenna]) + (noises[grant] + ignored)
    phase = estimates[0].phase
    phases: Any = (
        [] if phase is None else np.reshape(phase, (-1, grid.carrier.symbols, grid.carrier.fft_size))
    )
    grid.oscillators = max(len(phases), 1)
    grid.phase[0] = 0
    for oscillator, each in enumerate(phases):
        grid.phase[oscillator] = to_lanes(each)
    grid.demodulate(phase is not None)


def estimate_of(grid: SlotGrid, grant: int, noise_variance: float) -> Estimate:
    """What the grid holds of a grant."""
    columns, symbols, layers = grid.columns_of(grant), grid.carrier.symbols, grid.spans[grant, 2]
    response = np.moveaxis(plain(grid.response[: grid.terms, :, :layers, :, columns], symbols, True), 0, 2)
    phase = move_phase(
        plain(grid.phase[: grid.oscillators], symbols), grid.advance - grid.carrier.window_advance, -1
    )
    error = np.maximum(plain(grid.noise[:, :, columns], symbols) - noise_variance, 0)
    is_single = response.shape[:2] == (1, 1)
    return Estimate(
        response=response[0, 0] if is_single else response,
        noise_variance=noise_variance,
        phase=phase[0] if len(phase) == 1 else phase,
        error_variance=error[0] if is_single else error,
    )


def move_phase(phase: NDArray[np.float32], later: int, axis: int) -> NDArray[np.float32]:
    """For windows that start that many samples later. Beyond the old ones it stays level."""
    return phase.take(np.arange(phase.shape[axis]) + later, axis, mode="clip") if later else phase


def plain(lanes: LaneArray, symbols: int, is_complex: bool = False) -> NDArray[Any]:
    """From (..., groups, n) of lanes to (..., symbols, n)."""
    outer = lanes.shape[: -4 if is_complex else -3]
    parts = [from_lanes(lanes[index], symbols) for index in np.ndindex(outer)]
    return np.reshape(parts, (*outer, symbols, -1))


def _response_of(grid: SlotGrid, grant: int, estimate: Estimate) -> NDArray[np.complex64]:
    """Shape (antennas, layers, terms, symbols, columns)."""
    pairs, shape = (grid.antennas, len(grid.layouts[grant].ports)), grid.layouts[grant].kinds.shape
    given = np.asarray(estimate.response, np.complex64)
    response = given[None, None] if given.ndim == 3 else given
    if response.shape[:2] != pairs or response.shape[3:] != shape or not 1 <= response.shape[2] <= MAX_TERMS:
        wanted = (*(() if pairs == (1, 1) else pairs), "1 to 3", *shape)
        raise ValueError(f"an Estimate's response needs the shape {wanted}, not {given.shape}")
    return response
