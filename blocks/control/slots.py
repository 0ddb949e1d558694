"""One slot of a cell as the control decoder keeps it: its samples, its grid and its place in time."""

import weakref
from collections.abc import Hashable
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

import numpy as np
import scipy.fft
from numpy.typing import NDArray

from ..link import Carrier, Grant, Reserved
from ..streams import Subframe
from ..streams.cell import Ssb
from .grants import FRAMES
from .grid import arrange, cut_windows
from .settings import CellSettings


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
            new = Subframe(
                sequence=old.sequence, first_sample=old.first_sample, rate_hz=old.rate_hz, repeat=True
            )
            new.arrays, new.carrier = old.arrays, old.carrier
            new.sfn, new.slot, new.slot_samples = old.sfn, old.slot, old.slot_samples
        else:
            new = object.__new__(Subframe)  # a copy, in a fifth of the time of `copy.copy`
            vars(new).update(vars(old), ssb=None)
        new.grants = self.grants
        self.grants, self.was_sent = [], True
        return new


@dataclass(eq=False)
class Slot:
    parcel: Parcel
    carrier: Carrier
    ssb: Ssb
    samples: NDArray[np.complex64]
    sfn: int
    number: int
    """In its frame."""
    time: int = 0
    """Counts the slots that came, whatever their numbers."""
    next: "weakref.ref[Slot] | None" = None
    """The slot that follows it on the air. Weak, so that keeping one slot does not keep all since."""
    taken: NDArray[np.bool_] = field(init=False)
    """For each symbol and PRB, whether an SSB or a decoded PDCCH lies there."""
    ssb_places: tuple[Reserved, ...] = ()
    """Where the SSBs lie, if its half frame has them."""
    has_ssb: bool = False
    csi_rs: dict[Hashable, tuple[tuple[Reserved, ...], tuple[Reserved, ...]]] = field(default_factory=dict)
    """The sequences and the silences in it. Like `pilot_maps`, they are worked out once for all users."""
    pilot_maps: dict[Hashable, Any] = field(default_factory=dict)
    _grid: NDArray[np.complex64] | None = None
    _first_bin: int = 0

    @property
    def count(self) -> int:
        """Its number in the 1024 frames."""
        return self.sfn * self.carrier.slots_per_period + self.number

    def link_to(self, slot: "Slot") -> None:
        """If that is the next on the air."""
        if (slot.count - self.count) % (FRAMES * self.carrier.slots_per_period) == 1:
            self.next = weakref.ref(slot)

    def later(self, slots: int) -> "Slot | None":
        following = self.next() if self.next else None
        return self if not slots else following and following.later(slots - 1)

    @property
    def antennas(self) -> int:
        return 1 if self.samples.ndim == 1 else len(self.samples)

    @property
    def grid(self) -> NDArray[np.complex64]:
        """Shape (antennas, symbols, subcarriers from PRB 0 up), and 0 outside the captured band."""
        return self.first_symbols(self.carrier.symbols)

    def first_symbols(self, count: int) -> NDArray[np.complex64]:
        """At least that much of `grid`. Most slots are never transformed beyond their CORESETs."""
        if self._grid is None or self._grid.shape[1] < count:
            carrier, (low, high) = self.carrier, self.ssb.band
            windows = np.empty((self.antennas, count, carrier.fft_size), np.complex64)
            starts = carrier.symbol_starts(self.number)[:count]
            for own, out in zip(self.samples.reshape(self.antennas, -1), windows, strict=True):
                frozen = np.ascontiguousarray(own).view()
                frozen.flags.writeable = False  # as samples off a socket are, so that one kernel serves both
                cut_windows(frozen, starts, carrier.window_advance, out)
            spectra = scipy.fft.fft(windows, overwrite_x=True)
            self._grid = np.zeros((self.antennas, count, 12 * self.taken.shape[1]), np.complex64)
            rotation = carrier.rotation(self.number)
            arrange(spectra, rotation, self._first_bin, low, high, float(self.ssb.dc_bin), self._grid)
        return self._grid

    def set_in(self, cell: CellSettings) -> None:
        """Says where its PRBs and SSBs lie. This comes before any use of the grid."""
        carrier, self._first_bin = self.carrier, cell.first_bin
        self.taken = np.zeros((carrier.symbols, cell.carrier.stop), np.bool_)
        self.ssb_places = _ssb_places(self.ssb, cell.beams, cell.first_bin, self.number)
        half_frame = 2 * self.count // carrier.slots_per_period
        self.has_ssb = (half_frame - self.ssb.heard_at) % (cell.ssb_period_ms // 5) == 0
        for place in self.ssb_places if self.has_ssb else ():
            symbols = place.symbol_mask >> np.arange(carrier.symbols) & 1 == 1
            self.taken[symbols, place.prb_start : place.prb_start + place.prb_count] = True


@lru_cache(maxsize=256)
def _ssb_places(ssb: Ssb, beams: tuple[int, ...], first_bin: int, slot: int) -> tuple[Reserved, ...]:
    symbols = 0
    for beam in beams or ssb.beams:
        symbols |= ssb.symbol_mask(beam, slot)
    first = (ssb.crb_bin - first_bin) // 12
    count = min(first, 0) + ssb.prb_count
    return (Reserved(max(first, 0), count, symbols),) if symbols and count > 0 else ()
