"""A close look at a slot that was just decoded."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..detection import Estimate
from ..estimation.truth import Truth
from ..link import Allocation, Element
from ..measurement.observation import Observation, Symbols
from .blocks import Decoded
from .schedule import ScheduledSlot
from .slot_decoder import SlotDecoder


class Fit(NamedTuple):
    """One grant of the slot that a decoder holds. It is valid until that decoder is used again."""

    decoder: SlotDecoder
    grant: int
    slot: ScheduledSlot
    outcome: Decoded
    learned: dict[str, Any]
    """By this fit, which may be a closer one than the outcome's."""

    def estimate(self) -> Estimate:
        return self.decoder.estimate(self.grant)

    def truth(self) -> Truth | None:
        return self.slot.truth(self.decoder, self.grant)

    def symbols(self) -> Symbols:
        decoder, payload = self.decoder, self.outcome.payload
        allocation = decoder.allocations[self.grant]
        code = next((code for code in allocation.codes if code.rv == self.outcome.rv), None)
        return Symbols(
            carrier=decoder.carrier,
            bins=allocation.bins,
            kinds=allocation.kinds,
            bits_per_symbol=(allocation.grant or allocation.code).bits_per_symbol,
            pilots=allocation.pilots,
            sent=None if payload is None else allocation.fill(payload, code),
            equalised=decoder.detector.equalised(self.grant)[0][:, allocation.kinds == Element.DATA],
        )

    def observe(self) -> Observation:
        decoder, estimate = self.decoder, self.estimate()
        grid, carrier = decoder.detector.grid, decoder.carrier
        starts = grid.window_starts.ravel()[: carrier.symbols] // 2  # the grid counts floats
        windows = np.lib.stride_tricks.sliding_window_view(grid.samples, carrier.fft_size, 1)[:, starts]
        noise = decoder.joint.noise.white[:, self.grant] if decoder.joint else estimate.noise_variance
        return Observation(
            **vars(self.symbols()),
            slot=decoder.number,
            window_starts=starts,
            windows=windows,
            phase=np.broadcast_to(np.float32(0) if estimate.phase is None else estimate.phase, windows.shape),
            response=estimate.response if estimate.response.ndim == 5 else estimate.response[None, None],
            noise_variance=np.full(len(windows), noise, float),
            gain=grid.gains.copy(),
        )


@dataclass(slots=True)
class DecodedSlot:
    decoder: SlotDecoder
    slot: ScheduledSlot
    allocations: Sequence[Allocation]
    outcomes: list[Decoded]
    _again: list[Decoded] | None = None

    def fit(self, grant: int) -> Fit:
        """Decodes again where the decoder took a short cut, or holds something else by now."""
        held = self.decoder.allocations
        is_held = any(each is self.allocations[grant] for each in held)
        if not is_held or not (self._again or all(map(_is_fit_to_see, self.outcomes))):
            held = self.allocations if len(held) == len(self.allocations) else [self.allocations[grant]]
            has_failed = any(outcome.payload is None for outcome in self.outcomes)
            samples, slot = self.slot.subframe.samples[..., self.slot.span], self.slot
            self._again = self.decoder.decode(
                samples, slot.number, held, 1 if has_failed else None, slot.truth, True
            )
        place, outcome = grant if len(held) > 1 else 0, self.outcomes[grant]
        return Fit(
            self.decoder, place, self.slot, outcome, (self._again[place] if self._again else outcome).learned
        )


def _is_fit_to_see(outcome: Decoded) -> bool:
    """Passes over a block that never decodes, as a test model's, lead the fit astray."""
    return not outcome.is_rough and (outcome.payload is not None or outcome.passes == 1)
