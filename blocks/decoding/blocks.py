"""The transport blocks of the slot in a detector, and how far each has been decoded."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from ..detection.detector import Detector
from ..link import Allocation, Grant
from ..nr.rate_recovery import Soft
from ..nr.transport_decoder import MAX_ITERATIONS, TransportDecoder, decoder_for

ROUGH_ITERATIONS = 12


@dataclass(slots=True)
class Decoded:
    """What became of one grant."""

    payload: bytes | None = None
    rv: int | None = None
    passes: int = 1
    is_rough: bool = False
    """Whether the cheap attempt was the only one, so that `learned` comes from one phase a symbol."""
    cut_short: bool = False
    """Whether more passes would have been tried, had there been time."""
    soft_bits: Soft | None = None
    """Of a block that failed, for a `SoftBuffer`: the first pass's, which owe nothing to the decoder."""
    unsatisfied: float = 0.5
    """The share of failing checks in its worst code block."""
    learned: dict[str, Any] = field(default_factory=dict)
    """What the slot showed of the link, as a row names it."""


class Blocks:
    """Where a grant's redundancy version is open, each is tried, and the nearest gets the passes."""

    def __init__(self, detector: Detector) -> None:
        self._detector = detector
        self._pool: dict[tuple[int, int], TransportDecoder] = {}

    def begin(self, allocations: Sequence[Allocation]) -> None:
        self.allocations, self.outcomes, self.passes = allocations, [Decoded() for _ in allocations], 0
        self.pending = [grant for grant, allocation in enumerate(allocations) if allocation.codes]
        """The grants that have not passed."""
        self._nearest: dict[int, TransportDecoder] = {}
        self._is_known: set[int] = set()

    @property
    def unsatisfied(self) -> dict[int, float]:
        """For each pending grant, the share of failing checks in its worst code block."""
        return {grant: self._nearest[grant].unsatisfied for grant in self.pending}

    def decoder_of(self, grant: int) -> TransportDecoder:
        return self._nearest[grant]

    def try_roughly(self) -> None:
        """A cheap attempt at the grants that it is likely to decode. It counts as part of the first pass."""
        for grant in self.pending.copy():
            self._attempt(grant, roughly=True)
        if self.pending:
            self._detector.combiner.interfered_bands = 0

    def decode_afresh(self, keep_soft_bits: bool = False) -> None:
        """One pass, from what the detector observes. Code blocks that have passed stay passed."""
        self._detector.combine_afresh()
        self.passes += 1
        for grant in self.pending.copy():
            self._attempt(grant, roughly=False)
            if (keep_soft_bits or self.passes == 1) and grant in self.pending:
                self.outcomes[grant].soft_bits = self._nearest[grant].words()

    def give_opinion(self) -> None:
        """Hand the detector what the decoder thinks of every bit."""
        bits = self._detector.bits
        for grant, decoder in self._nearest.items():
            if grant not in self._is_known:
                decoder.give_opinion()
                bits.take_prior(grant, self.allocations[grant].layout.runs, decoder.opinion)
            if grant not in self.pending:
                self._is_known.add(grant)
        self._detector.heed_prior()

    def resume(self) -> None:
        """One more pass, with better soft bits for the same checks."""
        self._detector.combine(True)
        self.passes += 1
        for grant in self.pending.copy():
            decoder = self._nearest[grant]
            self._detector.demap(grant, self.allocations[grant].layout.runs, decoder.planes)
            self._settle(grant, decoder, decoder.decode(resume=True))

    def _attempt(self, grant: int, roughly: bool) -> None:
        allocation, is_first, tried = self.allocations[grant], grant not in self._nearest, []
        for index, code in enumerate(allocation.codes):
            decoder = self._pool[grant, index] = decoder_for(code, self._pool.get((grant, index)))
            if not roughly:
                self._detector.demap(grant, allocation.layout.runs, decoder.planes)
            elif not self._detector.demap_roughly(
                grant, allocation.layout.runs, decoder.planes, code.bits_carried
            ):
                return
            if is_first:
                decoder.choose(code, allocation.scrambling_seed)
            if self._settle(
                grant, decoder, decoder.decode(False, ROUGH_ITERATIONS if roughly else MAX_ITERATIONS)
            ):
                return
            tried.append(decoder)
        self._nearest[grant] = nearest = min(tried, key=lambda decoder: decoder.unsatisfied)
        if _needs_combining(allocation.grant):
            self.outcomes[grant].soft_bits = nearest.words()
            self.pending.remove(grant)

    def _settle(self, grant: int, decoder: TransportDecoder, payload: bytes | None) -> bool:
        outcome, self._nearest[grant] = self.outcomes[grant], decoder
        outcome.passes, outcome.unsatisfied = max(self.passes, 1), decoder.unsatisfied
        if payload is not None:
            outcome.payload, outcome.rv, outcome.soft_bits = payload, decoder.code.rv, None
            self.pending.remove(grant)
        return payload is not None


def _needs_combining(grant: Grant | None) -> bool:
    """A retransmission that begins with parity fails alone however good the fit, so it gets no more."""
    return grant is not None and grant.harq is not None and not grant.new and grant.rv in (1, 2)
