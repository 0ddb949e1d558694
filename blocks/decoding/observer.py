"""Looks at slots as they are decoded: for the measurements, for viewers, and for a simulation's scores."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..link import Carrier, Element
from ..measurement import sampling
from ..measurement.evm import sum_evm
from ..measurement.levels import sum_levels
from ..measurement.phase_noise import sum_phase_noise
from ..measurement.sums import add_sums
from ..runtime import Block
from ..streams import Results, Subframe
from .look import DecodedSlot, Fit
from .schedule import ScheduledSlot
from .snapshot import take_snapshot

_SUBFRAMES_TO_WAIT = 5


class Observer:
    def __init__(self, phase_noise: bool, arrays: bool) -> None:
        self._wants_spectrum, self._wants_arrays = phase_noise or arrays, arrays
        self._snapshots_due, self._has_seen_truth = 0, False
        self._last: DecodedSlot | None = None

    def weights(
        self, subframe: Subframe, slots: list[ScheduledSlot], carrier: Carrier, in_a_hurry: bool
    ) -> list[float]:
        """For how many slots each one's measurements will stand; 0 where it is not to be measured."""
        if self._wants_arrays or in_a_hurry:
            return [float(self._wants_arrays)] * len(slots)
        usual, rare = sampling.USUAL, sampling.FOR_BROADCASTS
        if self._wants_spectrum:
            usual = rare = sampling.FOR_PHASE_NOISE
        broadcasts = {grant.slot for grant in subframe.grants or () if grant.broadcast}
        sequence, count = subframe.sequence, carrier.slots_per_subframe
        return [
            (rare if slot.number in broadcasts else usual).weight(sequence, slot.number, count)
            for slot in slots
        ]

    def see_slot(self, decoded: DecodedSlot, weight: float, results: Results) -> None:
        """The last rows of `results` are this slot's."""
        self._last, first = decoded, len(results.blocks) - len(decoded.outcomes)
        for grant in range(len(decoded.outcomes) if weight or decoded.slot.truth_frame else 0):
            fit, row = decoded.fit(grant), results.blocks[first + grant]
            if truth := fit.truth():
                used = (decoded.allocations[grant].kinds != Element.UNUSED).any(axis=1)
                row.update(truth.score(fit.estimate(), used))  # type: ignore[typeddict-item]
            if weight and row.pop("rough", False):
                results.rough_snr_excess_db = row["snr_db"] - fit.learned["snr_db"]
                row.update(fit.learned)  # type: ignore[typeddict-item]
            if weight:
                self._measure(fit, weight, first + grant, results)
        results.assumed = decoded.decoder.assumed

    def end_subframe(self, block: Block, has_truth: bool) -> None:
        """A Channel sends the truth with only a few subframes, and those are worth a short wait."""
        self._snapshots_due += block.wants("snapshot")
        self._has_seen_truth |= has_truth
        patience = 0 if has_truth or not self._has_seen_truth else _SUBFRAMES_TO_WAIT
        if self._last and self._snapshots_due > patience:
            self._snapshots_due = 0
            block.publish("snapshot", *self.snapshot())
            self._last = None  # a viewer averages them, so it gets none twice

    def snapshot(self) -> tuple[dict[str, Any], dict[str, NDArray[Any]]]:
        """Of the last slot's largest grant, with a preference for those that decoded."""
        if (last := self._last) is None:
            return {}, {}
        worth = [
            (outcome.payload is not None, allocation.layers, len(allocation.bins))
            for allocation, outcome in zip(last.allocations, last.outcomes, strict=True)
        ]
        decoder, arrays = last.decoder, take_snapshot(last.fit(worth.index(max(worth))))
        tags = {"estimator": decoder.estimator.name, "slot": decoder.number}
        return tags | {"rate_hz": decoder.carrier.sample_rate_hz}, arrays

    def _measure(self, fit: Fit, weight: float, row: int, results: Results) -> None:
        results.measured = (*results.measured, row)
        has_several = fit.decoder.antennas > 1
        seen = fit.observe() if has_several or self._wants_spectrum else None
        add_sums(results.arrays, sum_evm(seen or fit.symbols()), weight)
        if seen and has_several:
            add_sums(results.arrays, sum_levels(seen), weight)
        if seen and self._wants_spectrum:
            add_sums(results.arrays, sum_phase_noise(seen))
        if seen and self._wants_arrays:
            channel = seen.response[:, :, 0] / seen.gain.astype(np.float32)[:, None, None, None]
            results.keep(
                row,
                symbols=seen.equalised if len(seen.equalised) > 1 else seen.equalised[0],
                phase=np.array(seen.phase if has_several else seen.phase[0], np.float32),
                channel=channel if has_several else channel[0, 0],
            )
