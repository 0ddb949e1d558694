"""The noise of each element in the fast fit: white noise, and what the channel and the phase get wrong."""

import math

import numpy as np

from ...detection.banded import BandedEqualiser
from ...detection.grid import MOST_GRANTS, NOISE_FLOOR, TERM_POWERS
from ...kernels import Shared, kernel
from ...kernels.lanes import load, maximum, minimum, power, real_lanes, spread, store, total
from ..noise import NEARBY_SHARE
from .modes import Modes
from .phase_series import PhaseSeries
from .smoother import Smoother

_LEAST_WHITE_SHARE = 0.1
"""Of the residual: the predicted leak may be too large, and must not explain all the noise away."""
_MOST_DISTRUST = 1e4
"""A symbol with that much more noise counts for nothing already."""
_CAUTION = 1.15
"""Each fit predicts its error as if the other's result were exact."""


class FastNoise(Shared):
    """`assumed_share` fixes the white noise against the channel's power; NaN has it learned."""

    def __init__(self, equaliser: BandedEqualiser, series: PhaseSeries, assumed_share: float) -> None:
        self._equaliser, self._series, self._assumed_share = equaliser, series, assumed_share
        grid = equaliser.detector.grid
        self.white, self.powers = np.zeros(grid.antennas), np.zeros((grid.antennas, MOST_GRANTS))
        """By antenna; and the power of all the layers, by antenna and grant."""
        self.distrust = real_lanes(MOST_GRANTS, grid.groups)
        """By grant and symbol: a factor on the noise."""
        self._errors = real_lanes(grid.antennas, grid.is_data.shape[1] // 2 + 1, grid.groups)
        self.share()

    @kernel
    def take_errors(self, modes: Modes, smoother: Smoother, oscillator: int) -> None:
        grid = self._equaliser.detector.grid
        first, end = grid.antennas_of(oscillator)
        smoother.predict_errors()
        for antenna in range(first, end):
            self._errors[antenna, : len(modes.tiles)].fill(0)
            for layer in range(grid.layers):
                pair = (antenna - first) * grid.layers + layer
                modes.add_errors(smoother.errors, pair, self._errors[antenna])

    @kernel
    def learn(self, modes: Modes) -> None:
        """The white noise, from the equaliser's residual at the known elements of DM-RS symbols."""
        grid, residual = self._equaliser.detector.grid, self._equaliser.residual
        for antenna in range(grid.antennas):
            misfit = absorbed = leaked = count = spread(1e-20)
            for tile in range(len(modes.tiles)):
                for group in range(grid.groups):
                    left = probes = spread(0.0)
                    for k in range(modes.tiles[tile, 0], modes.tiles[tile, 1]):
                        probe = load(grid.is_known, (group, k)) * load(modes.has_dmrs, (tile, group))
                        left += probe * power(load(residual, (antenna, group, k)))
                        probes += probe
                    leak = load(self._series.leak, (grid.oscillator_of(antenna), group))
                    misfit += left
                    count += probes
                    absorbed += probes * load(self._errors, (antenna, tile, group))
                    leaked += probes * leak * self.powers[antenna, modes.tiles[tile, 2]]
            whole = total(misfit) + min(total(absorbed), total(misfit))
            self.white[antenna] = max(whole - total(leaked), _LEAST_WHITE_SHARE * whole) / total(count)

    @kernel
    def distrust_misfits(self) -> None:
        """Raise the noise of a symbol whose data fit no constellation point, as after a phase slip."""
        detector, grid = self._equaliser.detector, self._equaliser.detector.grid
        for grant in range(grid.grants):
            first, end, layers = grid.spans[grant]
            for group in range(grid.groups):
                misfit = count = spread(1e-3)
                for layer in range(layers):
                    for k in range(first, end):
                        at, is_data = (layer, group, k), load(grid.is_data, (group, k))
                        snr = load(detector.combiner.snr, at) + 1e-6
                        miss = load(detector.combiner.matched, at) - load(detector.mean, at) * snr
                        misfit += is_data * (power(miss) / snr + snr * load(detector.variance, at))
                        count += is_data
                distrust = load(self.distrust, (grant, group)) * misfit / count
                store(self.distrust, (grant, group), minimum(maximum(distrust, 1.0), _MOST_DISTRUST))

    @kernel
    def predict(self, modes: Modes) -> None:
        """Fill the grid's noise."""
        grid = self._equaliser.detector.grid
        response, noise, layers = grid.response, grid.noise, grid.layers
        # What one oscillator spills is the same on its antennas, so combining them does not average it away.
        sharers = max(grid.antennas // grid.oscillators / layers, 1)
        for antenna in range(grid.antennas):
            for grant in range(grid.grants):
                summed, count = spread(0.0), spread(1e-9)
                for group in range(grid.groups):
                    for k in range(grid.spans[grant, 0], grid.spans[grant, 1]):
                        gain = spread(0.0)
                        is_used = load(grid.is_data, (group, k)) + load(grid.is_known, (group, k))
                        for layer in range(layers):
                            gain += power(load(response, (0, antenna, layer, group, k)))
                            gain += power(load(response, (1, antenna, layer, group, k))) * TERM_POWERS[1]
                        store(noise, (antenna, group, k), gain)
                        summed += gain * is_used
                        count += is_used
                self.powers[antenna, grant] = total(summed) / total(count)
            strongest = self.powers[antenna, : grid.grants].max()
            if not math.isnan(self._assumed_share):
                self.white[antenna] = strongest * self._assumed_share
            self.white[antenna] = max(self.white[antenna], NOISE_FLOOR * strongest, 1e-12)
            for tile in range(len(modes.tiles)):
                first, end, grant, _ = modes.tiles[tile]
                for group in range(grid.groups):
                    leak = load(self._series.leak, (grid.oscillator_of(antenna), group)) * _CAUTION
                    even = self.white[antenna] + load(self._errors, (antenna, tile, group)) * _CAUTION
                    even += leak * ((1 - NEARBY_SHARE) * self.powers[antenna, grant])
                    distrust = load(self.distrust, (grant, group))
                    even, nearby = even * distrust, leak * distrust * (NEARBY_SHARE * sharers)
                    for k in range(first, end):
                        store(noise, (antenna, group, k), even + nearby * load(noise, (antenna, group, k)))
