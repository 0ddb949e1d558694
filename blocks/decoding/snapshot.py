"""A small picture of one decoded block, for a view to draw."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..link import Element
from ..measurement.evm import sum_evm
from ..measurement.observation import Observation
from ..measurement.phase_noise import sum_phase_noise
from .look import Fit

_CONSTELLATION_POINTS = 2500
_PHASE_POINTS_PER_SYMBOL = 24
_SUBCARRIERS = 288


def take_snapshot(fit: Fit) -> dict[str, NDArray[Any]]:
    """The arrays of the "snapshot" topic. The constellation has a first axis only for several layers."""
    seen, truth = fit.observe(), fit.truth()
    carrier, is_used = seen.carrier, (seen.kinds != Element.UNUSED).any(axis=1)
    points = _thin(np.arange(carrier.fft_size), _PHASE_POINTS_PER_SYMBOL)
    starts = seen.window_starts[is_used]
    phase, constellation = seen.phase[0, is_used][:, points], _thin(seen.equalised, _CONSTELLATION_POINTS)
    arrays = {
        "constellation": constellation if len(constellation) > 1 else constellation[0],
        "phase": phase,
        "phase_time_us": np.float32(1e6 / carrier.sample_rate_hz) * (starts[:, None] + points).astype("f4"),
    }
    if truth:
        true_phase = truth.phase_as_seen_by(fit.estimate())[is_used][:, points]
        whole_turns = np.rint(np.mean(true_phase - phase, axis=1, keepdims=True) / (2 * np.pi))
        arrays["true_phase"] = true_phase - 2 * np.pi * whole_turns
    return arrays | _channel(seen, is_used) | sum_evm(seen) | sum_phase_noise(seen)


def _channel(seen: Observation, is_used: NDArray[np.bool_]) -> dict[str, NDArray[Any]]:
    """The magnitude over all antennas and layers, NaN beside the block, and its extent in µs and MHz."""
    carrier, lowest = seen.carrier, seen.bins.min()
    magnitude = np.full((len(is_used), seen.bins.max() + 1 - lowest), np.nan, np.float32)
    magnitude[:, seen.bins - lowest] = np.sqrt((abs(seen.response[:, :, 0]) ** 2).sum(axis=(0, 1)))
    magnitude[~is_used] = np.nan
    band_mhz = np.array([lowest - 0.5, magnitude.shape[1]]) * carrier.spacing_hz / 1e6
    extent = np.array([1e6 * carrier.slot_duration_s, *band_mhz])
    return {"response": _thin(magnitude, _SUBCARRIERS), "response_extent": extent}


def _thin(values: NDArray[Any], most: int) -> NDArray[Any]:
    return np.ascontiguousarray(values[..., :: max(-(-values.shape[-1] // most), 1)])
