"""The SNR of a slot whose phase is fitted only symbol by symbol.

What the phase does within a symbol spills each subcarrier into its neighbours, by one factor for each
distance. The nearest factors are read off the DM-RS symbols. They hold most of the spill, and tell the rest.
"""

import math

import numpy as np
from numpy.typing import NDArray

from ..detection.detector import Detector
from ..detection.grid import NOISE_FLOOR
from ..kernels import kernel
from ..kernels.lanes import WIDTH, LaneArray, conj, load, maximum, minimum, power, spread, store, total
from .evidence import expected, gain

_REACH = 3
_MOST_COLUMNS = 864
"""More would make the figure no better."""
_LEAST_WHITE_SHARE = 0.05


@kernel
def snr_without_spill(
    detector: Detector,
    grant: int,
    channel_power: NDArray[np.float64],
    white: NDArray[np.float64],
    leak: LaneArray,
) -> float:
    """The mean over the antennas. It mends the split of the misfit that the noise model has made."""
    grid, snr = detector.grid, 0.0
    for antenna in range(grid.antennas):
        misfit, share = _measure(
            detector, grant, antenna, white[antenna, grant], leak[grid.oscillator_of(antenna)]
        )
        noise = max(misfit * max(1 - share, _LEAST_WHITE_SHARE), NOISE_FLOOR * channel_power[antenna, grant])
        snr += channel_power[antenna, grant] / noise
    return snr / grid.antennas


@kernel
def _measure(
    detector: Detector, grant: int, antenna: int, white: float, leak: LaneArray
) -> tuple[float, float]:
    """The misfit of a known element of a DM-RS symbol, and the share of it that is spill."""
    grid, observed = detector.grid, detector.observed()[0]
    first, end, layers = grid.spans[grant]
    size, response, pilots = min(end - first, _MOST_COLUMNS), grid.response, grid.pilots
    sent, left = np.empty((size, 2, WIDTH), np.float32), np.empty((size, 2, WIDTH), np.float32)
    count = leaked = exposed = explained = freedom = due = 0.0
    for group in range(grid.groups):
        is_known = grid.is_known[group, first:]
        has_dmrs = probes = gains = spread(0.0)
        for k in range(size):
            at, probe = (antenna, group, first + k), load(is_known, k)
            store(sent, k, expected(response, pilots, layers, at))
            store(left, k, (load(observed, at) - load(sent, k)) * probe)
            has_dmrs = maximum(has_dmrs, load(grid.is_dmrs, (group, first + k)))
            probes, gains = probes + probe, gains + probe * gain(response, layers, at)
        count, leaked = count + total(has_dmrs * probes), leaked + total(has_dmrs * gains * load(leak, group))
        exposed += total(has_dmrs * gains * load(grid.symbol_power, group))
        for distance in range(1, _REACH + 1):
            upward = downward = spread(0j)
            energy = spread(1e-12)
            for k in range(distance, size):
                low, high = load(sent, k - distance), load(sent, k)
                upward, downward = (
                    upward + load(left, k) * conj(low),
                    downward + conj(load(left, k - distance)) * high,
                )
                energy += load(is_known, k) * power(low) + load(is_known, k - distance) * power(high)
            # A phase is real, so the factor downwards is minus the conjugate of the one upwards.
            explained += total(has_dmrs * power(upward - downward) / energy)
            freedom += total(has_dmrs * minimum(energy * 1e6, 1.0))
            due += total(has_dmrs * energy) * 3 / (math.pi * distance) ** 2
    misfit = white + leaked / max(count, 1.0)
    # Each factor also explains one element's worth of the white noise.
    ratio = exposed / (due + 1e-20)
    spilled = (explained - freedom * misfit) * ratio / max(count - freedom * ratio, count / 2, 1.0)
    return misfit, spilled / misfit
