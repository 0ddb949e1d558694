"""The Receiver block: subframes in, transport blocks out."""

from collections.abc import Iterator, Mapping
from typing import Any

from numpy.typing import NDArray

from .decoding.choice import Choice
from .decoding.lateness import Lateness
from .decoding.look import DecodedSlot
from .decoding.observer import Observer
from .decoding.rows import add_rows
from .decoding.schedule import Schedule, decode_in_turn
from .decoding.warm_up import warm_up
from .estimation import Estimator
from .estimation.catalog import make_estimator
from .estimation.truth import CHANNEL_TRUTH, Genie
from .link import Link
from .runtime import Block, Buffer
from .streams import Results, Subframe, kinds


class Receiver(Block):
    """Estimates the channel and the phase of each slot, and decodes the transport block of each grant.

    The grants are those of `link`, or with no link those that a `ControlDecoder` has found. Each subframe
    is fitted alone, so any number of receivers can share a stream and give the same results. Behind a source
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
        self._link = link
        self._estimator = make_estimator(estimator) if isinstance(estimator, str) else estimator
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
        slots = self._schedule.slots(subframe, carrier)
        if results.compare:
            other = self._choice.decoder(results.compare["estimator"], carrier, subframe.antennas)
            for _, outcomes in decode_in_turn(slots, other, most_passes, [False] * len(slots)):
                results.compare["ok"] += [each.payload is not None for each in outcomes]
        weights = self._observer.weights(subframe, slots, carrier, in_a_hurry=most_passes is not None)
        # A slot that stands for others is first decoded as they are, to see what their short cut costs.
        found = decode_in_turn(slots, decoder, most_passes, [weight == 1 for weight in weights])
        decoded: list[DecodedSlot] = []
        for slot, weight, (allocations, outcomes) in zip(slots, weights, found, strict=True):
            decoded.append(DecodedSlot(decoder, slot, allocations, outcomes))
            # Rows wait until they are needed: the kernels push the code that makes them out of the cache.
            if weight or slot.truth_frame or slot is slots[-1]:
                add_rows(results, decoded)
                self._observer.see_slot(decoded[-1], weight, results)
                decoded.clear()
