"""One slot of a cell as the control decoder keeps it: its samples, its grid and its place in time."""

import weakref
from collections.abc import Hashable
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..link import Carrier, Grant, Reserved
from ..nr.ofdm import FRAMES
from ..nr.pbch import Mib
from ..nr.ssb import Pattern
from ..streams import Subframe
from ..streams.cell import Ssb
from .grid import transform_of
from .settings import CellSettings

_NO_GRID = np.empty((0, 0, 0), np.complex64)


@dataclass(eq=False)
class Parcel:
    """A subframe, and the grants that it has not yet been sent with."""

    subframe: Subframe
    grants: list[Grant] = field(default_factory=list)
    was_sent: bool = False

    def send(self) -> Subframe:
        """With its news the first time, and as a repeat after that. No later block needs the SSB's tag."""
        old = self.subframe
        if self.was_sent:
            new = Subframe(sequence=old.sequence, first_sample=old.first_sample, rate_hz=old.rate_hz)
            new.arrays, new.carrier, new.repeat = old.arrays, old.carrier, True
            new.sfn, new.slot, new.slot_samples = old.sfn, old.slot, old.slot_samples
        else:
            new = object.__new__(Subframe)  # a copy, in a fifth of the time of `copy.copy`
            vars(new).update(vars(old), ssb=None)
        new.grants = self.grants
        self.grants, self.was_sent = [], True
        return new


class Slot:
    """`number` is that in its frame. `time` counts the slots that came, whatever their numbers."""

    taken: NDArray[np.bool_]
    """For each symbol and PRB, whether an SSB or a decoded PDCCH lies there."""
    held_prbs: range | None
    """Those that the capture holds, or None if that is all of them."""
    has_ssb: bool
    """Whether its half frame has them."""
    _transformed: int
    """How many symbols the grid was asked for."""

    def __init__(
        self,
        parcel: Parcel,
        carrier: Carrier,
        ssb: Ssb,
        samples: NDArray[np.complex64],
        sfn: int,
        number: int,
        time: int = 0,
    ) -> None:
        self.parcel, self.carrier, self.ssb, self.samples = parcel, carrier, ssb, samples
        self.sfn, self.number, self.time = sfn, number, time
        self.count = sfn * carrier.slots_per_period + number
        """Its number in the 1024 frames."""
        self.antennas = 1 if samples.ndim == 1 else len(samples)
        self.next: weakref.ref[Slot] | None = None
        """The slot that follows it on the air. Weak, so that keeping one slot does not keep all since."""
        self.csi_rs: dict[Hashable, tuple[tuple[Reserved, ...], tuple[Reserved, ...]]] = {}
        """The sequences and the silences in it. Like `pilot_maps`, they are worked out once for all users."""
        self.pilot_maps: dict[Hashable, Any] = {}
        self.drop_grid()

    def set_in(self, cell: CellSettings) -> None:
        """Says where its PRBs and SSBs lie. This comes before any use of the grid."""
        self._cell, prbs = cell, cell.carrier.stop
        self.taken = np.zeros((self.carrier.symbols, prbs), np.bool_)
        self.held_prbs = _held_prbs(self.ssb.band, cell.first_bin, prbs)
        half_frame = 2 * self.count // self.carrier.slots_per_period
        self.has_ssb = (half_frame - self.ssb.heard_at) % (cell.ssb_period_ms // 5) == 0
        for first, count, symbols, *_ in self.ssb_places if self.has_ssb else ():
            for symbol in range(len(self.taken)):
                if symbols >> symbol & 1:
                    self.taken[symbol, first : first + count] = True

    @property
    def ssb_places(self) -> tuple[Reserved, ...]:
        """Where the SSBs lie, if its half frame has them."""
        ssb, cell = self.ssb, self._cell
        beams = cell.beams or ssb.beams
        return _ssb_places(ssb.mib, ssb.pattern, ssb.crb_bin - cell.first_bin, beams, self.number)

    def link_to(self, slot: "Slot") -> None:
        """If that is the next on the air."""
        if (slot.count - self.count) % (FRAMES * self.carrier.slots_per_period) == 1:
            self.next = weakref.ref(slot)

    def later(self, slots: int) -> "Slot | None":
        following = self.next() if self.next else None
        return self if not slots else following and following.later(slots - 1)

    @property
    def grid(self) -> NDArray[np.complex64]:
        """Shape (antennas, symbols, subcarriers from PRB 0 up), and 0 outside the captured band."""
        return self.first_symbols(self.carrier.symbols)

    def first_symbols(self, count: int) -> NDArray[np.complex64]:
        """At least that much of `grid`. Most slots are never transformed beyond their CORESETs."""
        if count > self._transformed:
            transform, first_bin, ssb = transform_of(self.carrier), self._cell.first_bin, self.ssb
            shape = self.antennas, min(count, self.carrier.symbols), 12 * self.taken.shape[1]
            grid = np.empty(shape, np.complex64)
            for antenna, samples in enumerate([self.samples] if self.samples.ndim == 1 else self.samples):
                own = np.ascontiguousarray(samples, np.complex64).view()
                own.setflags(write=False)  # as samples off a socket are, so that one kernel serves both
                transform.fill(own, self.number, first_bin, *ssb.band, float(ssb.dc_bin), grid[antenna])
            self._grid, self._transformed = grid, count
        return self._grid

    def drop_grid(self) -> None:
        """Few are looked at again, and the next one is written faster into memory that is still cached."""
        self._grid, self._transformed = _NO_GRID, 0


@lru_cache(maxsize=16)
def _held_prbs(band: tuple[int, int], first_bin: int, prbs: int) -> range | None:
    held = range(-((first_bin - band[0]) // 12), (band[1] - first_bin) // 12)
    return None if held.start <= 0 and held.stop >= prbs else held


@lru_cache(maxsize=256)
def _ssb_places(
    mib: Mib, pattern: Pattern, crb_bin: int, beams: tuple[int, ...], slot: int
) -> tuple[Reserved, ...]:
    """`crb_bin` counts from PRB 0."""
    ssb, symbols = Ssb(0, mib, pattern, crb_bin, beams, (0, 0)), 0
    for beam in beams:
        symbols |= ssb.symbol_mask(beam, slot)
    first = crb_bin // 12
    count = min(first, 0) + ssb.prb_count
    return (Reserved(max(first, 0), count, symbols),) if symbols and count > 0 else ()
