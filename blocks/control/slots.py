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
        """With its news the first time, and as a repeat after that."""
        old = self.subframe
        new = old
        if self.was_sent:
            place = {"first_sample": old.first_sample, "rate_hz": old.rate_hz, "arrays": old.arrays}
            timing = {"slot": old.slot, "slot_samples": old.slot_samples, "sfn": old.sfn}
            new = Subframe(sequence=0, carrier=old.carrier, repeat=True, **place, **timing)  # type: ignore[arg-type]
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
    grid: NDArray[np.complex64] = field(init=False)
    """Shape (antennas, symbols, subcarriers from PRB 0 up), and 0 outside the captured band."""
    taken: NDArray[np.bool_] = field(init=False)
    """For each symbol and PRB, whether an SSB or a decoded PDCCH lies there."""
    ssb_places: tuple[Reserved, ...] = ()
    """Where the SSBs lie, if its half frame has them."""
    has_ssb: bool = False
    csi_rs: dict[Hashable, tuple[Reserved, ...]] = field(default_factory=dict)
    """What was found in it. Like `pilot_maps`, it is worked out once for all of the slot's users."""
    pilot_maps: dict[Hashable, Any] = field(default_factory=dict)

    @property
    def count(self) -> int:
        """Its number in the 1024 frames."""
        return self.sfn * self.carrier.slots_per_period + self.number

    def link_to(self, slot: "Slot") -> None:
        """If that is the next on the air."""
        if (slot.count - self.count) % (FRAMES * self.carrier.slots_per_period) == 1:
            self.next = weakref.ref(slot)

    def later(self, slots: int) -> "Slot | None":
        following = self.next and self.next()
        return self if not slots else following and following.later(slots - 1)

    def transform(self, cell: CellSettings) -> None:
        carrier, samples = self.carrier, self.samples.reshape(-1, self.samples.shape[-1])
        windows = np.empty((len(samples), carrier.symbols, carrier.fft_size), np.complex64)
        for own, out in zip(samples, windows, strict=True):
            frozen = np.ascontiguousarray(own).view()
            frozen.flags.writeable = False  # as samples off a socket are, so that one kernel serves both
            cut_windows(frozen, carrier.symbol_starts(self.number), carrier.window_advance, out)
        spectra = scipy.fft.fft(windows, norm="ortho", overwrite_x=True)
        self.grid = np.zeros((len(samples), carrier.symbols, 12 * cell.carrier.stop), np.complex64)
        self.taken = np.zeros((carrier.symbols, cell.carrier.stop), np.bool_)
        low, high = self.ssb.band
        rotation = carrier.rotation(self.number)
        arrange(spectra, rotation, cell.first_bin, low, high, float(self.ssb.dc_bin), self.grid)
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
