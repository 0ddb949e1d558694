"""A tapped delay line whose paths fade with a Jakes spectrum, sample by sample."""

import math

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import NDArray

from ..kernels import kernel
from ..kernels.elementary import phasor
from ..kernels.lanes import WIDTH, LaneArray, load, spread, total
from ..link import Frame
from ..support.seeds import Draw, generator
from .profiles import find_profile
from .settings import ChannelSettings

_SPEED_OF_LIGHT_KMH = 299_792_458 * 3.6
_RAYS = 32
"""Of equal power in each path, one from each equal sector of arrival."""
_SEGMENT_RADIANS = 0.4
"""How far the fastest ray may turn within one parabola of the taps. The error stays below -65 dB."""
_LONGEST_SEGMENT = 1024


def doppler_hz(speed_kmh: float, carrier_hz: float) -> float:
    return carrier_hz * speed_kmh / _SPEED_OF_LIGHT_KMH


class Fading:
    """Ray r of path p has the phase `phases[p, r] + doppler * cosines[p, r] * n` at sample n."""

    def __init__(self, frame: Frame, settings: ChannelSettings, carrier_hz: float, seed: int) -> None:
        self._frame, self._carrier_hz, self._seed = frame, carrier_hz, seed
        self._profile = find_profile(settings.profile)
        delays = self._profile.delays_s(settings.delay_spread_ns) * frame.sample_rate_hz
        taps, self.lookahead = _delay_filters(frame, delays)
        self._taps = (taps * np.sqrt(self._profile.powers)[:, None]).astype(np.complex64)
        turns = np.outer(np.arange(taps.shape[1]) - self.lookahead, frame.bins) / frame.fft_size
        self._spectra = self._taps @ np.exp(-2j * np.pi * turns).astype(np.complex64)
        self._doppler = 0.0  # in radians a sample
        self.redraw()

    def redraw(self, *place: int) -> None:
        """Begin another realisation, with silence before it."""
        rng, shape = generator(self._seed, Draw.FADING, *place), (len(self._taps), _RAYS)
        self._cosines = np.cos(np.pi * (np.arange(_RAYS) + rng.random(shape)) / _RAYS)
        self._phases = 2 * np.pi * rng.random(shape)
        if self._profile.line_of_sight:
            self._cosines[0], self._phases[0] = self._profile.ray_doppler, self._phases[0, 0]
        if len(self._taps) == 1:
            self._phases[0] = 0
        self._before = np.zeros(self._taps.shape[1] - 1 - self.lookahead, np.complex64)
        self._doppler = 0.0

    def set_speed(self, speed_kmh: float, from_sample: int) -> None:
        """The rays go on from the phases that they have at that sample."""
        doppler = 2 * math.pi * doppler_hz(speed_kmh, self._carrier_hz) / self._frame.sample_rate_hz
        self._phases += (self._doppler - doppler) * from_sample * self._cosines
        self._doppler = doppler

    def apply(
        self, samples: NDArray[np.complex64], first_sample: int, following: NDArray[np.complex64]
    ) -> NDArray[np.complex64]:
        """`following` is what comes after `samples`, as far as it is known."""
        segment = max(int(_SEGMENT_RADIANS / max(self._doppler, _SEGMENT_RADIANS / _LONGEST_SEGMENT)), 1)
        knots = first_sample + segment / 2 * np.arange(2 * -(-len(samples) // segment) + 1)
        padding = np.zeros(self.lookahead, np.complex64)
        line = np.concatenate([self._before, samples, following[: self.lookahead], padding])
        self._before = line[len(samples) :][: len(self._before)].copy()
        faded = np.empty_like(samples)
        _filter(line.real.copy(), line.imag.copy(), self.gains(knots) @ self._taps, segment, faded)
        return faded

    def gains(self, samples: NDArray[np.float64]) -> NDArray[np.complex64]:
        """Of each path at those times, with unit mean power: shape (times, paths)."""
        start = self._phases + self._doppler * samples[0] * self._cosines
        start -= 2 * np.pi * np.rint(start / (2 * np.pi))
        elapsed = (self._doppler * (samples - samples[0])).astype(np.float32)
        by_vector = len(start), _RAYS // WIDTH, WIDTH
        phases, cosines = (rays.astype(np.float32).reshape(by_vector) for rays in (start, self._cosines))
        gains = _sum_rays(phases, cosines, elapsed)
        if self._profile.line_of_sight:
            gains[:, 0] *= _RAYS**-0.5
        return gains

    def response(self, first_slot: int, first_sample: int) -> NDArray[np.complex64]:
        """Of a subframe, as Legendre terms over each window: shape (slots, 3, symbols, subcarriers)."""
        frame = self._frame
        slots = [frame.slot(first_slot + index) for index in range(frame.slots_per_subframe)]
        windows = np.array([slot.start - slots[0].start + slot.symbol_starts for slot in slots])
        nodes, weights = legendre.leggauss(3)
        within = ((nodes + 1) * frame.fft_size - 1) / 2 - frame.window_advance
        gains = self.gains((first_sample + windows[:, None] + within[:, None]).ravel())
        projection = (legendre.legvander(nodes, 2) * weights[:, None] * [0.5, 1.5, 2.5]).T.astype(np.float32)
        terms = (projection @ gains.reshape(len(slots), 3, -1)).reshape(gains.shape)
        return np.asarray((terms @ self._spectra).reshape(len(slots), 3, frame.symbols, -1))


def _delay_filters(frame: Frame, delays: NDArray[np.float64]) -> tuple[NDArray[np.float64], int]:
    """A filter for each delay, shape (paths, taps), and how many of the taps come before delay zero."""
    if frame.whole_sample_delays or not delays.any():
        whole = np.rint(delays)
        return (whole[:, None] == np.arange(whole.max() + 1)).astype(np.float64), 0
    # Kaiser's rule gives the sinc a window that is flat across the allocation, if it can be long enough.
    guard = max(1 - 2 * float(np.abs(frame.bins).max()) / frame.fft_size, 0.05)
    reach = min(math.ceil(2.2 / guard), 24)
    beta = 0.1102 * max(2.285 * 2 * math.pi * guard * 2 * reach - 0.7, 0)
    offsets = np.arange(-reach, math.ceil(delays.max()) + reach) - delays[:, None]
    window = np.i0(beta * np.sqrt(np.maximum(1 - (offsets / reach) ** 2, 0))) / np.i0(beta)
    return np.sinc(offsets) * window * (abs(offsets) < reach), reach


@kernel
def _sum_rays(phases: LaneArray, cosines: LaneArray, elapsed: NDArray[np.float32]) -> NDArray[np.complex64]:
    gains = np.empty((len(elapsed), len(phases)), np.complex64)
    for time, turned in enumerate(elapsed):
        for path in range(len(phases)):
            rays = spread(0j)
            for part in range(phases.shape[1]):
                rays += phasor(load(phases, (path, part)) + load(cosines, (path, part)) * turned)
            gains[time, path] = total(rays * _RAYS**-0.5)
    return gains


@kernel
def _filter(
    real: NDArray[np.float32],
    imag: NDArray[np.float32],
    taps: NDArray[np.complex64],
    segment: int,
    out: NDArray[np.complex64],
) -> None:
    """Each tap follows the parabola through its values at the start, middle and end of each segment."""
    time = (np.arange(segment) / segment).astype(np.float32)
    out_real, out_imag = np.empty(segment, np.float32), np.empty(segment, np.float32)
    for index, first in enumerate(range(0, len(out), segment)):
        count = min(segment, len(out) - first)
        out_real.fill(0)
        out_imag.fill(0)
        for tap in range(taps.shape[1]):
            start, middle, end = taps[2 * index, tap], taps[2 * index + 1, tap], taps[2 * index + 2, tap]
            bend = np.complex64(2 * (start + end) - 4 * middle)
            slope, oldest = end - start - bend, first + taps.shape[1] - 1 - tap
            x_real, x_imag = real[oldest:], imag[oldest:]
            for n in range(count):
                h_real = start.real + time[n] * (slope.real + time[n] * bend.real)
                h_imag = start.imag + time[n] * (slope.imag + time[n] * bend.imag)
                out_real[n] += h_real * x_real[n] - h_imag * x_imag[n]
                out_imag[n] += h_real * x_imag[n] + h_imag * x_real[n]
        for n in range(count):
            out[first + n] = complex(out_real[n], out_imag[n])
