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
from .plan import PLAIN, Numbers, Plan, unpack_plan

MOST_PLANS, MOST_DCI_BITS, WORD_BITS = 64, 100, 60
PLAN, START, CCE, LEVEL, SIZE, RNTI, HIGH, LOW, SCRAMBLED, DOUBT = range(10)
"""The columns of `Workspace.found`. The doubt is the mismatch, in percent of what noise would give."""

_MOST_FOUND, _MOST_SOFT_BITS, _MOST_MOTHER_BITS = 256, 108 * max(LEVELS), 512
_MOST_CCES = 275 * 3 // 6
_CLEAR_SHARE = 0.5
"""The mean product of pilots from which a CCE is plainly in use: an SNR of 0 dB."""
_LEAST_SIGMAS = 4.0
"""A fainter candidate is decoded from here: about one in a hundred of those that hold only noise."""
_DOUBT_IF_KNOWN = 0.8
"""A known RNTI has 24 bits of CRC behind it."""
_CLEAN_SHARE, _CLEAN_DOUBT = 0.85, 30
"""With so clean a DM-RS, more doubt means that the word was decoded from only some of its elements."""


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
        self.is_left = np.zeros(MOST_PLANS, np.bool_)
        """By plan: whether a candidate holds a DM-RS and gave no DCI."""
        self.clear = np.zeros((MOST_PLANS, 14, _MOST_CCES), np.bool_)
        """By plan, start and CCE: whether it is plainly in use, by a DCI that is not yet decoded."""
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
        self.prbs = np.zeros(6 * max(LEVELS), np.int64)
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
    grid: Complexes,
    slot: int,
    plans: Numbers,
    paths: tuple[int, ...],
    taken: NDArray[np.bool_],
    work: Workspace,
) -> tuple[int, bool]:
    """Returns how many DCIs are in `work.found`, and whether any plan `is_left`.

    Each of the `paths` is a round, for the plans that are left, with a list of that size; 0 is none. With one
    path it decodes only what is plainly there. `taken` (symbols, PRBs) gains the REGs of each DCI.
    """
    count, is_any_left = 0, False
    for turn, own_paths in enumerate(paths):
        index, rest = 0, plans
        while len(rest) and own_paths and (turn == 0 or is_any_left):
            plan, rest = unpack_plan(rest)
            if turn == 0 or work.is_left[index]:
                count = _scan_coreset(grid, slot, plan, index, own_paths, taken, work, count)
            index += 1
        if index:
            is_any_left = bool(work.is_left[:index].any())
    return count, is_any_left


@kernel
def _scan_coreset(
    grid: Complexes,
    slot: int,
    plan: Plan,
    index: int,
    paths: int,
    taken: NDArray[np.bool_],
    work: Workspace,
    count: int,
) -> int:
    cces, antennas, soft = plan.cces, len(grid), work.soft
    measured = np.empty((antennas, plan.symbols, 3 * plan.last_prb + 3), np.complex64)
    sums, free = np.empty((len(cces), 3), np.complex64), np.empty(len(cces), np.bool_)
    products = products_in_cce(plan.symbols, plan.bundle_prbs)
    work.is_left[index] = False
    for start in plan.starts:
        clear = work.clear[index, start]
        measure(grid, slot, start, plan.dmrs_id, plan.reference_prb, measured)
        correlate(grid, start, measured, cces, plan.bundle_prbs, sums)
        for cce in range(len(cces)):
            free[cce] = _is_free(taken, start, plan.symbols, cces[cce])
            clear[cce] = free[cce] and coherent_sum(sums, cce, 1) > _CLEAR_SHARE * products * antennas**0.5
        for level in plan.levels:
            for cce in range(0, len(cces) - level + 1, level):
                if not _holds_dmrs(sums, clear if paths == 1 else free, cce, level, products * antennas):
                    continue
                prbs = _ascending(cces[cce : cce + level], work.prbs)
                demodulate(grid, start, measured, prbs, plan.bundle_prbs, soft)
                before, count = count, _decode(soft[: 108 * level], plan, paths, work, count)
                for row in range(before, count):
                    work.found[row, PLAN], work.found[row, START], work.found[row, CCE] = index, start, cce
                is_clean = coherent_sum(sums, cce, level) > _CLEAN_SHARE * products * level * antennas
                if count > before and not (is_clean and work.found[before, DOUBT] > _CLEAN_DOUBT):
                    for each in range(cce, cce + level):
                        free[each] = clear[each] = False
                    for symbol in range(start, start + plan.symbols):
                        for prb in prbs:
                            taken[symbol, prb] = True
        for level in plan.levels:
            for cce in range(0, len(cces) - level + 1, level):
                work.is_left[index] |= _holds_dmrs(sums, free, cce, level, products * antennas)
    return count


@inline
def _holds_dmrs(sums: Complexes, flags: NDArray[np.bool_], first: int, level: int, products: int) -> bool:
    """Whether a candidate does whose CCEs all have their flags. Each CCE has so many `products`."""
    for cce in range(first, first + level):
        if not flags[cce]:
            return False
    return bool(coherent_sum(sums, first, level) >= _LEAST_SIGMAS * np.sqrt(products * level / 2))


@inline
def _ascending(cces: Numbers, room: Numbers) -> Numbers:
    """Their PRBs, by insertion: they are few, and nearly in order."""
    for count, prb in enumerate(cces.flat):
        place = count
        while place and room[place - 1] > prb:
            room[place] = room[place - 1]
            place -= 1
        room[place] = prb
    return room[: cces.size]


@inline
def _is_free(taken: NDArray[np.bool_], start: int, symbols: int, prbs: NDArray[np.int64]) -> bool:
    for symbol in range(start, start + symbols):
        for prb in prbs:
            if taken[symbol, prb]:
                return False
    return True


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
                has_parity = size + CRC_BITS + plan.caution.least_parity <= heard_bits
                may_be = path == 0 and has_parity and 100 * doubt < plan.caution.most_doubt_percent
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
