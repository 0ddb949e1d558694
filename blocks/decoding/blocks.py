"""The transport blocks of the slot in a detector, and how far each has been decoded."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from ..detection.capacity import usable_bits
from ..detection.detector import Detector
from ..link import Allocation
from ..nr.rate_recovery import Soft
from ..nr.transport_decoder import MAX_ITERATIONS, TransportDecoder, decoder_for

_ROUGH_ITERATIONS = 12


@dataclass(slots=True)
class Decoded:
    """What became of one grant."""

    payload: bytes | None = None
    rv: int | None = None
    passes: int = 1
    is_rough: bool = False
    """Whether the cheap attempt was enough, so that `learned` comes from one phase a symbol."""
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

    def try_roughly(self) -> None:
        """A cheap attempt at the grants that it is likely to decode. It counts as part of the first pass."""
        detector = self._detector
        detector.learn_interference()
        detector.combine(False)
        for grant in list(self.pending):
            code = self.allocations[grant].code
            if (
                usable_bits(detector.grid, detector.combiner.snr, grant, code.bits_per_symbol)
                > code.bits_carried
            ):
                self._attempt(grant, True, _ROUGH_ITERATIONS)
                self._leave_to_combiner(grant)
        detector.combiner.interfered_bands = 0

    def decode_afresh(self, keep_soft_bits: bool = False) -> None:
        """One pass, from what the detector observes. Code blocks that have passed stay passed."""
        self._detector.has_prior = False
        self._detector.learn_interference()
        self._detector.combine(False)
        self.passes += 1
        for grant in list(self.pending):
            self._attempt(grant, False, MAX_ITERATIONS)
            if (keep_soft_bits or self.passes == 1) and grant in self.pending:
                self.outcomes[grant].soft_bits = self._nearest[grant].words()
            self._leave_to_combiner(grant)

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
        for grant in list(self.pending):
            decoder = self._nearest[grant]
            self._detector.demap(grant, False)
            self._detector.bits.to_planes(grant, self.allocations[grant].layout.runs, decoder.planes)
            self._settle(grant, decoder, decoder.decode(resume=True))

    def _attempt(self, grant: int, roughly: bool, iterations: int) -> None:
        allocation, is_first, tried = self.allocations[grant], grant not in self._nearest, []
        self._detector.demap(grant, roughly)
        for index, code in enumerate(allocation.codes):
            decoder = self._pool[grant, index] = decoder_for(code, self._pool.get((grant, index)))
            if is_first:
                decoder.choose(code, allocation.scrambling_seed)
            self._detector.bits.to_planes(grant, allocation.layout.runs, decoder.planes)
            if self._settle(grant, decoder, decoder.decode(iterations=iterations)):
                return
            tried.append(decoder)
        self._nearest[grant] = min(tried, key=lambda decoder: decoder.unsatisfied)

    def _leave_to_combiner(self, grant: int) -> None:
        """A retransmission that begins with parity fails alone however good the fit, so it gets no more."""
        told = self.allocations[grant].grant
        if grant in self.pending and told and told.harq is not None and not told.new and told.rv in (1, 2):
            self.outcomes[grant].soft_bits = self._nearest[grant].words()
            self.pending.remove(grant)

    def _settle(self, grant: int, decoder: TransportDecoder, payload: bytes | None) -> bool:
        outcome, self._nearest[grant] = self.outcomes[grant], decoder
        outcome.passes, outcome.unsatisfied = max(self.passes, 1), decoder.unsatisfied
        if payload is not None:
            outcome.payload, outcome.rv, outcome.soft_bits = payload, decoder.code.rv, None
            self.pending.remove(grant)
        return payload is not None
