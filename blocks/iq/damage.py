"""Finding samples that are not numbers or that were clipped."""

import math
from collections.abc import Sequence
from functools import reduce

import numpy as np
from numpy.typing import NDArray

from ..kernels import kernel
from ..kernels.lanes import WIDTH, load, maximum, minimum, spread, store, total
from .datatypes import SampleType

NONE_CLIPPED = np.empty(0, np.intp)

# Below this many steps an integer signal repeats its peak by chance.
_LOWEST_RAIL_STEPS = 500
# An antenna is named once this share of it has clipped, which is about where 256QAM begins to suffer.
_CLIPPED_SHARE = 1e-3


def warm_up() -> None:
    _extremes(np.zeros(2, np.float32))


class AntennaMeters:
    """A meter for each antenna. Of several, one that clips is named once."""

    def __init__(self, types: Sequence[SampleType]) -> None:
        self._meters = [DamageMeter(stored) for stored in types]
        self._unnamed = dict.fromkeys(range(len(types)), 0)  # clipped so far
        self._seen = 0

    def measure(self, samples: NDArray[np.complex64]) -> tuple[int, NDArray[np.intp], tuple[str, ...]]:
        """As `DamageMeter.measure`, for all antennas together, and what there is to say."""
        if samples.ndim == 1:
            return *self._meters[0].measure(samples), ()
        bad, clipped = zip(*map(DamageMeter.measure, self._meters, samples), strict=True)
        self._seen += samples.shape[1]
        notes: tuple[str, ...] = ()
        for antenna in list(self._unnamed):
            self._unnamed[antenna] += len(clipped[antenna])
            if self._unnamed[antenna] > _CLIPPED_SHARE * self._seen + 10:
                share = self._unnamed.pop(antenna) / self._seen
                notes += (f"Antenna {antenna} clips, in {share:.1%} of its samples. Lower its gain.",)
        return sum(bad), reduce(np.union1d, clipped), notes


class DamageMeter:
    """Judges a stream piece by piece, with the same verdict wherever it is cut.

    A sample is clipped if I or Q is at the full scale of an integer type, or stays for a second sample
    at the most extreme value so far. The latter finds the rails of floats and of 12-bit converters.
    """

    def __init__(self, stored: SampleType) -> None:
        self._full_scale = (np.inf, np.inf) if stored.is_float else (1 - stored.step, 1.0)
        lowest = np.finfo(np.float32).tiny if stored.is_float else _LOWEST_RAIL_STEPS * stored.step
        self._peaks = [float(lowest), float(lowest)]  # above and below zero
        self._previous = np.zeros(2, np.float32)

    def measure(self, samples: NDArray[np.complex64]) -> tuple[int, NDArray[np.intp]]:
        """The number of samples that are NaN or infinite, and the indices of the clipped ones."""
        values = np.ascontiguousarray(samples).view(np.float32)
        bad, clipped, extremes = 0, NONE_CLIPPED, _extremes(values)
        if not math.isfinite(sum(extremes)):
            finite = np.isfinite(samples)
            bad = len(samples) - int(np.count_nonzero(finite))
            values = np.where(finite, samples, np.complex64(0)).view(np.float32)
            extremes = _extremes(values)
        for side, sign in enumerate((1, -1)):
            if extremes[side] >= min(self._peaks[side], self._full_scale[side]):
                clipped = np.union1d(clipped, self._at_rail(values, side, sign) // 2)
                self._peaks[side] = max(self._peaks[side], extremes[side])
        self._previous = values[-2:].copy()
        return bad, clipped

    def _at_rail(self, values: NDArray[np.float32], side: int, sign: int) -> NDArray[np.intp]:
        level = min(self._peaks[side], self._full_scale[side])
        high = np.flatnonzero(values >= level if sign > 0 else values <= -level)
        sizes = sign * values[high]
        before = np.where(high < 2, self._previous[high % 2], values[high - 2])
        flat = (values[high] == before) & (sizes == np.maximum.accumulate(sizes))
        return np.extract(flat | (sizes >= self._full_scale[side]), high)


@kernel
def _extremes(values: NDArray[np.float32]) -> tuple[float, float]:
    """How far they reach above and below zero, or NaN unless all are finite. Most chunks cost only this."""
    whole = len(values) // (2 * WIDTH) * 2 * WIDTH
    pairs, lanes = values[:whole].reshape(-1, 2, WIDTH), np.empty((2, WIDTH), np.float32)
    highest = lowest = nothing = spread(0.0)
    for n in range(len(pairs)):
        one, other = load(pairs, (n, 0)), load(pairs, (n, 1))
        highest = maximum(maximum(one, other), highest)
        lowest = minimum(minimum(one, other), lowest)
        nothing += one * 0.0 + other * 0.0
    store(lanes, 0, highest)
    store(lanes, 1, lowest)
    above, below, fault = lanes[0].max(), lanes[1].min(), total(nothing)
    for value in values[whole:]:
        above, below = max(above, value), min(below, value)
        fault += value * np.float32(0)
    return above + fault, fault - below
