"""The "subframes" stream: samples cut at the edges of slots, with the grants that they carry."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NotRequired, Self, TypedDict

import numpy as np

from ..link import Carrier, Grant, Link, nr_carrier
from ..runtime import Buffer
from .cell import Ssb, is_ssb
from .content import tag
from .rules import is_count, is_flag, is_number, list_of, map_of, need, optional
from .samples import Samples


class CarrierTag(TypedDict):
    """A cell's carrier. The FFT size follows from the buffer's rate."""

    scs_khz: int
    frequency_hz: float
    """Of bin 0, for phase compensation. Where the true one is unknown, one that turns the symbols alike."""
    extended: NotRequired[bool]


@dataclass(kw_only=True)
class Subframe(Samples):
    """Whole slots of one subframe: all of them, fewer, or none where it carries only news."""

    STREAM = "subframes"

    slot: int = tag(0, is_count)
    """The number of the first slot."""
    slot_samples: list[int] | None = tag(None, optional(list_of(is_count)))
    """Where each slot began in the input."""
    carrier: CarrierTag | None = tag(None, optional(map_of(is_number)))
    """None where the link says it."""
    sfn: int | None = tag(None, optional(is_count))
    ssb: Ssb | None = tag(None, optional(is_ssb))
    """On every subframe of a cell."""
    grants: list[Grant] | None = tag(None, optional(list_of(lambda grant: isinstance(grant, Grant))))
    """None where the link says them."""
    repeat: bool = tag(False, is_flag)
    """These samples came before, and come again with grants that were confirmed since."""

    @classmethod
    def of(cls, buffer: Buffer) -> Self:
        subframe = super().of(buffer)
        if subframe.grants:
            subframe.grants = [Grant.from_plain(plain) for plain in buffer.tags["grants"]]
        if subframe.ssb:
            subframe.ssb = Ssb.from_plain(subframe.ssb)
        return subframe

    def cell_carrier(self) -> Carrier:
        if (given := self.carrier) is None:
            raise ValueError("its subframes name no carrier, and there is no link to say it")
        fft_size = round(self.rate_hz / (1e3 * given["scs_khz"]))
        return nr_carrier(given["scs_khz"], fft_size, given["frequency_hz"], given.get("extended", False))

    def slots(self, carrier: Carrier) -> Iterator[tuple[int, slice]]:
        """The number and the samples of each whole slot."""
        start, count = 0, self.count
        for index in range(self.slot, self.slot + carrier.slots_per_period + count):
            if (stop := start + carrier.slot_length(index)) > count:
                return
            yield index % carrier.slots_per_period, slice(start, stop)
            start = stop

    def _tags(self) -> dict[str, Any]:
        tags = super()._tags() | {"slot": self.slot}
        if self.grants:
            tags["grants"] = [grant.to_plain() for grant in self.grants]
        if self.ssb:
            tags["ssb"] = self.ssb.to_plain()
        return tags


def check_subframes(link: Link, buffer: Buffer, whole: bool = False) -> None:
    """For the Receiver, or with `whole` for the Channel. Raises ValueError."""
    need(buffer.stream in ("samples", "subframes"), "its stream holds no samples")
    subframe = Subframe.of(buffer)
    subframe.check()
    frame, count = link.frame(buffer.rate_hz), subframe.count
    need(buffer.stream == "subframes" and count <= frame.subframe_samples, "it is not one subframe")
    need(not whole or count == frame.subframe_samples, "it is not a whole subframe")
    slots = round(count * frame.slots_per_subframe / frame.subframe_samples)
    need(subframe.slot_samples is None or len(subframe.slot_samples) == slots, "bad slot_samples")
    if "truth.response" in buffer.arrays:
        expected = {"response": (slots, 3, *frame.kinds.shape), "phase": (count,), "noise_variance": (1,)}
        for name, shape in expected.items():
            need(np.shape(buffer.arrays.get(f"truth.{name}", ())) == shape, f"bad truth.{name}")
