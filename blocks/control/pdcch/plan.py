"""What to try in a CORESET, as a row of numbers. Those of all CORESETs reach a kernel as one array."""

from collections.abc import Iterable
from itertools import chain
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...kernels import inline
from ...nr.pdcch import Coreset, cce_prbs

Numbers = NDArray[np.int64]
PLAIN = -1
"""In place of an RNTI: scrambled with the PCI alone."""
_HEAD = 12


class Caution(NamedTuple):
    """What it takes to believe a word whose RNTI is not known, and which so has only 8 bits of CRC."""

    most_doubt_percent: int
    least_parity: int
    """This many more bits must bear it out."""


class Plan(NamedTuple):
    """Levels, sizes and RNTIs are in the order of trying."""

    symbols: int
    bundle_prbs: int
    dmrs_id: int
    reference_prb: int
    pci: int
    caution: Caution
    cces: Numbers
    starts: Numbers
    levels: Numbers
    sizes: Numbers
    rntis: Numbers


def pack_plan(coreset: Coreset, pci: int, caution: Caution, *orders: Iterable[int]) -> Numbers:
    """`orders` are the starts, levels, sizes and RNTIs."""
    lists = [cce_prbs(coreset).ravel().tolist(), *map(list, orders)]
    head = coreset.symbols, coreset.bundle_prbs, coreset.dmrs_id, coreset.reference_prb, pci, *caution
    return np.array([*head, *map(len, lists), *chain(*lists)], np.int64)


@inline
def unpack_plan(packed: Numbers) -> tuple[Plan, Numbers]:
    """The first, and the rest."""
    symbols, bundle_prbs, dmrs_id, reference_prb, pci, most_doubt_percent, least_parity = packed[:7]
    prbs, rest = _cut(packed[_HEAD:], packed[7])
    starts, rest = _cut(rest, packed[8])
    levels, rest = _cut(rest, packed[9])
    sizes, rest = _cut(rest, packed[10])
    rntis, rest = _cut(rest, packed[11])
    caution, cces = Caution(most_doubt_percent, least_parity), prbs.reshape(-1, 6 // symbols)
    return Plan(
        symbols, bundle_prbs, dmrs_id, reference_prb, pci, caution, cces, starts, levels, sizes, rntis
    ), rest


@inline
def _cut(numbers: Numbers, count: int) -> tuple[Numbers, Numbers]:
    return numbers[:count], numbers[count:]
