"""From virtual to physical resource blocks: TS 38.211 clause 7.3.1.6."""

from collections.abc import Iterable


def interleave(vrbs: Iterable[int], bwp_start: int, bwp_prbs: int, bundle: int) -> tuple[int, ...]:
    """Both count from the bandwidth part, which begins at common block `bwp_start`. 0 maps straight."""
    if not bundle:
        return tuple(vrbs)
    cut_off = bwp_start % bundle
    bundles = -(-(bwp_prbs + cut_off) // bundle)
    physical = []
    for vrb in vrbs:
        index, within = divmod(vrb + cut_off, bundle)
        moved = index if index == bundles - 1 else index % 2 * (bundles // 2) + index // 2
        physical.append(moved * bundle + within - cut_off)
    return tuple(physical)
