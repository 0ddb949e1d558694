"""One model of time, resources and pilots, for NR and for the paper's frame."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from enum import IntEnum
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from .carrier import Carrier

if TYPE_CHECKING:
    from ..nr.transport import TransportCode


class Element(IntEnum):
    """What a resource element carries."""

    UNUSED = 0  # outside the allocation: another channel may be there
    DATA = 1
    DMRS = 2
    PTRS = 3
    EMPTY = 4  # known to be zero


@dataclass(frozen=True, eq=False)
class Slot:
    """What carries one transport block: an NR slot, or the paper's whole frame."""

    number: int
    active: bool
    start: int
    """In samples, from the start of slot 0."""
    length: int
    symbol_starts: NDArray[np.int64]
    """The first sample after each prefix, from the start of the slot."""
    rotation: NDArray[np.complex64]
    """The factor that the transmitter puts on each symbol."""
    pilots: NDArray[np.complex64]
    """Shape (symbols, subcarriers), zero where there is no pilot."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Frame(Carrier):
    """A link at one sample rate. Data fill its subcarriers, the allocated ones, symbol by symbol."""

    bins: NDArray[np.int64]
    """The signed FFT bin of each subcarrier, ascending by one."""
    kinds: NDArray[np.uint8]
    """Shape (symbols, subcarriers): an `Element` each."""
    pilots_of: Callable[[int], NDArray[np.complex64]]
    active_slots: tuple[int, ...]
    transport: "TransportCode"
    rv_cycle: tuple[int, ...]
    scrambling: NDArray[np.uint8]
    _slots: dict[int, Slot] = field(default_factory=dict, repr=False)
    _codes: dict[int, "TransportCode"] = field(default_factory=dict, repr=False)

    @property
    def bits_per_symbol(self) -> int:
        return self.transport.bits_per_symbol

    def code(self, rv: int) -> "TransportCode":
        if rv not in self._codes:
            self._codes[rv] = replace(self.transport, rv=rv)
        return self._codes[rv]

    def slot(self, number: int) -> Slot:
        number %= self.slots_per_period
        if number not in self._slots:
            self._slots[number] = Slot(
                number,
                number in self.active_slots,
                self.slot_start(number),
                self.slot_length(number),
                self.symbol_starts(number),
                self.rotation(number),
                self.pilots_of(number),
            )
        return self._slots[number]

    def modulate(self, slot: Slot, grid: NDArray[np.complex64]) -> NDArray[np.complex64]:
        """The samples of a slot, by a unitary inverse FFT of `grid` (symbols, subcarriers)."""
        return self.to_samples(slot.number, grid, int(self.bins[0]))
