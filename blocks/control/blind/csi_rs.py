"""The CSI-RS that a slot shows. Cells set them up under cipher, so they are sought for every user."""

import numpy as np

from ...link import Grant, Reserved
from ...nr.allocations import Bwp
from ..slots import Slot
from .csi_kernel import QUIET, Masks, find_sequences, find_silence, turns_between_prbs

_MOST_IDS, _MOST_PRBS = 8, 64
_ALERT_FRAMES, _EVERY_FRAMES = 17, 7
"""All slots are searched for 170 ms after news, and then every seventh frame, which meets any period. The
slot numbers at which something was found are always searched."""
_ID_MARGIN = 7.0
"""In nats, for trying 1024 ids."""


class CsiFinder:
    def __init__(self, pci: int) -> None:
        self._ids = [pci]
        self._alert_until = 0
        self._expected: dict[int, Masks] = {}
        self._nothing = np.zeros((3, 14), np.int64)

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
            symbols, sent, silent = _data_symbols(grant), self._nothing.copy(), self._nothing.copy()
            expected, turns = self._expected.get(slot.number, self._nothing), _turns(slot, symbols, bwp)
            for n_id in self._ids:
                find_sequences(turns, symbols, bwp.start, slot.number, n_id, 0.0, expected, sent)
            find_silence(slot.grid, symbols, grant.prbs[len(grant.prbs) // 2], slot.taken, expected, silent)
            slot.csi_rs[key] = _reserved(sent, bwp), _reserved(silent & ~sent, bwp)
        sequences, silences = slot.csi_rs[key]
        return sequences + tuple(each for each in silences if _is_silent_within(slot, grant, each))

    def confirm(self, slot: Slot, reserved: tuple[Reserved, ...]) -> None:
        """A block passed its CRC with these left out, so less evidence will do at that slot number."""
        for each in reserved:
            if each.subcarrier_mask != 0xFFF:
                masks = self._expected.setdefault(slot.number, self._nothing.copy())
                row = (each.prb_step - 1) * (1 + each.prb_start % 2)
                masks[row] |= each.subcarrier_mask * (each.symbol_mask >> np.arange(14) & 1)

    def find_id(self, slot: Slot, grant: Grant, bwp: Bwp) -> bool:
        """Whether the slot holds a sequence whose id was not known."""
        symbols, masks = _data_symbols(grant), self._nothing.copy()
        turns = _turns(slot, symbols, bwp)
        for n_id in set(range(1024)) - set(self._ids):
            find_sequences(turns, symbols, bwp.start, slot.number, n_id, _ID_MARGIN, self._nothing, masks)
            if masks.any():
                self.add_ids({n_id})
                slot.csi_rs.clear()
                return True
        return False


def _is_silent_within(slot: Slot, grant: Grant, reserved: Reserved) -> bool:
    """Other users' PRBs are also silent where their DM-RS lies in other symbols than this grant's."""
    prbs = [prb for prb in grant.prbs if (prb - reserved.prb_start) % reserved.prb_step == 0]
    symbol = slot.grid[:, reserved.symbol_mask.bit_length() - 1].reshape(slot.antennas, -1, 12)
    powers, is_silent = (
        (abs(symbol[:, prbs]) ** 2).sum(axis=(0, 1)),
        reserved.subcarrier_mask >> np.arange(12) & 1 == 1,
    )
    return not is_silent.all() and bool(powers[is_silent].mean() < QUIET * powers[~is_silent].mean())


def _data_symbols(grant: Grant) -> int:
    return ((1 << grant.symbol_count) - 1 << grant.symbol_start) - sum(1 << m for m in grant.dmrs.symbols)


def _turns(slot: Slot, symbols: int, bwp: Bwp) -> np.ndarray:
    turns = np.zeros((2, 14, min(bwp.prbs, _MOST_PRBS), 12), np.complex64)
    turns_between_prbs(slot.grid, symbols, bwp.start, turns)
    return turns


def _reserved(masks: Masks, bwp: Bwp) -> tuple[Reserved, ...]:
    if not masks.any():
        return ()
    everywhere, even, odd = masks
    everywhere = everywhere | even & odd
    found = []
    for parity, row in ((None, everywhere), (0, even & ~everywhere), (1, odd & ~everywhere)):
        start = bwp.start if parity is None else bwp.start + (bwp.start + parity) % 2
        for symbol in np.flatnonzero(row).tolist():
            found.append(
                Reserved(start, bwp.stop - start, 1 << symbol, int(row[symbol]), 1 + (parity is not None))
            )
    return tuple(found)
