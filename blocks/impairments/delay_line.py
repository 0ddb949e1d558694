"""A tapped delay line whose paths have any delay, and gains that change from sample to sample."""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import NDArray

from ..kernels.lanes import WIDTH, LaneArray
from ..runtime.memory import empty_to_send
from .convolution import SHORTEST_HOP, Workspace, convolve, scrambled_bins

_ERROR = 10 ** (-70 / 20)
"""Of each of the two interpolations of the fastest ray, so that together they stay below -65 dB."""
_BLOCK_RADIANS, _SPAN_RADIANS = 1.0, 2.0
"""How far that ray may turn in a block, and in a span of several groups. Beyond, polynomials cost more."""


class Interpolator(NamedTuple):
    """Kaiser's windowed sinc. With no `reach`, delays are rounded to whole samples."""

    reach: int = 0
    """How many taps come before the delay."""
    beta: float = 0.0

    @classmethod
    def flat_within(cls, share: float) -> "Interpolator":
        """Across that share of the sample rate, as far as a bearable length allows."""
        # Kaiser's formulas: 2.2 / guard taps on each side give about 70 dB, and beta follows from the taps.
        guard = max(1 - share, 0.05)
        reach = min(math.ceil(2.2 / guard), 24)
        return cls(reach, 0.1102 * max(2.285 * 2 * math.pi * guard * 2 * reach - 0.7, 0))

    def taps(self, delays: NDArray[np.float64], count: int) -> NDArray[np.float64]:
        """For delays in samples: shape (paths, count)."""
        offsets = np.arange(count) - self.reach - (delays if self.reach else np.rint(delays))[:, None]
        if not self.reach:
            return np.asarray(offsets == 0, np.float64)
        window = np.i0(self.beta * np.sqrt(np.maximum(1 - (offsets / self.reach) ** 2, 0))) / np.i0(self.beta)
        return np.asarray(np.sinc(offsets) * window * (abs(offsets) < self.reach))


class DelayLine:
    """y[a, n] = sum over layers l and paths p of gains[n, a, l, p] x[l, n - delays[p]]."""

    def __init__(self, longest_delay: float, interpolator: Interpolator, layers: int) -> None:
        self._interpolator, self.lookahead = interpolator, interpolator.reach
        self._length = math.ceil(longest_delay) + (2 * self.lookahead or 1)
        self._size = max(2 ** math.ceil(math.log2(2.5 * self._length)), 64)
        self._work, self._order = Workspace.of(self._size, layers), scrambled_bins(self._size)
        self._before = np.zeros((layers, self._size), np.complex64)
        self._delays = np.zeros(0)

    def clear(self) -> None:
        """As if silence had gone before."""
        self._before[:] = 0

    def set_delays(self, delays: NDArray[np.float64]) -> None:
        """In samples."""
        if delays.tobytes() != self._delays.tobytes():
            self._delays, self._taps = delays, self._interpolator.taps(delays, self._length)
            spectra = np.fft.fft(self._taps, self._size, norm="forward")
            self._responses = spectra.take(self._order, 1).astype(np.complex64)
            self._at_bins: NDArray[np.complex64] | None = None

    def responses(self, bins: NDArray[np.int64], fft_size: int) -> NDArray[np.complex64]:
        """Of each path at those bins, which are the same in every call: shape (paths, bins)."""
        if self._at_bins is None:
            folded = np.zeros((len(self._taps), fft_size))
            np.add.at(folded.T, (np.arange(self._length) - self.lookahead) % fft_size, self._taps.T)
            self._at_bins = np.fft.fft(folded)[:, bins].astype(np.complex64, order="C")
        return self._at_bins

    def apply(
        self,
        samples: NDArray[np.complex64],
        following: NDArray[np.complex64],
        gains: Callable[[NDArray[np.float64]], NDArray[np.complex64]],
        doppler: float,
    ) -> NDArray[np.complex64]:
        """From (layers, n) to (antennas, n). `following` is what comes next, as far as it is known.

        `gains` takes times in samples and gives (times, antennas, layers, paths). None of them turns by more
        than `doppler` radians a sample.
        """
        count = samples.shape[1]
        cut = _cut(count, self._size - self._length + 1, doppler)
        hop = cut.to_samples.shape[1]
        if samples.dtype != np.complex64 or not samples.flags.carray:
            samples = np.array(samples, np.complex64, order="C")
        line = self._before, samples, np.array(following[:, : self.lookahead], np.complex64, order="C")
        self._before = np.concatenate([self._before[:, count:], samples[:, -self._size :]], axis=1)

        at_knots = gains(cut.knots.ravel())
        responses = at_knots.reshape(-1, at_knots.shape[-1]) @ self._responses
        responses = responses.reshape(*cut.knots.shape, -1, len(samples), self._size)
        out = empty_to_send((at_knots.shape[1], cut.groups * WIDTH * hop), np.complex64)
        # The first FFT ends a hop into `samples`, and further by what the taps look ahead.
        convolve(line, hop + self.lookahead, responses, cut.to_blocks, cut.to_samples, self._work, out)
        return np.ascontiguousarray(out[:, :count])


class _Cut(NamedTuple):
    """Samples make blocks, sixteen blocks a group, and groups a span. `convolve` explains the weights."""

    groups: int
    knots: NDArray[np.float64]
    """In samples: shape (spans, knots)."""
    to_blocks: LaneArray
    to_samples: NDArray[np.float32]


@lru_cache(maxsize=16)
def _cut(count: int, longest_hop: int, doppler: float) -> _Cut:
    doppler += 1e-30
    longest_hop = max(int(min(longest_hop, _BLOCK_RADIANS / doppler)), SHORTEST_HOP)
    groups = max(math.ceil(count / (WIDTH * longest_hop)), 1)
    hop = max(math.ceil(count / (WIDTH * groups)), SHORTEST_HOP)
    spans = math.ceil(groups / max(int(min(groups, _SPAN_RADIANS / (doppler * WIDTH * hop))), 1))
    blocks = WIDTH * math.ceil(groups / spans)
    nodes, knots = (_gauss_nodes(length, doppler) for length in (hop, blocks * hop))
    to_blocks = _lagrange(knots, hop * np.arange(blocks).reshape(-1, 1, WIDTH) + nodes[:, None])
    return _Cut(
        groups,
        blocks * hop * np.arange(spans)[:, None] + knots,
        np.ascontiguousarray(np.moveaxis(to_blocks, 0, 2), np.float32),
        _lagrange(nodes, np.arange(hop)).astype(np.float32),
    )


def _gauss_nodes(length: int, doppler: float) -> NDArray[np.float64]:
    """As few as follow a ray across that many samples. The error is the first Legendre term left out."""
    half_turn = doppler * (length - 1) / 2
    count, left_out = 1, half_turn
    while left_out / math.sqrt(2 * count + 1) > _ERROR and count < length:
        left_out *= half_turn / (2 * count + 1)
        count += 1
    if count == length:
        return np.arange(length, dtype=np.float64)
    return np.asarray((legendre.leggauss(count)[0] + 1) * (length - 1) / 2)


def _lagrange(nodes: NDArray[np.float64], times: NDArray[np.number]) -> NDArray[np.float64]:
    """The weight of each node in the polynomial through them all: shape (nodes, *times.shape)."""
    weights = np.ones((len(nodes), *times.shape))
    for weight, node in zip(weights, nodes, strict=True):
        for other in nodes[nodes != node]:
            weight *= (times - other) / (node - other)
    return weights
