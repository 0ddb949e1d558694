"""What DM-RS and the prefixes of some slots say about the timing, the carrier and the clock."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..link import Element, Frame
from .correlator import Correlator, Plan

_SUB_BANDS = 12
_WIDE_BAND = 288
"""Above this many subcarriers, a clock error shows between two DM-RS symbols."""
_SIDE_LOBE_SIGMAS, _SIDE_LOBE_SHARE = 4.5, 0.17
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
        moments = np.array([np.ones(self._size), inside, inside * delays, inside * delays**2], np.float32).T
        self._flat = moments.mean(axis=0).tolist()
        self._correlator = Correlator(frame, moments.copy(), _SUB_BANDS * (count > _WIDE_BAND))
        self._plan = lru_cache(maxsize=256)(lambda first, slots: Plan(frame, first, slots, self._lag))
        self._root_looks = math.sqrt(
            _INDEPENDENT_SHARE * inside.sum() * count / self._size * len(self._symbols)
        )

    def read(self, samples: NDArray[np.complex64], first_slot: int, slots: int) -> Reading:
        """`samples` begin with that slot."""
        plan, correlator = self._plan(first_slot % self._frame.slots_per_period, slots), self._correlator
        if not plan.offsets:
            return Reading([], Turn(0j, 0), Turn(0j, 0), None)
        prefix, prefix_energy, pair = correlator.correlate(np.atleast_2d(samples)[0], plan)
        echoes = [self._echo(*each) for each in zip(plan.offsets, correlator.moments.tolist(), strict=False)]
        pairs = len(plan.pairs)
        signal = sum(echo.energy for echo in echoes) * pairs / len(plan.window_starts)
        stretch = (
            self._stretch(correlator.band_turns[:pairs]) if correlator.band_turns.shape[1] and pairs else None
        )
        return Reading(echoes, _turn(prefix, prefix_energy, 1.0), _turn(pair, signal, min(pairs, 1)), stretch)

    def side_lobe(self, reading: Reading) -> float:
        """The sigmas that a wrong slot can reach, since short Gold sequences are not quite orthogonal.

        That takes a strong signal, as the prefixes show.
        """
        perfect = (self._comb_share / self._flat[1] - 1) * self._root_looks
        return min(_SIDE_LOBE_SIGMAS, _SIDE_LOBE_SHARE * perfect) * abs(reading.prefix.correlation)

    def _echo(self, offset: int, moments: list[float]) -> Echo:
        total, inside, first, second = moments
        share = self._flat[1]
        # By Parseval the comb's images of the paths hold the rest of their energy.
        energy = (inside - share * total) / (1 - share / self._comb_share)
        sigmas = (inside / (share * total) - 1) * self._root_looks if 0 < total < math.inf else 0.0
        if not sigmas > 0:
            return Echo(offset, sigmas, 0.0, 0.0, self.width)
        noise = total - energy / self._comb_share
        centre = (first - noise * self._flat[2]) / energy
        variance = (second - noise * self._flat[3]) / energy - centre**2 - (self.resolution / 2) ** 2
        spread = min(math.sqrt(max(variance, 0)), self.width / 3)
        return Echo(offset, sigmas, energy, min(max(centre, -self.width), self.width) - 0.7 * spread, spread)

    def _stretch(self, turns: NDArray[np.complex128]) -> tuple[float, float] | None:
        """A delay that grows between two symbols turns each sub-band a little more than the one below."""
        width = len(self._frame.bins) // _SUB_BANDS
        steps = turns[:, 1:] * turns[:, :-1].conj()
        if not 0 < (size := abs(steps).sum()) < math.inf or (coherence := abs(steps.sum()) / size) < 0.5:
            return None
        per_radian = self._frame.fft_size / (2 * math.pi * width * self.pair_lag_samples)
        variance = (1.0001 / coherence**2 - 1) / steps.size * 2
        return -float(np.angle(steps.sum())) * per_radian, variance * per_radian**2


def _turn(correlation: complex, energy: float, weight: float) -> Turn:
    """Scaled by its own energy, so that no burst outweighs the rest."""
    if not 0 < energy < math.inf:
        return Turn(0j, 0.0)
    return Turn(complex(correlation) / max(float(energy), abs(correlation)) * weight, weight)
