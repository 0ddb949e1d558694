"""A finished sweep as lines of text."""

import math
from collections.abc import Mapping
from dataclasses import asdict
from itertools import pairwise

from ..support.text import aligned, printable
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
    return aligned(rows)


def describe_thresholds(counts: Mapping[Key, Counts]) -> list[str]:
    """The SNR at which each curve crosses the usual error rates."""
    curves: dict[tuple[float, str, float], dict[float, float]] = {}
    for (point, estimator), each in counts.items():
        curves.setdefault((point.speed_kmh, estimator, point.pn_bandwidth_hz), {})[point.snr_db] = (
            each.bler or 0
        )
    rows = [["speed_kmh", "estimator", "pn_bandwidth_hz", "dB for BLER 0.1", "dB for 0.01"]]
    for (speed_kmh, estimator, bandwidth_hz), curve in sorted(curves.items()):
        crossings = (snr_at(curve, bler) for bler in (0.1, 0.01))
        cells = ["not reached" if snr_db is None else f"{snr_db:.2f}" for snr_db in crossings]
        rows.append([f"{speed_kmh:g}", printable(estimator), f"{bandwidth_hz:g}", *cells])
    return aligned(rows)


def snr_at(curve: Mapping[float, float], bler: float) -> float | None:
    """Where the curve first falls through that error rate, with a straight line on a logarithmic axis."""
    for (low_db, above), (high_db, below) in pairwise(sorted(curve.items())):
        if above > bler >= below > 0:
            return low_db + (high_db - low_db) * math.log(above / bler) / math.log(above / below)
    return None


def _cell(counts: Counts | None) -> str:
    return f"{counts.bler:.3g} ({counts.block_errors}/{counts.blocks})" if counts and counts.blocks else ""
