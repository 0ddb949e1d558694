"""The SNR of a slot whose phase is fitted only symbol by symbol.

What the phase does within a symbol spills each subcarrier into its neighbours, by one factor for each
distance. The nearest factors are read off the DM-RS symbols. They hold most of the spill, and tell the rest.
"""

import math

import numpy as np

from ..detection.detector import Detector
from ..detection.grid import NOISE_FLOOR
from ..kernels import inline, kernel
from ..kernels.lanes import WIDTH, LaneArray, conj, load, maximum, minimum, power, spread, store, total
from .evidence import expected, gain
from .noise import NoiseModel

_REACH = 3
_MOST_COLUMNS = 240
"""A whole wide band would lessen the scatter by a third, at three times the cost."""
_LEAST_WHITE_SHARE = 0.05


@kernel
def snr_without_spill(detector: Detector, noise: NoiseModel, grant: int) -> float:
    """The mean over the antennas. It mends the split of the misfit that the noise model has made."""
    grid, snr = detector.grid, 0.0
    for antenna in range(grid.antennas):
        leak, channel_power = noise.leak[grid.oscillator_of(antenna)], noise.channel_power[antenna, grant]
        misfit, share = _measure(detector, grant, antenna, noise.white[antenna, grant], leak)
        snr += channel_power / max(misfit * max(1 - share, _LEAST_WHITE_SHARE), NOISE_FLOOR * channel_power)
    return snr / grid.antennas


@inline
def _measure(
    detector: Detector, grant: int, antenna: int, white: float, leak: LaneArray
) -> tuple[float, float]:
    """The misfit of a known element of a DM-RS symbol, and the share of it that is spill."""
    grid, observed = detector.grid, detector.observed()[0]
    first, end, layers = grid.spans[grant]
    size = min(end - first, _MOST_COLUMNS)
    first += (end - first - size) // 2
    response, pilots, has_pilots = grid.response, grid.pilots, grid.has_pilots[first:]
    # Column k lies at k + _REACH, between margins of zeros.
    sent, left = np.empty((size, 2, WIDTH), np.float32), np.empty((size + 2 * _REACH, 2, WIDTH), np.float32)
    known = np.empty((size + 2 * _REACH, WIDTH), np.float32)
    for n in range(_REACH):
        for margin in (n, size + _REACH + n):
            store(left, margin, 0j)
            store(known, margin, 0.0)
    count = leaked = exposed = explained = freedom = due = 0.0
    for group in range(grid.groups):
        has_dmrs = probes = gains = spread(0.0)
        for k in range(size):
            at, probe = (antenna, group, first + k), load(grid.is_known, (group, first + k))
            store(sent, k, expected(response, pilots, layers, at))
            store(left, k + _REACH, (load(observed, at) - load(sent, k)) * probe)
            store(known, k + _REACH, probe)
            has_dmrs = maximum(has_dmrs, load(grid.is_dmrs, (group, first + k)))
            probes, gains = probes + probe, gains + probe * gain(response, layers, at)
        count, leaked = count + total(has_dmrs * probes), leaked + total(has_dmrs * gains * load(leak, group))
        exposed += total(has_dmrs * gains * load(grid.symbol_power, group))
        for distance in range(1, _REACH + 1):
            factor, energy = spread(0j), spread(1e-12)
            for k in range(size):
                if has_pilots[k]:
                    pilot, above, below = load(sent, k), k + _REACH + distance, k + _REACH - distance
                    # A phase is real, so the factor downwards is minus the conjugate of the one upwards.
                    factor += load(left, above) * conj(pilot) - conj(load(left, below)) * pilot
                    energy += power(pilot) * (load(known, above) + load(known, below))
            explained += total(has_dmrs * power(factor) / energy)
            freedom += total(has_dmrs * minimum(energy * 1e6, 1.0))
            due += total(has_dmrs * energy) * 3 / (math.pi * distance) ** 2
    misfit = white + leaked / max(count, 1.0)
    # Each factor also explains one element's worth of the white noise.
    ratio = exposed / (due + 1e-20)
    spilled = (explained - freedom * misfit) * ratio / max(count - freedom * ratio, count / 2, 1.0)
    return misfit, spilled / misfit
