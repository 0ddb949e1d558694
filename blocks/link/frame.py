"""One model of time, resources and pilots, for NR and for the paper's frame."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from enum import IntEnum
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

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


@dataclass(frozen=True, eq=False)
class Frame:
    """A link at one sample rate. Data fill its subcarriers, the allocated ones, symbol by symbol."""

    spacing_hz: float
    fft_size: int
    prefixes: NDArray[np.int64]
    """Shape (slots of a subframe, symbols)."""
    rotations: NDArray[np.complex64]
    """Of the same shape."""
    bins: NDArray[np.int64]
    """The signed FFT bin of each subcarrier, ascending by one."""
    kinds: NDArray[np.uint8]
    """Shape (symbols, subcarriers): an `Element` each."""
    pilots_of: Callable[[int], NDArray[np.complex64]]
    slots_per_period: int
    """Slot numbers wrap here."""
    active_slots: tuple[int, ...]
    transport: "TransportCode"
    rv_cycle: tuple[int, ...]
    scrambling: NDArray[np.uint8]
    whole_sample_delays: bool = False
    """True where there is no guard band, so that nothing can be interpolated."""
    _slots: dict[int, Slot] = field(default_factory=dict, repr=False)
    _codes: dict[int, "TransportCode"] = field(default_factory=dict, repr=False)

    @property
    def sample_rate_hz(self) -> float:
        return self.spacing_hz * self.fft_size

    @property
    def symbols(self) -> int:
        return len(self.kinds)

    @cached_property
    def slots_per_subframe(self) -> int:
        return len(self.prefixes)

    @property
    def bits_per_symbol(self) -> int:
        return self.transport.bits_per_symbol

    @cached_property
    def prefix(self) -> int:
        """The usual, shorter one."""
        return int(self.prefixes.min())

    @property
    def window_advance(self) -> int:
        """How far inside the prefix the FFT window starts: room for an early path or a timing error."""
        return self.prefix // 4

    @cached_property
    def subframe_samples(self) -> int:
        return int(self.prefixes.sum()) + self.prefixes.size * self.fft_size

    @property
    def slot_duration_s(self) -> float:
        """On average."""
        return self.subframe_samples / self.slots_per_subframe / self.sample_rate_hz

    def code(self, rv: int) -> "TransportCode":
        if rv not in self._codes:
            self._codes[rv] = replace(self.transport, rv=rv)
        return self._codes[rv]

    def slot(self, number: int) -> Slot:
        number %= self.slots_per_period
        if number not in self._slots:
            index = number % self.slots_per_subframe
            lengths = self.prefixes + self.fft_size
            self._slots[number] = Slot(
                number,
                number in self.active_slots,
                self.slot_start(number),
                int(lengths[index].sum()),
                np.cumsum(lengths[index]) - self.fft_size,
                self.rotations[index],
                self.pilots_of(number),
            )
        return self._slots[number]

    def slot_start(self, index: int) -> int:
        """In samples, of a slot that is counted on through the wraps of its number."""
        subframe, within = divmod(index, len(self._slot_starts))
        return subframe * self.subframe_samples + self._slot_starts[within]

    @cached_property
    def _slot_starts(self) -> list[int]:
        return [0, *np.cumsum((self.prefixes + self.fft_size).sum(axis=1))[:-1].tolist()]

    def modulate(self, slot: Slot, grid: NDArray[np.complex64]) -> NDArray[np.complex64]:
        """The samples of a slot, by a unitary inverse FFT of `grid` (symbols, subcarriers)."""
        spectrum = np.zeros((self.symbols, self.fft_size), np.complex64)
        turned, first = grid * slot.rotation[:, None], int(self.bins[0]) % self.fft_size
        unwrapped = min(self.fft_size - first, len(self.bins))
        spectrum[:, first : first + unwrapped] = turned[:, :unwrapped]
        spectrum[:, : len(self.bins) - unwrapped] = turned[:, unwrapped:]
        order = self._sample_order[slot.number % self.slots_per_subframe]
        return np.asarray(np.fft.ifft(spectrum, norm="ortho").take(order), np.complex64)

    @cached_property
    def _sample_order(self) -> list[NDArray[np.int64]]:
        """For each slot of a subframe, what puts a prefix before each symbol."""
        size = self.fft_size
        return [
            np.concatenate([m * size + np.arange(-prefix, size) % size for m, prefix in enumerate(row)])
            for row in self.prefixes
        ]
