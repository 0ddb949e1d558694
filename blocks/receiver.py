"""The Receiver block: subframes in, transport blocks out."""

from collections.abc import Iterator, Mapping
from typing import Any

from numpy.typing import NDArray

from .decoding.choice import Choice
from .decoding.lateness import Lateness
from .decoding.look import DecodedSlot
from .decoding.observer import Observer
from .decoding.rows import row_of
from .decoding.schedule import Schedule
from .decoding.warm_up import warm_up
from .estimation import Estimator
from .estimation.catalog import make_estimator
from .estimation.truth import CHANNEL_TRUTH, Genie
from .link import Link
from .runtime import Block, Buffer
from .streams import Results, Subframe, kinds


class Receiver(Block):
    """Estimates the channel and the phase of each slot, and decodes the transport block of each grant.

    The grants are those of `link`, or with no link those that a `ControlDecoder` has found. Each slot is
    fitted alone, so any number of receivers can share a stream and give the same results. Behind a source
    that cannot wait, a late receiver gives up extra passes first and then whole subframes.

    With `phase_noise` it also measures the oscillator's spectrum. With `arrays` it does so in every slot, and
    hands each block's equalised symbols, phase and channel on, for an `ArraySink`.

    >>> from bemrx import Link, Receiver, Source
    >>> link = Link.load("nr-60khz-12prb")
    >>> (results,) = Receiver(link, estimator="turbo-bem").process(Source(link).subframe(0))
    >>> [row["ok"] for row in results.tags["blocks"]]
    [True, True, True, True]
    """

    gives = kinds.RESULTS

    def __init__(
        self,
        link: Link | None = None,
        estimator: str | Estimator | Genie = "turbo-bem",
        *,
        phase_noise: bool = False,
        arrays: bool = False,
    ) -> None:
        self._wanted = phase_noise, arrays
        self.takes = (kinds.SUBFRAMES, kinds.GRANTED_SUBFRAMES) if link else (kinds.GRANTED_SUBFRAMES,)
        self._link, self._estimator = (
            link,
            make_estimator(estimator) if isinstance(estimator, str) else estimator,
        )
        self._reset()

    def start(self) -> None:
        self._reset()
        warm_up()

    def process(self, buffer: Buffer) -> Iterator[Buffer]:
        subframe = Subframe.of(buffer)
        has_truth, shed = "truth.response" in subframe.arrays, self._lateness.must_shed(subframe)
        name, compared = self._choice.names(has_truth)
        results = subframe.become(Results, samples=0 if subframe.repeat else subframe.count, estimator=name)
        results.other_tags = results.other_tags | {
            "slot": subframe.slot,
            "slot_samples": subframe.slot_samples,
            "shed": None,
        }
        results.arrays = {
            key: array
            for key, array in subframe.arrays.items()
            if key.startswith("truth.") and key not in CHANNEL_TRUTH
        }
        if shed == "subframe":
            results.shed = shed
        elif subframe.count:
            results.compare = {"estimator": compared, "ok": []} if compared else None
            self._decode(subframe, 1 if shed else None, results)
        self._observer.end_subframe(self, has_truth)
        yield results.pack()

    def control(self, settings: Mapping[str, Any]) -> None:
        self._choice.request(settings)

    def snapshot(self) -> tuple[dict[str, Any], dict[str, NDArray[Any]]]:
        """The last slot's constellation, phase and channel, as tags and arrays for a view."""
        return self._observer.snapshot()

    def _reset(self) -> None:
        self._schedule, self._choice = Schedule(self._link), Choice(self._estimator)
        self._lateness, self._observer = Lateness(), Observer(*self._wanted)

    def _decode(self, subframe: Subframe, most_passes: int | None, results: Results) -> None:
        carrier = self._schedule.carrier(subframe)
        decoder = self._choice.decoder(results.estimator, carrier, subframe.antennas)
        for slot in self._schedule.slots(subframe, carrier):
            if results.compare:
                other = self._choice.decoder(results.compare["estimator"], carrier, subframe.antennas)
                _, outcomes = slot.decode(other, most_passes)
                results.compare["ok"] += [outcome.payload is not None for outcome in outcomes]
            weight = self._observer.weight(slot, carrier.slots_per_subframe, most_passes is not None)
            # A slot that stands for others is first decoded as they are, to see what their short cut costs.
            decoded = DecodedSlot(decoder, slot, *slot.decode(decoder, most_passes, thorough=weight == 1))
            for allocation, outcome in zip(decoded.allocations, decoded.outcomes, strict=True):
                row = row_of(allocation, outcome, slot.number, slot.first_sample, subframe.grants is not None)
                if row.get("harq") is not None and outcome.soft_bits is not None:
                    results.arrays[f"soft_bits.{len(results.blocks)}"] = outcome.soft_bits
                if outcome.cut_short:
                    results.shed = "passes"
                results.blocks.append(row)
            self._observer.see_slot(decoded, weight, results)
