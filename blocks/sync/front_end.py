"""Conditions raw samples: bad values, level, DC, centre frequency and sample rate.

It works on blocks of a fixed size, so that the way the input is cut makes no difference.
"""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from ..kernels import kernel
from ..link import Frame

Samples = NDArray[np.complex64]

_PIECES, _SYMBOLS_PER_PIECE, _REMEMBERED_PIECES = 16, 4, 128
_ABSURD = 1e14
"""Its square still fits a float32, summed over a piece."""
_HARMLESS_DC = 0.03
"""Against the power of one subcarrier."""


class FrontEnd:
    """Begins at input sample `first_sample`. A break in the input needs a new one."""

    def __init__(self, frame: Frame, rate_hz: float, offset_hz: float, first_sample: int) -> None:
        self._frame, self._rate_hz, self._offset_hz = frame, rate_hz, offset_hz
        self._piece = round(_SYMBOLS_PER_PIECE * rate_hz / frame.spacing_hz)
        self._pending = np.empty(0, np.complex64)
        self._taken, self._shifted = first_sample, 0
        self._gain: float | None = None
        self._statistics, self._pieces = np.zeros((3, _REMEMBERED_PIECES), np.float32), 0
        self._resampler = None
        if not math.isclose(rate_hz, frame.sample_rate_hz, rel_tol=1e-9):
            import soxr

            self._resampler = soxr.ResampleStream(rate_hz, frame.sample_rate_hz, 2, quality="HQ")
        self.bad_spans: list[tuple[int, int]] = []
        """Of input samples that were set to zero. The caller takes them away."""

    def push(self, samples: Samples) -> Iterator[Samples]:
        size = _PIECES * self._piece
        if len(self._pending):
            missing = size - len(self._pending)
            self._pending, samples = np.concatenate([self._pending, samples[:missing]]), samples[missing:]
            if len(self._pending) < size:
                return
            yield self._condition(self._pending, last=False)
        whole = len(samples) - len(samples) % size
        for start in range(0, whole, size):
            yield self._condition(samples[start : start + size], last=False)
        self._pending = samples[whole:]

    def flush(self) -> Samples:
        return self._condition(self._pending, last=True)

    def _condition(self, block: Samples, last: bool) -> Samples:
        block = self._remove_dc(self._mend(block))
        if self._resampler is None:
            return self._shift(block, self._rate_hz)
        # The shift needs room, so it is done at the higher of the two rates.
        is_faster = self._rate_hz > self._frame.sample_rate_hz
        block = self._shift(block, self._rate_hz) if is_faster else block
        block = self._resampler.resample_chunk(block[:, None].view(np.float32), last).view(np.complex64)[:, 0]
        return block if is_faster else self._shift(block, self._frame.sample_rate_hz)

    def _mend(self, block: Samples) -> Samples:
        """Also adds the block to the statistics."""
        first, self._taken = self._taken, self._taken + len(block)
        if self._gain is None and len(finite := block[np.isfinite(block) & (block != 0)]):
            level = min(max(float(np.median(abs(finite.astype(np.complex128)))), 1e-37), 1e37)
            self._gain = 1.0 if 1e-6 < level < 1e6 else 1 / level
        if self._gain not in (None, 1):
            with np.errstate(all="ignore"):
                block = block * np.float32(self._gain)
        if (
            not _measure_pieces(block.view(np.float32), self._piece, self._statistics, self._pieces)
            < _ABSURD**2
        ):
            with np.errstate(all="ignore"):
                is_bad = ~(abs(block) < _ABSURD)
            edges = first + np.flatnonzero(np.diff(is_bad, prepend=False, append=False))
            self.bad_spans += zip(edges[::2].tolist(), edges[1::2].tolist(), strict=True)
            block = np.where(is_bad, np.complex64(0), block)
            _measure_pieces(block.view(np.float32), self._piece, self._statistics, self._pieces)
        self._pieces += len(block) // self._piece
        return block

    def _remove_dc(self, block: Samples) -> Samples:
        """Only where it stands out: the subcarrier at 0 Hz has a mean of its own. Medians ignore bursts."""
        if not (count := min(self._pieces, _REMEMBERED_PIECES)):
            return block
        real, imag, power = np.sort(self._statistics[:, :count])[:, count // 2].tolist()
        dc_power = real**2 + imag**2
        threshold = max(_HARMLESS_DC, 10 / (count * _SYMBOLS_PER_PIECE)) / len(self._frame.bins)
        return block - complex(real, imag) if dc_power > threshold * (power - dc_power) else block

    def _shift(self, block: Samples, rate_hz: float) -> Samples:
        if not self._offset_hz:
            return block
        turns = (self._shifted + np.arange(len(block))) * (self._offset_hz / rate_hz)
        self._shifted += len(block)
        angles, turn = (-2 * np.pi * (turns - np.rint(turns))).astype(np.float32), np.empty_like(block)
        turn.real, turn.imag = np.cos(angles), np.sin(angles)
        return block * turn


@kernel
def _measure_pieces(
    parts: NDArray[np.float32], size: int, statistics: NDArray[np.float32], count: int
) -> float:
    """The mean I, Q and power of each whole piece, into a ring that has had `count`. Returns the energy."""
    whole = 0.0
    for first in range(0, len(parts), 2 * size):
        piece = parts[first : first + 2 * size]
        real = imag = energy = np.float32(0)
        for n in range(len(piece) // 2):
            real, imag = real + piece[2 * n], imag + piece[2 * n + 1]
            energy += piece[2 * n] * piece[2 * n] + piece[2 * n + 1] * piece[2 * n + 1]
        if len(piece) == 2 * size:
            at, count = count % statistics.shape[1], count + 1
            statistics[0, at], statistics[1, at], statistics[2, at] = real / size, imag / size, energy / size
        whole += float(energy)
    return whole
