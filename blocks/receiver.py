"""The Receiver block: subframes in, transport blocks out."""

import math
import time
from collections.abc import Iterator, Mapping
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .decoding.slot_decoder import SlotDecoder
from .decoding.snapshot import take_snapshot
from .detection.level import normalise
from .estimation import Estimator, ReceivedSlot
from .estimation.catalog import ESTIMATORS, make_estimator
from .estimation.truth import Genie, Truth
from .estimation.with_priors import WithPriors
from .link import Element, Frame, Link, Slot
from .runtime import Block, Buffer

_LATE_FOR_PASSES_S = 0.03
_LATE_FOR_SUBFRAMES_S = 0.5


class Receiver(Block):
    """Estimates the channel and the phase of each slot, and decodes its transport block.

        Receiver(link, estimator="turbo-bem")

    Each slot is fitted alone, so any number of receivers can share a stream and give the same results.
    Behind a source that cannot wait, a late receiver gives up extra passes first and then whole subframes.
    """

    def __init__(self, link: Link, estimator: str | Estimator | Genie = "turbo-bem") -> None:
        self._frame_at = lru_cache(maxsize=4)(link.frame)
        chosen = make_estimator(estimator) if isinstance(estimator, str) else estimator
        self._name = self._first_name = chosen.name
        self._estimators = {self._name: chosen}
        self._compared: str | None = None
        self._requested: dict[str, Any] = {}
        self._snapshots_due, self._has_seen_truth = 0, False
        self._decoders: dict[tuple[str, float], SlotDecoder] = {}
        self._least_delay_s = math.inf
        self._last: tuple[SlotDecoder, ReceivedSlot, Truth | None] | None = None

    def start(self) -> None:
        """A slot of noise goes through every pass, so that no kernel has to be loaded in mid-stream."""
        frame = self._frame_at()
        noise = (
            np.random.default_rng(0).standard_normal(2 * frame.slot(0).length, np.float32).view(np.complex64)
        )
        name = self._name if isinstance(self._estimators[self._name], WithPriors) else "cpe"
        self._decoder(name, frame).decode(ReceivedSlot(frame, frame.slot(0), normalise(noise)[0]))

    def process(self, buffer: Buffer) -> Iterator[Buffer]:
        late_s, has_truth = self._lateness_s(buffer), "truth.response" in buffer.arrays
        self._follow_requests(has_truth)
        results: dict[str, Any] = {"samples": len(buffer.arrays["samples"]), "estimator": self._name}
        if late_s > _LATE_FOR_SUBFRAMES_S and results["samples"]:
            results |= {"blocks": [], "shed": "subframe"}
        else:
            results |= self._decode_subframe(buffer, in_a_hurry=late_s > _LATE_FOR_PASSES_S)
        self._offer_snapshot(has_truth)
        sent = {name: array for name, array in buffer.arrays.items() if name == "truth.payloads"}
        yield Buffer(
            "results", buffer.sequence, buffer.first_sample, buffer.rate_hz, sent, buffer.tags | results
        )

    def control(self, settings: Mapping[str, Any]) -> None:
        # Only names from the catalogue: a viewer must not be able to make this process run a file.
        if settings.get("estimator") in ESTIMATORS:
            self._requested["estimator"] = settings["estimator"]
        if "compare" in settings and settings["compare"] in (*ESTIMATORS, None):
            self._requested["compare"] = settings["compare"]

    def snapshot(self) -> tuple[dict[str, Any], dict[str, NDArray[Any]]]:
        """The last slot's constellation, phase and channel, as tags and arrays for a view."""
        if self._last is None:
            return {}, {}
        decoder, received, truth = self._last
        return {"estimator": self._name, "slot": received.slot.number}, take_snapshot(
            decoder, received, truth
        )

    def _follow_requests(self, has_truth: bool) -> None:
        """A viewer's `genie` is passed over for the subframes that the Channel sent without the truth."""
        possible = {key: name for key, name in self._requested.items() if has_truth or name != "genie"}
        self._name, self._compared = possible.get("estimator", self._first_name), possible.get("compare")

    def _offer_snapshot(self, has_truth: bool) -> None:
        """A Channel sends the truth with only a few subframes, and those are worth a short wait."""
        self._snapshots_due += self.wants("snapshot")
        self._has_seen_truth |= has_truth
        if self._last and self._snapshots_due > (0 if has_truth or not self._has_seen_truth else 5):
            self._snapshots_due = 0
            self.publish("snapshot", *self.snapshot())

    def _lateness_s(self, buffer: Buffer) -> float:
        """The wait in this block's queue, against the shortest so far: the clock may be another host's."""
        if "due" not in buffer.tags:
            return 0.0
        delay_s: float = time.monotonic() - buffer.tags.get("queued", buffer.tags["due"])
        self._least_delay_s = min(self._least_delay_s, delay_s)
        return delay_s - self._least_delay_s

    def _decode_subframe(self, buffer: Buffer, in_a_hurry: bool) -> dict[str, Any]:
        frame = self._frame_at(buffer.rate_hz)
        results: dict[str, Any] = {"blocks": [], "shed": None}
        if self._compared:
            results["compare"] = {"estimator": self._compared, "ok": []}
        for index, start, slot in _active_slots(frame, buffer):
            samples, gain = normalise(buffer.arrays["samples"][start : start + slot.length])
            received = ReceivedSlot(frame, slot, samples)
            truth = Truth.of_slot(buffer.arrays, index, start, received, gain)
            if self._compared:
                other = self._decoder(self._compared, frame).decode(received, truth, in_a_hurry)
                results["compare"]["ok"].append(other.payload is not None)
            decoder = self._decoder(self._name, frame)
            decoded = decoder.decode(received, truth, in_a_hurry)
            positions = buffer.tags.get("slot_samples")
            block = {
                "slot": slot.number,
                "sample": positions[index] if positions else buffer.first_sample + start,
                "ok": decoded.payload is not None,
                "payload": decoded.payload,
                "bits": decoder.size_bits,
                "passes": decoded.passes,
                "rv": decoded.rv,
            }
            block |= decoder.learned()
            if truth:
                block |= truth.score(decoder.estimate(), (frame.kinds != Element.UNUSED).any(axis=1))
            results["blocks"].append(block)
            if decoded.cut_short:
                results["shed"] = "passes"
            self._last = decoder, received, truth
        return results

    def _decoder(self, name: str, frame: Frame) -> SlotDecoder:
        key = name, frame.sample_rate_hz
        if key not in self._decoders:
            self._decoders[key] = SlotDecoder(frame, self._estimators.get(name) or make_estimator(name))
        return self._decoders[key]


def _active_slots(frame: Frame, buffer: Buffer) -> Iterator[tuple[int, int, Slot]]:
    """Each whole slot that carries a block, with its index and its first sample in the buffer."""
    index = start = 0
    while True:
        slot = frame.slot((buffer.tags.get("slot", 0) + index) % frame.slots_per_period)
        if start + slot.length > len(buffer.arrays["samples"]):
            return
        if slot.active:
            yield index, start, slot
        index, start = index + 1, start + slot.length
