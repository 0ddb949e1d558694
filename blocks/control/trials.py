"""Decodes the few blocks that the control decoder must read or try for itself."""

from collections.abc import Sequence

from ..decoding.harq import SoftBuffer
from ..decoding.slot_decoder import SlotDecoder
from ..estimation.with_priors import TurboBem
from ..link import Carrier, Grant, allocate
from .effort import Effort
from .slots import Slot

OUTSIDE_THE_BAND = "grants outside the captured band"
MOST_PASSES = 6
"""Most of what further passes can rescue, at a fifth of the Receiver's limit."""


def obstacle(slot: Slot, grant: Grant) -> str | None:
    """Why these antennas cannot receive that grant, in the words with which it is counted."""
    held = slot.held_prbs
    if held is not None and not (min(grant.prbs) in held and max(grant.prbs) in held):
        return OUTSIDE_THE_BAND
    return "grants with more layers than antennas" if len(grant.dmrs.ports) > slot.antennas else None


class Trials:
    def __init__(self, carrier: Carrier, antennas: int) -> None:
        self._decoder = SlotDecoder(carrier, TurboBem(), antennas)
        self.effort = Effort(6000, 0.25)
        """For all that is tried and guessed of users' settings."""

    def decode(self, transmissions: Sequence[tuple[Slot, Grant]], passes: int = MOST_PASSES) -> bytes | None:
        """The block that the last of these carries, alone or together with the others."""
        buffer = None
        for index, (slot, grant) in enumerate(reversed(transmissions)):
            try:
                allocation = allocate(grant, slot.carrier)
            except ValueError:
                return None
            if obstacle(slot, grant) or not allocation.codes:
                return None
            (decoded,) = self._decoder.decode(slot.samples, slot.number, [allocation], passes)
            self.effort.spend(0.2 + decoded.passes * len(grant.prbs) * grant.layers / 100)
            if index == 0:
                last = decoded
            if last.soft_bits is None or last.payload is not None:
                return last.payload
            buffer = buffer or SoftBuffer(allocation.code)
            if decoded.payload is not None:
                buffer.settle(decoded.payload)
                return buffer.combine(last.soft_bits)
            if decoded.soft_bits is not None and (payload := buffer.combine(decoded.soft_bits)):
                return payload
        return None
