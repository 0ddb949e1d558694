"""Which symbols and resource blocks a DCI's fields stand for: TS 38.214 clause 5.1.2."""

from functools import cache
from typing import NamedTuple


class Bwp(NamedTuple):
    """A bandwidth part, in common resource blocks."""

    start: int
    prbs: int

    @property
    def stop(self) -> int:
        return self.start + self.prbs


class TimeAllocation(NamedTuple):
    start: int
    length: int
    type_b: bool = False
    k0: int = 0
    """Slots from the DCI to the PDSCH."""
    interleaved: bool = False
    """For a row that was learned from the signal, whose index may hold the bit that says so."""


def to_riv(start: int, count: int, size: int) -> int:
    """A run within `size`, as one number. With a size of 14 symbols it is the SLIV."""
    if count - 1 <= size // 2:
        return size * (count - 1) + start
    return size * (size - count + 1) + size - 1 - start


def from_riv(riv: int, size: int) -> range:
    """Empty for a number that stands for no run."""
    longer, start = divmod(riv, size)
    if riv >= size * (size + 1) // 2:
        return range(0)
    if start + longer < size:
        return range(start, start + longer + 1)
    return range(size - 1 - start, 2 * size - start - longer)


def runs_of(prbs: set[int]) -> list[range]:
    """Those that are neighbours, lowest first."""
    firsts, lasts = (sorted(prbs - {prb + step for prb in prbs}) for step in (1, -1))
    return [range(first, last + 1) for first, last in zip(firsts, lasts, strict=True)]


def _group_prbs(bwp: Bwp, configuration: int) -> int:
    """Of a resource block group: Table 5.1.2.2.1-1."""
    return min(16, 2 * configuration << (bwp.prbs > 36) + (bwp.prbs > 72) + (bwp.prbs > 144))


def group_count(bwp: Bwp, configuration: int) -> int:
    size = _group_prbs(bwp, configuration)
    return -(-(bwp.prbs + bwp.start % size) // size)


def from_bitmap(bitmap: int, bwp: Bwp, configuration: int) -> list[int]:
    """Allocation type 0, counted from the bandwidth part. The highest bit is the lowest group."""
    size, last = _group_prbs(bwp, configuration), group_count(bwp, configuration) - 1
    return [prb for prb in range(bwp.prbs) if bitmap >> last - (prb + bwp.start % size) // size & 1]


@cache
def default_times(pattern: int, first_dmrs: int) -> tuple[TimeAllocation | None, ...]:
    """Tables A, B and C of clause 5.1.2.1.1, which go with CORESET 0's multiplexing patterns 1, 2 and 3."""

    def a(*runs: tuple[int, int]) -> list[TimeAllocation]:
        return [TimeAllocation(*run) for run in runs]

    def b(*runs: tuple[int, int], k0: int = 0) -> list[TimeAllocation]:
        return [TimeAllocation(*run, True, k0) for run in runs]

    from_dmrs = a(*((first_dmrs, stop - first_dmrs) for stop in (14, 12, 11, 9, 7)))
    if pattern == 1:
        fours = b((9, 4), (4, 4)) if first_dmrs == 2 else b((10, 4), (6, 4))
        middle = b((5, 7), (5, 2), (9, 2), (12, 2))
        return (*from_dmrs, *fours, *middle, *a((1, 13), (1, 6), (2, 4)), *b((4, 7), (8, 4)))
    twos, fours = (b(*((start, count) for start in range(2, 11, 2))) for count in (2, 4))
    if pattern == 2:
        return (*twos, *b((2, 2), (4, 2), k0=1), *fours, *b((2, 7)), from_dmrs[0], *b((2, 4), k0=1))
    return (*twos, None, None, *fours, *b((2, 7)), from_dmrs[0], *a((0, 6), (2, 6)))
