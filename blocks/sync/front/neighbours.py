"""Filters away what lies outside the band, whenever there is enough of it to leak into the subcarriers."""

import math

import numpy as np

from ..fir import Fir, band_pass, half_length_for
from ..history import Signal
from .spectra import Spectra

TRANSITION_SUBCARRIERS = 8
_WINDOWS = 32
_HARMLESS = 0.02
"""Of the power in the band. Less than this leaks under -43 dB into the outermost subcarrier."""
_FIRST_LOOKS, _PATIENT_LOOKS = 8, 64
"""How many blocks are all looked at; and for how many looks the filter stays on, as a neighbour may pause."""


class NeighbourFilter:
    """Passes `band_hz`, from its low edge to its high one. A clean capture is not touched."""

    def __init__(
        self, rate_hz: float, antennas: int, spacing_hz: float, band_hz: tuple[float, float]
    ) -> None:
        transition = TRANSITION_SUBCARRIERS * spacing_hz / rate_hz
        low, high = band_hz[0] / rate_hz - transition / 2, band_hz[1] / rate_hz + transition / 2
        half_length = half_length_for(transition)
        self._fir, self._taps = Fir(half_length, antennas), band_pass(low, high, half_length)
        self._size = window_size(rate_hz, spacing_hz)
        self._spectra = Spectra(self._size)
        self._is_outside = (np.fft.fftfreq(self._size) - low) % 1 > high - low
        self._blocks = self._looks_left = 0
        self._look_every = min(max(self._size // 32, 8), 32) if self._is_outside.any() else 0
        self.strongest_db = -math.inf
        """The most that was filtered away, against the power in the band."""

    def push(self, samples: Signal) -> list[Signal]:
        if self._look_every and samples.shape[1] >= 4 * self._size:
            if self._blocks < _FIRST_LOOKS or self._blocks % self._look_every == 0:
                self._look(samples)
            self._blocks += 1
        return self._fir.push(samples)

    def flush(self) -> list[Signal]:
        return self._fir.flush()

    def _look(self, samples: Signal) -> None:
        starts = np.arange(_WINDOWS) * (samples.shape[1] - self._size) // (_WINDOWS - 1)
        spectrum = np.sum([self._spectra.mean(row, starts) for row in samples], axis=0)
        noise = np.partition(spectrum, self._size // 10)[self._size // 10]
        excess = float((spectrum[self._is_outside] - 3 * noise).clip(0).sum())
        inside = float(spectrum[~self._is_outside].sum())
        if excess > _HARMLESS * inside > 0:
            if not self._looks_left:
                self._fir.set_taps(self._taps)
            self._looks_left = _PATIENT_LOOKS
            self.strongest_db = max(self.strongest_db, 10 * math.log10(excess / inside))
        elif self._looks_left:
            self._looks_left -= 1
            if not self._looks_left:
                self._fir.set_taps(None)


def window_size(rate_hz: float, spacing_hz: float) -> int:
    """For bins of about a subcarrier."""
    return min(1 << max(round(math.log2(rate_hz / spacing_hz)), 4), 2**14)
