"""The HarqCombiner block: adds a retransmission to what was heard of its block before."""

from collections.abc import Iterator
from dataclasses import dataclass

from .decoding.harq import SoftBuffer
from .decoding.warm_up import warm_up_combining
from .nr.rate_recovery import Soft
from .nr.transport import TransportCode
from .runtime import Block, Buffer
from .streams import Results, Row, kinds

_LIFETIME_S = 0.5
"""Four transmissions take some tens of milliseconds."""
_MOST_PROCESSES, _MOST_BYTES = 8192, 128 * 2**20


@dataclass(slots=True)
class _Process:
    buffer: SoftBuffer
    sample: int
    """Where it was last heard."""


class HarqCombiner(Block):
    """Goes after the Receivers of a cell, or of a link with `pdsch.harq_processes`.

    A row's `ok` and `payload` then hold after combining, and `ok_alone` keeps what the Receiver said. A
    block's soft bits are dropped after half a second of signal, or oldest first where all exceed 128 MiB.

    >>> from bemrx import Channel, Flowgraph, HarqCombiner, Link, Receiver, Sink, Source
    >>> link = Link.load("nr-60khz-12prb").changed(harq_processes=4, rv=[0, 2])
    >>> graph, channel = Flowgraph(), Channel(link, snr_db=8, profile="awgn", pn_bandwidth_hz=0)
    >>> graph.connect(Source(link, 2), channel, Receiver(link), HarqCombiner(), Sink(quiet=True))
    >>> summary = graph.run(inline=True)
    >>> summary.first_bler, summary.residual_bler
    (1.0, 0.0)
    """

    takes, gives = (kinds.RESULTS,), kinds.RESULTS

    def __init__(self) -> None:
        self._processes: dict[tuple[int | None, int], _Process] = {}  # the longest unheard first
        self._held_bytes = 0

    def start(self) -> None:
        self._processes, self._held_bytes = {}, 0
        warm_up_combining()

    def process(self, buffer: Buffer) -> Iterator[Buffer]:
        results = Results.of(buffer)
        results.blocks = [
            self._combine(row, results.arrays.get(f"soft_bits.{index}"), _LIFETIME_S * results.rate_hz)
            for index, row in enumerate(results.blocks)
        ]
        results.arrays = {
            key: array for key, array in results.arrays.items() if not key.startswith("soft_bits.")
        }
        yield results.pack()

    def _combine(self, row: Row, soft_bits: Soft | None, lifetime_samples: float) -> Row:
        if (harq := row.get("harq")) is None:
            return row
        key = row.get("rnti"), harq
        known, code = self._drop(key), TransportCode(row["bits"], 0, 2, row.get("code_rate", 0.5))
        if not (row["ok"] or soft_bits is not None):  # its size is unknown
            return row
        goes_on = known and not row.get("new") and 0 < row["sample"] - known.sample < lifetime_samples
        soft = known.buffer if goes_on and known and known.buffer.holds(code) else SoftBuffer(code)
        earlier, payload = soft.payload, row["payload"]
        if payload is not None:
            soft.settle(payload)
        elif soft_bits is not None and soft.fits(soft_bits):
            payload = soft.combine(soft_bits)
        self._processes[key], self._held_bytes = (
            _Process(soft, row["sample"]),
            self._held_bytes + soft.size_bytes,
        )
        self._expire(row["sample"] - lifetime_samples)
        return row | {
            "ok": payload is not None,
            "payload": payload,
            "first_ok": payload not in (None, earlier),
        }

    def _drop(self, key: tuple[int | None, int]) -> _Process | None:
        if process := self._processes.pop(key, None):
            self._held_bytes -= process.buffer.size_bytes
        return process

    def _expire(self, before_sample: float) -> None:
        while self._processes:
            key, oldest = next(iter(self._processes.items()))
            is_full = len(self._processes) > _MOST_PROCESSES or self._held_bytes > _MOST_BYTES
            if oldest.sample >= before_sample and not is_full:
                return
            self._drop(key)
