"""The channel across frequency: where its paths lie, and a basis that spans them."""

import math
from bisect import bisect_left
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..kernels import inline, kernel
from ..kernels.fft import fft
from ..kernels.lanes import LaneArray, conj, load, power, spread, store, total
from ..link import Element, Frame
from .ofdm import Transform, clear_subcarriers, put_subcarrier

_TILE_SUBCARRIERS = 288
"""A wider band is cut into tiles that are fitted apart, so that the cost of an element stays flat."""
_WEAKEST_MODE = 2e-5
_WEAKEST_PATH = 1e-4
"""Against the strongest path; below it the taper's side lobes would pass for paths."""


class DelayBasis(NamedTuple):
    """The DPSS of a delay window centred on zero, orthonormal over the DM-RS subcarriers of each tile."""

    functions: NDArray[np.float32]
    """Shape (subcarriers, modes)."""
    powers: NDArray[np.float32]
    """Shape (tiles, modes): each coefficient's variance where paths of unit power fill the window evenly."""
    tile_edges: NDArray[np.int64]
    dmrs_share: float
    """The share of the subcarriers that carry DM-RS."""


class DelayModel:
    """Finds the delay window of a slot, and keeps a basis for each width."""

    def __init__(self, frame: Frame) -> None:
        self._frame = frame
        is_dmrs = frame.kinds == Element.DMRS
        self._comb = is_dmrs.any(axis=0)
        self._dmrs_symbols = int(is_dmrs.any(axis=1).sum())
        count = len(self._comb)
        period = next(p for p in range(1, count + 1) if np.array_equal(self._comb, np.roll(self._comb, p)))
        tiles = math.ceil(count / _TILE_SUBCARRIERS)
        self._tile_edges = np.arange(tiles + 1) * (count // period) // tiles * period
        # Paths are sought a little beyond the prefix, but never so far that the comb's images count.
        span = min(1.5 * max(frame.prefix, 2), 0.9 * frame.fft_size / period)
        self._earliest = -math.ceil(span / 3)
        self._latest = self._earliest + math.ceil(span)
        self._resolution = frame.fft_size / count
        taper = np.sin(np.pi * (np.arange(count) + 0.5) / count) ** 2 * self._comb
        self._taper = (taper * np.sqrt(frame.fft_size / np.sum(taper**2) / self._dmrs_symbols)).astype(
            np.float32
        )
        self._profile = np.zeros(frame.fft_size, np.float32)
        self._widths = [0.5 * frame.fft_size / self._tile_edges[1]]
        while self._widths[-1] < span:
            self._widths.append(max(self._widths[-1] + self._widths[0] * 2, self._widths[-1] * 1.2))
        self._bases: dict[int, DelayBasis] = {}
        self._shifts: dict[int, NDArray[np.complex64]] = {}

    def find_window(self, transform: Transform, raw_channel: LaneArray) -> tuple[float, float, float]:
        """The first and last delay in samples, and the noise variance, of a channel measured at DM-RS."""
        _measure_profile(transform, raw_channel, self._taper, self._profile)
        advance, looks = self._frame.window_advance, self._dmrs_symbols
        first, last, noise = _span_above_noise(
            self._profile,
            self._earliest + advance,
            self._latest + advance,
            1 + 2.5 / looks**0.5 + 3.5 / looks,
        )
        # The taper widens every path by about one resolution cell on each side.
        blur = min(self._resolution, (last - first) / 2)
        return first - advance + blur, last - advance - blur, noise

    def basis(self, first: float, last: float) -> tuple[DelayBasis, NDArray[np.complex64]]:
        """A basis wide enough for that window, and the turn of each subcarrier that centres it there."""
        index = min(bisect_left(self._widths, last - first), len(self._widths) - 1)
        if index not in self._bases:
            self._bases[index] = self._build_basis(self._widths[index])
        half_samples = round(first + last)
        if half_samples not in self._shifts:
            turns = self._frame.bins * (half_samples / 2 / self._frame.fft_size)
            self._shifts[half_samples] = np.exp(-2j * np.pi * turns).astype(np.complex64)
        return self._bases[index], self._shifts[half_samples]

    def _build_basis(self, width: float) -> DelayBasis:
        sizes = [int(end - start) for start, end in pairwise(self._tile_edges)]
        by_size = {size: _tile_modes(self._comb[:size], width / self._frame.fft_size) for size in set(sizes)}
        count = min(max(int(np.sum(powers > _WEAKEST_MODE)) for _, powers in by_size.values()), *(
            len(powers) for _, powers in by_size.values()))  # fmt: skip
        return DelayBasis(
            np.concatenate([by_size[size][0][:, :count] for size in sizes]).astype(np.float32, order="C"),
            np.array([by_size[size][1][:count] for size in sizes], np.float32),
            self._tile_edges,
            float(self._comb.mean()),
        )


def _tile_modes(comb: NDArray[np.bool_], cycles: float) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The eigenvectors of the correlation on the comb, strongest first, extended to every subcarrier."""
    correlation = np.sinc(cycles * (np.arange(len(comb))[:, None] - np.flatnonzero(comb)))
    powers, vectors = np.linalg.eigh(correlation[comb])
    powers = np.maximum(powers[::-1], 1e-10)
    return correlation @ vectors[:, ::-1] / powers, powers


@kernel
def _measure_profile(
    transform: Transform, raw_channel: LaneArray, taper: NDArray[np.float32], profile: NDArray[np.float32]
) -> None:
    """Power against delay, scaled so that noise reads as its variance."""
    for group in range(len(raw_channel)):
        clear_subcarriers(transform)
        for k in range(len(taper)):
            put_subcarrier(transform, k, load(raw_channel, (group, k)) * taper[k])
        half = fft(transform.plan)
        for n in range(len(profile)):
            profile[n] = (profile[n] if group else 0) + total(power(load(transform.plan.memory, (half, n))))


@kernel
def _span_above_noise(
    profile: NDArray[np.float32], earliest: int, latest: int, margin: float
) -> tuple[int, int, float]:
    """The first and last index that stand `margin` times above the noise, and the noise itself."""
    noise = np.inf
    for _ in range(12):
        ceiling, below, count = np.float32(margin * noise), np.float32(0), np.float32(0)
        for n in range(len(profile)):
            below += profile[n] if profile[n] <= ceiling else np.float32(0)
            count += np.float32(profile[n] <= ceiling)
        previous, noise = noise, below / max(count, 1)
        if noise > 0.98 * previous:
            break
    peak = earliest
    for n in range(earliest, latest + 1):
        if profile[n % len(profile)] > profile[peak % len(profile)]:
            peak = n
    threshold = max(margin * noise, _WEAKEST_PATH * profile[peak % len(profile)])
    first = last = peak
    for n in range(earliest, latest + 1):
        if profile[n % len(profile)] > threshold:
            first, last = min(first, n), max(last, n)
    return first, last, noise


@kernel
def to_modes(basis: DelayBasis, shift: NDArray[np.complex64], values: LaneArray, modes: LaneArray) -> None:
    """Project each symbol of `values` on the basis. `modes` has the shape (groups, tiles, modes)."""
    functions, powers, edges, _ = basis
    for group in range(len(values)):
        for tile in range(len(powers)):
            for mode in range(powers.shape[1]):
                store(modes, (group, tile, mode), 0j)
            for k in range(edges[tile], edges[tile + 1]):
                value, row = load(values, (group, k)) * conj(shift[k]), functions[k]
                for mode in range(len(row)):
                    store(modes, (group, tile, mode), load(modes, (group, tile, mode)) + value * row[mode])


@inline
def from_modes(basis: DelayBasis, shift: NDArray[np.complex64], modes: LaneArray, values: LaneArray) -> None:
    """Sum the basis functions, weighted by `modes`."""
    functions, powers, edges, _ = basis
    for group in range(len(values)):
        for tile in range(len(powers)):
            for k in range(edges[tile], edges[tile + 1]):
                value, row = spread(0j), functions[k]
                for mode in range(len(row)):
                    value += load(modes, (group, tile, mode)) * row[mode]
                store(values, (group, k), value * shift[k])
