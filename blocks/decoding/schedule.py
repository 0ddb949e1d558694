"""Which grants each slot of a subframe carries: a link's, or those that came with it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache

from ..estimation.truth import Truth
from ..link import Allocation, Carrier, Frame, Link, allocate
from ..streams import Subframe
from ..support.errors import InputError
from .blocks import Decoded
from .slot_decoder import SlotDecoder


@dataclass(slots=True)
class ScheduledSlot:
    subframe: Subframe
    index: int
    """Within the subframe."""
    number: int
    span: slice
    candidates: Sequence[Sequence[Allocation]]
    """The slot's grants. Several lists where what is reserved depends on the frame, which is unknown."""
    truth_frame: Frame | None
    """The link's, where a simulation has sent its truth along."""

    @property
    def first_sample(self) -> int:
        """In the input."""
        places = self.subframe.slot_samples
        return places[self.index] if places else int(self.subframe.first_sample + self.span.start)

    def decode(
        self, decoder: SlotDecoder, most_passes: int | None, thorough: bool = False
    ) -> tuple[Sequence[Allocation], list[Decoded]]:
        """The first candidate that passes, or else the one that came nearest."""
        samples, tried = self.subframe.samples[..., self.span], []
        for allocations in self.candidates:
            outcomes = decoder.decode(samples, self.number, allocations, most_passes, self.truth, thorough)
            if len(self.candidates) == 1 or outcomes[0].payload is not None:
                return allocations, outcomes
            tried.append((allocations, outcomes))
        return min(tried, key=lambda each: each[1][0].unsatisfied)

    def truth(self, decoder: SlotDecoder, grant: int) -> Truth | None:
        """What a simulation did to that grant, on the scale of the decoder that holds this slot."""
        if self.truth_frame is None:
            return None
        allocation, gains = decoder.allocations[grant], decoder.detector.grid.gains
        truth = Truth.of_slot(
            self.subframe.arrays, self.index, self.span.start, decoder.received(grant), gains
        )
        return truth and truth.of_grant(
            self.truth_frame.bins.searchsorted(allocation.bins), allocation.layers
        )


def decode_in_turn(
    slots: list[ScheduledSlot], decoder: SlotDecoder, most_passes: int | None, thorough: Sequence[bool]
) -> Iterator[tuple[Sequence[Allocation], list[Decoded]]]:
    """As each slot's `decode`. On a link, an easy slot may take the next ones along."""
    done = 0
    while done < len(slots):
        slot = slots[done]
        allocations, outcomes = slot.decode(decoder, most_passes, thorough[done])
        after = _plain_followers(slot, slots[done + 1 :]) if outcomes[0].is_rough else []
        run = decoder.go_on(slot.subframe.samples, slot.span.stop, after) if after else []
        yield allocations, outcomes
        yield from (([allocation], [outcome]) for allocation, outcome in zip(after, run, strict=False))
        done += 1 + len(run)


def _plain_followers(first: ScheduledSlot, later: list[ScheduledSlot]) -> list[Allocation]:
    """The one grant of each slot of a link, up to a slot that is idle or in doubt."""
    allocations = []
    for index, slot in enumerate(later if first.subframe.grants is None else (), first.index + 1):
        if slot.index != index or len(slot.candidates) > 1:
            break
        allocations.append(slot.candidates[0][0])
    return allocations


class Schedule:
    def __init__(self, link: Link | None) -> None:
        self._link, self._frames = link, dict[float, Frame]()

    def carrier(self, subframe: Subframe) -> Carrier:
        if self._link is None or (
            subframe.carrier and subframe.grants is not None and "truth.response" not in subframe.arrays
        ):
            return subframe.cell_carrier()
        if subframe.rate_hz not in self._frames:
            self._frames = {subframe.rate_hz: self._link.frame(subframe.rate_hz)}
        frame = self._frames[subframe.rate_hz]
        if frame.layers > subframe.antennas:
            raise InputError(
                f"{self._link.name} has {frame.layers} layers, which need as many antennas, not "
                f"{subframe.antennas}. Read them all with `channel='all'`, or simulate more `antennas`."
            )
        return frame

    def slots(self, subframe: Subframe, carrier: Carrier) -> list[ScheduledSlot]:
        """Those that carry a block."""
        frame = carrier if isinstance(carrier, Frame) else None
        truth_frame = frame if "truth.response" in subframe.arrays else None
        is_link, slots = self._link is not None and self._link.cell is None, []
        for index, (number, span) in enumerate(subframe.slots(carrier)):
            candidates: Sequence[Sequence[Allocation]] = ()
            if subframe.grants is not None:
                candidates = [[allocate(grant, carrier) for grant in subframe.grants if grant.slot == number]]
            elif is_link and frame:
                candidates = _candidates(frame, number)
            if candidates and candidates[0]:
                slots.append(ScheduledSlot(subframe, index, number, span, candidates, truth_frame))
        return slots


@lru_cache(maxsize=256)
def _candidates(frame: Frame, number: int) -> Sequence[Sequence[Allocation]]:
    slot = frame.slot(number)
    return [(allocation,) for allocation in dict.fromkeys(reversed(slot.allocations)) if slot.active]
