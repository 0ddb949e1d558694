"""The "subframes" stream: samples cut at the edges of slots, with the grants that they carry."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NotRequired, Self, TypedDict

import numpy as np

from ..link import Carrier, Frame, Grant, Link, allocate, nr_carrier
from ..link.nr_link import LARGEST_FFT
from ..nr.ofdm import FFT_STEP
from ..runtime import Buffer
from .cell import Ssb, is_ssb
from .content import tag
from .rules import is_count, is_flag, is_number, list_of, map_of, need, optional
from .samples import Samples

_MOST_GRANTS = 256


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
        return _cell_carrier(
            self.rate_hz, given["scs_khz"], given["frequency_hz"], given.get("extended", False)
        )

    def slots(self, carrier: Carrier) -> Iterator[tuple[int, slice]]:
        """The number and the samples of each whole slot."""
        start, count = 0, self.count
        for index in range(self.slot, self.slot + carrier.slots_per_period + count):
            if (stop := start + carrier.slot_length(index)) > count:
                return
            yield index % carrier.slots_per_period, slice(start, stop)
            start = stop

    def _tags(self) -> dict[str, Any]:
        tags = super()._tags()
        tags["slot"] = self.slot
        if self.grants:
            tags["grants"] = [grant.to_plain() for grant in self.grants]
        if self.ssb:
            tags["ssb"] = self.ssb.to_plain()
        return tags


@lru_cache(maxsize=8)
def _cell_carrier(rate_hz: float, scs_khz: int, frequency_hz: float, extended: bool) -> Carrier:
    fft_size = round(rate_hz / (1e3 * scs_khz))
    is_size = 0 < fft_size <= LARGEST_FFT and fft_size % FFT_STEP == 0
    need(scs_khz in (15, 30, 60, 120) and is_size, "its rate does not suit its carrier")
    return nr_carrier(scs_khz, fft_size, frequency_hz, extended)


def check_subframes(link: Link | None, buffer: Buffer, whole: bool = False) -> None:
    """For the Receiver, or with `whole` for the Channel. With no link, a cell's. Raises ValueError."""
    need(buffer.stream in ("samples", "subframes"), "its stream holds no samples")
    try:
        _check_subframe(link, Subframe.of(buffer), buffer.stream, whole)
    except (TypeError, KeyError, IndexError, ArithmeticError):
        raise ValueError("its carrier or its grants are not as the wire format says") from None


def _check_subframe(link: Link | None, subframe: Subframe, stream: str, whole: bool) -> None:
    subframe.check()
    if link is None and not subframe.count:
        return
    carrier = link.frame(subframe.rate_hz) if link else subframe.cell_carrier()
    need(stream == "subframes" and subframe.count <= carrier.subframe_samples, "it is not one subframe")
    need(not whole or subframe.count == carrier.subframe_samples, "it is not a whole subframe")
    slots = round(subframe.count * carrier.slots_per_subframe / carrier.subframe_samples)
    need(subframe.slot_samples is None or len(subframe.slot_samples) == slots, "bad slot_samples")
    need(len(subframe.grants or ()) <= _MOST_GRANTS, f"it has more than {_MOST_GRANTS} grants")
    for grant in subframe.grants or ():
        need(_is_plain(grant) and grant.layers <= subframe.antennas, "a grant is not one for these antennas")
        allocate(grant, carrier)
    if link and "truth.response" in subframe.arrays:
        _check_truth(subframe, link.frame(subframe.rate_hz), slots)


def _is_plain(grant: Grant) -> bool:
    """Kernels are compiled for whole numbers, and trust them."""
    dmrs, power_db = grant.dmrs, grant.dmrs.power_db or 0
    numbers = [
        *grant._replace(prbs=0, dmrs=0, ptrs=0, reserved=0, code_rate=0, harq=grant.harq or 0),  # type: ignore[arg-type]
        *dmrs._replace(symbols=0, ports=0, power_db=0),  # type: ignore[arg-type]
        *itertools.chain(grant.prbs, dmrs.symbols, dmrs.ports, grant.ptrs or (), *grant.reserved),
    ]
    return (
        all(isinstance(number, int) and abs(number) < 2**27 for number in numbers)
        and 0 < grant.code_rate < 1
        and abs(power_db) <= 20
        and grant.bundle_prbs in (0, 2, 4)
        and (grant.ptrs is None or min(grant.ptrs[:2]) > 0 <= grant.ptrs.re_offset)
    )


def _check_truth(subframe: Subframe, frame: Frame, slots: int) -> None:
    pairs = (subframe.antennas, frame.layers)
    shapes = {
        "response": [(slots, *(() if pairs == (1, 1) else pairs), 3, *frame.kinds.shape)],
        "phase": [(subframe.count,), (subframe.antennas, subframe.count)],
        "noise_variance": [(1,)],
    }
    for name, allowed in shapes.items():
        need(np.shape(subframe.arrays.get(f"truth.{name}", ())) in allowed, f"bad truth.{name}")
