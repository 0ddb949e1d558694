"""Multipath between each layer and each antenna, for a receiver that moves."""

import math
from typing import Protocol

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import NDArray

from ..link import Frame
from ..support.seeds import Draw, generator
from .delay_line import DelayLine, Interpolator
from .profiles import SPEED_OF_LIGHT_M_S, Track, find_profile
from .railway import Railway
from .scattering import Scattering
from .settings import ChannelSettings

_NODES, _WEIGHTS = legendre.leggauss(3)
_TO_TERMS = (legendre.legvander(_NODES, 2) * _WEIGHTS[:, None] * [0.5, 1.5, 2.5]).T.astype(np.float32)
"""From a gain at those nodes of a window to its Legendre terms."""


class Paths(Protocol):
    """What a receiver hears on the stretch of its way that one buffer covers."""

    longest_delay_s: float

    def redraw(self, rng: np.random.Generator, anywhere: bool) -> None:
        """Begin another way, at its start or `anywhere` on it."""

    def delays_s(self, from_m: float, to_m: float) -> NDArray[np.float64]: ...

    def gains(self, from_m: float, to_m: float, further_m: NDArray[np.float64]) -> NDArray[np.complex64]:
        """That far past `from_m`: shape (places, antennas, layers, paths). A pair's mean power is one."""


class Fading:
    """An antenna gets unit mean power from all the layers together."""

    def __init__(
        self, frame: Frame, settings: ChannelSettings, carrier_hz: float, seed: int, layers: int = 1
    ) -> None:
        self._frame, self._seed, self._layers = frame, seed, layers
        self._wavelength_m = SPEED_OF_LIGHT_M_S / carrier_hz
        self._paths = _make_paths(settings, self._wavelength_m, layers)
        longest_delay = self._paths.longest_delay_s * frame.sample_rate_hz
        interpolator = Interpolator()
        if longest_delay and not frame.whole_sample_delays:
            interpolator = Interpolator.flat_within(2 * float(np.abs(frame.bins).max()) / frame.fft_size)
        self._line = DelayLine(longest_delay, interpolator, layers)
        self.lookahead = self._line.lookahead
        self.redraw()

    def redraw(self, *place: int) -> None:
        """Begin another realisation, with silence before it."""
        self._paths.redraw(generator(self._seed, Draw.FADING, *place), anywhere=bool(place))
        self._line.clear()
        self._origin_m = self._step_m = 0.0

    def set_speed(self, speed_kmh: float, from_sample: int) -> None:
        """The way goes on from where it is at that sample."""
        step_m = speed_kmh / 3.6 / self._frame.sample_rate_hz
        self._origin_m += (self._step_m - step_m) * from_sample
        self._step_m = step_m

    def apply(
        self, samples: NDArray[np.complex64], first_sample: int, following: NDArray[np.complex64]
    ) -> NDArray[np.complex64]:
        """From (layers, n) to (antennas, n). `following` is what comes next, as far as it is known."""
        from_m = self._origin_m + self._step_m * first_sample
        self._stretch_m = from_m, from_m + self._step_m * samples.shape[1]
        self._line.set_delays(self._paths.delays_s(*self._stretch_m) * self._frame.sample_rate_hz)
        doppler = 2 * math.pi * self._step_m / self._wavelength_m
        return self._line.apply(samples, following, self.gains, doppler)

    def gains(self, times: NDArray[np.float64]) -> NDArray[np.complex64]:
        """At those samples of the last buffer: shape (times, antennas, layers, paths)."""
        return self._paths.gains(*self._stretch_m, self._step_m * times) * np.float32(self._layers**-0.5)

    def response(self, first_slot: int) -> NDArray[np.complex64]:
        """Of the last subframe, as Legendre terms: (slots, antennas, layers, 3, symbols, subcarriers)."""
        frame = self._frame
        slots = range(first_slot, first_slot + frame.slots_per_subframe)
        windows = np.array([frame.slot_start(slot) + frame.symbol_starts(slot) for slot in slots])
        within = ((_NODES + 1) * frame.fft_size - 1) / 2 - frame.window_advance - frame.slot_start(first_slot)
        gains = self.gains((windows[:, None] + within[:, None]).ravel())
        terms = (_TO_TERMS @ gains.reshape(len(slots), 3, -1)).reshape(len(slots), 3, -1, *gains.shape[1:])
        terms = terms.transpose(0, 3, 4, 1, 2, 5)
        response = terms.reshape(-1, terms.shape[-1]) @ self._line.responses(frame.bins, frame.fft_size)
        return np.asarray(response.reshape(*terms.shape[:-1], -1))


def _make_paths(settings: ChannelSettings, wavelength_m: float, layers: int) -> Paths:
    profile = find_profile(settings.profile)
    if isinstance(profile, Track):
        return Railway(profile, wavelength_m, settings.antennas, layers)
    return Scattering(
        profile, settings.delay_spread_ns, wavelength_m, settings.antennas, layers, settings.correlation
    )
