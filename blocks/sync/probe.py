"""What DM-RS and the prefixes of some slots say about the timing, the carrier and the clock."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..link import Element, Frame

_SUB_BANDS = 12
_WIDE_BAND = 288
"""Above this many subcarriers, a clock error shows between two DM-RS symbols."""
_INDEPENDENT_SHARE = 0.65
"""Of the delay bins, after the taper."""


class Echo(NamedTuple):
    """One slot's DM-RS. Delays are in samples."""

    offset: int
    """Which of the slots that were given."""
    sigmas: float
    """How far it stands above what noise would give."""
    energy: float
    first_path: float
    spread: float


class Turn(NamedTuple):
    """A correlation over some lag. Its angle is the carrier offset, and its size at most `weight`."""

    correlation: complex
    weight: float


class Reading(NamedTuple):
    echoes: list[Echo]
    prefix: Turn
    """From each prefix to the end of its symbol."""
    pair: Turn
    """From one DM-RS symbol to the next."""
    stretch: tuple[float, float] | None
    """What is left of the clock error, and its variance."""


class _Plan(NamedTuple):
    offsets: list[int]
    windows: NDArray[np.int64]
    references: NDArray[np.complex64]
    prefixes: NDArray[np.int64]
    pairs: NDArray[np.int64]


class Probe:
    def __init__(self, frame: Frame) -> None:
        self._frame, is_dmrs = frame, frame.kinds == Element.DMRS
        self._symbols, count = np.flatnonzero(is_dmrs.any(axis=1)), len(frame.bins)
        self._comb_share = float(is_dmrs.any(axis=0).mean())
        self._lag = int(min(np.diff(self._symbols), default=frame.symbols))
        self.pair_lag_samples = self._lag * (frame.fft_size + frame.prefix)
        self._size = min(1 << (count - 1).bit_length(), frame.fft_size)
        self.resolution = frame.fft_size / count
        self.width = min(max(frame.prefix, 4 * self.resolution), 0.6 * self._comb_share * frame.fft_size)
        """Of the delays in which a path counts."""
        delays = np.fft.fftfreq(self._size, 1 / frame.fft_size)
        inside = (delays >= -0.4 * self.width) & (delays <= 0.6 * self.width)
        self._inside = np.flatnonzero(inside)
        self._moments = np.array(
            [np.ones(self._size), inside, inside * delays, inside * delays**2], np.float32
        ).T
        self._flat = self._moments.mean(axis=0).tolist()
        self._taper = np.sin(np.pi * (np.arange(count) + 0.5) / count)
        self._plan = lru_cache(maxsize=256)(self._make_plan)

    def read(self, samples: NDArray[np.complex64], first_slot: int, slots: int) -> Reading:
        """`samples` begin with that slot."""
        frame, plan = self._frame, self._plan(first_slot % self._frame.slots_per_period, slots)
        if not plan.offsets:
            return Reading([], Turn(0j, 0), Turn(0j, 0), None)
        channel = np.fft.fft(samples.take(plan.windows)).take(frame.bins, axis=1) * plan.references
        paths = np.fft.ifft(channel, self._size)
        power = (paths.real**2 + paths.imag**2).reshape(len(plan.offsets), -1, self._size).sum(axis=1)
        echoes = [
            self._echo(*pair) for pair in zip(plan.offsets, (power @ self._moments).tolist(), strict=True)
        ]
        early, late = samples.take(plan.prefixes), samples.take(plan.prefixes + frame.fft_size)
        prefix = _turn(np.vdot(early, late), (np.vdot(early, early).real + np.vdot(late, late).real) / 2, 1.0)
        inside = paths.take(self._inside, axis=1)
        signal = sum(echo.energy for echo in echoes) * len(plan.pairs) / len(paths)
        pair = _turn(np.vdot(inside[plan.pairs], inside[plan.pairs + 1]), signal, min(len(plan.pairs), 1))
        is_wide = len(frame.bins) > _WIDE_BAND and len(plan.pairs)
        return Reading(echoes, prefix, pair, self._stretch(channel, plan.pairs) if is_wide else None)

    def _echo(self, offset: int, moments: list[float]) -> Echo:
        total, inside, first, second = moments
        share = self._flat[1]
        # By Parseval the comb's images of the paths hold the rest of their energy.
        energy = (inside - share * total) / (1 - share / self._comb_share)
        sigmas = (inside / (share * total) - 1) * math.sqrt(self._looks) if 0 < total < math.inf else 0.0
        if not sigmas > 0:
            return Echo(offset, sigmas, 0.0, 0.0, self.width)
        noise = total - energy / self._comb_share
        centre = (first - noise * self._flat[2]) / energy
        variance = (second - noise * self._flat[3]) / energy - centre**2 - (self.resolution / 2) ** 2
        spread = min(math.sqrt(max(variance, 0)), self.width / 3)
        return Echo(offset, sigmas, energy, min(max(centre, -self.width), self.width) - 0.7 * spread, spread)

    @property
    def _looks(self) -> float:
        bins = len(self._inside) * len(self._frame.bins) / self._size
        return _INDEPENDENT_SHARE * bins * len(self._symbols)

    def _stretch(
        self, channel: NDArray[np.complex64], pairs: NDArray[np.int64]
    ) -> tuple[float, float] | None:
        """A delay that grows between two symbols turns each sub-band a little more than the one below."""
        width = channel.shape[1] // _SUB_BANDS
        bands = channel[:, : width * _SUB_BANDS].reshape(len(channel), _SUB_BANDS, width)
        turns = np.vecdot(bands[pairs], bands[pairs + 1]).astype(np.complex128)
        steps = turns[:, 1:] * turns[:, :-1].conj()
        if not 0 < (size := abs(steps).sum()) < math.inf or (coherence := abs(steps.sum()) / size) < 0.5:
            return None
        per_radian = self._frame.fft_size / (2 * math.pi * width * self.pair_lag_samples)
        variance = (1.0001 / coherence**2 - 1) / steps.size * 2
        return -float(np.angle(steps.sum())) * per_radian, variance * per_radian**2

    def _make_plan(self, first_slot: int, slots: int) -> _Plan:
        frame, symbols = self._frame, self._symbols
        listed = [frame.slot(first_slot + offset) for offset in range(slots)]
        offsets = [offset for offset, slot in enumerate(listed) if slot.active]
        starts = np.array([slot.start - listed[0].start + slot.symbol_starts for slot in listed])[offsets]
        advance = np.exp(2j * np.pi * frame.bins * frame.window_advance / frame.fft_size)
        sent = np.array([(slot.pilots * slot.rotation[:, None])[symbols] for slot in listed])[offsets]
        references = (sent * (frame.kinds[symbols] == Element.DMRS)).conj() * advance * self._taper
        used = starts[:, (frame.kinds != Element.UNUSED).any(axis=1)]
        # The middle of a prefix is the part that neither echoes nor an early start disturb.
        prefixes = used.reshape(-1, 1) - np.arange(frame.prefix // 8 + 1, frame.prefix * 5 // 8 + 1)
        times = (np.array(offsets, int)[:, None] * frame.symbols + symbols).ravel()
        return _Plan(
            offsets,
            starts[:, symbols].reshape(-1, 1) - frame.window_advance + np.arange(frame.fft_size),
            references.reshape(-1, len(frame.bins)).astype(np.complex64) / frame.fft_size,
            prefixes.ravel(),
            np.flatnonzero(np.diff(times) == self._lag),
        )


def _turn(correlation: complex, energy: float, weight: float) -> Turn:
    """Scaled by its own energy, so that no burst outweighs the rest."""
    if not 0 < energy < math.inf:
        return Turn(0j, 0.0)
    return Turn(complex(correlation) / max(float(energy), abs(correlation)) * weight, weight)
