"""Decoded grants as rows of the results."""

from ..link import Allocation, Grant
from ..nr.allocations import runs_of
from ..streams import Results, Row
from .blocks import Decoded
from .look import DecodedSlot


def add_rows(results: Results, slots: list[DecodedSlot]) -> None:
    """With the soft bits of those that the HarqCombiner may yet mend."""
    for decoded in slots:
        slot = decoded.slot
        sample, is_scheduled = slot.first_sample, slot.subframe.grants is not None
        for allocation, outcome in zip(decoded.allocations, decoded.outcomes, strict=True):
            row = _row_of(allocation, outcome, slot.number, sample, is_scheduled)
            if outcome.soft_bits is not None and row.get("harq") is not None:
                results.arrays[f"soft_bits.{len(results.blocks)}"] = outcome.soft_bits
            if outcome.cut_short:
                results.shed = "passes"
            results.blocks.append(row)


def _row_of(allocation: Allocation, decoded: Decoded, slot: int, sample: int, is_scheduled: bool) -> Row:
    """`is_scheduled` marks the grant of a cell, which says more than a link's."""
    grant, is_ok = allocation.grant, decoded.payload is not None
    row: Row = {
        "slot": slot,
        "sample": sample,
        "ok": is_ok,
        "payload": decoded.payload,
        "bits": grant.size_bits if grant else allocation.code.size_bits,
        "passes": decoded.passes,
        "rv": decoded.rv,
        **decoded.learned,  # type: ignore[typeddict-item]
    }
    if decoded.is_rough:
        row["rough"] = True
    if grant and (is_scheduled or grant.harq is not None):
        row["rv"], row["harq"], row["new"] = grant.rv, grant.harq, grant.new
        row["code_rate"] = grant.code_rate
        row["ok_alone"] = row["first_ok"] = is_ok
    if grant and is_scheduled:
        row["rnti"], row["broadcast"] = grant.rnti, grant.broadcast
        row["sfn"], row["mcs"] = grant.sfn, grant.mcs
        row["bits_per_symbol"], row["layers"] = grant.bits_per_symbol, len(grant.dmrs.ports)
        row["prbs"] = _prb_runs(grant)
        row["symbols"] = [grant.symbol_start, grant.symbol_start + grant.symbol_count]
    return row


def _prb_runs(grant: Grant) -> list[list[int]]:
    prbs = sorted(grant.prbs)
    if prbs[-1] - prbs[0] < len(prbs):
        return [[prbs[0], prbs[-1] + 1]]
    return [[run.start, run.stop] for run in runs_of(set(prbs))]
