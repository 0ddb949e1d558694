"""What is left when the channel and the phase are fitted: white noise, and the errors of both fits."""

import math

import numpy as np

from ..detection.detector import Detector
from ..detection.grid import MOST_GRANTS, NOISE_FLOOR
from ..kernels import Shared, kernel
from ..kernels.lanes import load, maximum, power, real_lanes, spread, store, total
from .channel_fit import ChannelBem
from .evidence import expected, gain

NEARBY_SHARE = 0.85
"""Of the interference from phase errors, this much comes from elements with about the same gain."""
_LEAST_WHITE_SHARE = 0.05
_PRIOR_PROBES = 24
"""A small grant's noise leans on that of the whole slot, as if it had that many more elements."""
_WIDE_GRANT, _SPARSE_STEP = 576, 5
"""Of so many columns, a first look takes only every few. The step shares no factor with a pilot's period."""


class NoiseModel(Shared):
    """`assumed_share` fixes the white noise against the channel's power; NaN has it learned."""

    def __init__(self, detector: Detector, bem: ChannelBem, assumed_share: float) -> None:
        self._detector, self._bem, self._assumed_share, grid = detector, bem, assumed_share, detector.grid
        self.white, self.channel_power = np.zeros((2, grid.antennas, MOST_GRANTS))
        """By antenna and grant. The power is that of all the layers."""
        self.leak = real_lanes(grid.antennas, grid.groups)
        """By oscillator and symbol: the share of the signal that phase errors spill."""
        self.distrust = real_lanes(MOST_GRANTS, grid.groups)
        """By grant and symbol: a factor on the noise."""
        self._sums = np.zeros((grid.antennas, MOST_GRANTS, 4))
        self.share()

    @kernel
    def reset(self) -> None:
        self.leak.fill(0)
        self.distrust[: self._detector.grid.grants].fill(1)

    @kernel
    def learn(self, is_first: bool) -> None:
        """Split the misfit of the DM-RS symbols into white noise and phase errors."""
        grid, sums = self._detector.grid, self._sums
        self._measure_misfit(is_first)
        for oscillator in range(grid.oscillators):
            first, end = grid.antennas_of(oscillator)
            misfit = leaked = 0.0
            for antenna in range(first, end):
                for grant in range(grid.grants):
                    misfit, leaked = misfit + sums[antenna, grant, 0], leaked + sums[antenna, grant, 1]
            scale = min((1 - _LEAST_WHITE_SHARE) * misfit / (leaked + 1e-30), 1.0)
            for group in range(grid.groups):
                store(self.leak, (oscillator, group), load(self.leak, (oscillator, group)) * scale)
            for antenna in range(first, end):
                self._learn_white(antenna, scale)
        self.predict()

    @kernel
    def _learn_white(self, antenna: int, leak_scale: float) -> None:
        grants, sums, white = self._detector.grid.grants, self._sums[antenna], self.white[antenna]
        summed = probes = 0.0
        for grant in range(grants):
            white[grant] = max(
                sums[grant, 0] - leak_scale * sums[grant, 1], _LEAST_WHITE_SHARE * sums[grant, 0]
            )
            summed, probes = summed + white[grant], probes + sums[grant, 2]
        for grant in range(grants):
            count, channel_power = sums[grant, 2], self.channel_power[antenna, grant]
            usual = min(summed / (probes + 1e-9), 2 * white[grant] / count if count else np.inf)
            learned = (white[grant] + _PRIOR_PROBES * usual) / (count + _PRIOR_PROBES)
            if not math.isnan(self._assumed_share):
                learned = channel_power * self._assumed_share
            white[grant] = max(learned, NOISE_FLOOR * channel_power, 1e-15)

    @kernel
    def _measure_misfit(self, is_first: bool) -> None:
        """Over the known elements of DM-RS symbols: the misfit, `leak`'s part of it, and their number."""
        grid, delay, sums = self._detector.grid, self._bem.delay, self._sums
        observed = self._detector.observed()[0]
        response, pilots, is_known, layers = grid.response, grid.pilots, grid.is_known, grid.layers
        for antenna in range(grid.antennas):
            sums[antenna, : grid.grants].fill(0)
            for tile in range(delay.count):
                first, end, grant, _ = delay.tiles[tile]
                is_wide = grid.spans[grant, 1] - grid.spans[grant, 0] > _WIDE_GRANT
                columns = range(first, end, _SPARSE_STEP if is_first and is_wide else 1)
                pilot_energy = len(columns) * delay.dmrs_shares[tile] * grid.dmrs_powers[grant]
                for group in range(grid.groups):
                    residual = signal = count = error = spread(0.0)
                    for k in columns:
                        at, probe = (antenna, group, k), load(is_known, (group, k))
                        residual += probe * power(load(observed, at) - expected(response, pilots, layers, at))
                        signal, count = signal + probe * gain(response, layers, at), count + probe
                    for layer in range(layers):
                        error += load(self._bem.error, (antenna, layer, tile, group))
                    has_dmrs = load(delay.has_dmrs, (tile, group))
                    leak = load(self.leak, (grid.oscillator_of(antenna), group))
                    sums[antenna, grant, 0] += total(has_dmrs * residual)
                    sums[antenna, grant, 1] += total(has_dmrs * signal * leak)
                    sums[antenna, grant, 2] += total(has_dmrs * count)
                    sums[antenna, grant, 3] += total(has_dmrs * error) * pilot_energy
            for grant in range(grid.grants):  # the fit absorbed some of the noise
                sums[antenna, grant, 0] += min(sums[antenna, grant, 3], sums[antenna, grant, 0])

    @kernel
    def predict(self) -> None:
        """Each element's variance: white noise, the channel's error, and what phase errors spill."""
        grid, delay = self._detector.grid, self._bem.delay
        response, noise, layers = grid.response, grid.noise, grid.layers
        # What one oscillator spills is the same on its antennas, so combining them does not average it away.
        sharers = grid.antennas // grid.oscillators
        for antenna in range(grid.antennas):
            for tile in range(delay.count):
                first, end, grant, _ = delay.tiles[tile]
                for group in range(grid.groups):
                    leak = load(self.leak, (grid.oscillator_of(antenna), group))
                    far = (1 - NEARBY_SHARE) * self.channel_power[antenna, grant]
                    even = self.white[antenna, grant] + leak * far
                    for layer in range(layers):
                        even += load(self._bem.error, (antenna, layer, tile, group))
                    distrust = load(self.distrust, (grant, group))
                    even *= distrust
                    nearby = leak * distrust * (NEARBY_SHARE * max(sharers / layers, 1))
                    if total(nearby) == 0:  # before any phase is fitted
                        for k in range(first, end):
                            store(noise, (antenna, group, k), even)
                        continue
                    for k in range(first, end):
                        at = antenna, group, k
                        store(noise, at, even + nearby * gain(response, layers, at))

    @kernel
    def distrust_misfits(self) -> None:
        """One step of expectation-maximisation for `distrust`, which is at least one.

        It judges each layer after the antennas are combined: there the beliefs are exact posteriors.
        """
        detector, grid = self._detector, self._detector.grid
        matched, snr = detector.combiner.matched, detector.combiner.snr
        mean, variance = detector.mean, detector.variance
        for grant in range(grid.grants):
            first, end, layers = grid.spans[grant]
            for group in range(grid.groups):
                misfit = count = spread(1e-3)
                for layer in range(layers):
                    for k in range(first, end):
                        at, is_data = (layer, group, k), load(grid.is_data, (group, k))
                        weight = load(snr, at) + 1e-12
                        residual = power(load(matched, at) - weight * load(mean, at)) / weight
                        misfit += is_data * (residual + weight * load(variance, at))
                        count += is_data
                factor = load(self.distrust, (grant, group)) * misfit / count
                store(self.distrust, (grant, group), maximum(factor, 1.0))
        self.predict()
