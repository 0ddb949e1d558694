"""Where a PDCCH lies whose CORESET is not known, and which id its DM-RS may have."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from ..pdcch.demodulator import measure
from ..slots import Slot
from .scrambling import likeliest_ids

Flags = NDArray[np.bool_]
_COHERENT = 0.55
"""The mean product of neighbouring pilots, over their power, from which a DM-RS is taken to be there."""
_STEADY = 0.3
"""The variance of a PRB's powers over their squared mean: QPSK at 7 dB has this, and 16QAM at best 0.32."""


def steady_prbs(slot: Slot, active: Flags) -> Flags:
    """Those of symbol 0 that look like QPSK on one layer, as do their neighbours on one side."""
    powers = (abs(slot.first_symbols(1)[:, 0]) ** 2).sum(axis=0).reshape(-1, 12)
    spreads = np.where(active, powers.var(axis=1) / (powers.mean(axis=1) ** 2 + 1e-30), 1)
    pairs = spreads[1:] + spreads[:-1] < 2 * _STEADY
    return _members(pairs)


def ids_in(slot: Slot, flags: Flags) -> Iterator[list[int]]:
    """The likeliest for some of those PRBs of symbol 0. Few are likelier one user's, and many bear noise."""
    prbs = np.flatnonzero(flags)
    for chosen in dict.fromkeys(map(tuple, (prbs[:12], prbs[:3], prbs[-6:]) if len(prbs) > 1 else ())):
        places = (3 * np.array(chosen)[:, None] + [0, 1, 2]).ravel()
        pairs = np.stack([places[:-1], places[1:]], axis=1)[np.diff(places) == 1]
        yield likeliest_ids(slot.first_symbols(1)[:, 0, 4 * pairs + 1], pairs, 14 * slot.number)


def footprint(slot: Slot, n_id: int, start: int, active: Flags) -> tuple[Flags, int]:
    """The active PRBs that hold the DM-RS of that id, and for how many symbols; 0 if it is not there."""
    measured = np.zeros((slot.antennas, 3, 3 * len(active)), np.complex64)
    measure(slot.first_symbols(start + 3), slot.number, start, n_id, 0, measured)
    pilots = measured.reshape(len(measured), 3, -1, 3)
    found = np.zeros_like(active), 0
    for symbols in (1, 2, 3):
        own = pilots[:, :symbols]
        powers = (abs(own) ** 2).sum(axis=(0, 1, 3)) + 1e-30
        scores = ((abs(own.sum(axis=(1, 3))) ** 2).sum(axis=0) / powers - 1) / (3 * symbols - 1) * active
        seen = scores > _COHERENT
        if symbols == 1:  # a bundle has at least two REGs
            seen = _members(seen[1:] & seen[:-1])
        elif seen.any():
            along = (own[:, -1, seen] * own[:, 0, seen].conj()).real.sum() * symbols
            seen &= along > _COHERENT * powers[seen].sum()
        if 2 * seen.sum() <= found[0].sum():
            continue
        # By chance some of the other PRBs match, but not so well or so many together.
        if _longest_run(seen) * symbols >= 6 or (scores[seen] > 0.8).sum() * symbols >= 6:
            found = seen, symbols
    return found


def _members(pairs: Flags) -> Flags:
    """Both PRBs of each pair of neighbours."""
    flags = np.zeros(len(pairs) + 1, np.bool_)
    flags[1:] = pairs
    flags[:-1] |= pairs
    return flags


def _longest_run(flags: Flags) -> int:
    return int(np.diff(np.flatnonzero(np.r_[True, ~flags, True])).max()) - 1
