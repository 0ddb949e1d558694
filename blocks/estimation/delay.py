"""The channel across frequency: where its paths lie, and a basis that spans them."""

import cmath
import math
from bisect import bisect_left

import numpy as np
from numpy.typing import NDArray

from ..detection.grid import SlotGrid
from ..detection.ofdm import Transform, clear_subcarriers, put_subcarrier
from ..kernels import Shared, inline, kernel
from ..kernels.fft import fft
from ..kernels.lanes import WIDTH, LaneArray, complex_lanes, conj, load, power, spread, store, total
from ..link import Element, Frame
from .evidence import measure_raw_channel

_TILE_SUBCARRIERS = 288
"""A wider band is cut into tiles that are fitted apart, so that the cost of an element stays flat."""
_WEAKEST_MODE = 2e-5
_WEAKEST_PATH = 1e-4
"""Against the strongest path; below it the taper's side lobes would pass for paths."""


class DelayBasis(Shared):
    """The DPSS of a delay window, orthonormal over the DM-RS subcarriers of each tile."""

    def __init__(self, frame: Frame, tile_edges: NDArray[np.int64], width: float) -> None:
        comb = (frame.kinds == Element.DMRS).any(axis=0)
        sizes = np.diff(tile_edges).tolist()
        by_size = {size: _tile_modes(comb[:size], width / frame.fft_size) for size in set(sizes)}
        needed = max(int(np.sum(powers > _WEAKEST_MODE)) for _, powers in by_size.values())
        count = min(needed, *(len(powers) for _, powers in by_size.values()))
        self.functions = np.concatenate([by_size[size][0][:, :count] for size in sizes]).astype(
            "f4", order="C"
        )
        """Shape (subcarriers, modes), for a window centred on zero."""
        self.powers = np.array([by_size[size][1][:count] for size in sizes], np.float32)
        """Shape (tiles, modes): each one's variance where paths of unit power fill the window evenly."""
        self.learned_powers = self.powers.copy()
        self.shift = np.ones(len(comb), np.complex64)
        """The turn of each subcarrier that moves the window to its place."""
        self.modes = complex_lanes(-(-frame.symbols // WIDTH), len(sizes), count)
        """What `project` fills and `expand` reads."""
        self.tile_edges, self.dmrs_share = tile_edges, float(comb.mean())
        self._first_bin, self._fft_size = int(frame.bins[0]), frame.fft_size
        self.share()

    @kernel
    def centre_on(self, delay: float) -> None:
        angle = -2 * math.pi * delay / self._fft_size
        turn, step = cmath.rect(1.0, angle * self._first_bin), cmath.rect(1.0, angle)
        for k in range(len(self.shift)):
            self.shift[k], turn = turn, turn * step

    @kernel
    def project(self, values: LaneArray) -> None:
        functions, shift, modes, edges = self.functions, self.shift, self.modes, self.tile_edges
        for group in range(len(values)):
            for tile in range(len(edges) - 1):
                for mode in range(functions.shape[1]):
                    store(modes, (group, tile, mode), 0j)
                for k in range(edges[tile], edges[tile + 1]):
                    value, row = load(values, (group, k)) * conj(shift[k]), functions[k]
                    for mode in range(len(row)):
                        store(
                            modes, (group, tile, mode), load(modes, (group, tile, mode)) + value * row[mode]
                        )

    @inline
    def expand(self, values: LaneArray) -> None:
        functions, shift, modes, edges = self.functions, self.shift, self.modes, self.tile_edges
        for group in range(len(values)):
            for tile in range(len(edges) - 1):
                for k in range(edges[tile], edges[tile + 1]):
                    value, row = spread(0j), functions[k]
                    for mode in range(len(row)):
                        value += load(modes, (group, tile, mode)) * row[mode]
                    store(values, (group, k), value * shift[k])

    @inline
    def learn_powers(self, looks: int, noise: float) -> float:
        """Each mode's prior variance, half from the window's shape and half measured. Returns their total."""
        learned, powers, modes = self.learned_powers, self.powers, self.modes
        measured = expected = 0.0
        for tile in range(len(powers)):
            for mode in range(powers.shape[1]):
                energy = spread(0.0)
                for group in range(len(modes)):
                    energy += power(load(modes, (group, tile, mode)))
                learned[tile, mode] = total(energy) / looks - noise
                measured, expected = measured + learned[tile, mode], expected + powers[tile, mode]
        channel_power = max(measured, noise) / expected
        for tile in range(len(powers)):
            for mode in range(powers.shape[1]):
                learned[tile, mode] = (channel_power * powers[tile, mode] + max(learned[tile, mode], 0)) / 2
        return channel_power


class DelayModel(Shared):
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
        self._advance = frame.window_advance
        self.share()

    @kernel
    def find_window(self, grid: SlotGrid, raw_channel: LaneArray) -> tuple[float, float, float]:
        """The first and last delay in samples, and the noise variance, from DM-RS. Fills `raw_channel`."""
        grid.demodulate()
        measure_raw_channel(grid.received, grid.layout.pilots, grid.is_dmrs, raw_channel)
        _measure_profile(grid.transform, raw_channel, self._taper, self._profile)
        advance, looks = self._advance, self._dmrs_symbols
        margin = 1 + 2.5 / looks**0.5 + 3.5 / looks
        first, last, noise = _span_above_noise(
            self._profile, self._earliest + advance, self._latest + advance, margin
        )
        # The taper widens every path by about one resolution cell on each side.
        blur = min(self._resolution, (last - first) / 2)
        return first - advance + blur, last - advance - blur, noise

    def basis(self, first: float, last: float) -> DelayBasis:
        """One that is wide enough for that window, and centred on it."""
        index = min(bisect_left(self._widths, last - first), len(self._widths) - 1)
        if index not in self._bases:
            self._bases[index] = DelayBasis(self._frame, self._tile_edges, self._widths[index])
        self._bases[index].centre_on((first + last) / 2)
        return self._bases[index]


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
        previous, noise = noise, float(below) / max(float(count), 1.0)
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
