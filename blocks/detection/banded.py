"""The equaliser for strong ICI: exact LMMSE over neighbouring subcarriers and all layers.

Cancelling ICI round by round diverges in a symbol whose mean channel fades while its slope does not. Here
y = G s + noise is solved with G cut to a band. What lies beyond the band is cancelled with the detector's
beliefs. Each element has a Gaussian prior, which expectation propagation fits to the constellation and
the decoder's opinion.
"""

import numpy as np
from numpy.polynomial import legendre

from ..kernels import Shared, inline, kernel
from ..kernels.lanes import complex_lanes, conj, load, maximum, power, real, real_lanes, spread, store
from .band_algebra import band_entry, factor_band, invert_band, solve_band
from .detector import Detector
from .grid import MAX_TERMS, TERM_POWERS
from .leakage import subtract_leakage

REACH = 2
"""Subcarriers on each side. They hold three quarters of the ICI."""
_SPAN, _MARGIN = 2 * REACH + 1, 2 * REACH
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
        layers, groups, columns = grid.pilots.shape[:3]
        antennas, size = grid.antennas, grid.carrier.fft_size
        self.estimate = complex_lanes(layers, groups, columns)
        """The linear estimate."""
        self.residual = complex_lanes(antennas, groups, columns)
        self.weight = real_lanes(antennas, groups, columns)
        """What `estimate` leaves of each element, and one over the noise there."""
        self.filters = complex_lanes(antennas, layers, groups, columns)
        """What each element's whitened matched filter takes from its own subcarrier."""
        self.efficiency = real_lanes(layers, groups, columns)
        """Each element's SNR, against what it would be were all the others known."""
        self._prior_mean = complex_lanes(layers, groups, columns)
        self._prior_precision = real_lanes(layers, groups, columns)
        shapes = legendre.legvander((2 * np.arange(size) + 1) / size - 1, MAX_TERMS - 1)
        self._spills = np.array(np.fft.fft(shapes, axis=0)[np.arange(-REACH, REACH + 1) % size], np.complex64)
        self._far_powers = np.array(TERM_POWERS - np.sum(abs(self._spills / size) ** 2, axis=0), np.float32)
        self._couplings = np.zeros((columns, _SPAN, MAX_TERMS), np.complex64)
        # These begin `_MARGIN` columns early, and have zeros on both sides, so that no loop needs an edge.
        self._matrix = complex_lanes(antennas, layers, columns + 2 * _MARGIN, _SPAN)
        self._rows = complex_lanes(antennas, columns + 2 * _MARGIN)
        self._weights = real_lanes(antennas, columns + 2 * _MARGIN)
        self._gram, self._factors, self._inverse = (
            complex_lanes(columns * layers, _SPAN * layers) for _ in range(3)
        )
        self._step, self._window = complex_lanes(columns * layers), complex_lanes(size)
        self.share()

    @kernel
    def begin(self) -> None:
        """For a new response, of which it needs every term. Only the pilots are known."""
        detector, grid = self.detector, self.detector.grid
        bins, gains = grid.transform.bins, grid.transform.gains
        size, columns = len(self._window), grid.columns
        for k in range(columns):
            for d in range(_SPAN):
                j = k + d - REACH
                is_near = 0 <= j < columns and bins[j] - bins[k] - j + k in (-size, 0, size)
                for term in range(MAX_TERMS):
                    spill = self._spills[d, term] * gains[j] * gains[k].conjugate() if is_near else 0j
                    self._couplings[k, d, term] = spill
        for antenna in range(grid.antennas):
            self._weights[antenna, _MARGIN + columns : 2 * _MARGIN + columns].fill(0)
            self._rows[antenna, _MARGIN + columns : 2 * _MARGIN + columns].fill(0)
            for layer in range(grid.layers):
                self._matrix[antenna, layer, _MARGIN + columns : 2 * _MARGIN + columns].fill(0)
        for layer in range(grid.layers):
            for group in range(grid.groups):
                for k in range(columns):
                    at, is_data = (layer, group, k), load(grid.is_data, (group, k))
                    store(self._prior_mean, at, load(grid.pilots, at))
                    store(self._prior_precision, at, is_data + (1.0 - is_data) * _CERTAIN)
                    store(detector.mean, at, load(grid.pilots, at))
                    store(detector.variance, at, is_data * _FIRST_DOUBT)
        detector.is_equalised, grid.terms = True, MAX_TERMS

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
        """Each prior becomes what the detector believes, less what that element's own observation said."""
        detector, grid, combiner = self.detector, self.detector.grid, self.detector.combiner
        for layer in range(grid.layers):
            for group in range(grid.groups):
                for k in range(grid.columns):
                    at, is_data = (layer, group, k), load(grid.is_data, (group, k))
                    snr, mean = load(combiner.snr, at), load(detector.mean, at)
                    variance = 1.0 / maximum(1.0 / (load(detector.variance, at) + 1 / _CERTAIN) - snr, 1.0)
                    mean += (mean * snr - load(combiner.matched, at)) * variance
                    store(self._prior_mean, at, mean * is_data + load(grid.pilots, at))
                    store(self._prior_precision, at, is_data / variance + (1.0 - is_data) * _CERTAIN)

    @inline
    def _describe(self, antenna: int, group: int) -> None:
        """That antenna's band of G, its residual and its weights."""
        grid, mean, variance = self.detector.grid, self.detector.mean, self.detector.variance
        response, couplings = grid.response, self._couplings
        matrix, rows, weights = self._matrix, self._rows, self._weights
        far_slope, far_bend, doubt = self._far_powers[1], self._far_powers[2], spread(0.0)
        for k in range(grid.columns):
            left, spills = load(self.residual, (antenna, group, k)), couplings[k]
            doubt *= _FAR_MEMORY
            for layer in range(grid.layers):
                level = load(response, (0, antenna, layer, group, k))
                slope = load(response, (1, antenna, layer, group, k))
                bend = load(response, (2, antenna, layer, group, k))
                for d in range(_SPAN):
                    entry = level if d == REACH else slope * spills[d, 1] + bend * spills[d, 2]
                    store(matrix, (antenna, layer, _MARGIN + k, d), entry)
                left -= level * load(mean, (layer, group, k))
                far = power(slope) * far_slope + power(bend) * far_bend
                doubt += far * load(variance, (layer, group, k)) * (1 - _FAR_MEMORY)
            store(rows, (antenna, _MARGIN + k), left)
            store(weights, (antenna, _MARGIN + k), doubt)
        for k in range(grid.columns - 1, -1, -1):
            doubt = doubt * _FAR_MEMORY + load(weights, (antenna, _MARGIN + k)) * (1 - _FAR_MEMORY)
            is_used = load(grid.is_data, (group, k)) + load(grid.is_known, (group, k))
            weight = is_used / (load(grid.noise, (antenna, group, k)) + doubt)
            store(weights, (antenna, _MARGIN + k), weight)
            store(self.weight, (antenna, group, k), weight)

    @inline
    def _pose(self, group: int) -> None:
        """The normal equations for the step from the beliefs to the linear estimate."""
        grid, matrix, gram, factors = self.detector.grid, self._matrix, self._gram, self._factors
        rows, weights, layers, antennas = self._rows, self._weights, grid.layers, grid.antennas
        for k in range(grid.columns):
            here = _MARGIN + k
            for layer in range(layers):
                u, at = k * layers + layer, (layer, group, k)
                precision = load(self._prior_precision, at)
                pull = (load(self._prior_mean, at) - load(self.detector.mean, at)) * precision
                for e in range(_SPAN * layers):
                    store(gram, (u, e), spread(0j))
                for antenna in range(antennas):
                    for d in range(_SPAN):
                        row = antenna, here + d - REACH
                        weighted = load(matrix, (antenna, layer, here, d)) * load(weights, row)
                        pull += conj(weighted) * load(rows, row)
                    for other in range(layers):
                        for ahead in range(_SPAN):
                            product, e = spread(0j), ahead * layers + other - layer
                            for d in range(ahead, _SPAN):
                                row = antenna, here + d - REACH
                                own = load(matrix, (antenna, layer, here, d)) * load(weights, row)
                                product += conj(load(matrix, (antenna, other, here + ahead, d - ahead))) * own
                            if e >= 0:
                                store(gram, (u, e), load(gram, (u, e)) + product)
                for e in range(_SPAN * layers):
                    store(factors, (u, e), load(gram, (u, e)))
                store(factors, (u, 0), load(gram, (u, 0)) + precision)
                store(self._step, u, pull)

    @inline
    def _advance(self, group: int) -> None:
        grid, matrix, rows, layers = self.detector.grid, self._matrix, self._rows, self.detector.grid.layers
        for antenna in range(grid.antennas):
            for layer in range(layers):
                for k in range(grid.columns):
                    step = load(self._step, k * layers + layer)
                    for d in range(_SPAN):
                        at = antenna, _MARGIN + k + d - REACH
                        entry = load(matrix, (antenna, layer, _MARGIN + k, d))
                        store(rows, at, load(rows, at) - entry * step)
            for k in range(grid.columns):
                store(self.residual, (antenna, group, k), load(rows, (antenna, _MARGIN + k)))

    @inline
    def _isolate(self, group: int) -> None:
        """Element u's filter is the weighted column u of G Σ, over Σ[u, u], for the covariance Σ."""
        detector, grid = self.detector, self.detector.grid
        matrix, gram, inverse = self._matrix, self._gram, self._inverse
        rows, weights, layers, columns = self._rows, self._weights, grid.layers, grid.columns
        for k in range(columns):
            here = _MARGIN + k
            for layer in range(layers):
                u, at, is_data = k * layers + layer, (layer, group, k), load(grid.is_data, (group, k))
                variance, lost, matched = real(load(inverse, (u, 0))), spread(0.0), spread(0j)
                for e in range(1, min(_SPAN * layers, columns * layers - u)):
                    lost += real(conj(load(gram, (u, e))) * load(inverse, (u, e)))
                for e in range(1, min(_SPAN * layers, u + 1)):
                    lost += real(conj(load(gram, (u - e, e))) * load(inverse, (u - e, e)))
                scale, most = 1.0 / variance, real(load(gram, (u, 0)))
                for antenna in range(grid.antennas):
                    tap = spread(0j)
                    for near in range(max(k - REACH, 0), min(k + REACH + 1, columns)):
                        for other in range(layers):
                            entry = load(matrix, (antenna, other, _MARGIN + near, k - near + REACH))
                            tap += entry * band_entry(inverse, near * layers + other, u)
                    tap *= scale * load(weights, (antenna, here))
                    store(self.filters, (antenna, layer, group, k), tap)
                    for d in range(_SPAN):
                        row = antenna, here + d - REACH
                        weighted = load(rows, row) * load(weights, row)
                        matched += conj(load(matrix, (antenna, layer, here, d))) * weighted
                snr = maximum(most + lost * scale, 0.0)
                estimate = load(detector.mean, at) + load(self._step, u) * is_data
                store(self.estimate, at, estimate)
                store(self.efficiency, at, snr / (most + 1e-9))
                store(detector.mean, at, estimate)
                store(detector.variance, at, variance * is_data)
                store(detector.combiner.matched, at, matched + estimate * snr)
                store(detector.combiner.snr, at, snr)
