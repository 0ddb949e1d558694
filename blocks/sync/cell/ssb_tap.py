"""Takes the four symbols of an SSB out of a capture of any rate."""

import cmath
import math

import numpy as np
import scipy.fft
from numpy.typing import NDArray

from ...kernels import kernel
from ...nr.ssb import SUBCARRIERS, SYMBOLS
from ..history import History

Grid = NDArray[np.complex64]
"""Shape (antennas, 4, 240)."""

_SIZE, _PREFIX, _ADVANCE = 384, 27, 9
"""The block is brought to 384 samples a symbol, at which a prefix is a whole number of them."""
SYMBOL = (_SIZE + _PREFIX) / _SIZE
"""With its prefix, in symbols without."""
_MARGIN, _SPAN = 330, 6 * _SIZE
"""The filter's ringing dies away within the margin."""
_SUBCARRIERS = np.arange(SUBCARRIERS) - SUBCARRIERS // 2


class SsbTap:
    def __init__(self, rate_hz: float, scs_khz: int) -> None:
        self.spacing_hz = 1e3 * scs_khz
        self.window = rate_hz / self.spacing_hz
        """A symbol without its prefix, in samples."""
        step = self.window / _SIZE
        span = min(range(_SPAN, _SPAN + 400), key=lambda n: round(abs(math.remainder(n * step, 1)), 2))
        self._length, self._bins = round(span * step), np.fft.ifftshift(np.arange(span) - span // 2)

    def grid(self, history: History, position: float, offset_hz: float, swapped: bool) -> tuple[Grid, float]:
        """Also where the first FFT window began: a little before `position`, the end of the PSS's prefix."""
        step, bin_hz = self.window / _SIZE, self.spacing_hz * self.window / self._length
        first, centre = round(position - (_MARGIN + _ADVANCE) * step), round(offset_hz / bin_hz)
        samples = history.read(first, self._length)
        spectrum = scipy.fft.fft(samples.conj() if swapped else samples, norm="forward")
        narrow = scipy.fft.ifft(spectrum.take(self._bins + centre, 1, mode="wrap"), norm="forward")
        turn = -math.tau * (offset_hz - centre * bin_hz) / (_SIZE * self.spacing_hz)
        symbols = scipy.fft.fft(_turned_windows(narrow, turn), norm="forward", overwrite_x=True)
        return symbols.take(_SUBCARRIERS, 2), first + _MARGIN * step


@kernel
def _turned_windows(narrow: NDArray[np.complex64], turn: float) -> NDArray[np.complex64]:
    """Each symbol's FFT window of narrow[n] exp(j turn n)."""
    windows, step = np.empty((len(narrow), SYMBOLS, _SIZE), np.complex64), cmath.rect(1.0, turn)
    for antenna, symbol in np.ndindex(len(narrow), SYMBOLS):
        first = _MARGIN + (_SIZE + _PREFIX) * symbol
        factor = cmath.rect(1.0, turn * first)
        for n in range(_SIZE):
            windows[antenna, symbol, n], factor = narrow[antenna, first + n] * factor, factor * step
    return windows
