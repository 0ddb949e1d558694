"""A finished sweep as lines of text."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from itertools import pairwise

from ..support.text import aligned, printable
from .counts import Counts
from .looks import SETTINGS
from .rows import Row, as_text, grouped, number, varying
from .table import Key


def describe_counts(counts: Mapping[Key, Counts]) -> list[str]:
    rows = (asdict(key.point) | asdict(each) | {"estimator": key.estimator} for key, each in counts.items())
    return aligned(error_rates([{name: as_text(value) for name, value in row.items()} for row in rows]))


def error_rates(rows: Sequence[Row]) -> list[list[str]]:
    """A line for each point and a column for each estimator. Settings that do not vary are left out."""
    axes = varying(rows, list(SETTINGS)) or ["snr_db"]
    names = [name for (name,) in grouped(rows, ["estimator"])]
    lines = [[*axes, *names]]
    for point, point_rows in grouped(rows, axes).items():
        by_name = grouped(point_rows, ["estimator"])
        lines.append([*point, *("; ".join(map(_cell, by_name.get((name,), ()))) for name in names)])
    return [[printable(cell) for cell in line] for line in lines]


def describe_thresholds(counts: Mapping[Key, Counts]) -> list[str]:
    """The SNR at which each curve crosses the usual error rates."""
    curves: dict[tuple[float, str, float], dict[float, float]] = {}
    for (point, estimator), each in counts.items():
        curve = curves.setdefault((point.speed_kmh, estimator, point.pn_bandwidth_hz), {})
        curve[point.snr_db] = each.bler or 0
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


def _cell(row: Row) -> str:
    errors, blocks = (int(number(row, column)) for column in ("block_errors", "blocks"))
    return f"{errors / blocks:.3g} ({errors}/{blocks})" if blocks else ""
