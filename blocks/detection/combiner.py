"""From the antennas to one value for each layer.

With y the antennas' elements, H their response and R their noise, all that is known of the layers lies in
b = Hᴴ R⁻¹ y and G = Hᴴ R⁻¹ H. The other layers are then integrated out under Gaussian beliefs, which is LMMSE
with soft cancellation. For a layer that leaves `matched` = `snr` × (symbol + noise of variance 1 / `snr`).
"""

import math

import numpy as np
from numpy.typing import NDArray

from ..kernels import Shared, inline, kernel
from ..kernels.lanes import (
    WIDTH,
    LaneArray,
    complex_lanes,
    conj,
    load,
    maximum,
    power,
    real,
    real_lanes,
    spread,
    sqrt,
    store,
    total,
)
from .grid import SlotGrid

_BAND_COLUMNS = 48
"""An interferer's direction is learned over this many: enough pilots, and little change of its channel."""
_LEAST_COHERENCE = 0.3
"""The squared correlation of two antennas' noise that shows an interferer."""
_LEAST_PILOTS = 16
_LOADING = 0.003


class Combiner(Shared):
    def __init__(self, grid: SlotGrid) -> None:
        self._grid, antennas, (layers, *shape) = grid, grid.antennas, grid.pilots.shape[:3]
        self.matched, self.snr = complex_lanes(layers, *shape), real_lanes(layers, *shape)
        self.prior_mean, self.prior_variance = complex_lanes(layers, *shape), real_lanes(layers, *shape)
        self._whitening = np.zeros((shape[1] // _BAND_COLUMNS + 1, antennas, antennas), np.complex64)
        self._has_interferer = np.zeros(len(self._whitening), np.bool_)
        self.interfered_bands = 0
        # Column `layers` of each holds the observation.
        self._scaled = complex_lanes(antennas, layers + 1)
        self._gram, self._reduced = complex_lanes(layers, layers + 1), complex_lanes(layers, layers + 1)
        self.share()

    @kernel
    def combine(self, observed: LaneArray, noise: LaneArray, use_prior: bool) -> None:
        """Without the prior, the other layers have no mean and unit variance."""
        grid = self._grid
        if grid.layers == 1 and not self.interfered_bands:
            self._add_antennas(observed, noise)
            return
        for group in range(grid.groups):
            for k in range(grid.columns):
                self._measure_gram(observed, noise, group, k)
                for layer in range(grid.layers):
                    self._isolate(layer, group, k, use_prior)

    @kernel
    def learn_interference(self, observed: LaneArray, noise: LaneArray) -> None:
        """From what the response leaves unexplained at the known elements of each band."""
        grid, antennas, residual = self._grid, self._grid.antennas, self._scaled
        covariance = np.zeros((antennas, antennas), np.complex128)
        sums = np.zeros((antennas, antennas, 2, WIDTH), np.float32)
        self.interfered_bands = 0
        for band in range(-(-grid.columns // _BAND_COLUMNS)):
            end, count = min((band + 1) * _BAND_COLUMNS, grid.columns), spread(0.0)
            sums.fill(0)
            for group in range(grid.groups):
                for k in range(max(end - _BAND_COLUMNS, 0), end):
                    count += load(grid.is_known, (group, k))
                    for a in range(antennas):
                        left = load(observed, (a, group, k))
                        for layer in range(grid.layers):
                            pilot = load(grid.pilots, (layer, group, k))
                            left -= load(grid.response, (0, a, layer, group, k)) * pilot
                        left *= load(grid.is_known, (group, k)) / sqrt(load(noise, (a, group, k)))
                        store(residual, (a, 0), left)
                        for b in range(a + 1):
                            store(sums, (a, b), load(sums, (a, b)) + left * conj(load(residual, (b, 0))))
            for a in range(antennas):
                for b in range(a + 1):
                    covariance[a, b] = total(load(sums, (a, b))) / max(total(count), 1)
            is_found = total(count) >= _LEAST_PILOTS and _is_coherent(covariance)
            self._has_interferer[band] = is_found
            if is_found:
                self.interfered_bands += 1
                _factorise(covariance, self._whitening[band])

    @inline
    def _add_antennas(self, observed: LaneArray, noise: LaneArray) -> None:
        grid, matched, snr = self._grid, self.matched, self.snr
        response, columns = grid.response, grid.columns
        for antenna in range(grid.antennas):
            for group in range(grid.groups):
                for k in range(columns):
                    at, channel = (antenna, group, k), load(response, (0, antenna, 0, group, k))
                    weight = 1.0 / load(noise, at)
                    more_matched = conj(channel) * load(observed, at) * weight
                    more_snr = power(channel) * weight
                    if antenna:
                        more_matched += load(matched, (0, group, k))
                        more_snr += load(snr, (0, group, k))
                    store(matched, (0, group, k), more_matched)
                    store(snr, (0, group, k), more_snr)

    @inline
    def _measure_gram(self, observed: LaneArray, noise: LaneArray, group: int, k: int) -> None:
        grid, scaled, gram, band = self._grid, self._scaled, self._gram, k // _BAND_COLUMNS
        antennas, layers = grid.antennas, grid.layers
        for a in range(antennas):
            scale = 1.0 / sqrt(load(noise, (a, group, k)))
            store(scaled, (a, layers), load(observed, (a, group, k)) * scale)
            for layer in range(layers):
                store(scaled, (a, layer), load(grid.response, (0, a, layer, group, k)) * scale)
        if self.interfered_bands and self._has_interferer[band]:
            factor = self._whitening[band]
            for a in range(antennas):
                for column in range(layers + 1):
                    value = load(scaled, (a, column))
                    for b in range(a):
                        value -= load(scaled, (b, column)) * factor[a, b]
                    store(scaled, (a, column), value * (1 / factor[a, a].real))
        for row in range(layers):
            for column in range(row, layers + 1):
                value = spread(0j)
                for a in range(antennas):
                    value += conj(load(scaled, (a, row))) * load(scaled, (a, column))
                store(gram, (row, column), value)
                if column < layers:
                    store(gram, (column, row), conj(value))

    @inline
    def _isolate(self, layer: int, group: int, k: int, use_prior: bool) -> None:
        """Gaussian elimination of the other layers, each under its prior."""
        layers, source, reduced = self._grid.layers, self._gram, self._reduced
        for other in range(layers):
            if other == layer:
                continue
            mean, variance = spread(0j), spread(1.0)
            if use_prior:
                mean = load(self.prior_mean, (other, group, k))
                variance = load(self.prior_variance, (other, group, k))
            scale = 1.0 / (1.0 + variance * real(load(source, (other, other))))
            estimate = (mean + variance * load(source, (other, layers))) * scale
            for row in range(layers):
                if row == layer or row > other:
                    coupling = load(source, (row, other))
                    store(reduced, (row, layers), load(source, (row, layers)) - coupling * estimate)
                    for column in range(layers):
                        if column == layer or column > other:
                            leak = coupling * load(source, (other, column)) * (variance * scale)
                            store(reduced, (row, column), load(source, (row, column)) - leak)
            source = reduced
        store(self.matched, (layer, group, k), load(source, (layer, layers)))
        store(self.snr, (layer, group, k), maximum(real(load(source, (layer, layer))), 0.0))


@inline
def _is_coherent(covariance: NDArray[np.complex128]) -> bool:
    for a in range(len(covariance)):
        for b in range(a):
            if abs(covariance[a, b]) ** 2 > _LEAST_COHERENCE * covariance[a, a].real * covariance[b, b].real:
                return True
    return False


@inline
def _factorise(covariance: NDArray[np.complex128], factor: NDArray[np.complex64]) -> None:
    """Cholesky's, of the lower triangle."""
    for a in range(len(covariance)):
        for b in range(a + 1):
            value = covariance[a, b] + (a == b) * _LOADING * (covariance[a, a].real + 1e-3)
            for c in range(b):
                value -= factor[a, c] * factor[b, c].conjugate()
            factor[a, b] = (
                value / factor[b, b].real if b < a else complex(math.sqrt(max(value.real, 1e-9)), 0)
            )
