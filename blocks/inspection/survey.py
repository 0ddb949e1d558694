"""Level, DC, spectrum and spectrogram of a stream, in memory that does not grow with it."""

from collections import deque

import numpy as np
from numpy.typing import NDArray

from ..runtime import Buffer
from ..streams import Samples
from ..sync.history import Signal
from .band import occupied_bins
from .cell_scan import CellScan

_FFT = 1024
_MOST_COLUMNS, _MOST_NOTES = 1024, 50
_EXCERPT_SAMPLES = 2**19
_TAPER = np.hanning(_FFT) / np.sqrt(np.sum(np.hanning(_FFT) ** 2) * _FFT)


class Survey:
    """Powers are means over the antennas."""

    def __init__(self, rate_hz: float) -> None:
        self.rate_hz = rate_hz
        self.samples = self.bad_samples = self.clipped_samples = 0
        self.peak = 0.0
        self._energies, self._sums = np.zeros(1), np.zeros(1, np.complex128)
        self.notes: list[str] = []
        self.excerpt: Signal = np.empty((1, 0), np.complex64)
        """About the loudest stretch."""
        self.cell_scan: CellScan | None = None
        self._latest: deque[Signal] = deque()
        self._pending = self.excerpt
        self._columns: list[NDArray[np.float64]] = []
        self._frames, self._frames_per_column = 0, 1

    def add(self, buffer: Buffer) -> None:
        given = Samples.of(buffer)
        self.bad_samples += given.bad_samples
        self.clipped_samples += given.clipped_samples
        self.notes = list(dict.fromkeys([*self.notes, *given.notes]))[:_MOST_NOTES]
        samples = np.atleast_2d(np.where(np.isfinite(given.samples), given.samples, np.complex64(0)))
        if self.cell_scan is None:
            self.cell_scan = CellScan(self.rate_hz, given.antennas, given.centre_hz)
            self._pending = samples[:, :0]
        self.cell_scan.add(samples)
        self.samples += given.count
        self.peak = max(
            self.peak, float(abs(samples.real).max(initial=0)), float(abs(samples.imag).max(initial=0))
        )
        self._energies = self._energies + _energies(samples)
        self._sums = self._sums + samples.sum(1, np.complex128)
        self._latest.append(samples)
        if sum(each.shape[1] for each in self._latest) >= _EXCERPT_SAMPLES:
            self._keep_if_louder()
        self._add_spectra(np.concatenate([self._pending, samples], axis=1))

    def finish(self) -> None:
        self._keep_if_louder()
        if self.cell_scan:
            self.cell_scan.finish()
        if not self._frames:
            self._add_spectra(np.pad(self._pending, ((0, 0), (0, _FFT)))[:, :_FFT])

    @property
    def powers(self) -> list[float]:
        """Of each antenna."""
        return list(map(float, self._energies / max(self.samples, 1)))

    @property
    def dc_power(self) -> float:
        return float(np.mean(abs(self._sums / max(self.samples, 1)) ** 2))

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
        """None if the spectrum is flat."""
        bins = occupied_bins(self.spectrum, self._frames)
        return bins and (float(self.frequencies_hz[bins[0]]), float(self.frequencies_hz[bins[1]]))

    def _keep_if_louder(self) -> None:
        if sum(_energies(each).sum() for each in self._latest) > _energies(self.excerpt).sum():
            self.excerpt = np.concatenate(self._latest, axis=1)
        self._latest.clear()

    def _add_spectra(self, samples: Signal) -> None:
        whole = samples.shape[1] - samples.shape[1] % _FFT
        self._pending = samples[:, whole:]
        frames = samples[:, :whole].reshape(len(samples), -1, _FFT)
        spectra = np.fft.fftshift(np.fft.fft(frames * _TAPER), axes=-1)
        for power in (spectra.real**2 + spectra.imag**2).mean(axis=0):
            if self._frames == _MOST_COLUMNS * self._frames_per_column:
                self._columns = [a + b for a, b in zip(self._columns[::2], self._columns[1::2], strict=True)]
                self._frames_per_column *= 2
            if self._frames % self._frames_per_column:
                self._columns[-1] += power
            else:
                self._columns.append(power.copy())
            self._frames += 1


def _energies(samples: Signal) -> NDArray[np.float64]:
    precise = samples.astype(np.complex128)
    return np.asarray(np.vecdot(precise, precise).real)
