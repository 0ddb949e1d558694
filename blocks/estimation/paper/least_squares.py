"""The paper's two estimators: one BEM for channel and phase noise together, or one for each."""

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ...detection import Estimate, ReceivedSlot
from ...link import Element, Frame
from ...support.errors import InputError, check_range
from ..interface import Estimator
from .bases import BASES, Basis, window_basis
from .chained import chained_gain
from .equations import Fit
from .pilot_fit import Complex, Pilots
from .symbols import Problem

STARTS = ("chained", "ones")
_CHANNEL_ORDER = 4
_HIGHEST_CHANNEL_ORDER, _HIGHEST_PHASE_ORDER = 40, 200


@dataclass(frozen=True)
class _LeastSquares(Estimator):
    basis: str = "dpss"
    channel_order: int | None = None
    """The paper's Q: one less than the number of functions."""

    def __post_init__(self) -> None:
        if self.basis not in BASES:
            raise InputError(f"No basis is called {self.basis!r}. Choose {' or '.join(BASES)}.")
        check_range("The channel order", self.channel_order, 0, _HIGHEST_CHANNEL_ORDER)

    def _basis(self, frame: Frame, order: int | None, default: int) -> Basis:
        most = _count_symbols(frame).used * frame.fft_size // 2
        return window_basis(frame, self.basis, min(default if order is None else order, most))


@dataclass(frozen=True)
class SingleBem(_LeastSquares):
    """Section III-A: each tap, with the phase noise on it, is one expansion."""

    def estimate(self, received: ReceivedSlot) -> Estimate:
        frame, pilots, symbols = received.frame, Pilots(received), _count_symbols(received.frame)
        order = symbols.dmrs * 7 // 5 if symbols.ptrs else symbols.dmrs - 1
        basis = self._basis(frame, self.channel_order, min(order, _HIGHEST_CHANNEL_ORDER))
        problem = Problem(pilots, basis, self._basis(frame, 0, 0))
        channel = problem.fit_channel(np.ones((frame.symbols, frame.fft_size), np.complex64))
        return Estimate(pilots.response(channel), channel.noise_variance, None, channel.error[:, None])


@dataclass(frozen=True)
class SeparateBem(_LeastSquares):
    """Algorithm 1: a channel BEM and a phase-noise BEM, by alternating least squares."""

    phase_order: int | None = None
    max_iterations: int = 5
    """The paper's t_max."""
    tolerance: float = 1e-4
    """The paper's epsilon, for a slot and a phase noise of unit power."""
    start: str = "chained"
    """The paper starts from "ones"."""

    def __post_init__(self) -> None:
        super().__post_init__()
        check_range("The phase order", self.phase_order, 0, _HIGHEST_PHASE_ORDER)
        check_range("t_max", self.max_iterations, 1, 1000)
        check_range("epsilon", self.tolerance, 0, 1e6)
        if self.start not in STARTS:
            raise InputError(f"No start is called {self.start!r}. Choose {' or '.join(STARTS)}.")

    def estimate(self, received: ReceivedSlot) -> Estimate:
        pilots = Pilots(received)
        channel, phase_noise = self.alternate(pilots)
        gain = phase_noise.gains[:, 0]
        response = pilots.response(channel)
        error = channel.error[:, None] + phase_noise.error[:, None] * abs(response[0]) ** 2
        return Estimate(response, channel.noise_variance, np.angle(gain), error)

    def alternate(self, pilots: Pilots) -> tuple[Fit, Fit]:
        """The channel and the phase noise."""
        order = min(_CHANNEL_ORDER, _count_symbols(pilots.frame).dmrs // 2)
        channel_basis = self._basis(pilots.frame, self.channel_order, order)
        problem = Problem(pilots, channel_basis, self.phase_basis(pilots.frame))
        if self.start == "chained":
            channel = problem.fit_channel(chained_gain(pilots), bends=True)
        else:
            channel = Fit(channel_basis, np.tile(channel_basis.constant, (len(pilots.taps), 1)))
        for _ in range(self.max_iterations):
            phase_noise = problem.fit_phase_noise(channel)
            previous, channel = channel, problem.fit_channel(phase_noise.gains[:, 0])
            if channel.distance_to(previous) < self.tolerance:
                break
        return channel, phase_noise

    def phase_basis(self, frame: Frame) -> Basis:
        """By default a function for each symbol with pilots, and where DM-RS is full, one more for that."""
        symbols = _count_symbols(frame)
        functions = symbols.dmrs + symbols.ptrs + min(symbols.full, symbols.ptrs // 2)
        return self._basis(frame, self.phase_order, min(functions - 1, _HIGHEST_PHASE_ORDER))


def fit_phase_noise(pilots: Pilots, faded: Complex, basis: Basis) -> Fit:
    """Given the pilots' windows after any channel, such as the true one."""
    fit = pilots.fit(faded[:, None], basis)
    fit.scale_to_unit_power(pilots.has_pilots)
    return fit


class _Symbols(NamedTuple):
    used: int
    dmrs: int
    ptrs: int
    full: int
    """With DM-RS on every subcarrier."""


@lru_cache(maxsize=64)
def _count_symbols(frame: Frame) -> _Symbols:
    """Pilots count where this layer sends them. Only the first layer has PT-RS."""
    is_dmrs, is_sent = frame.kinds == Element.DMRS, frame.usual.pilots[0] != 0
    return _Symbols(
        used=int((frame.kinds != Element.UNUSED).any(axis=1).sum()),
        dmrs=int((is_dmrs & is_sent).any(axis=1).sum()),
        ptrs=int(((frame.kinds == Element.PTRS) & is_sent).any(axis=1).sum()),
        full=int(is_dmrs.all(axis=1).sum()),
    )
