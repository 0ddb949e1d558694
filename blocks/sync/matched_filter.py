"""The search's inner loop: the DM-RS of sixteen slots at once, one in each lane, against every lag."""

import numpy as np
from numpy.typing import NDArray

from ..kernels import kernel
from ..kernels.fft import FftPlan, fft, transformed
from ..kernels.lanes import WIDTH, LaneArray, load, maximum, power, spread, store


@kernel
def best_matches(
    spectra: NDArray[np.complex64], templates: LaneArray, precision: NDArray[np.float32], plan: FftPlan
) -> tuple[NDArray[np.float32], NDArray[np.int64]]:
    """Each slot's highest sum of precision |IFFT(spectrum template)|², and its lag.

    `spectra` is (antennas, symbols, bins), `templates` (groups, symbols, bins), and `precision` (antennas,
    symbols, lags).
    """
    (antennas, symbols, size), lags, memory = spectra.shape, precision.shape[2], plan.memory
    best, places = np.zeros((len(templates), WIDTH), np.float32), np.zeros((len(templates), WIDTH), np.int64)
    scores = np.empty((lags, WIDTH), np.float32)
    for group in range(len(templates)):
        scores.fill(0)
        for antenna, symbol in np.ndindex(antennas, symbols):
            for k in range(size):
                store(
                    memory,
                    size - k if k else 0,
                    load(templates, (group, symbol, k)) * spectra[antenna, symbol, k],
                )
            fft(plan)
            for lag in range(lags):
                weight = precision[antenna, symbol, lag] / size**2
                store(scores, lag, load(scores, lag) + power(transformed(plan, lag)) * weight)
        highest = spread(0.0)
        for lag in range(lags):
            highest = maximum(load(scores, lag), highest)
        store(best, group, highest)
        for lane in range(WIDTH):
            while places[group, lane] < lags - 1 and scores[places[group, lane], lane] != best[group, lane]:
                places[group, lane] += 1
    return best.ravel(), places.ravel()
