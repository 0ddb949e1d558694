"""The information elements that SIB1 and RRCSetup share: TS 38.331 clause 6.3.2."""

from typing import Any

from ...link import Reserved
from ...nr.allocations import Bwp, TimeAllocation, from_riv, runs_of
from ...nr.pdcch import Coreset
from ..settings import Periodic, SearchSpace, Times
from .asn1 import chosen, number, ones

_SUBCARRIERS_OF_BIT = {"row1": (1, 0x111), "row2": (1, 0b1), "row4": (4, 0b1111), "other": (2, 0b11)}
"""TS 38.211 Table 7.4.1.5.3-1: how far apart the bitmap's places are, and the subcarriers of each."""


def bwp(generic: Any, carrier: Bwp) -> Bwp:
    prbs = from_riv(generic["locationAndBandwidth"], 275)
    if not 0 < prbs.stop <= carrier.prbs:
        raise ValueError("a bandwidth part lies outside its carrier")
    return Bwp(carrier.start + prbs.start, len(prbs))


def times(listed: Any) -> Times:
    rows = []
    for row in listed or ():
        symbols = from_riv(row["startSymbolAndLength"], 14)
        time = TimeAllocation(symbols.start, len(symbols), row["mappingType"] == "typeB", row.get("k0", 0))
        rows.append(time if symbols else None)
    return tuple(rows)


def coreset(config: Any, within: Bwp, pci: int) -> Coreset:
    first = within.start + config["rb-Offset-r16"] if "rb-Offset-r16" in config else -(-within.start // 6) * 6
    groups = ones(config["frequencyDomainResources"])
    prbs = tuple(first + 6 * group + n for group in groups for n in range(6))
    found = Coreset(prbs, config["duration"], config.get("pdcch-DMRS-ScramblingID", pci))
    if mixed := chosen(config["cce-REG-MappingType"], "interleaved"):
        bundle_regs, rows = number(mixed["reg-BundleSize"]), number(mixed["interleaverSize"])
        found = found._replace(bundle_regs=bundle_regs, rows=rows, shift=mixed.get("shiftIndex", pci))
    if not found.is_valid or prbs[-1] >= within.stop:
        raise ValueError("a CORESET does not fit")
    return found


def search_space(config: Any, within: Coreset, has_own_id: bool = False) -> SearchSpace:
    first_symbols = tuple(ones(config.get("monitoringSymbolsWithinSlot", (1, 1))))
    return SearchSpace(within, first_symbols, has_own_id and is_users_own(config))


def is_users_own(search_space: Any) -> bool:
    return chosen(search_space.get("searchSpaceType"), "ue-Specific") is not None


def csi_rs(resource: Any, within: Bwp) -> Periodic:
    """Of either power: TS 38.211 clause 7.4.1.5.3."""
    mapping, (period, offset) = resource["resourceMapping"], resource["periodicityAndOffset"]
    row, (bitmap, length) = mapping["frequencyDomainAllocation"]
    step, pattern = _SUBCARRIERS_OF_BIT[row]
    subcarriers = sum(pattern << step * bit for bit in range(length) if bitmap >> bit & 1)
    count = max(1, number(mapping["nrofPorts"]) // subcarriers.bit_count())
    first, second = mapping["firstOFDMSymbolInTimeDomain"], mapping.get("firstOFDMSymbolInTimeDomain2")
    symbols = (1 << count) - 1 << first if second is None else 0b11 << first | 0b11 << second
    band, parity = mapping["freqBand"], chosen(mapping["density"], "dot5")
    start = max(band["startingRB"], within.start)
    stop = min(band["startingRB"] + band["nrofRBs"], within.stop)
    if parity:
        start += (start + (parity == "oddPRBs")) % 2
    reserved = Reserved(start, max(stop - start, 0), symbols & 0x3FFF, subcarriers, 2 if parity else 1)
    return Periodic(number(period), offset, reserved)


def rate_matching(pattern: Any, within: Bwp) -> list[Periodic]:
    """Of a pattern of bitmaps: TS 38.214 clause 5.1.4.1. One for the whole cell counts from point A."""
    bitmaps = chosen(pattern["patternType"], "bitmaps")
    first = 0 if "subcarrierSpacing" in pattern else within.start
    runs = runs_of({first + prb for prb in ones(bitmaps["resourceBlocks"])})
    in_unit = bitmaps["symbolsInResourceBlock"][1]
    units = bitmaps.get("periodicityAndPattern", ("", (1, 1)))[1]
    slots, symbols = in_unit[1] // 14, sum(1 << symbol for symbol in ones(in_unit))
    return [
        Periodic(slots * units[1], slots * unit + slot, Reserved(run.start, len(run), mask))
        for unit in ones(units)
        for slot in range(slots)
        if (mask := symbols >> 14 * slot & 0x3FFF)
        for run in runs
    ]
