"""The CSI-RS that a slot shows. Cells set them up under cipher, so they are sought for every user."""

from functools import lru_cache

import numpy as np

from ...kernels.lanes import LaneArray, complex_lanes
from ...link import Grant, Reserved
from ...nr.allocations import Bwp
from ..slots import Slot
from .csi_kernel import Masks, find_sequences, find_silence, is_silent, lay_out

_MOST_IDS = 8
_ALERT_FRAMES, _EVERY_FRAMES = 17, 7
"""All slots are searched for 170 ms after news, and then every seventh frame, which meets any period. The
slot numbers at which something was found are always searched."""
_ID_MARGIN = 7.0
"""In nats, for trying 1024 ids."""
_NOTHING = np.zeros((3, 14), np.int64)

Found = tuple[tuple[Reserved, ...], tuple[Reserved, ...]]
"""The sequences, and the silences."""


class CsiFinder:
    def __init__(self, pci: int) -> None:
        self._ids = [pci]
        self._alert_until = 0
        self._expected: dict[int, Masks] = {}
        self._elements: LaneArray | None = None

    def add_ids(self, ids: set[int]) -> None:
        self._ids = list(dict.fromkeys([self._ids[0], *ids, *self._ids]))[:_MOST_IDS]

    def alert(self, slot: Slot) -> None:
        self._alert_until = max(self._alert_until, slot.time + _ALERT_FRAMES * slot.carrier.slots_per_period)

    def seen(self, slot: Slot, grant: Grant, bwp: Bwp) -> tuple[Reserved, ...]:
        is_due = slot.time < self._alert_until or slot.sfn % _EVERY_FRAMES == 0
        if not (is_due or slot.number in self._expected):
            return ()
        key = bwp, grant.symbol_start, grant.symbol_count, grant.dmrs.symbols
        if key not in slot.csi_rs:
            slot.csi_rs[key] = self._search(slot, grant, bwp)
        sequences, silences = slot.csi_rs[key]
        if not silences:
            return sequences
        return sequences + tuple(each for each in silences if _is_silent_within(slot, grant, each))

    def confirm(self, slot: Slot, reserved: tuple[Reserved, ...]) -> None:
        """A block passed its CRC with these left out, so less evidence will do at that slot number."""
        for each in reserved:
            if each.subcarrier_mask != 0xFFF:
                masks = self._expected.setdefault(slot.number, _NOTHING.copy())
                row = (each.prb_step - 1) * (1 + each.prb_start % 2)
                masks[row] |= each.subcarrier_mask * (each.symbol_mask >> np.arange(14) & 1)

    def find_id(self, slot: Slot, grant: Grant, bwp: Bwp) -> bool:
        """Whether the slot holds a sequence whose id was not known."""
        symbols, masks = _data_symbols(grant), _NOTHING.copy()
        elements = self._laid_out(slot, symbols)
        for n_id in set(range(1024)) - set(self._ids):
            find_sequences(elements, symbols, *bwp, slot.number, n_id, _ID_MARGIN, _NOTHING, masks)
            if masks.any():
                self.add_ids({n_id})
                slot.csi_rs.clear()
                return True
        return False

    def _search(self, slot: Slot, grant: Grant, bwp: Bwp) -> Found:
        symbols, expected = _data_symbols(grant), self._expected.get(slot.number, _NOTHING)
        elements, sent, silent = self._laid_out(slot, symbols), _NOTHING.copy(), _NOTHING.copy()
        for n_id in self._ids:
            find_sequences(elements, symbols, *bwp, slot.number, n_id, 0.0, expected, sent)
        find_silence(elements, symbols, grant.prbs[len(grant.prbs) // 2], slot.taken, expected, silent)
        return _found(sent.tobytes(), silent.tobytes(), bwp)

    def _laid_out(self, slot: Slot, symbols: int) -> LaneArray:
        if self._elements is None:  # all slots of a cell have one shape
            self._elements = complex_lanes(slot.antennas, *slot.taken.shape)
        lay_out(slot.grid, symbols, self._elements)
        return self._elements


def _is_silent_within(slot: Slot, grant: Grant, reserved: Reserved) -> bool:
    """Other users' PRBs are also silent where their DM-RS lies in other symbols than this grant's."""
    start, _, symbol_mask, columns, step = reserved
    prbs = np.array([prb for prb in grant.prbs if (prb - start) % step == 0], np.int64)
    return is_silent(slot.grid, symbol_mask.bit_length() - 1, prbs, columns)


def _data_symbols(grant: Grant) -> int:
    symbols = (1 << grant.symbol_count) - 1 << grant.symbol_start
    for symbol in grant.dmrs.symbols:
        symbols -= 1 << symbol
    return symbols


@lru_cache(maxsize=128)
def _found(sent_masks: bytes, silent_masks: bytes, bwp: Bwp) -> Found:
    """A cell has only a few patterns, which recur."""
    sent, silent = (np.frombuffer(each, np.int64).reshape(3, -1) for each in (sent_masks, silent_masks))
    return _reserved(sent, bwp), _reserved(silent & ~sent, bwp)


def _reserved(masks: Masks, bwp: Bwp) -> tuple[Reserved, ...]:
    everywhere, even, odd = masks
    everywhere = everywhere | even & odd
    found = []
    for parity, row in ((None, everywhere), (0, even & ~everywhere), (1, odd & ~everywhere)):
        start, step = (bwp.start, 1) if parity is None else (bwp.start + (bwp.start + parity) % 2, 2)
        for symbol in np.flatnonzero(row).tolist():
            found.append(Reserved(start, bwp.stop - start, 1 << symbol, int(row[symbol]), step))
    return tuple(found)
