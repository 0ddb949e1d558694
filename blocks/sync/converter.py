"""Brings a capture to another centre frequency and sample rate."""

import math
from collections.abc import Iterable

import numpy as np

from .fir import Fir, band_pass, half_length_for
from .history import Signal
from .mixing import turn

_SOXR_PASSBAND = 0.9
"""Of the lower rate. A signal that reaches further first has its rate doubled, by a sharper filter."""
_SHARPEST_TRANSITION = 0.008
"""Of the input rate."""


class Converter:
    """Moves `offset_hz` to 0 Hz and resamples, with no delay: output m is input m rate_in / rate_out.

    `reach_hz` is how far the signal reaches from the input's centre, where that is known.
    """

    def __init__(
        self,
        rate_in_hz: float,
        rate_out_hz: float,
        offset_hz: float = 0.0,
        antennas: int = 1,
        reach_hz: float = math.inf,
    ) -> None:
        self._antennas, self._doubler, self._resamplers = antennas, None, []
        if not math.isclose(rate_in_hz, rate_out_hz, rel_tol=1e-9):
            import soxr

            if rate_in_hz < rate_out_hz and 2 * reach_hz > _SOXR_PASSBAND * rate_in_hz:
                half = half_length_for(max(1 - 2 * reach_hz / rate_in_hz, _SHARPEST_TRANSITION) / 2)
                self._doubler = Fir(half, antennas)
                self._doubler.set_taps(2 * band_pass(-0.25, 0.25, half))
                rate_in_hz *= 2
            self._resamplers = [soxr.ResampleStream(rate_in_hz, rate_out_hz, 2) for _ in range(antennas)]
        # The shift needs room, so it is done at the higher of the two rates.
        self._shifts_first = rate_in_hz > rate_out_hz
        self._step, self._phase = -math.tau * offset_hz / max(rate_in_hz, rate_out_hz), 0.0

    def push(self, samples: Signal) -> Signal:
        if self._doubler:
            stuffed = np.zeros((self._antennas, 2 * samples.shape[1]), np.complex64)
            stuffed[:, ::2] = samples
            samples = self._joined(self._doubler.push(stuffed))
        return self._convert(samples, last=False)

    def flush(self) -> Signal:
        return self._convert(self._joined(self._doubler.flush() if self._doubler else ()), last=True)

    def _joined(self, parts: Iterable[Signal]) -> Signal:
        return np.concatenate([np.empty((self._antennas, 0), np.complex64), *parts], axis=1)

    def _convert(self, samples: Signal, last: bool) -> Signal:
        if not self._resamplers:
            return self._shift(samples)
        samples = self._shift(samples) if self._shifts_first else samples
        rows = [
            resampler.resample_chunk(np.ascontiguousarray(row)[:, None].view(np.float32), last)
            for resampler, row in zip(self._resamplers, samples, strict=True)
        ]
        resampled = np.stack(rows).view(np.complex64)[:, :, 0]
        return resampled if self._shifts_first else self._shift(resampled)

    def _shift(self, samples: Signal) -> Signal:
        if not self._step:
            return samples
        out, edges = np.empty(samples.shape, np.complex64), np.array([0, samples.shape[1]])
        for source, row in zip(samples, out, strict=True):
            turn(np.ascontiguousarray(source), 0, False, self._step, edges, np.array([self._phase]), row)
        self._phase = (self._phase + self._step * samples.shape[1]) % math.tau
        return out
