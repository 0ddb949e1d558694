"""The paths of a power delay profile, each a sum of rays with a Jakes spectrum or a single ray."""

import math

import numpy as np
from numpy.typing import NDArray

from ..kernels import kernel
from ..kernels.elementary import phasor
from ..kernels.lanes import WIDTH, LaneArray, load, spread, total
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
        start = self._phases + self._radians_per_m * from_m * self._cosines
        start -= 2 * np.pi * np.rint(start / (2 * np.pi))
        phases, cosines = (
            r.astype(np.float32).reshape(-1, _RAYS // WIDTH, WIDTH) for r in (start, self._cosines)
        )
        gains = _sum_rays(phases, cosines, (self._radians_per_m * further_m).astype(np.float32))
        gains = gains.reshape(len(further_m), self._static.size, -1) * self._amplitudes
        if self._static.size > 1:
            single = len(self._profile.single_rays)
            gains[..., :single] *= self._static.reshape(-1, 1)
            gains[..., single:] = self._mixing @ gains[..., single:]
        return gains.reshape(len(further_m), *self._static.shape, -1)


@kernel
def _sum_rays(phases: LaneArray, cosines: LaneArray, elapsed: NDArray[np.float32]) -> NDArray[np.complex64]:
    gains = np.empty((len(elapsed), len(phases)), np.complex64)
    for time, turned in enumerate(elapsed):
        for path in range(len(phases)):
            rays = spread(0j)
            for part in range(phases.shape[1]):
                rays += phasor(load(phases, (path, part)) + load(cosines, (path, part)) * turned)
            gains[time, path] = total(rays * _RAYS**-0.5)
    return gains
