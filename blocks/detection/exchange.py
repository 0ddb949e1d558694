"""Between the grid's lanes and the plain arrays of an `Estimate`."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..kernels import inline, kernel
from ..kernels.lanes import WIDTH, LaneArray, from_lanes
from .grid import MAX_TERMS, NEGLIGIBLE_ICI, NOISE_FLOOR, TERM_POWERS, SlotGrid
from .slot import Estimate


def adopt(grid: SlotGrid, estimates: Sequence[Estimate]) -> None:
    """Take an estimate of each grant that was made outside the grid. They share the first one's phase."""
    responses = [_response_of(grid, grant, estimate) for grant, estimate in enumerate(estimates)]
    levels = [
        _weigh(response, float(estimate.noise_variance))
        for estimate, response in zip(estimates, responses, strict=True)
    ]
    grid.terms = max(terms for _, _, terms in levels)
    for grant, (estimate, response) in enumerate(zip(estimates, responses, strict=True)):
        powers, noise, _ = levels[grant]
        errors = np.empty((len(response), *response.shape[3:]), np.float32)
        errors[:] = estimate.error_variance
        _put_channel(grid, grant, response, errors, powers, noise)
    phase, shape = estimates[0].phase, (grid.carrier.symbols, grid.carrier.fft_size)
    phases = np.array(np.zeros(shape) if phase is None else phase, np.float32, order="C").reshape(-1, *shape)
    if len(phases) not in (1, grid.antennas):
        raise ValueError(f"an Estimate's phase needs the shape {shape}, or that for each antenna")
    _put_phases(grid, phases)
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
    given = np.array(estimate.response, np.complex64, order="C")
    response = given[None, None] if given.ndim == 3 else given
    if response.shape[:2] != pairs or response.shape[3:] != shape or not 1 <= response.shape[2] <= MAX_TERMS:
        wanted = (*(() if pairs == (1, 1) else pairs), "1 to 3", *shape)
        raise ValueError(f"an Estimate's response needs the shape {wanted}, not {given.shape}")
    return response


@kernel
def _weigh(response: NDArray[np.complex64], noise_variance: float) -> tuple[NDArray[np.float64], float, int]:
    """The power by antenna and term, the noise to work with, and how many terms stand out from it."""
    antennas, layers, terms, symbols, columns = response.shape
    parts, powers = (
        response.reshape(antennas, layers, terms, -1).view(np.float32),
        np.zeros((antennas, terms)),
    )
    for antenna, layer, term in np.ndindex(antennas, layers, terms):
        energy = 0.0
        for n in range(parts.shape[3]):
            energy += np.float64(parts[antenna, layer, term, n]) ** 2
        powers[antenna, term] += energy / (symbols * columns) * TERM_POWERS[term]
    noise, kept = max(noise_variance, NOISE_FLOOR * powers[:, 0].max(), 1e-20), 1
    for term in range(1, terms):
        kept += powers[:, term].max() > NEGLIGIBLE_ICI * noise
    return powers, noise, kept


@kernel
def _put_channel(
    grid: SlotGrid,
    grant: int,
    response: NDArray[np.complex64],
    errors: NDArray[np.float32],
    powers: NDArray[np.float64],
    noise: float,
) -> None:
    """Terms that are left out count as noise."""
    first, end = grid.spans[grant, 0], grid.spans[grant, 1]
    for antenna in range(grid.antennas):
        for term, layer in np.ndindex(grid.terms, grid.layers):
            lanes = grid.response[term, antenna, layer]
            for group in range(grid.groups):
                lanes[group, first:end].fill(0)
            if layer < response.shape[1] and term < response.shape[2]:
                _add(response[antenna, layer, term].real, lanes[:, first:end, 0])
                _add(response[antenna, layer, term].imag, lanes[:, first:end, 1])
        for group in range(grid.groups):
            grid.noise[antenna, group, first:end].fill(noise + powers[antenna, grid.terms :].sum())
        _add(errors[antenna], grid.noise[antenna, :, first:end])


@kernel
def _put_phases(grid: SlotGrid, phases: NDArray[np.float32]) -> None:
    grid.oscillators = len(phases)
    for oscillator in range(len(phases)):
        grid.phase[oscillator].fill(0)
        _add(phases[oscillator], grid.phase[oscillator])


@inline
def _add(rows: NDArray[np.float32], lanes: LaneArray) -> None:
    """Add (symbols, n) to (groups, n, WIDTH)."""
    for symbol in range(len(rows)):
        group, lane = divmod(np.uintp(symbol), np.uintp(WIDTH))
        for n in range(rows.shape[1]):
            lanes[group, n, lane] += rows[symbol, n]
