"""Which slots are measured. It depends on a slot's place alone, so any number of receivers agree."""

from typing import NamedTuple

_GOLDEN = (5**0.5 - 1) / 2
"""Its multiples spread evenly, and keep step with no pattern of slots."""


class Sampling(NamedTuple):
    """Every slot at first, and then ever fewer, down to a share that a long run can afford."""

    whole_subframes: float
    least_share: float

    def weight(self, subframe: int, slot: int, slots_per_subframe: int) -> float:
        """For how many slots this one stands; 0 where it is passed over."""
        if subframe < self.whole_subframes:
            return 1.0
        share = max((self.whole_subframes / subframe) ** 2, self.least_share)
        place = subframe * slots_per_subframe + slot % slots_per_subframe
        return 1 / share if place * _GOLDEN % 1 < share else 0.0


USUAL = Sampling(20, 1 / 500)
"""A close look costs as much as decoding ten easy slots, so this is 2% of a long run."""
FOR_BROADCASTS = Sampling(200, 1 / 50)
"""They are few, and all that an idle cell sends."""
FOR_PHASE_NOISE = Sampling(500, 1 / 32)
"""The spectrum makes a close look two or three times as costly."""
