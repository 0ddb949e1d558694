"""Phase noise, as a Wiener process or with any spectrum."""

import math

import numpy as np
from numpy.typing import NDArray

from ..kernels.random import draw_uniform, seeded_state
from ..streams import Samples
from ..support.seeds import Draw
from .noise import add_interpolated, gaussian, random_walk
from .settings import ChannelSettings
from .spectra import Spectrum

LOWEST_OFFSET_HZ = 10.0
_CROSSOVER_HZ = 6e3
"""A spectrum spans too many octaves for one FFT, so what lies below is made at a lower rate."""
_SLOW_RATE_HZ, _SLOW_HOP = 256e3, 2**16
_KEPT_PIECES = 8
"""Enough for those that two buffers share, at both rates."""


def wiener_step_variance(bandwidth_hz: float, sample_rate_hz: float) -> float:
    """In rad², for a Lorentzian line of that half width."""
    return 4 * math.pi * bandwidth_hz / sample_rate_hz


class Oscillator:
    """A perfect one. Those of several antennas differ in `index`."""

    def __init__(self, seed: int, draw: Draw, index: int) -> None:
        self._seed, self._draw = seed, draw
        self._which = (index,) if index else ()

    def phase(self, buffer: Samples, bandwidth_hz: float) -> NDArray[np.float32] | None:
        """In radians, for each sample of the buffer; None for zeros."""
        return None

    def _state(self, *place: int) -> NDArray[np.uint64]:
        return seeded_state(self._seed, self._draw, *place, *self._which)


class Wiener(Oscillator):
    def __init__(self, seed: int, draw: Draw, index: int, independent: bool) -> None:
        super().__init__(seed, draw, index)
        self._independent, self._last = independent, 0.0

    def phase(self, buffer: Samples, bandwidth_hz: float) -> NDArray[np.float32] | None:
        if not (bandwidth_hz or self._last) or not buffer.count:
            return None
        state = self._state(buffer.sequence)
        start = 2 * math.pi * draw_uniform(state) if self._independent else self._last
        steps = gaussian(state, buffer.count, wiener_step_variance(bandwidth_hz, buffer.rate_hz))
        phase = random_walk(start, steps)
        self._last = math.remainder(phase[-1], 2 * math.pi)
        return phase


class Shaped(Oscillator):
    """Gaussian phase with a given spectrum, from `LOWEST_OFFSET_HZ` to half the sample rate."""

    def __init__(self, seed: int, draw: Draw, index: int, spectrum: Spectrum) -> None:
        super().__init__(seed, draw, index)
        self._spectrum = spectrum
        self._shapes: dict[tuple[float, bool], tuple[NDArray[np.float32], NDArray[np.float32]]] = {}
        self._pieces: dict[tuple[float, bool, int], NDArray[np.float32]] = {}

    def phase(self, buffer: Samples, bandwidth_hz: float) -> NDArray[np.float32] | None:
        if not bandwidth_hz or not buffer.count:
            return None
        first, count, rate_hz = buffer.first_sample, buffer.count, buffer.rate_hz
        fast = self._stretch(first, count, rate_hz, 2 ** math.ceil(math.log2(rate_hz / 1e3)), slow=False)
        step = _SLOW_RATE_HZ / rate_hz
        start = int(first * step)
        slow = self._stretch(start, int(count * step) + 3, _SLOW_RATE_HZ, _SLOW_HOP, slow=True)
        add_interpolated(fast, slow, first * step - start, step)
        return fast

    def _stretch(self, first: int, count: int, rate_hz: float, hop: int, slow: bool) -> NDArray[np.float32]:
        """Independent pieces overlap by half, under windows whose powers add up to one."""
        parts = []
        for index in range(first // hop, (first + count - 1) // hop + 1):
            wanted = slice(max(first - index * hop, 0), min(first + count - index * hop, hop))
            fading_out, fading_in = (self._piece(index + step, rate_hz, hop, slow) for step in (0, 1))
            parts.append(fading_out[hop:][wanted] + fading_in[wanted])
        return np.concatenate(parts)

    def _piece(self, index: int, rate_hz: float, hop: int, slow: bool) -> NDArray[np.float32]:
        from scipy.fft import irfft

        if (piece := self._pieces.pop((rate_hz, slow, index), None)) is None:
            amplitudes, window = self._shape(rate_hz, hop, slow)
            white = gaussian(self._state(slow, index), 2 * hop + 2, 1.0).view(np.complex64)
            piece = irfft(amplitudes * white, overwrite_x=True) * window
        self._pieces = dict([*self._pieces.items(), ((rate_hz, slow, index), piece)][-_KEPT_PIECES:])
        return piece

    def _shape(self, rate_hz: float, hop: int, slow: bool) -> tuple[NDArray[np.float32], NDArray[np.float32]]:
        """The amplitude of each bin of a piece, and its window."""
        if (rate_hz, slow) not in self._shapes:
            offsets_hz = np.fft.rfftfreq(2 * hop, 1 / rate_hz)
            density = 10 ** (self._spectrum(np.maximum(offsets_hz, LOWEST_OFFSET_HZ)) / 10)
            fast_share = np.clip(offsets_hz / _CROSSOVER_HZ - 0.5, 0, 1)
            density *= (1 - fast_share if slow else fast_share) * (offsets_hz >= LOWEST_OFFSET_HZ)
            rising = np.sin(np.pi * (np.arange(2 * hop, dtype=np.float32) + 0.5) / (2 * hop)) ** 2
            amplitudes = np.sqrt(density * rate_hz * hop).astype(np.float32)
            self._shapes[rate_hz, slow] = amplitudes, np.sin(np.pi / 2 * rising)
        return self._shapes[rate_hz, slow]


def make_oscillators(
    settings: ChannelSettings, spectrum: Spectrum | None, seed: int, draw: Draw, independent: bool
) -> list[Oscillator]:
    """Those of one end: one, or one for each antenna. With no spectrum they are Wiener's."""
    is_separate = draw == Draw.RX_PHASE and settings.rx_oscillators == "separate"
    indices = range(settings.antennas if is_separate else 1)
    if settings.phase_noise_at not in ("both", "tx" if draw == Draw.TX_PHASE else "rx"):
        return [Oscillator(seed, draw, 0)]
    if spectrum is None:
        return [Wiener(seed, draw, index, independent) for index in indices]
    return [Shaped(seed, draw, index, spectrum) for index in indices]
