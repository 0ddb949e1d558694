"""Level, DC, spectrum and spectrogram of a stream, in memory that does not grow with it."""

import math
from collections import deque

import numpy as np
from numpy.typing import NDArray

from ..runtime import Buffer

_FFT = 1024
_MOST_COLUMNS = 1024
_EXCERPT_SAMPLES = 2**19
_TAPER = np.hanning(_FFT) / np.sqrt(np.sum(np.hanning(_FFT) ** 2) * _FFT)
_OCCUPIED_SHARE = 0.99
_SMOOTHING = 5


class Survey:
    def __init__(self, rate_hz: float) -> None:
        self.rate_hz = rate_hz
        self.samples = self.bad_samples = self.clipped_samples = 0
        self.peak = self._energy = 0.0
        self._sum = 0j
        self.notes: list[str] = []
        self.excerpt: NDArray[np.complex128] = np.empty(0, np.complex128)
        """About the loudest stretch."""
        self._latest: deque[NDArray[np.complex128]] = deque()
        self._pending = self.excerpt
        self._columns: list[NDArray[np.float64]] = []
        self._frames, self._frames_per_column = 0, 1

    def add(self, buffer: Buffer) -> None:
        self.bad_samples += buffer.tags.get("bad_samples", 0)
        self.clipped_samples += buffer.tags.get("clipped_samples", 0)
        self.notes = list(dict.fromkeys([*self.notes, *buffer.tags.get("notes", ())]))[:50]
        given = buffer.arrays["samples"]
        samples = np.where(np.isfinite(given), given, 0).astype(np.complex128)
        self.samples += len(samples)
        self.peak = max(self.peak, float(abs(samples.view(np.float64)).max(initial=0)))
        self._energy += _energy(samples)
        self._sum += complex(samples.sum())
        self._latest.append(samples)
        if sum(map(len, self._latest)) >= _EXCERPT_SAMPLES:
            self._keep_if_louder()
        self._add_spectra(np.concatenate([self._pending, samples]))

    def finish(self) -> None:
        self._keep_if_louder()
        if not self._frames:
            self._add_spectra(np.resize(np.append(self._pending, np.zeros(_FFT)), _FFT))

    @property
    def power(self) -> float:
        return self._energy / max(self.samples, 1)

    @property
    def dc(self) -> complex:
        return self._sum / max(self.samples, 1)

    @property
    def frequencies_hz(self) -> NDArray[np.float64]:
        return np.linspace(-self.rate_hz / 2, self.rate_hz / 2, _FFT, endpoint=False)

    @property
    def spectrum(self) -> NDArray[np.float64]:
        """The mean power in each bin."""
        return np.asarray(np.sum(self._columns, axis=0) / self._frames)

    @property
    def spectrogram(self) -> NDArray[np.float64]:
        """Shape (times, bins)."""
        whole = self._frames // self._frames_per_column
        return np.array(self._columns[:whole]) / self._frames_per_column

    def occupied_band_hz(self) -> tuple[float, float] | None:
        """Where 99% of the power above the noise floor lies. None if the spectrum is flat."""
        spectrum = self.spectrum
        spectrum[_FFT // 2 - 2 : _FFT // 2 + 3] = spectrum[
            [_FFT // 2 - 3, _FFT // 2 + 3]
        ].mean()  # without DC
        smooth = np.convolve(
            np.pad(spectrum, _SMOOTHING // 2, "wrap"), np.ones(_SMOOTHING) / _SMOOTHING, "valid"
        )
        floor, scatter = np.quantile(smooth, 0.05), 1 / math.sqrt(self._frames * _SMOOTHING / 2)
        above = np.cumsum(
            (spectrum - floor).clip(0) * (smooth > floor * (1.5 + 10 * scatter + 40 * scatter**2))
        )
        if not above[-1] > 0:
            return None
        shares = np.array([1 - _OCCUPIED_SHARE, 1 + _OCCUPIED_SHARE]) / 2
        low, high = self.frequencies_hz[np.searchsorted(above, shares * above[-1])]
        return float(low), float(high)

    def _keep_if_louder(self) -> None:
        if sum(map(_energy, self._latest)) > _energy(self.excerpt):
            self.excerpt = np.concatenate(self._latest)
        self._latest.clear()

    def _add_spectra(self, samples: NDArray[np.complex128]) -> None:
        whole = len(samples) - len(samples) % _FFT
        self._pending = samples[whole:]
        spectra = np.fft.fftshift(np.fft.fft(samples[:whole].reshape(-1, _FFT) * _TAPER), axes=1)
        for power in spectra.real**2 + spectra.imag**2:
            if self._frames == _MOST_COLUMNS * self._frames_per_column:
                self._columns = [a + b for a, b in zip(self._columns[::2], self._columns[1::2], strict=True)]
                self._frames_per_column *= 2
            if self._frames % self._frames_per_column:
                self._columns[-1] += power
            else:
                self._columns.append(power.copy())
            self._frames += 1


def _energy(samples: NDArray[np.complex128]) -> float:
    return float(np.vdot(samples, samples).real)
