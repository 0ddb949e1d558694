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
_NUMBERS, _LISTS = 8, 5
"""A packed plan has so many single numbers, then the length of each list, and then the lists."""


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
    last_prb: int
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
    numbers = coreset.symbols, coreset.bundle_prbs, coreset.dmrs_id, coreset.reference_prb, max(coreset.prbs)
    return np.array([*numbers, pci, *caution, *map(len, lists), *chain(*lists)], np.int64)


@inline
def unpack_plan(packed: Numbers) -> tuple[Plan, Numbers]:
    """The first, and the rest."""
    symbols, bundle_prbs, dmrs_id, reference_prb, last_prb, pci, most_doubt, least_parity = packed[:_NUMBERS]
    lengths, rest = _cut(packed[_NUMBERS:], _LISTS)
    prbs, rest = _cut(rest, lengths[0])
    starts, rest = _cut(rest, lengths[1])
    levels, rest = _cut(rest, lengths[2])
    sizes, rest = _cut(rest, lengths[3])
    rntis, rest = _cut(rest, lengths[4])
    numbers = symbols, bundle_prbs, dmrs_id, reference_prb, last_prb, pci, Caution(most_doubt, least_parity)
    return Plan(*numbers, prbs.reshape(-1, 6 // symbols), starts, levels, sizes, rntis), rest


@inline
def _cut(numbers: Numbers, count: int) -> tuple[Numbers, Numbers]:
    return numbers[:count], numbers[count:]
