"""Where a carrier's slots lie in the samples, and the cut that brings them onto its own clock."""

import math
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from ..link import Carrier, Frame
from ..runtime.memory import empty_to_send
from .history import History, Signal
from .mixing import SEGMENT, interpolate, turn

_TAPS, _FRACTIONS = 24, 512
_HARMLESS_TURN = 0.05
"""In radians: a clock error that turns the outermost subcarrier more in a slot is interpolated away."""


class SymbolTurn(NamedTuple):
    """What phase compensation for another carrier frequency leaves on the symbols, in radians."""

    step: float = 0.0
    """From each symbol to the next."""
    jump: float = 0.0
    """In addition, where the next has a longer prefix."""

    @classmethod
    def of(cls, carrier: Carrier, higher_hz: float) -> Self:
        """Of a transmitter whose carrier is that much higher than `carrier` has it (TS 38.211 clause 5.4)."""
        lengths = carrier.fft_size + carrier.prefix, int(carrier.prefixes.max()) - carrier.prefix
        return cls(*(math.tau * math.remainder(-higher_hz * n / carrier.sample_rate_hz, 1) for n in lengths))


NO_TURN = SymbolTurn()


@dataclass(frozen=True)
class Timeline:
    """Slot `index`, counted on through the wraps of its number, begins at `position`."""

    frame: Carrier
    index: int
    position: float
    cfo_hz: float = 0.0
    swapped: bool = False
    stretch: float = 0.0
    """By how much the capture's clock is faster than the transmitter's: 1e-6 is one ppm."""
    symbol_turn: SymbolTurn = NO_TURN

    def nominal_samples(self, index: int) -> int:
        """From this slot to that one."""
        return self.frame.slot_start(index) - self.frame.slot_start(self.index)

    def position_of(self, index: int) -> float:
        return self.position + self.nominal_samples(index) * (1 + self.stretch)

    def positions(self, slots: int) -> list[float]:
        """Of that many slots from this one on, within a subframe."""
        scale = 1 + self.stretch
        return [
            self.position + start * scale
            for start in _starts(self.frame, self.index % self.frame.slots_per_subframe)[:slots]
        ]

    def at(self, index: int) -> "Timeline":
        position = self.position_of(index)
        return Timeline(
            self.frame, index, position, self.cfo_hz, self.swapped, self.stretch, self.symbol_turn
        )

    def first_index_from(self, position: float) -> int:
        """Of the first slot that begins there or later."""
        mean_length = self.frame.subframe_samples / self.frame.slots_per_subframe * (1 + self.stretch)
        index = self.index + math.floor((position - self.position) / mean_length) - 1
        while self.position_of(index) < position:
            index += 1
        return index

    def cut(self, history: History, slots: int) -> Signal:
        """That many slots, on frequency and on the transmitter's clock. Their phase starts at 0."""
        frame = self.frame
        count, edges, phases = _spans(frame, self.index % frame.slots_per_subframe, slots, self.symbol_turn)
        step = -math.tau * self.cfo_hz / frame.sample_rate_hz
        out: Signal = empty_to_send((history.antennas, count), np.complex64)
        offset = 0
        for part in self._on_its_clock(history, count):
            for antenna in range(len(part)):
                turn(part[antenna], offset, self.swapped, step, edges, phases, out[antenna])
            offset += part.shape[1]
        return out

    def _on_its_clock(self, history: History, count: int) -> list[Signal]:
        frame = self.frame
        subcarriers = len(frame.bins) if isinstance(frame, Frame) else frame.fft_size
        is_harmless = math.pi * subcarriers * frame.symbols * abs(self.stretch) <= _HARMLESS_TURN
        if is_harmless or frame.whole_sample_delays:
            return history.parts(round(self.position + count * self.stretch / 2), count)
        first, fraction = divmod(self.position - _TAPS // 2 + 1, 1.0)
        out = np.empty((history.antennas, count + -count % SEGMENT), np.complex64)
        given = history.read(int(first), math.ceil(count * (1 + self.stretch)) + _TAPS + SEGMENT + 2)
        for raw, row in zip(given, out, strict=True):
            interpolate(raw.view(np.float32), fraction, self.stretch, _interpolators(), row.view(np.float32))
        return [out]


def margin(frame: Carrier) -> int:
    """How many samples beyond its slots a cut may read."""
    return _TAPS + SEGMENT + 2 + frame.subframe_samples // 2000


@lru_cache(maxsize=128)
def _starts(carrier: Carrier, first: int) -> list[int]:
    return [
        carrier.slot_start(n) - carrier.slot_start(first) for n in range(first, carrier.slots_per_subframe)
    ]


@lru_cache(maxsize=128)
def _spans(
    carrier: Carrier, first_slot: int, slots: int, symbol_turn: SymbolTurn
) -> tuple[int, NDArray[np.int64], NDArray[np.float64]]:
    """Their length, the edges of the symbols, and the phase that takes the turn off each."""
    prefixes = carrier.prefixes.take(range(first_slot, first_slot + slots), axis=0, mode="wrap").ravel()
    edges = np.cumsum([0, *(prefixes + carrier.fft_size)])
    if symbol_turn == NO_TURN:
        return int(edges[-1]), edges[[0, -1]], np.zeros(1)
    phases = np.cumsum(symbol_turn.step + symbol_turn.jump * (prefixes > carrier.prefix))
    return int(edges[-1]), edges, phases[:1] - phases


@cache
def _interpolators() -> NDArray[np.float32]:
    """A windowed sinc for each fraction of a sample."""
    offsets = np.arange(_TAPS) - (_TAPS // 2 - 1) - np.linspace(0, 1, _FRACTIONS + 1)[:, None]
    window = np.i0(6.5 * np.sqrt(1 - (2 * offsets / _TAPS) ** 2)) / np.i0(6.5)
    return np.asarray(np.sinc(offsets) * window, np.float32)
