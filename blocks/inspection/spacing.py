"""The subcarrier spacing of an OFDM signal, from how its prefixes repeat."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

SPACINGS_HZ = (15e3, 30e3, 60e3, 120e3, 240e3)
_USUAL_FFT_SIZES = (8192, 6144, 4096, 3072, 2048, 1536, 1024, 768, 512, 384, 256, 128)
_STANDS_OUT = 4.0
_WEAKEST, _SHORTEST_LAG = 0.01, 24


class Repeats:
    """A prefix repeats one FFT size later. DM-RS also repeats after half of it, so the longest lag counts."""

    def __init__(self, samples: NDArray[np.complex128]) -> None:
        size = 2 * max(len(samples), 1)
        centred = samples - samples.mean() if len(samples) else samples
        correlation = abs(np.fft.ifft(abs(np.fft.fft(centred, size)) ** 2))[: size // 4 + 1]
        self._correlation = correlation / (correlation[0] or 1)

    def spacing_hz(self, rate_hz: float) -> float | None:
        lag = self._first_peak(rate_hz / spacing for spacing in SPACINGS_HZ)
        return lag and round(rate_hz / lag)

    def fft_size(self) -> float | None:
        """Whatever the rate is said to be."""
        return self._first_peak(_USUAL_FFT_SIZES)

    def _first_peak(self, lags: Iterable[float]) -> float | None:
        for lag in lags:
            if _SHORTEST_LAG <= lag < 0.8 * len(self._correlation):
                around = self._correlation[int(0.8 * lag) : int(1.2 * lag)]
                peak = self._correlation[int(lag) : int(lag) + 2].max()
                if peak > max(_STANDS_OUT * np.median(around), _WEAKEST, 0.6 * around.max()):
                    return lag
        return None
