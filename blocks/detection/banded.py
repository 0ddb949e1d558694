"""The equaliser for strong ICI: exact LMMSE over neighbouring subcarriers and all layers.

Cancelling ICI round by round diverges in a symbol whose mean channel fades while its slope does not. Here
y = G s + noise is solved with G cut to a band. What lies beyond the band is cancelled with the detector's
beliefs. Each element has a Gaussian prior, which expectation propagation fits to the constellation and
the decoder's opinion.
"""

import numpy as np
from numpy.polynomial import legendre

from ..kernels import Shared, kernel
from ..kernels.lanes import (
    complex_lanes,
    conj,
    load,
    maximum,
    minimum,
    power,
    real,
    real_lanes,
    spread,
    store,
)
from .band_algebra import factor_band, invert_band, solve_band
from .detector import Detector
from .grid import MAX_TERMS, TERM_POWERS
from .leakage import subtract_leakage

REACH = 2
"""Subcarriers on each side. They hold three quarters of the ICI."""
_SPAN = 2 * REACH + 1
_CERTAIN = 1e6
"""The prior precision of a pilot."""
_FIRST_DOUBT = 0.1
"""About the variance that a first solution leaves, which is what the next cannot cancel."""
_FAR_MEMORY = 0.85
"""Doubt from beyond the band is averaged over some six subcarriers on each side."""


class BandedEqualiser(Shared):
    """Starts from the detector's beliefs, and leaves it a matched value and an SNR for each element."""

    def __init__(self, detector: Detector) -> None:
        self.detector, grid = detector, detector.grid
        (layers, groups, columns), antennas, size = grid.pilots.shape[:3], grid.antennas, grid.carrier.fft_size
        self.estimate = complex_lanes(layers, groups, columns)
        """The linear estimate."""
        self.residual, self.weight = complex_lanes(antennas, groups, columns), real_lanes(antennas, groups, columns)
        """What `estimate` leaves of each element, and one over the noise there."""
        self.filters = complex_lanes(MAX_TERMS, antennas, layers, groups, columns)
        """Each element's whitened matched filter, as seen through the leakage of each term."""
        self.efficiency = real_lanes(layers, groups, columns)
        """Each element's SNR, against what it would be were all the others known."""
        self._prior_mean, self._prior_precision = complex_lanes(layers, groups, columns), real_lanes(layers, groups, columns)
        shapes = legendre.legvander((2 * np.arange(size) + 1) / size - 1, MAX_TERMS - 1)
        self._spills = np.array(np.fft.fft(shapes, axis=0)[np.arange(-REACH, REACH + 1) % size], np.complex64)
        self._far_powers = np.array(TERM_POWERS - np.sum(abs(self._spills / size) ** 2, axis=0), np.float32)
        self._couplings = np.zeros((columns, _SPAN, MAX_TERMS), np.complex64)
        self._matrix = complex_lanes(antennas, columns * layers, _SPAN)
        self._factors, self._inverse = (complex_lanes(columns * layers, _SPAN * layers) for _ in range(2))
        self._step, self._window = complex_lanes(columns * layers), complex_lanes(size)
        self._row = complex_lanes(2 * _SPAN * layers)
        self.knobs = np.array([0.7, 1.0, 0.0])
        self.share()

    @kernel
    def begin(self) -> None:
        """For a new response, knowing only the pilots."""
        detector, grid = self.detector, self.detector.grid
        bins, gains, size = grid.transform.bins, grid.transform.gains, len(self._window)
        for k in range(grid.columns):
            for d in range(_SPAN):
                j = k + d - REACH
                is_near = 0 <= j < grid.columns and (bins[j] - bins[k] - j + k) % size == 0
                for term in range(MAX_TERMS):
                    spill = self._spills[d, term] * gains[j] * gains[k].conjugate() if is_near else 0j
                    self._couplings[k, d, term] = spill
        for layer in range(grid.layers):
            for group in range(grid.groups):
                for k in range(grid.columns):
                    at, is_data = (layer, group, k), load(grid.is_data, (group, k))
                    store(self._prior_mean, at, load(grid.pilots, at))
                    store(self._prior_precision, at, is_data + (1.0 - is_data) * _CERTAIN)
                    store(detector.mean, at, load(grid.pilots, at))
                    store(detector.variance, at, is_data * _FIRST_DOUBT)
        detector.is_equalised = True
        self.equalise()

    @kernel
    def equalise(self) -> None:
        """The detector's beliefs become the linear ones."""
        grid = self.detector.grid
        subtract_leakage(grid, self.detector.mean, self._window, self.residual)
        count, reach = grid.columns * grid.layers, _SPAN * grid.layers - 1
        for group in range(grid.groups):
            for antenna in range(grid.antennas):
                self._describe(antenna, group)
            self._pose(group)
            factor_band(self._factors, count, reach)
            solve_band(self._factors, self._step, count, reach)
            invert_band(self._factors, self._inverse, count, reach)
            self._advance(group)
            self._isolate(group)

    @kernel
    def adopt_beliefs(self) -> None:
        """Fit each prior to what the detector believes, less what that element's own observation said."""
        detector, grid, combiner = self.detector, self.detector.grid, self.detector.combiner
        damping = self.knobs[0]
        for layer in range(grid.layers):
            for group in range(grid.groups):
                for k in range(grid.columns):
                    at, is_data = (layer, group, k), load(grid.is_data, (group, k))
                    snr, mean = load(combiner.snr, at), load(detector.mean, at)
                    wanted = 1.0 / (load(detector.variance, at) + 1 / _CERTAIN) - snr
                    variance = 1.0 / maximum(wanted, 1.0)
                    pull = (mean * snr - load(combiner.matched, at)) * variance
                    is_sharper = minimum(maximum(wanted - 1.0 + self.knobs[2], 0.0) * 1e3, 1.0)
                    share, old_mean = is_data * is_sharper * damping, load(self._prior_mean, at)
                    old_variance = 1.0 / load(self._prior_precision, at)
                    store(self._prior_mean, at, old_mean + (mean + pull - old_mean) * share)
                    store(self._prior_precision, at, 1.0 / (old_variance + (variance - old_variance) * share))

    @kernel
    def _describe(self, antenna: int, group: int) -> None:
        """That antenna's band of G, its residual and its weights."""
        grid, mean, variance = self.detector.grid, self.detector.mean, self.detector.variance
        response, couplings, matrix, far = grid.response, self._couplings, self._matrix, self._far_powers
        residual, weight, layers, doubt = self.residual, self.weight, grid.layers, spread(0.0)
        for k in range(grid.columns):
            left, doubt = load(residual, (antenna, group, k)), doubt * _FAR_MEMORY
            for layer in range(layers):
                level = load(response, (0, antenna, layer, group, k))
                slope, bend = load(response, (1, antenna, layer, group, k)), load(response, (2, antenna, layer, group, k))
                for d in range(_SPAN):
                    entry = slope * couplings[k, d, 1] + bend * couplings[k, d, 2]
                    store(matrix, (antenna, k * layers + layer, d), entry + level if d == REACH else entry)
                left -= level * load(mean, (layer, group, k))
                unsure = (power(slope) * far[1] + power(bend) * far[2]) * load(variance, (layer, group, k))
                doubt += unsure * (1 - _FAR_MEMORY)
            store(residual, (antenna, group, k), left)
            store(weight, (antenna, group, k), doubt)
        for k in range(grid.columns - 1, -1, -1):
            at = antenna, group, k
            doubt = doubt * _FAR_MEMORY + load(weight, at) * (1 - _FAR_MEMORY)
            is_used = load(grid.is_data, (group, k)) + load(grid.is_known, (group, k))
            store(weight, at, is_used / (load(grid.noise, at) + doubt * self.knobs[1]))

    @kernel
    def _pose(self, group: int) -> None:
        """The normal equations for the step from the beliefs to the linear estimate."""
        grid, matrix, factors, step = self.detector.grid, self._matrix, self._factors, self._step
        mean, residual, weight, layers, columns = self.detector.mean, self.residual, self.weight, grid.layers, grid.columns
        for k in range(columns):
            low, high = max(REACH - k, 0), min(columns - k + REACH, _SPAN)
            for layer in range(layers):
                u, at = k * layers + layer, (layer, group, k)
                precision = load(self._prior_precision, at)
                pull = (load(self._prior_mean, at) - load(mean, at)) * precision
                for e in range(_SPAN * layers):
                    store(factors, (u, e), spread(0j))
                store(factors, (u, 0), precision + 0j)
                for antenna in range(grid.antennas):
                    for d in range(low, high):
                        j = k + d - REACH
                        weighted = load(matrix, (antenna, u, d)) * load(weight, (antenna, group, j))
                        pull += conj(weighted) * load(residual, (antenna, group, j))
                        for ahead in range(min(d + 1, columns - k)):
                            for other in range(max((k + ahead) * layers, u), (k + ahead + 1) * layers):
                                product = conj(load(matrix, (antenna, other, d - ahead))) * weighted
                                store(factors, (u, other - u), load(factors, (u, other - u)) + product)
                store(step, u, pull)

    @kernel
    def _advance(self, group: int) -> None:
        grid, matrix, step, residual = self.detector.grid, self._matrix, self._step, self.residual
        layers, columns = grid.layers, grid.columns
        for antenna in range(grid.antennas):
            for j in range(columns):
                left = load(residual, (antenna, group, j))
                for k in range(max(j - REACH, 0), min(j + REACH + 1, columns)):
                    for u in range(k * layers, (k + 1) * layers):
                        left -= load(matrix, (antenna, u, j - k + REACH)) * load(step, u)
                store(residual, (antenna, group, j), left)

    @kernel
    def _isolate(self, group: int) -> None:
        """With Σ the posterior covariance, element u's filter is the weighted column u of G Σ, over Σ[u, u]."""
        detector, grid, matrix, inverse, row = self.detector, self.detector.grid, self._matrix, self._inverse, self._row
        couplings, residual, weight, layers, columns = self._couplings, self.residual, self.weight, grid.layers, grid.columns
        for k in range(columns):
            first, end = max(k - 2 * REACH, 0) * layers, min(k + _SPAN, columns) * layers
            for layer in range(layers):
                u, at, is_data = k * layers + layer, (layer, group, k), load(grid.is_data, (group, k))
                variance = real(load(inverse, (u, 0)))
                scale = 1.0 / variance
                for other in range(first, u):
                    store(row, other - first, conj(load(inverse, (other, u - other))) * scale)
                for other in range(u, end):
                    store(row, other - first, load(inverse, (u, other - u)) * scale)
                snr, most, matched = spread(0.0), spread(1e-9), spread(0j)
                for antenna in range(grid.antennas):
                    level = slope = bend = spread(0j)
                    for j in range(max(k - REACH, 0), min(k + REACH + 1, columns)):
                        tap, d, precision = spread(0j), j - k + REACH, load(weight, (antenna, group, j))
                        for near in range(max(j - REACH, 0), min(j + REACH + 1, columns)):
                            for other in range(near * layers, (near + 1) * layers):
                                tap += load(matrix, (antenna, other, j - near + REACH)) * load(row, other - first)
                        own, tap = load(matrix, (antenna, u, d)), tap * precision
                        snr, most = snr + real(conj(own) * tap), most + power(own) * precision
                        matched += conj(own) * load(residual, (antenna, group, j)) * precision
                        level = tap if j == k else level
                        slope, bend = slope + tap * conj(couplings[k, d, 1]), bend + tap * conj(couplings[k, d, 2])
                    for term, value in enumerate((level, slope, bend)):
                        store(self.filters, (term, antenna, layer, group, k), value)
                snr = maximum(snr, 0.0)
                estimate = load(detector.mean, at) + load(self._step, u) * is_data
                store(self.estimate, at, estimate)
                store(self.efficiency, at, snr / most)
                store(detector.mean, at, estimate)
                store(detector.variance, at, variance * is_data)
                store(detector.combiner.matched, at, matched + estimate * snr)
                store(detector.combiner.snr, at, snr)
