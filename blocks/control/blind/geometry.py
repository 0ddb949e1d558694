"""Which CORESET would put its candidates on the PRBs where a DM-RS was seen."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from ...kernels import kernel
from ...nr.allocations import Bwp
from ...nr.pdcch import Coreset

_MOST_SHAPES = 20_000
_STRAY_PRB = 0.7
"""What a PRB costs that does not fit, where each DCI that is needed to cover the rest costs 1."""


def likely_coresets(
    seen: NDArray[np.bool_], symbols: int, n_id: int, carrier: Bwp, pci: int
) -> Iterator[Coreset]:
    """The best first, and of those that would try the same PRBs now, only one.

    `seen` has a row of PRBs for each of some slots, and the present one is the last.
    """
    shapes = _shapes(np.flatnonzero(seen[-1]), symbols, carrier, pci)
    costs, marks = np.zeros(len(shapes)), np.zeros(len(shapes), np.int64)
    for row in seen:
        _cover(row, shapes, symbols, costs, marks)
    order = np.argsort(costs, kind="stable")
    for index in order[np.sort(np.unique(marks[order], return_index=True)[1])]:
        first, count, bundle_regs, rows, shift = shapes[index].tolist()
        yield Coreset(tuple(range(first, first + count)), symbols, n_id, bundle_regs, rows, shift)


def _shapes(prbs: NDArray[np.int64], symbols: int, carrier: Bwp, pci: int) -> NDArray[np.int64]:
    """Rows of first PRB, PRBs, REGs in a bundle, rows and shift. The usual ones come first."""
    top = carrier.stop // 6 * 6
    firsts = range(-(-carrier.start // 6) * 6, min(int(prbs[0]) + 2, top), 6)
    extents = [(first, stop - first) for first in firsts for stop in range(top, max(prbs[-1] - 1, first), -6)]
    mixed = [
        (first, count, bundle_regs, rows)
        for first, count in sorted(extents, key=lambda extent: -extent[1])
        for bundle_regs in (6, 3 if symbols == 3 else 2)
        for rows in (2, 3, 6)
        if count * symbols % (bundle_regs * rows) == 0
    ]
    shapes = [(first, top - first, 6, 1, 0) for first in firsts] + [(*shape, pci) for shape in mixed]
    for shape in mixed:
        if len(shapes) < _MOST_SHAPES:
            shapes += [(*shape, shift) for shift in range(shape[1] * symbols // shape[2])]
    return np.array(shapes, np.int64).reshape(-1, 5)


@kernel
def _cover(
    seen: NDArray[np.bool_],
    shapes: NDArray[np.int64],
    symbols: int,
    costs: NDArray[np.float64],
    marks: NDArray[np.int64],
) -> None:
    """Covers `seen` with the fewest aligned candidates of each shape. A mark is a hash of that cover."""
    full, hashes, total = np.empty(len(seen), np.bool_), np.empty(len(seen), np.int64), seen.sum()
    for index in range(len(shapes)):
        first, count, bundle_regs, rows, shift = shapes[index]
        width, bundles, cces = bundle_regs // symbols, count * symbols // bundle_regs, count * symbols // 6
        stray, bundle = total, 0
        for cce in range(cces):
            hits = hashes[cce] = 0
            for _ in range(6 // bundle_regs):
                start = first + width * (
                    (bundle % rows * (bundles // rows) + bundle // rows + shift) % bundles
                )
                for prb in range(start, start + width):
                    hits, hashes[cce] = hits + seen[prb], hashes[cce] + (prb + 7) ** 5 % 1000003
                bundle += 1
            full[cce] = 2 * hits * symbols > 6
            stray += full[cce] * (6 // symbols - 2 * hits)
        costs[index] += _STRAY_PRB * stray
        cce = marks[index] = 0
        while cce < cces:
            level = 1
            while level < 16 and cce % (2 * level) == 0 and cce + 2 * level <= cces:
                if not full[cce : cce + 2 * level].all():
                    break
                level *= 2
            if full[cce]:
                costs[index] += 1
                marks[index] += hashes[cce : cce + level].sum() ** 2
            cce += level
