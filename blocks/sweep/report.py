"""A finished sweep as lines of text."""

from collections.abc import Mapping
from dataclasses import asdict

from ..text import printable
from .counts import Counts
from .table import Key


def describe_counts(counts: Mapping[Key, Counts]) -> list[str]:
    """A line for each point and a column for each estimator. Settings that do not vary are left out."""
    points = {key.point: asdict(key.point) for key in counts}
    names = list(dict.fromkeys(key.estimator for key in counts))
    axes = [axis for axis in next(iter(points.values())) if len({row[axis] for row in points.values()}) > 1]
    axes = axes or ["snr_db"]
    rows = [[*axes, *map(printable, names)]]
    for point, settings in points.items():
        cells = [printable(str(settings[axis]).removesuffix(".0")) for axis in axes]
        rows.append(cells + [_cell(counts.get(Key(point, name))) for name in names])
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]


def _cell(counts: Counts | None) -> str:
    return f"{counts.bler:.3g} ({counts.block_errors}/{counts.blocks})" if counts and counts.blocks else ""
