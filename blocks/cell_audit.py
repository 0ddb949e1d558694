"""The CellAudit block: what was received from a simulated cell, held against what it sent."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

from .cell.scheduler import Scheduler, Transmission
from .link import Link
from .runtime import Block, Buffer
from .streams import Results, Row, kinds

MISSED, INVENTED, WRONG = "grants missed", "grants invented", "blocks that passed with a wrong payload"
_PATIENCE_S = 0.5
"""A user's earlier grants come once the user is confirmed, so a grant counts as missed only this late."""


class CellAudit(Block):
    """Goes before the Sink. A grant that was sent and has no row becomes a failed one, as it would for the
    user. Rows that were never sent, and wrong payloads, are counted and fail too. `seed` is the Source's.

    >>> from bemrx import Channel, Flowgraph, HarqCombiner, Link, Receiver, Sink, Source
    >>> link, graph = Link.load("cell-120khz-32prb"), Flowgraph()
    >>> air = Source(link, 1), Channel(link, snr_db=40, profile="awgn")
    >>> graph.connect(*air, Receiver(), HarqCombiner(), CellAudit(link), Sink(quiet=True))
    >>> summary = graph.run(inline=True)
    >>> summary.blocks, summary.block_errors
    (16, 0)
    """

    takes, gives = (kinds.RESULTS,), kinds.RESULTS

    def __init__(self, link: Link, seed: int = 0) -> None:
        self._link, self._scheduler = link, Scheduler(link, seed)

    def start(self) -> None:
        self._waiting: dict[int, dict[int, Transmission]] = {}
        """By slot and RNTI: what has had no row yet."""
        self._last: Results | None = None

    def process(self, buffer: Buffer) -> Iterator[Buffer]:
        results, counts = Results.of(buffer), Counter[str]()
        self._last = replace(results, blocks=[], arrays={})
        carrier = self._link.frame(results.rate_hz)
        length = carrier.subframe_samples / carrier.slots_per_subframe
        first = round(results.first_sample / length)
        if results.samples and results.shed != "subframe":
            for slot in range(first, first + round(results.samples / length)):
                self._waiting[slot] = self._sent_in(slot)
        results.retain([index for index, row in enumerate(results.blocks) if not self._is_late(row, length)])
        results.blocks = [self._judge(row, round(row["sample"] / length), counts) for row in results.blocks]
        yield self._with_missed(results, first - round(_PATIENCE_S / carrier.slot_duration_s), counts)

    def finish(self) -> Iterator[Buffer]:
        if (last := self._last) and self._waiting:
            news = Results(sequence=last.sequence + 1, first_sample=last.first_sample, rate_hz=last.rate_hz)
            news.samples, news.estimator = 0, last.estimator
            yield self._with_missed(news, max(self._waiting) + 1, Counter())

    def _sent_in(self, slot: int) -> dict[int, Transmission]:
        return {each.grant.rnti: each for each in self._scheduler.transmissions(slot)}

    def _is_late(self, row: Row, slot_samples: float) -> bool:
        """Whether it has already been counted as missed."""
        slot = round(row["sample"] / slot_samples)
        return slot not in self._waiting and row["rnti"] in self._sent_in(slot)

    def _judge(self, row: Row, slot: int, counts: Counter[str]) -> Row:
        sent = self._waiting.get(slot, {}).pop(row["rnti"], None)
        if sent and (not row["ok"] or row["payload"] == self._scheduler.payload(sent)):
            return row
        counts[WRONG if sent else INVENTED] += 1
        return row | {"ok": False, "payload": None, "ok_alone": False, "first_ok": False}

    def _with_missed(self, results: Results, before: int, counts: Counter[str]) -> Buffer:
        carrier = self._link.frame(results.rate_hz)
        while self._waiting and (slot := next(iter(self._waiting))) < before:
            for sent in self._waiting.pop(slot).values():
                counts[MISSED] += 1
                results.blocks.append(_missed(sent, carrier.slot_start(slot)))
        results.counts = dict(counts + Counter(results.counts)) or None
        return results.pack()


def _missed(sent: Transmission, sample: int) -> Row:
    grant = sent.grant
    return Row(
        slot=grant.slot,
        sample=sample,
        ok=False,
        payload=None,
        bits=grant.size_bits,
        rnti=grant.rnti,
        broadcast=grant.broadcast,
        sfn=grant.sfn,
        new=grant.new,
        mcs=grant.mcs,
        prbs=[[grant.prbs[0], grant.prbs[-1] + 1]],
    )
