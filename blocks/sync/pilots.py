"""A link's pilots, laid out as the search and the probe read them."""

import numpy as np
from numpy.typing import NDArray

from ..link import Allocation, Element, Frame


class Pilots:
    """Columns are all the subcarriers from the allocation's first to its last, any gaps included."""

    def __init__(self, frame: Frame) -> None:
        self.frame, self._is_dmrs = frame, frame.kinds == Element.DMRS
        self.symbols = np.flatnonzero(self._is_dmrs.any(axis=1))
        """Those with DM-RS."""
        self.used_symbols = np.flatnonzero((frame.kinds != Element.UNUSED).any(axis=1))
        self.bins = np.arange(frame.bins[0], frame.bins[-1] + 1)
        self.columns = frame.bins - frame.bins[0]
        """Those that are allocated."""
        self.layers = frame.layers
        self.comb_share = float((frame.usual.pilots[0] != 0)[self.symbols].mean())
        """Of the allocated subcarriers, for one layer."""
        least = self._count(frame.usual) / 2
        whole = [n for n in frame.active_slots if min(map(self._count, frame.slot(n).allocations)) >= least]
        self.dependable_slots = whole or frame.active_slots
        """Those that have their DM-RS in every frame. An SSB may take most of it in some."""

    def dmrs(self, number: int) -> NDArray[np.complex64]:
        """Of that slot, as they leave the transmitter: shape (layers, DM-RS symbols, columns)."""
        sent = (
            max(self.frame.slot(number).allocations, key=self._count).pilots
            * self._is_dmrs
            * self.frame.rotation(number)[:, None]
        )
        values = np.zeros((self.layers, len(self.symbols), len(self.bins)), np.complex64)
        values[:, :, self.columns] = sent[:, self.symbols]
        return values

    def is_dependable(self, number: int) -> bool:
        return number % self.frame.slots_per_period in self.dependable_slots

    def taper(self) -> NDArray[np.float64]:
        """Half a sine over each run of allocated columns, which keeps a path's side lobes low."""
        taper = np.zeros(len(self.bins))
        for run in np.split(self.columns, np.flatnonzero(np.diff(self.columns) > 1) + 1):
            taper[run] = np.sin(np.pi * (np.arange(len(run)) + 0.5) / len(run))
        return taper

    @staticmethod
    def _count(allocation: Allocation) -> int:
        return int(np.count_nonzero(allocation.kinds == Element.DMRS))
