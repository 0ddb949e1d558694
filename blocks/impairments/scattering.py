"""The paths of a power delay profile, each a sum of rays with a Jakes spectrum or a single ray."""

import math

import numpy as np
from numpy.typing import NDArray

from ..kernels import kernel
from ..kernels.elementary import phasor
from ..kernels.lanes import WIDTH, spread, total
from ..kernels.runs import load_run
from .antennas import mixing_matrix, static_matrix
from .profiles import Profile

_RAYS = 32
"""Of equal power in each path, one from each equal sector of arrival."""


class Scattering:
    """After x metres, ray r of path p has the phase `phases[p, r] + 2 pi cosines[p, r] x / wavelength`."""

    def __init__(
        self,
        profile: Profile,
        delay_spread_ns: float,
        wavelength_m: float,
        antennas: int,
        layers: int,
        correlation: str,
    ) -> None:
        self._profile, self._radians_per_m = profile, 2 * math.pi / wavelength_m
        self._delays_s = profile.delays_s(delay_spread_ns)
        self.longest_delay_s = float(self._delays_s.max())
        self._static = static_matrix(antennas, layers)
        self._mixing = mixing_matrix(correlation, antennas, layers)
        self._amplitudes = np.sqrt(profile.powers).astype(np.float32)
        self._amplitudes[: len(profile.single_rays)] *= _RAYS**-0.5  # its rays add up in phase

    def redraw(self, rng: np.random.Generator, anywhere: bool) -> None:
        draws = rng.random((self._static.size, 2, len(self._delays_s), _RAYS))
        self._cosines = np.cos(np.pi * (np.arange(_RAYS) + draws[:, 0]) / _RAYS)
        self._phases = 2 * np.pi * draws[:, 1]
        for path, cosine in enumerate(self._profile.single_rays):
            self._cosines[:, path], self._phases[:, path] = cosine, self._phases[0, path, 0]
        if len(self._delays_s) == 1:
            self._phases[:] = 0

    def delays_s(self, from_m: float, to_m: float) -> NDArray[np.float64]:
        return self._delays_s

    def gains(self, from_m: float, to_m: float, further_m: NDArray[np.float64]) -> NDArray[np.complex64]:
        radians = self._radians_per_m * from_m, self._radians_per_m * further_m
        gains = _sum_rays(self._phases, self._cosines, self._amplitudes, *radians)
        if self._static.size > 1:
            single = len(self._profile.single_rays)
            gains[..., :single] *= self._static.reshape(-1, 1)
            gains[..., single:] = self._mixing @ gains[..., single:]
        return gains.reshape(len(further_m), *self._static.shape, -1)


@kernel
def _sum_rays(
    phases: NDArray[np.float64],
    cosines: NDArray[np.float64],
    amplitudes: NDArray[np.float32],
    start: float,
    further: NDArray[np.float64],
) -> NDArray[np.complex64]:
    """After a way of `start + further` radians: shape (places, pairs, paths)."""
    pairs, paths, _ = phases.shape
    gains = np.empty((len(further), pairs, paths), np.complex64)
    starts, rates = np.empty(_RAYS, np.float32), np.empty(_RAYS, np.float32)
    for pair in range(pairs):
        for path in range(paths):
            for ray in range(_RAYS):  # the way so far may be long, and needs double precision
                turns = (phases[pair, path, ray] + start * cosines[pair, path, ray]) / (2 * math.pi)
                starts[ray], rates[ray] = 2 * math.pi * (turns - np.rint(turns)), cosines[pair, path, ray]
            for place, radians in enumerate(further):
                rays = spread(0j)
                for first in range(0, _RAYS, WIDTH):
                    rays += phasor(load_run(starts, first) + load_run(rates, first) * radians)
                gains[place, pair, path] = total(rays * (amplitudes[path] * _RAYS**-0.5))
    return gains
