"""What the elements say about the three terms of the channel, and about the phase.

Each element is judged with the constellation and the decoder's opinion, while the others keep their Gaussian
priors. With m and v its mean and variance, u its filter, and r the weighted residual once m is put in, the
gradient in its level is  conj(m) r - u v,  and in term p  conj(m) (C_p r),  where C_p is that term's leakage.
"""

from ...detection.banded import BandedEqualiser
from ...detection.grid import MAX_TERMS, TERM_POWERS
from ...kernels import Shared, kernel
from ...kernels.lanes import (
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
from .dmrs import DmrsSolver
from .ici import match_terms, mix_terms, to_window
from .modes import Modes
from .phase_series import PhaseSeries
from .smoother import Smoother


class Evidence(Shared):
    def __init__(self, equaliser: BandedEqualiser, series: PhaseSeries) -> None:
        self._equaliser, self._series = equaliser, series
        grid = equaliser.detector.grid
        layers, groups, columns = grid.pilots.shape[:3]
        self._amplitudes = complex_lanes(grid.antennas, layers, groups, columns)
        self._mixed = complex_lanes(MAX_TERMS, columns)
        self._tile_weights = real_lanes(layers, columns // 2 + 1, groups)
        self._information = real_lanes(1)
        self._scores, self._terms = (complex_lanes(MAX_TERMS, columns) for _ in range(2))
        self._window, self._sent = complex_lanes(2, grid.carrier.fft_size)
        self.share()

    @kernel
    def weigh(self, modes: Modes, smoother: Smoother, oscillator: int, use_data: bool) -> None:
        """Fill the smoother's score and weights, and give the phase series its evidence."""
        grid, symbols = self._equaliser.detector.grid, smoother.instants.symbols
        first, end = grid.antennas_of(oscillator)
        for antenna in range(first, end):
            for group in range(grid.groups):
                self._score(antenna, group, use_data)
                match_terms(grid, self._scores, self._window)
                store(self._information, 0, 0.0)
                for layer in range(grid.layers):
                    self._weigh_layer(modes, antenna, layer, group, use_data)
                    pair = (antenna - first) * grid.layers + layer
                    modes.to_looks(self._terms, group, pair, symbols, smoother.score)
                self._tell_series(oscillator, antenna, group, True)
            for layer in range(grid.layers):
                pair = (antenna - first) * grid.layers + layer
                modes.spread_weights(self._tile_weights[layer], pair, symbols, smoother.weights)

    @kernel
    def weigh_dmrs(self, modes: Modes, smoother: Smoother, oscillator: int, dmrs: DmrsSolver) -> None:
        """The same after the `DmrsSolver`, but the score is that of a channel which is still zero."""
        grid, symbols, terms = self._equaliser.detector.grid, smoother.instants.symbols, self._terms
        first, end = grid.antennas_of(oscillator)
        for antenna in range(first, end):
            for group in range(grid.groups):
                information, precision = spread(0.0), 1 / dmrs.noises[antenna]
                for layer in range(grid.layers):
                    for tile in range(len(modes.tiles)):
                        low, high = modes.tiles[tile, 0], modes.tiles[tile, 1]
                        sent, has_dmrs = spread(0.0), load(modes.has_dmrs, (tile, group))
                        for k in range(low, high):
                            energy = power(load(grid.pilots, (layer, group, k))) * has_dmrs
                            sent += energy
                            information += energy * power(load(grid.response, (0, antenna, layer, group, k)))
                        # Pilots that are only nearly orthogonal let more noise into each term.
                        unknowns = 1.5 * grid.layers * modes.count_in(tile)
                        weight = sent * (precision * max(1 - unknowns / (high - low), 0.25) / (high - low))
                        store(self._tile_weights, (layer, tile, group), weight)
                        for term in range(MAX_TERMS):
                            for k in range(low, high):
                                value = load(grid.response, (term, antenna, layer, group, k))
                                store(terms, (term, k), value * (weight * TERM_POWERS[term]))
                    pair = (antenna - first) * grid.layers + layer
                    modes.to_looks(terms, group, pair, symbols, smoother.score)
                to_window(grid, self._equaliser.residual[antenna, group], self._window)
                for n in range(len(self._window)):
                    store(self._window, n, load(self._window, n) * precision)
                # Least squares has taken the rest of what the phase left there.
                store(self._information, 0, information * (2 * precision * dmrs.free_share))
                self._tell_series(oscillator, antenna, group, False)
            for layer in range(grid.layers):
                pair = (antenna - first) * grid.layers + layer
                modes.spread_weights(self._tile_weights[layer], pair, symbols, smoother.weights)

    @kernel
    def curvature(self, modes: Modes, smoother: Smoother, oscillator: int, use_data: bool) -> float:
        """Of the log-likelihood along the smoother's `change`, with each element's own weight."""
        grid, terms, mixed, summed = self._equaliser.detector.grid, self._terms, self._mixed, spread(0.0)
        first, end = grid.antennas_of(oscillator)
        for antenna in range(first, end):
            for group in range(grid.groups):
                for layer in range(grid.layers):
                    modes.from_looks(smoother.change, group, (antenna - first) * grid.layers + layer, terms)
                    for term in range(MAX_TERMS):
                        for k in range(grid.columns):
                            sent = load(terms, (term, k)) * load(self._amplitudes, (antenna, layer, group, k))
                            store(mixed, (term, k), sent + load(mixed, (term, k)) if layer else sent)
                mix_terms(grid, mixed, self._window)
                for k in range(grid.columns):
                    change = power(load(mixed, (0, k))) * load(self._equaliser.weight, (antenna, group, k))
                    summed += change if use_data else change * load(grid.is_known, (group, k))
        return float(total(summed))

    @kernel
    def publish(self, modes: Modes, smoother: Smoother, oscillator: int) -> None:
        """Fill the grid's response with the smoother's values."""
        grid, terms = self._equaliser.detector.grid, self._terms
        first, end = grid.antennas_of(oscillator)
        for pair in range((end - first) * grid.layers):
            antenna, layer = first + pair // grid.layers, pair % grid.layers
            for group in range(grid.groups):
                modes.from_looks(smoother.values, group, pair, terms)
                for term in range(MAX_TERMS):
                    for k in range(grid.columns):
                        store(grid.response, (term, antenna, layer, group, k), load(terms, (term, k)))

    @kernel
    def _score(self, antenna: int, group: int, use_data: bool) -> None:
        equaliser, detector, grid = self._equaliser, self._equaliser.detector, self._equaliser.detector.grid
        for k in range(grid.columns):
            heard = antenna, group, k
            score = load(equaliser.residual, heard) * load(equaliser.weight, heard)
            for layer in range(grid.layers if use_data else 0):
                news = load(detector.mean, (layer, group, k)) - load(equaliser.estimate, (layer, group, k))
                score -= load(equaliser.filters, (antenna, layer, group, k)) * news
            store(self._scores, (0, k), score if use_data else score * load(grid.is_known, (group, k)))

    @kernel
    def _weigh_layer(self, modes: Modes, antenna: int, layer: int, group: int, use_data: bool) -> None:
        equaliser, detector, grid = self._equaliser, self._equaliser.detector, self._equaliser.detector.grid
        filters, scores, terms, information = equaliser.filters, self._scores, self._terms, spread(0.0)
        for tile in range(len(modes.tiles)):
            summed = spread(0.0)
            for k in range(modes.tiles[tile, 0], modes.tiles[tile, 1]):
                at, level = (layer, group, k), load(grid.response, (0, antenna, layer, group, k))
                mean, variance = load(grid.pilots, at), spread(0.0)
                if use_data:
                    mean, variance = load(detector.mean, at), load(detector.variance, at)
                own = load(filters, (antenna, layer, group, k))
                store(terms, (0, k), conj(mean) * load(scores, (0, k)) - own * variance)
                for term in range(1, MAX_TERMS):
                    store(terms, (term, k), conj(mean) * load(scores, (term, k)))
                # An element counts for less the more doubt there is about it.
                certainty = maximum(1.0 - real(conj(level) * own) * variance, 0.0)
                certainty *= load(equaliser.efficiency, at)
                store(self._amplitudes, (antenna, layer, group, k), mean * sqrt(certainty))
                weight = power(mean) * certainty * load(equaliser.weight, (antenna, group, k))
                summed += weight
                information += weight * power(level)
            width = modes.tiles[tile, 1] - modes.tiles[tile, 0]
            store(self._tile_weights, (layer, tile, group), summed * (1 / width))
        store(self._information, 0, load(self._information, 0) + 2.0 * information)

    @kernel
    def _tell_series(self, oscillator: int, antenna: int, group: int, use_beliefs: bool) -> None:
        grid, expected = self._equaliser.detector.grid, self._terms[0]
        sent = self._equaliser.detector.mean if use_beliefs else grid.pilots
        for k in range(grid.columns):
            value = spread(0j)
            for layer in range(grid.layers):
                value += load(grid.response, (0, antenna, layer, group, k)) * load(sent, (layer, group, k))
            store(expected, k, value)
        to_window(grid, expected, self._sent)
        self._series.add_evidence(oscillator, group, self._sent, self._window, self._information)
