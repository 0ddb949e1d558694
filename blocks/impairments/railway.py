"""The rays that a train hears from the masts along its track: TS 38.101-4 Annex B.3."""

import math

import numpy as np
from numpy.typing import NDArray

from .antennas import static_matrix
from .profiles import SPEED_OF_LIGHT_M_S, Track


class Railway:
    """Mast k stands beside the track's metre `k * spacing_m`. A ray's phase follows the length of its way.

    The masts that are heard change only between two stretches.
    """

    def __init__(self, track: Track, wavelength_m: float, antennas: int, layers: int) -> None:
        self._track, self._wavelength_m = track, wavelength_m
        self._static = static_matrix(antennas, layers)
        # A stretch may end a little past the place where its farthest mast is given up.
        farthest_m = math.hypot(track.masts_heard / 2 * track.spacing_m + 1, track.offset_m)
        self.longest_delay_s = (farthest_m - track.offset_m) / SPEED_OF_LIGHT_M_S * (track.masts_heard > 1)
        self._start_m = 0.0

    def redraw(self, rng: np.random.Generator, anywhere: bool) -> None:
        self._start_m = rng.random() * 2 * self._track.spacing_m if anywhere else 0.0

    def delays_s(self, from_m: float, to_m: float) -> NDArray[np.float64]:
        """A delay that moves is two paths, at its first and last value, between which `gains` fades."""
        if self._track.masts_heard == 1:
            return np.zeros(1)
        distances_m = self._distances_m(from_m, np.array([0, to_m - from_m]))
        return np.asarray((distances_m.ravel() - self._track.offset_m) / SPEED_OF_LIGHT_M_S)

    def gains(self, from_m: float, to_m: float, further_m: NDArray[np.float64]) -> NDArray[np.complex64]:
        ways_m = (self._shuttle_m if self._track.shuttles else self._distances_m)(from_m, further_m)
        amplitudes = 1 / ways_m / np.linalg.norm(1 / ways_m, axis=1, keepdims=True)
        rays = amplitudes * np.exp(-2j * np.pi * ways_m / self._wavelength_m)
        if self._track.masts_heard > 1:
            share = further_m[:, None] / ((to_m - from_m) or 1)
            rays = np.hstack([rays * (1 - share), rays * share])
        return np.asarray(rays[:, None, None] * self._static[..., None], np.complex64)

    def _distances_m(self, from_m: float, further_m: NDArray[np.float64]) -> NDArray[np.float64]:
        """To the nearest masts: shape (places, masts)."""
        track, place_m = self._track, self._start_m + from_m
        first = math.floor(place_m / track.spacing_m - track.masts_heard / 2) + 1
        masts_m = (first + np.arange(track.masts_heard)) * track.spacing_m
        return np.asarray(np.hypot(place_m + further_m[:, None] - masts_m, track.offset_m))

    def _shuttle_m(self, from_m: float, further_m: NDArray[np.float64]) -> NDArray[np.float64]:
        """Clause B.3.1: the shift falls past one mast and rises past the next, and so never jumps."""
        spacing_m, offset_m = self._track.spacing_m, self._track.offset_m
        span, within_m = np.divmod(self._start_m + from_m + further_m[:, None], spacing_m)
        distances_m = np.hypot(within_m - spacing_m / 2, offset_m)
        return np.where(span % 2, 2 * math.hypot(spacing_m / 2, offset_m) - distances_m, distances_m)
