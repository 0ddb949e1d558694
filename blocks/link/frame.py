"""A link at one sample rate: a carrier, and the simplest scheduler."""

from collections.abc import Callable
from dataclasses import dataclass, field, fields
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ..nr.transport import TransportCode
from .allocation import Allocation
from .carrier import Carrier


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
    allocations: tuple[Allocation, ...]
    """One for each period, until they repeat: what is reserved may differ between 10 ms frames."""

    @property
    def pilots(self) -> NDArray[np.complex64]:
        """Of the first layer: shape (symbols, subcarriers), zero where there is no pilot."""
        return np.asarray(self.allocations[-1].pilots[0])


@dataclass(frozen=True, eq=False, kw_only=True)
class Frame(Carrier):
    """The same grant in every active slot. Its subcarriers are the allocated ones."""

    usual: Allocation
    """Of slot 0, were nothing reserved in it."""
    allocations_of: Callable[[int], tuple[Allocation, ...]]
    active_slots: tuple[int, ...]
    harq_processes: int = 0
    """With none, each slot is a new block."""
    rv_cycle: tuple[int, ...] = (0,)
    _slots: dict[int, Slot] = field(default_factory=dict, repr=False)

    @classmethod
    def on(
        cls,
        carrier: Carrier,
        usual: Allocation,
        allocations_of: Callable[[int], tuple[Allocation, ...]] | None = None,
        active_slots: tuple[int, ...] | None = None,
        harq_processes: int = 0,
        rv_cycle: tuple[int, ...] = (0,),
    ) -> "Frame":
        """By default `usual` stands for every slot."""
        return cls(
            **{each.name: getattr(carrier, each.name) for each in fields(Carrier)},
            usual=usual,
            allocations_of=allocations_of or (lambda _: (usual,)),
            active_slots=active_slots or tuple(range(carrier.slots_per_period)),
            harq_processes=harq_processes,
            rv_cycle=rv_cycle,
        )

    @property
    def bins(self) -> NDArray[np.int64]:
        """The signed FFT bin of each subcarrier, ascending."""
        return self.usual.bins

    @property
    def kinds(self) -> NDArray[np.uint8]:
        """Shape (symbols, subcarriers): an `Element` each."""
        return self.usual.kinds

    @property
    def layers(self) -> int:
        return self.usual.layers

    @property
    def transport(self) -> TransportCode:
        return self.usual.code

    @property
    def bits_per_symbol(self) -> int:
        return self.transport.bits_per_symbol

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
                self.allocations_of(number),
            )
        return self._slots[number]

    def transmission(self, index: int) -> tuple[Allocation, TransportCode, int]:
        """What the active slot `index` of a stream sends, and the index at which its block was new."""
        period, number = divmod(index, self.slots_per_period)
        allocations, place = self.slot(number).allocations, self.active_slots.index(number)
        allocation = allocations[period % len(allocations)]
        if self.harq_processes:
            first = place - place // self.harq_processes % len(self.rv_cycle) * self.harq_processes
            return allocation, allocation.code, index - number + self.active_slots[first]
        if len(allocation.codes) == 1:
            return allocation, allocation.code, index
        rv = self.rv_cycle[(period * len(self.active_slots) + place) % len(self.rv_cycle)]
        return allocation, next(code for code in allocation.codes if code.rv == rv), index

    def modulate(
        self, slot: Slot, grid: NDArray[np.complex64], out: NDArray[np.complex64] | None = None
    ) -> NDArray[np.complex64]:
        """As `to_samples`, for a `grid` (..., symbols, subcarriers) of the allocated subcarriers."""
        if self._width > len(self.bins):
            grid, allocated = np.zeros((*grid.shape[:-1], self._width), np.complex64), grid
            grid[..., self.bins - self.bins[0]] = allocated
        return self.to_samples(slot.number, grid, int(self.bins[0]), out)

    @cached_property
    def _width(self) -> int:
        return int(self.bins[-1] - self.bins[0]) + 1
