"""Each DM-RS symbol by itself: the channel's level, slope and bend, from its pilots and their ICI."""

import numpy as np

from ...detection.banded import BandedEqualiser
from ...detection.grid import MAX_TERMS, TERM_POWERS
from ...kernels import Shared, kernel
from ...kernels.lanes import complex_lanes, conj, load, power, real_lanes, spread, store, total
from .ici import match_terms, mix_terms
from .modes import Modes

_MOST_STEPS, _LEAST_GAIN = 20, 0.15
"""Conjugate gradients stop when a step gains less than this share of what is left: after four, as a rule."""
_LEAST_FREE_SHARE = 0.25
"""Where the unknowns are as many as the pilots, the noise must still come out finite."""


class DmrsSolver(Shared):
    """Least squares. Its solution goes into the grid's response, and its residual into the equaliser's."""

    def __init__(self, equaliser: BandedEqualiser) -> None:
        self._equaliser, grid = equaliser, equaliser.detector.grid
        layers, _, columns = grid.pilots.shape[:3]
        self.noises = np.zeros(grid.antennas)
        """The variance of what is left on each antenna."""
        self.free_share = 1.0
        """Of the known elements' dimensions, those that the solution leaves to the residual."""
        self._direction, self._gradient = (complex_lanes(layers, MAX_TERMS, columns) for _ in range(2))
        self._terms, self._window = complex_lanes(MAX_TERMS, columns), complex_lanes(grid.carrier.fft_size)
        self._is_probe = real_lanes(columns)
        self.share()

    @kernel
    def solve(self, modes: Modes) -> None:
        grid, residual, is_probe = self._equaliser.detector.grid, self._equaliser.residual, self._is_probe
        self.noises.fill(0)
        probes = unknowns = 0.0
        for group in range(grid.groups):
            for tile in range(len(modes.tiles)):
                has_dmrs, layers = load(modes.has_dmrs, (tile, group)), grid.spans[modes.tiles[tile, 2], 2]
                unknowns += total(has_dmrs) * MAX_TERMS * layers * modes.count_in(tile)
                for k in range(modes.tiles[tile, 0], modes.tiles[tile, 1]):
                    store(is_probe, k, load(grid.is_known, (group, k)) * has_dmrs)
                    probes += total(load(is_probe, k))
            for antenna in range(grid.antennas):
                self._solve_symbols(modes, antenna, group)
                left = spread(0.0)
                for k in range(grid.columns):
                    left += power(load(residual, (antenna, group, k)))
                self.noises[antenna] += total(left)
        self.free_share = max(1 - unknowns / max(probes, 1.0), _LEAST_FREE_SHARE)
        for antenna in range(grid.antennas):
            self.noises[antenna] = self.noises[antenna] / max(self.free_share * probes, 1.0) + 1e-9

    @kernel
    def _solve_symbols(self, modes: Modes, antenna: int, group: int) -> None:
        """Each lane is a system of its own."""
        grid, residual = self._equaliser.detector.grid, self._equaliser.residual[antenna, group]
        response, pilots, layers, columns = grid.response, grid.pilots, grid.layers, grid.columns
        terms, direction, gradient, is_probe = self._terms, self._direction, self._gradient, self._is_probe
        for k in range(columns):
            store(residual, k, load(grid.received, (antenna, group, k)) * load(is_probe, k))
            for layer in range(layers):
                for term in range(MAX_TERMS):
                    store(response, (term, antenna, layer, group, k), spread(0j))
                    store(direction, (layer, term, k), spread(0j))
        before = spread(1.0)
        for _ in range(_MOST_STEPS):
            for k in range(columns):
                store(terms, (0, k), load(residual, k))
            match_terms(grid, terms, self._window)
            slope = spread(1e-20)
            for layer in range(layers):
                for term in range(MAX_TERMS):
                    for k in range(columns):
                        pilot = load(pilots, (layer, group, k))
                        matched = conj(pilot) * load(terms, (term, k)) * load(is_probe, k)
                        store(gradient, (layer, term, k), matched * (1 / TERM_POWERS[term]))
                modes.smooth(gradient[layer])
                for term in range(MAX_TERMS):
                    energy = spread(0.0)
                    for k in range(columns):
                        energy += power(load(gradient, (layer, term, k)))
                    slope += energy * TERM_POWERS[term]
            kept, before = slope / before, slope
            for term in range(MAX_TERMS):
                for k in range(columns):
                    sent = spread(0j)
                    for layer in range(layers):
                        at = layer, term, k
                        store(direction, at, load(gradient, at) + load(direction, at) * kept)
                        sent += load(direction, at) * load(pilots, (layer, group, k))
                    store(terms, (term, k), sent * load(is_probe, k))
            mix_terms(grid, terms, self._window)
            curvature = spread(1e-12)
            for k in range(columns):
                curvature += power(load(terms, (0, k))) * load(is_probe, k)
            length, left = slope / curvature, spread(0.0)
            for k in range(columns):
                store(residual, k, load(residual, k) - load(terms, (0, k)) * (length * load(is_probe, k)))
                left += power(load(residual, k))
                for layer in range(layers):
                    for term in range(MAX_TERMS):
                        place = term, antenna, layer, group, k
                        move = load(direction, (layer, term, k)) * length
                        store(response, place, load(response, place) + move)
            if total(length * slope) <= _LEAST_GAIN * total(left):
                break
