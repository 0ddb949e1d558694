"""Power spectra of short windows under a Hann taper, sixteen at a time."""

import numpy as np
from numpy.typing import NDArray

from ...detection.ofdm import cut_windows
from ...kernels import Shared, inline, kernel
from ...kernels.fft import fft, plan_fft, transformed
from ...kernels.lanes import WIDTH, load, power, real_lanes, spread, store, total
from .pieces import Row

Places = NDArray[np.int64]


class Spectra(Shared):
    """Each method takes one antenna's samples, and where in them the windows start."""

    def __init__(self, size: int) -> None:
        self._plan, self._taper = plan_fft(size), (np.hanning(size) / size).astype(np.float32)
        self._starts, self._lanes = np.zeros(WIDTH, np.int64), real_lanes(1)
        self.share()

    @kernel
    def each(self, samples: Row, starts: Places) -> NDArray[np.float32]:
        """Shape (windows, bins)."""
        powers = np.empty((len(starts), len(self._taper)), np.float32)
        for first in range(0, len(starts), WIDTH):
            self._transform(samples, starts[first:])
            for k in range(len(self._taper)):
                store(self._lanes, 0, power(transformed(self._plan, k)))
                for lane in range(min(WIDTH, len(starts) - first)):
                    powers[first + lane, k] = self._lanes[0, lane]
        return powers

    @kernel
    def mean(self, samples: Row, starts: Places) -> NDArray[np.float64]:
        """For each bin, over the windows, which are a multiple of sixteen."""
        powers = np.zeros(len(self._taper))
        for first in range(0, len(starts), WIDTH):
            self._transform(samples, starts[first:])
            for k in range(len(powers)):
                powers[k] += total(power(transformed(self._plan, k))) / len(starts)
        return powers

    @kernel
    def band_means(self, samples: Row, starts: Places, bins: Places) -> NDArray[np.float32]:
        """For each window, over those bins."""
        means = np.empty((len(starts) // WIDTH + 1, WIDTH), np.float32)
        for first in range(0, len(starts), WIDTH):
            self._transform(samples, starts[first:])
            energy = spread(0.0)
            for k in bins:
                energy += power(transformed(self._plan, k))
            store(means, first // WIDTH, energy / len(bins))
        return means.ravel()[: len(starts)]

    @inline
    def _transform(self, samples: Row, starts: Places) -> None:
        memory, taper = self._plan.memory, self._taper
        for lane in range(WIDTH):
            self._starts[lane] = 2 * starts[min(lane, len(starts) - 1)]
        cut_windows(samples.view(np.float32), self._starts, self._plan)
        for n in range(len(taper)):
            store(memory, n, load(memory, n) * taper[n])
        fft(self._plan)
