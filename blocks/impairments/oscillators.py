"""Phase noise, as a Wiener process or with any spectrum."""

import math
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from ..runtime import Buffer
from ..support.seeds import Draw, generator
from .noise import gaussian, random_walk
from .settings import ChannelSettings
from .spectra import Spectrum, find_spectrum

LOWEST_OFFSET_HZ = 10.0
_CROSSOVER_HZ = 6e3
"""A spectrum spans too many octaves for one FFT, so what lies below is made at a lower rate."""
_SLOW_RATE_HZ, _SLOW_HOP = 256e3, 2**16


def wiener_step_variance(bandwidth_hz: float, sample_rate_hz: float) -> float:
    """In rad², for a Lorentzian line of that half width."""
    return 4 * math.pi * bandwidth_hz / sample_rate_hz


def rotate(samples: NDArray[np.complex64], phase: NDArray[np.float32] | None) -> NDArray[np.complex64]:
    if phase is None:
        return samples
    turn = np.empty_like(samples)
    turn.real, turn.imag = np.cos(phase), np.sin(phase)
    return samples * turn


class Oscillator:
    """A perfect one."""

    def phase(self, buffer: Buffer, bandwidth_hz: float) -> NDArray[np.float32] | None:
        """In radians, for each sample of the buffer; None for zeros."""
        return None


class Wiener(Oscillator):
    def __init__(self, seed: int, draw: Draw, independent: bool) -> None:
        self._seed, self._draw, self._independent = seed, draw, independent
        self._last = 0.0

    def phase(self, buffer: Buffer, bandwidth_hz: float) -> NDArray[np.float32] | None:
        if not (bandwidth_hz or self._last):
            return None
        rng = generator(self._seed, self._draw, buffer.sequence)
        start = 2 * math.pi * rng.random() if self._independent else self._last
        steps = gaussian(
            rng, len(buffer.arrays["samples"]), wiener_step_variance(bandwidth_hz, buffer.rate_hz)
        )
        phase = random_walk(start, steps)
        self._last = math.remainder(phase[-1], 2 * math.pi)
        return phase


class Shaped(Oscillator):
    """Gaussian phase with a given spectrum, from `LOWEST_OFFSET_HZ` to half the sample rate."""

    def __init__(self, spectrum: Spectrum, seed: int, draw: Draw) -> None:
        self._spectrum, self._seed, self._draw = spectrum, seed, draw
        self._shape = lru_cache(maxsize=2)(self._amplitudes)
        self._piece = lru_cache(maxsize=8)(self._windowed_noise)

    def phase(self, buffer: Buffer, bandwidth_hz: float) -> NDArray[np.float32] | None:
        if not bandwidth_hz:
            return None
        first, count, rate_hz = buffer.first_sample, len(buffer.arrays["samples"]), buffer.rate_hz
        fast = self._stretch(first, count, rate_hz, 2 ** math.ceil(math.log2(rate_hz / 1e3)), slow=False)
        at = (first + np.arange(count)) * (_SLOW_RATE_HZ / rate_hz)
        start, slow_count = int(at[0]), int(at[-1]) - int(at[0]) + 2
        slow = self._stretch(start, slow_count, _SLOW_RATE_HZ, _SLOW_HOP, slow=True)
        return np.asarray(fast + np.interp(at - start, np.arange(slow_count), slow), np.float32)

    def _stretch(self, first: int, count: int, rate_hz: float, hop: int, slow: bool) -> NDArray[np.float64]:
        """Independent pieces overlap by half, under windows whose powers add up to one."""
        parts = []
        for index in range(first // hop, (first + count - 1) // hop + 1):
            wanted = slice(max(first - index * hop, 0), min(first + count - index * hop, hop))
            fading_out, fading_in = (self._piece(index + step, rate_hz, hop, slow) for step in (0, 1))
            parts.append(fading_out[hop:][wanted] + fading_in[wanted])
        return np.concatenate(parts)

    def _windowed_noise(self, index: int, rate_hz: float, hop: int, slow: bool) -> NDArray[np.float64]:
        amplitudes, window = self._shape(rate_hz, hop, slow)
        white = (
            generator(self._seed, self._draw, slow, index).standard_normal(2 * hop + 2).view(np.complex128)
        )
        return np.asarray(np.fft.irfft(amplitudes * white) * window)

    def _amplitudes(self, rate_hz: float, hop: int, slow: bool) -> tuple[NDArray[np.float64], ...]:
        offsets_hz = np.fft.rfftfreq(2 * hop, 1 / rate_hz)
        density = 10 ** (self._spectrum(np.maximum(offsets_hz, LOWEST_OFFSET_HZ)) / 10)
        fast_share = np.clip(offsets_hz / _CROSSOVER_HZ - 0.5, 0, 1)
        density *= (1 - fast_share if slow else fast_share) * (offsets_hz >= LOWEST_OFFSET_HZ)
        rising = np.sin(np.pi * (np.arange(2 * hop) + 0.5) / (2 * hop)) ** 2
        return np.sqrt(density * rate_hz * hop), np.sin(np.pi / 2 * rising)


def make_oscillator(
    settings: ChannelSettings, carrier_hz: float, seed: int, draw: Draw, independent: bool
) -> Oscillator:
    if settings.phase_noise_at not in ("both", "tx" if draw == Draw.TX_PHASE else "rx"):
        return Oscillator()
    if settings.oscillator.strip().lower() == "wiener":
        return Wiener(seed, draw, independent)
    return Shaped(find_spectrum(settings.oscillator, carrier_hz), seed, draw)
