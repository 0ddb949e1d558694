"""The phase BEM with a Wiener prior: hat functions on a few knots in each symbol.

The prior's inverse covariance is tridiagonal, so a Kalman smoother solves it exactly. The filter runs
for sixteen strengths of phase noise at once, and the likeliest one is smoothed.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..kernels import kernel
from ..kernels.elementary import log
from ..kernels.lanes import WIDTH, LaneArray, load, maximum, minimum, real_lanes, spread, store
from ..link import Carrier

_UNKNOWN_PHASE = 10.0
"""The prior variance of the first knot, in rad²."""
_DRIFT_VARIANCE = 0.1
"""The prior variance of what is left of the carrier offset, in (rad a symbol)²."""
_UNWRAP_WANDER = 0.1


class Knots(NamedTuple):
    """Equal segments of each FFT window. Arrays have the shape (groups, segments); time counts symbols."""

    measured: LaneArray
    """The mean phase of a segment, as its samples alone suggest."""
    information: LaneArray
    """One over the variance of `measured`."""
    value: LaneArray
    error: LaneArray
    """Shape (groups, WIDTH): the posterior variance of each symbol's knots."""
    times: NDArray[np.float64]
    """Shape (symbols, segments)."""
    length: float
    """Of a segment."""
    filtered: LaneArray


def place_knots(carrier: Carrier, segments: int) -> Knots:
    groups, symbol_samples = -(-carrier.symbols // WIDTH), carrier.fft_size + carrier.prefix
    centres = carrier.symbol_starts(0)[:, None] + (np.arange(segments) + 0.5) * carrier.fft_size / segments
    return Knots(
        real_lanes(groups, segments),
        real_lanes(groups, segments),
        real_lanes(groups, segments),
        real_lanes(groups),
        centres / symbol_samples,
        carrier.fft_size / segments / symbol_samples,
        real_lanes(centres.size, 3),
    )


@kernel
def unwrap_symbols(correlation: LaneArray, knots: Knots) -> None:
    """Measure one phase a symbol: the angle of `correlation`, on the turn nearest the symbols before it."""
    phase, variance = 0.0, _UNKNOWN_PHASE
    for symbol in range(len(knots.times)):
        group, lane = divmod(symbol, WIDTH)
        surprise = math.atan2(correlation[group, 1, lane], correlation[group, 0, lane]) - phase
        surprise -= 2 * math.pi * np.rint(surprise / (2 * math.pi))
        knots.measured[group, 0, lane] = phase + surprise
        information = knots.information[group, 0, lane]
        variance /= 1 + variance * information
        phase += variance * information * surprise
        variance += _UNWRAP_WANDER


@kernel
def _filter(knots: Knots, wanders: LaneArray, drift: float) -> tuple[int, float]:
    """Filter forwards. Returns the lane of the likeliest wander, and what to add to the drift under it.

    Time itself goes through the same filter as the phase; regressing one's surprises on the other's
    gives the drift. It is taken only where it explains the phases better than no drift does.
    """
    wander, variance = load(wanders, 0), spread(_UNKNOWN_PHASE)
    phase, clock = spread(knots.measured[0, 0, 0]), spread(0.0)
    cost = cross = spread(0.0)
    energy, before, index = spread(1 / _DRIFT_VARIANCE), knots.times[0, 0], 0
    for symbol in range(len(knots.times)):
        group, lane = divmod(symbol, WIDTH)
        for segment, time in enumerate(knots.times[symbol]):
            information = knots.information[group, segment, lane]
            variance += wander * (time - before)
            excess = 1.0 + variance * information
            variance /= excess
            phase_surprise = knots.measured[group, segment, lane] - drift * time - phase
            clock_surprise, weight = time - clock, information / excess
            phase += variance * information * phase_surprise
            clock += variance * information * clock_surprise
            cost += weight * phase_surprise * phase_surprise + log(excess)
            cross += weight * phase_surprise * clock_surprise
            energy += weight * clock_surprise * clock_surprise
            store(knots.filtered, (index, 0), phase)
            store(knots.filtered, (index, 1), clock)
            store(knots.filtered, (index, 2), variance)
            before, index = time, index + 1
    verdict = np.empty((2, WIDTH), np.float32)
    gain = cross * cross / energy - log(energy * _DRIFT_VARIANCE)
    store(verdict, 0, cost - maximum(gain, 0.0))
    store(verdict, 1, cross / energy * minimum(maximum(gain, 0.0), 1.0))
    best = 0
    for lane in range(WIDTH):
        if verdict[0, lane] < verdict[0, best]:
            best = lane
    return best, verdict[1, best]


@kernel
def interpolate(knots: Knots, drift: float, phase: LaneArray) -> None:
    """Fill `phase` with straight lines between the knots, which go on at `drift` beyond the outer ones."""
    size, segments = phase.shape[1], knots.value.shape[1]
    for group in range(len(phase)):
        first = 0
        for right in range(segments + 1):
            left = max(right - 1, 0)
            value, step = load(knots.value, (group, left)), spread(knots.length * drift)
            if 0 < right < segments:
                step = load(knots.value, (group, right)) - value
            end = min(math.ceil((right + 0.5) * size / segments - 0.5), size)
            value += step * ((first + 0.5) * segments / size - 0.5 - left)
            step *= segments / size
            for n in range(first, end):
                store(phase, (group, n), value + step * np.float32(n - first))
            first = end


@kernel
def fit_phase(knots: Knots, wanders: LaneArray, drift: float) -> tuple[float, float]:
    """Give the knots the MAP path through what was measured of them.

    `wanders` holds sixteen candidate strengths in rad² a symbol, and `drift` a guess in rad a symbol.
    Returns the likeliest of each.
    """
    best, more_drift = _filter(knots, wanders, drift)
    wander, (symbols, segments) = wanders[0, best], knots.times.shape
    smoothed = error = 0.0
    after = np.inf
    for symbol in range(symbols - 1, -1, -1):
        group, lane = divmod(symbol, WIDTH)
        summed_error = 0.0
        for segment in range(segments - 1, -1, -1):
            index, time = symbol * segments + segment, knots.times[symbol, segment]
            mean = knots.filtered[index, 0, best] - more_drift * knots.filtered[index, 1, best]
            variance = knots.filtered[index, 2, best]
            gain = variance / (variance + wander * (after - time))
            smoothed, error = mean + gain * (smoothed - mean), variance * (1 - gain) + gain * gain * error
            knots.value[group, segment, lane] = smoothed + (drift + more_drift) * time
            summed_error, after = summed_error + error, time
        knots.error[group, lane] = summed_error / segments
    return wander, drift + more_drift
