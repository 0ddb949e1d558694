"""Decodes a few slots, where only a CRC can tell whether a guess is right."""

from typing import TYPE_CHECKING

from ..link import Frame
from .history import Signal

if TYPE_CHECKING:
    from ..decoding.slot_decoder import SlotDecoder


class Judge:
    """It keeps its decoder for frames that differ only in their grant, as one costs more than a slot."""

    def __init__(self, estimator: str = "turbo-bem") -> None:
        self._estimator = estimator
        self._decoders: dict[tuple[object, ...], SlotDecoder] = {}

    def passed(self, frame: Frame, samples: Signal, first_slot: int) -> list[bool]:
        """For each active slot in the samples, which begin with that one."""
        if frame.layers > len(samples):
            return []
        decoder, passed, number, start = self._decoder(frame, len(samples)), [], first_slot, 0
        while (stop := start + frame.slot_length(number)) <= samples.shape[1]:
            if (slot := frame.slot(number)).active:
                given = samples[:, start:stop] if len(samples) > 1 else samples[0, start:stop]
                outcomes = (
                    decoder.decode(given, slot.number, [each]) for each in dict.fromkeys(slot.allocations)
                )
                passed.append(any(outcome.payload is not None for (outcome,) in outcomes))
            number, start = number + 1, stop
        return passed

    def _decoder(self, frame: Frame, antennas: int) -> "SlotDecoder":
        from ..decoding.slot_decoder import SlotDecoder
        from ..estimation.catalog import make_estimator

        key = frame.fft_size, frame.prefixes.tobytes(), frame.rotations.tobytes(), antennas
        if key not in self._decoders:
            self._decoders[key] = SlotDecoder(frame, make_estimator(self._estimator), antennas)
        return self._decoders[key]
