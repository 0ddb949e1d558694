"""Where a link's slots lie in the samples, and the cut that brings them onto the link's own clock."""

import cmath
import math
from dataclasses import dataclass, replace
from functools import cache
from typing import Self

import numpy as np
from numpy.typing import NDArray

from ..kernels import kernel
from ..link import Frame
from .history import History

_TAPS, _FRACTIONS, _SEGMENT = 24, 512, 32
_HARMLESS_TURN = 0.05
"""In radians: a clock error that turns the outermost subcarrier more in a slot is interpolated away."""


@dataclass(frozen=True)
class Timeline:
    """Slot `index`, counted on through the wraps of its number, begins at `position`."""

    frame: Frame
    index: int
    position: float
    cfo_hz: float = 0.0
    swapped: bool = False
    stretch: float = 0.0
    """By how much the capture's clock is faster than the transmitter's: 1e-6 is one ppm."""

    def nominal_samples(self, index: int) -> int:
        """From this slot to that one."""
        return self.frame.slot_start(index) - self.frame.slot_start(self.index)

    def position_of(self, index: int) -> float:
        return self.position + self.nominal_samples(index) * (1 + self.stretch)

    def at(self, index: int) -> Self:
        return replace(self, index=index, position=self.position_of(index))

    def first_index_from(self, position: float) -> int:
        """Of the first slot that begins there or later."""
        mean_length = self.frame.subframe_samples / self.frame.slots_per_subframe * (1 + self.stretch)
        index = self.index + math.floor((position - self.position) / mean_length) - 1
        while self.position_of(index) < position:
            index += 1
        return index

    def cut(self, history: History, slots: int) -> NDArray[np.complex64]:
        """That many slots, on frequency and on the transmitter's clock."""
        frame, out = self.frame, np.empty(self.nominal_samples(self.index + slots), np.complex64)
        turn = math.pi * len(frame.bins) * frame.symbols * abs(self.stretch)
        if turn > _HARMLESS_TURN and not frame.whole_sample_delays:
            position, stretch, filters = self.position - _TAPS // 2 + 1, self.stretch, _interpolators(_TAPS)
        else:
            position, stretch, filters = (
                round(self.position + len(out) * self.stretch / 2),
                0.0,
                _interpolators(1),
            )
        first = math.floor(position)
        raw = history.read(first, math.ceil(len(out) * (1 + stretch)) + filters.shape[1] + _SEGMENT)
        raw = raw.conj() if self.swapped else raw
        step = -2 * math.pi * self.cfo_hz / frame.sample_rate_hz
        _interpolate_and_turn(raw.view(np.float32), float(position - first), stretch, filters, step, out)
        return out


def margin(frame: Frame) -> int:
    """How many samples beyond its slots a cut may read."""
    return _TAPS + _SEGMENT + frame.subframe_samples // 2000


@cache
def _interpolators(taps: int) -> NDArray[np.float32]:
    """A windowed sinc for each fraction of a sample. One tap is no interpolation."""
    if taps == 1:
        return np.ones((_FRACTIONS + 1, 1), np.float32)
    offsets = np.arange(taps) - (taps // 2 - 1) - np.linspace(0, 1, _FRACTIONS + 1)[:, None]
    window = np.i0(6.5 * np.sqrt(1 - (2 * offsets / taps) ** 2)) / np.i0(6.5)
    return np.asarray(np.sinc(offsets) * window, np.float32)


@kernel
def _interpolate_and_turn(
    parts: NDArray[np.float32],
    fraction: float,
    stretch: float,
    filters: NDArray[np.float32],
    step: float,
    out: NDArray[np.complex64],
) -> None:
    """The fraction of a sample hardly moves within a segment, so one filter serves all of it."""
    ramp, total = np.empty(_SEGMENT, np.complex64), np.empty(2 * _SEGMENT, np.float32)
    for n in range(_SEGMENT):
        ramp[n] = cmath.rect(1.0, step * n)
    turn, advance = 1 + 0j, cmath.rect(1.0, step * _SEGMENT)
    for first in range(0, len(out), _SEGMENT):
        position = max(fraction + first + stretch * (first + _SEGMENT / 2), 0.0)
        whole = int(position)
        weights = filters[int((position - whole) * _FRACTIONS + 0.5)]
        total.fill(0)
        for tap in range(len(weights)):
            weight, source = weights[tap], parts[2 * (whole + tap) :]
            for n in range(2 * _SEGMENT):
                total[n] += weight * source[n]
        target, present = out[first : first + _SEGMENT], np.complex64(turn)
        for n in range(len(target)):
            target[n] = np.complex64(complex(total[2 * n], total[2 * n + 1])) * (ramp[n] * present)
        turn *= advance
