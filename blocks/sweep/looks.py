"""How a sweep's columns are called in a figure, and how its curves are told apart."""

import itertools
from collections.abc import Sequence
from typing import Any

from ..estimation.catalog import ESTIMATORS
from ..support.figures import COLOURS, literal

SETTINGS = {
    "snr_db": ("SNR (dB)", "{} dB"),
    "speed_kmh": ("Speed (km/h)", "{} km/h"),
    "pn_bandwidth_hz": ("Phase-noise bandwidth B (Hz)", "B = {} Hz"),
    "delay_spread_ns": ("Delay spread (ns)", "{} ns"),
    "cfo_hz": ("Carrier offset (Hz)", "offset {} Hz"),
    "ptrs_time_density": ("PT-RS time density", "$d_t$ = {}"),
    "ptrs_frequency_density": ("PT-RS frequency density", "$d_f$ = {}"),
    "antennas": ("Receive antennas", "{} Rx"),
    "channel": ("Channel", "{}"),
    "oscillator": ("Oscillator", "{}"),
    "pn_at": ("Place of the phase noise", "phase noise at {}"),
    "correlation": ("Correlation of the antennas", "{} correlation"),
    "rx_oscillators": ("The antennas' oscillators", "{} oscillators"),
    "link": ("Link", "{}"),
    "estimator_options": ("Estimator options", "{}"),
    "seed": ("Seed", "seed {}"),
}
"""What tells one row from another: the label of each as an axis, and of one of its values."""
MEASURES = {"bler": "Block error rate", "phase_mse": "Phase MSE (rad²)", "channel_mse": "Channel MSE"}
_OTHERS = {
    "estimator": ("Estimator", "{}"),
    "rate_hz": ("Sample rate (Hz)", "{} sps"),
    "bemrx_version": ("Version of bemrx", "bemrx {}"),
    "passes": ("Passes, of all blocks together", "{} passes"),
    "run": ("Run", "run {}"),
}
_ESTIMATOR_LOOKS = dict(zip(ESTIMATORS, zip((0, 3, 4, 2, 1, 5), range(6), strict=True), strict=True))
_MARKERS = "sXD^ov*P<>h"
_DASHES = ("-", "--", ":", "-.")
_LONGEST_VALUE = 60


def axis_label(column: str) -> str:
    labels = (SETTINGS | _OTHERS).get(column)
    return labels[0] if labels else MEASURES.get(column, literal(column))


def value_label(columns: Sequence[str], values: Sequence[str]) -> str:
    parts = []
    for column, value in zip(columns, values, strict=True):
        labels, shown = (SETTINGS | _OTHERS).get(column), short(value)
        parts.append(value and (labels[1].format(shown) if labels else f"{literal(column)} {shown}"))
    return ", ".join(filter(None, parts))


def short(value: str) -> str:
    """Paths and options differ at either end."""
    half = _LONGEST_VALUE // 2
    return literal(value if len(value) <= _LONGEST_VALUE else f"{value[:half]}…{value[-half:]}")


def curve_looks(curves: Sequence[tuple[str, ...]]) -> list[dict[str, Any]]:
    """For curves named by their estimator and then their settings. No two look alike.

    An estimator keeps its colour from figure to figure, and its settings differ in dash and marker. Where it
    is alone they differ in colour too.
    """
    names, variants = (list(dict.fromkeys(c[part] for c in curves)) for part in (slice(1), slice(1, None)))
    known = {name: _ESTIMATOR_LOOKS[name] for (name,) in names if name in _ESTIMATOR_LOOKS}
    free = sorted(range(len(COLOURS)), key=lambda index: any(index == look[0] for look in known.values()))
    strangers = (name for (name,) in names if name not in known)
    known |= {name: (free[index % len(free)], 6 + index) for index, name in enumerate(strangers)}
    looks: list[dict[str, Any]] = []
    for curve in curves:
        variant, (colour, marker) = variants.index(curve[1:]), known[curve[0]]
        colour += variant if len(names) == 1 else 0
        candidates = (
            {
                "color": COLOURS[colour % len(COLOURS)],
                "marker": _MARKERS[(marker + variant + step) % len(_MARKERS)],
                "ls": _DASHES[(variant + step // len(_MARKERS)) % len(_DASHES)],
            }
            for step in itertools.count()
        )
        looks.append(next(look for look in candidates if look not in looks))
    return looks
