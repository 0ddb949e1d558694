"""What an estimator is given, and what it gives back."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..link import Frame, Slot


@dataclass(frozen=True, slots=True)
class ReceivedSlot:
    """One slot's samples, scaled to a power near one, with the frame that says what was sent.

    With several antennas, `samples` and what the methods return have a first axis for them.

    >>> import numpy as np
    >>> from bemrx import Link, ReceivedSlot, Source
    >>> link = Link.load("nr-60khz-12prb")
    >>> frame = link.frame()
    >>> received = ReceivedSlot(frame, frame.slot(0), Source(link).subframe(0).arrays["samples"])
    >>> received.grid().shape, np.allclose(received.grid()[2], received.slot.pilots[2], atol=1e-4)
    ((14, 144), True)
    """

    frame: Frame
    slot: Slot
    samples: NDArray[np.complex64]

    @property
    def window_starts(self) -> NDArray[np.int64]:
        """Where each symbol's FFT window begins in `samples`: a little inside its prefix."""
        return self.slot.symbol_starts - self.frame.window_advance

    def windows(self) -> NDArray[np.complex64]:
        """The FFT windows, shape (symbols, fft_size)."""
        return self.samples.take(np.add.outer(self.window_starts, np.arange(self.frame.fft_size)), -1)

    def grid(self, phase: NDArray[np.floating] | None = None) -> NDArray[np.complex64]:
        """The allocated resource elements, shape (symbols, subcarriers), after removing `phase`.

        With no channel, noise or phase, this is the transmitted grid times a real scale.
        """
        frame = self.frame
        windows = self.windows() if phase is None else self.windows() * np.exp(-1j * phase)
        spectrum = np.fft.fft(windows, norm="ortho")[..., frame.bins % frame.fft_size]
        advance = np.exp(2j * np.pi * frame.bins * frame.window_advance / frame.fft_size)
        return np.asarray(spectrum * advance * self.slot.rotation.conj()[:, None], np.complex64)


@dataclass(frozen=True, slots=True)
class Estimate:
    """The channel and phase of one slot. With s the grid sent, sample n of symbol m's window is

        exp(j phase[m, n]) sum_p P_p(t_n) sum_k response[p, m, k] s[m, k] e_k[n]  +  noise

    where P_p is a Legendre polynomial, t_n = (2 n + 1) / N - 1, and e_k is subcarrier k as it was sent.

    With several antennas or layers, `response` has two first axes for them and `error_variance` may
    have one for the antennas. So has `phase`, where each has an oscillator of its own.

    >>> import numpy as np
    >>> from bemrx import Estimate
    >>> Estimate(np.ones((1, 14, 144), np.complex64), noise_variance=0.01).snr_db
    20.0
    """

    response: NDArray[np.complex64]
    """Shape (terms, symbols, subcarriers): each symbol's mean response, then up to two terms of change."""
    noise_variance: float
    """Of one resource element."""
    phase: NDArray[np.float32] | None = None
    """Radians, shape (symbols, fft_size)."""
    error_variance: NDArray[np.float32] | float = 0.0
    """What this estimate's own errors add to the noise; broadcasts to (symbols, subcarriers)."""

    def scaled(self, gains: NDArray[np.float64]) -> "Estimate":
        """As it would be were each antenna's samples multiplied by its gain."""
        factors = (
            gains.astype(np.float32).reshape(-1, 1, 1) if self.response.ndim == 5 else np.float32(gains[0])
        )
        least = self.noise_variance * float(gains.min()) ** 2
        return Estimate(
            self.response * np.expand_dims(factors, (1, 2) if factors.ndim else ()),
            least,
            self.phase,
            np.maximum((self.error_variance + self.noise_variance) * factors**2 - least, np.float32(0)),
        )

    @property
    def snr_db(self) -> float:
        """The channel's mean power against the noise."""
        mean, noise = self.response[..., 0, :, :], self.noise_variance
        power = float(np.vdot(mean, mean).real) / mean.size
        if mean.ndim == 4:  # all the layers together, and each antenna against its own noise
            noises = noise + np.broadcast_to(self.error_variance, mean[:, 0].shape).min(axis=(1, 2))
            power, noise = float(np.mean(np.sum(abs(mean) ** 2, 1).mean((1, 2)) / (noises + 1e-20))), 1.0
        return 10 * math.log10(max(power, 1e-20) / max(noise, 1e-10 * power, 1e-20))
