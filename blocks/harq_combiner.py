"""The HarqCombiner block: adds a retransmission to what was heard of its block before."""

from collections.abc import Iterator
from functools import lru_cache

from .decoding.harq import SoftBuffer
from .decoding.warm_up import warm_up_combining
from .nr.rate_recovery import Soft
from .nr.transport import TransportCode
from .runtime import Block, Buffer
from .streams import Results, Row, kinds

_LIFETIME_S = 0.5
"""Four transmissions take some tens of milliseconds."""
_MOST_PROCESSES, _MOST_BYTES = 8192, 128 * 2**20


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
        self._processes: dict[tuple[int | None, int], tuple[SoftBuffer, int]] = {}
        """By RNTI and process, each with the sample at which it was last heard. The oldest comes first."""
        self._held_bytes = 0

    def start(self) -> None:
        self._processes, self._held_bytes = {}, 0
        warm_up_combining()

    def process(self, buffer: Buffer) -> Iterator[Buffer]:
        results = Results.of(buffer)
        if results.blocks:
            lifetime_samples, rows = _LIFETIME_S * results.rate_hz, []
            results.arrays = arrays = dict(results.arrays)
            for index, row in enumerate(results.blocks):
                soft_bits = arrays.pop(f"soft_bits.{index}", None) if arrays else None
                rows.append(self._combine(row, soft_bits, lifetime_samples))
            results.blocks = rows
            self._expire(rows[-1]["sample"] - lifetime_samples)
        yield results.pack()

    def _combine(self, row: Row, soft_bits: Soft | None, lifetime_samples: float) -> Row:
        if (harq := row.get("harq")) is None:
            return row
        key, sample, payload = (row.get("rnti"), harq), row["sample"], row["payload"]
        soft, last_sample = self._processes.pop(key, (None, 0))
        if soft:
            self._held_bytes -= soft.size_bytes
        if payload is None and soft_bits is None:  # its size is unknown
            return row
        code = _code(row["bits"], row.get("code_rate", 0.5))
        if row.get("new") or not (soft and 0 < sample - last_sample < lifetime_samples and soft.holds(code)):
            soft = SoftBuffer(code)
        self._processes[key], earlier = (soft, sample), soft.payload
        if payload is not None:
            soft.settle(payload)
        else:
            if soft_bits is not None and soft.fits(soft_bits):
                payload = soft.combine(soft_bits)
            self._held_bytes += soft.size_bytes
            self._expire(sample - lifetime_samples)
        is_first_ok = payload is not None and payload != earlier
        if payload is row["payload"] and is_first_ok == row.get("first_ok"):
            return row
        return row | {"ok": payload is not None, "payload": payload, "first_ok": is_first_ok}

    def _expire(self, before_sample: float) -> None:
        while self._processes:
            key, (soft, sample) = next(iter(self._processes.items()))
            is_full = len(self._processes) > _MOST_PROCESSES or self._held_bytes > _MOST_BYTES
            if sample >= before_sample and not is_full:
                return
            del self._processes[key]
            self._held_bytes -= soft.size_bytes


@lru_cache(maxsize=4096)
def _code(size_bits: int, code_rate: float) -> TransportCode:
    """As far as a `SoftBuffer` needs it."""
    return TransportCode(size_bits, 0, 2, code_rate)
