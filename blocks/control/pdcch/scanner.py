"""Every aligned candidate of a CORESET that holds a DM-RS, decoded at each size and with each scrambling."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...kernels import Shared, inline, kernel
from ...nr.pdcch import LEVELS
from ...nr.polar import CRC_BITS, PolarCode, dci_code, dci_fits
from ...nr.polar_decoder import decode, polar_list
from ...nr.sequences import fill_gold
from .demodulator import Complexes, coherent_sum, correlate, demodulate, measure, products_in_cce

MOST_DCI_BITS, WORD_BITS = 100, 60
PLAIN = -1
"""In place of an RNTI: scrambled with the PCI alone."""
START, CCE, LEVEL, SIZE, RNTI, HIGH, LOW, SCRAMBLED, DOUBT = range(9)
"""The columns of `Workspace.found`. The doubt is the mismatch, in percent of what noise would give."""

_MOST_FOUND, _MOST_SOFT_BITS, _MOST_MOTHER_BITS = 64, 108 * max(LEVELS), 512
_CLEAR_SHARE = 0.5
"""The mean product of pilots from which a CCE is plainly in use: an SNR of 0 dB."""
_LEAST_SIGMAS = 4.0
"""A fainter candidate is decoded from here: about one in a hundred of those that hold only noise."""
_DOUBT_IF_KNOWN = 0.8
"""A known RNTI has 24 bits of CRC behind it."""
_CLEAN_SHARE, _CLEAN_DOUBT = 0.85, 30
"""With so clean a DM-RS, more doubt means that the word was decoded from only some of its elements."""


class Plan(NamedTuple):
    """What to try in one CORESET. Levels, sizes and RNTIs are in the order of trying."""

    cces: NDArray[np.int64]
    symbols: int
    bundle_prbs: int
    dmrs_id: int
    reference_prb: int
    pci: int
    most_doubt: float
    least_parity: int
    """An RNTI that is not known has only 8 bits of CRC, so this many more must bear its word out."""
    starts: NDArray[np.int64]
    levels: NDArray[np.int64]
    sizes: NDArray[np.int64]
    rntis: NDArray[np.int64]
    clear: NDArray[np.bool_]
    """Filled for each start and CCE: whether it is plainly in use, by a DCI that is not yet decoded."""


class Codes(NamedTuple):
    """`PolarCode`s side by side, by size and then by level. `counts`: mother bits, nodes and the preset."""

    counts: NDArray[np.int64]
    places: NDArray[np.int32]
    sent: NDArray[np.int32]
    shortened: NDArray[np.bool_]
    checks: NDArray[np.int32]
    nodes: NDArray[np.int32]


class Workspace(Shared):
    def __init__(self) -> None:
        def table(*shape: int, kind: type = np.int32) -> NDArray[Any]:
            return np.zeros((MOST_DCI_BITS + 1, len(LEVELS), *shape), kind)

        self.known = np.zeros(1 << 16, np.bool_)
        """By RNTI."""
        self.found = np.zeros((_MOST_FOUND, DOUBT + 1), np.int64)
        self.codes = Codes(
            counts=table(3, kind=np.int64),
            places=table(MOST_DCI_BITS + CRC_BITS),
            sent=table(_MOST_SOFT_BITS),
            shortened=table(_MOST_MOTHER_BITS, kind=bool),
            checks=table(MOST_DCI_BITS + CRC_BITS),
            nodes=table(_MOST_MOTHER_BITS, 2),
        )
        self.polar = polar_list()
        self.soft, self.plain = np.zeros((2, _MOST_SOFT_BITS), np.float32)
        self.scrambling = np.zeros(_MOST_SOFT_BITS, np.uint8)
        self.share()

    def prepare(self, size: int) -> None:
        """Makes the codes of that size ready."""
        for index, level in enumerate(LEVELS):
            if dci_fits(size, level):
                code = dci_code(size, level)
                self.codes.counts[size, index] = len(code.shortened), len(code.nodes), code.preset
                for name in Codes._fields[1:]:
                    values = getattr(code, name)
                    getattr(self.codes, name)[size, index, : len(values)] = values


@kernel
def scan(
    grid: Complexes, slot: int, fields: tuple[Any, ...], paths: int, taken: NDArray[np.bool_], work: Workspace
) -> tuple[int, int]:
    """Returns how many DCIs are in `work.found`, and how many candidates hold a DM-RS but are left over.

    With one path it decodes only what is plainly there. `taken` (symbols, PRBs) gains the REGs of each DCI.
    `fields` are those of a `Plan`, since Numba takes longer to read a tuple's names than to scan a CORESET.
    """
    plan = Plan(*fields)
    cces, antennas, soft = plan.cces, len(grid), work.soft
    count = left = 0
    measured = np.empty((antennas, plan.symbols, 3 * cces.max() + 3), np.complex64)
    sums, free = np.empty((len(cces), 3), np.complex64), np.empty(len(cces), np.bool_)
    products = products_in_cce(plan.symbols, plan.bundle_prbs)
    for index, start in enumerate(plan.starts):
        clear = plan.clear[index]
        measure(grid, slot, start, plan.dmrs_id, plan.reference_prb, measured)
        correlate(grid, start, measured, cces, plan.bundle_prbs, sums)
        for cce in range(len(cces)):
            free[cce] = _is_free(taken, start, plan.symbols, cces[cce])
            clear[cce] = free[cce] and coherent_sum(sums, cce, 1) > _CLEAR_SHARE * products * antennas**0.5
        for is_counting in (False, True):
            for level in plan.levels:
                least = _LEAST_SIGMAS * (products * level * antennas / 2) ** 0.5
                for cce in range(0, len(cces) - level + 1, level):
                    if not _all(clear if paths == 1 and not is_counting else free, cce, level):
                        continue
                    coherence = coherent_sum(sums, cce, level)
                    if coherence < least:
                        continue
                    if is_counting:
                        left += 1
                        continue
                    prbs = np.sort(cces[cce : cce + level].ravel())
                    demodulate(grid, start, measured, prbs, plan.bundle_prbs, soft)
                    before, count = count, _decode(soft[: 108 * level], plan, paths, work, count)
                    for row in range(before, count):
                        work.found[row, START], work.found[row, CCE] = start, cce
                    is_clean = coherence > _CLEAN_SHARE * products * level * antennas
                    if count > before and not (is_clean and work.found[before, DOUBT] > _CLEAN_DOUBT):
                        for each in range(cce, cce + level):
                            free[each] = clear[each] = False
                        for symbol in range(start, start + plan.symbols):
                            for prb in prbs:
                                taken[symbol, prb] = True
    return count, left


@inline
def _is_free(taken: NDArray[np.bool_], start: int, symbols: int, prbs: NDArray[np.int64]) -> bool:
    for symbol in range(start, start + symbols):
        for prb in prbs:
            if taken[symbol, prb]:
                return False
    return True


@inline
def _all(flags: NDArray[np.bool_], first: int, count: int) -> bool:
    while count and flags[first + count - 1]:
        count -= 1
    return count == 0


@kernel
def _decode(soft: NDArray[np.float32], plan: Plan, paths: int, work: Workspace, first: int) -> int:
    """Adds to `work.found` the one reading that has a known RNTI, or else every reading.

    One word in 256 also passes at a larger size with another RNTI, and only later signs tell which is true.
    """
    level, polar, count = len(soft) // 108, work.polar, first
    scrambling, plain = work.scrambling[: len(soft)], work.plain[: len(soft)]
    magnitude = energy = np.float32(0)
    for value in soft:
        magnitude, energy = magnitude + abs(value), energy + value * value
    heard_bits = magnitude * magnitude / energy  # elements that are empty or in a fade contradict no word
    for rnti in plan.rntis:
        fill_gold(plan.pci if rnti == PLAIN else (rnti << 16) + plan.dmrs_id & 0x7FFFFFFF, scrambling)
        for i in range(len(soft)):
            plain[i] = -soft[i] if scrambling[i] else soft[i]
        for size in plan.sizes:
            if size + CRC_BITS > len(soft):
                continue
            code = _code(work.codes, size, level)
            # What the best word of a list contradicts in pure noise, fitted over the levels.
            of_noise = 0.5 * (1 - ((size + CRC_BITS) / min(len(soft), _MOST_MOTHER_BITS)) ** 0.5) ** 1.6
            for path in range(decode(code, plain, paths, _DOUBT_IF_KNOWN * of_noise, polar)):
                heard, doubt = polar.remainders[path], polar.mismatches[path] / of_noise
                if heard >> 16 or heard == 0 or (rnti != PLAIN and (heard ^ rnti) & 0x7FFF):
                    continue
                is_sure = (rnti != PLAIN or work.known[heard]) and doubt < _DOUBT_IF_KNOWN
                has_parity = size + CRC_BITS + plan.least_parity <= heard_bits
                may_be = path == 0 and has_parity and doubt < plan.most_doubt
                if (is_sure or may_be) and count < _MOST_FOUND:
                    count = first if is_sure else count
                    row = work.found[count]
                    row[LEVEL], row[SIZE], row[RNTI] = level, size, heard
                    row[SCRAMBLED], row[DOUBT] = rnti != PLAIN, int(100 * doubt)
                    row[HIGH], row[LOW] = _packed(polar.payloads[path, :size])
                    count += 1
                    if is_sure:
                        return count
    return count


@inline
def _packed(bits: NDArray[np.uint8]) -> tuple[int, int]:
    high = low = 0
    for place, bit in enumerate(bits):
        if len(bits) - place > WORD_BITS:
            high = high << 1 | bit
        else:
            low = low << 1 | bit
    return high, low


@inline
def _code(codes: Codes, size: int, level: int) -> PolarCode:
    index, bits = (level > 1) + (level > 2) + (level > 4) + (level > 8), size + CRC_BITS
    counts = codes.counts[size, index]
    return PolarCode(
        size,
        codes.places[size, index, :bits],
        codes.sent[size, index, : 108 * level],
        codes.shortened[size, index, : counts[0]],
        codes.checks[size, index, :bits],
        counts[2],
        codes.nodes[size, index, : counts[1]],
    )
