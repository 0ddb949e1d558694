"""Looks at slots as they are decoded, for viewers and for the scores of a simulation."""

from typing import Any

from numpy.typing import NDArray

from ..link import Element
from ..runtime import Block
from ..streams import Results, Subframe
from .schedule import ScheduledSlot
from .slot_decoder import SlotDecoder
from .snapshot import take_snapshot

_SUBFRAMES_TO_WAIT = 5


class Observer:
    def __init__(self) -> None:
        self._snapshots_due, self._has_seen_truth = 0, False
        self._last: tuple[SlotDecoder, ScheduledSlot] | None = None

    def see_slot(
        self, decoder: SlotDecoder, subframe: Subframe, slot: ScheduledSlot, results: Results
    ) -> None:
        """The last rows of `results` are those of `decoder.allocations`."""
        self._last = decoder, slot
        for grant, row in enumerate(results.blocks[-len(decoder.allocations) :] if slot.has_truth else ()):
            if truth := slot.truth(decoder, grant):
                used = (decoder.allocations[grant].kinds != Element.UNUSED).any(axis=1)
                row.update(truth.score(decoder.estimate(grant), used))  # type: ignore[typeddict-item]

    def end_subframe(self, block: Block, has_truth: bool, results: Results) -> None:
        """A Channel sends the truth with only a few subframes, and those are worth a short wait."""
        self._snapshots_due += block.wants("snapshot")
        self._has_seen_truth |= has_truth
        patience = 0 if has_truth or not self._has_seen_truth else _SUBFRAMES_TO_WAIT
        if self._last and self._snapshots_due > patience:
            self._snapshots_due = 0
            block.publish("snapshot", *self.snapshot())

    def snapshot(self) -> tuple[dict[str, Any], dict[str, NDArray[Any]]]:
        if self._last is None:
            return {}, {}
        decoder, slot = self._last
        arrays = take_snapshot(decoder, slot.truth(decoder, 0))
        return {"estimator": decoder.estimator.name, "slot": decoder.number}, arrays
