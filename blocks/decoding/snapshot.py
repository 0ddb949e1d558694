"""A small picture of one decoded slot, for a view to draw."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..estimation.truth import Truth, first_of
from ..link import Element
from .slot_decoder import SlotDecoder

_CONSTELLATION_POINTS = 2500
_PHASE_POINTS_PER_SYMBOL = 24
_SUBCARRIERS = 288


def take_snapshot(decoder: SlotDecoder, truth: Truth | None) -> dict[str, NDArray[Any]]:
    """The arrays of the "snapshot" topic, thinned to a size that does not grow with the band."""
    received, estimate = decoder.received(0), decoder.estimate(0)
    frame, (symbols, _) = received.frame, decoder.detector.equalised(0)
    points = _thin(np.arange(frame.fft_size), _PHASE_POINTS_PER_SYMBOL)
    times_us = (received.window_starts[:, None] + points) * (1e6 / frame.sample_rate_hz)
    phase = (
        np.zeros(times_us.shape, np.float32)
        if estimate.phase is None
        else first_of(estimate.phase, 2)[:, points]
    )
    arrays = {
        "constellation": _thin(
            symbols[0, decoder.allocations[0].kinds == Element.DATA], _CONSTELLATION_POINTS
        ),
        "response": _thin(first_of(estimate.response, 2), _SUBCARRIERS),
        "phase": phase,
        "phase_time_us": times_us.astype(np.float32),
    }
    if truth:
        true_phase = truth.phase_as_seen_by(estimate)[:, points]
        whole_turns = np.rint(np.mean(true_phase - phase, axis=1, keepdims=True) / (2 * np.pi))
        arrays["true_phase"] = true_phase - 2 * np.pi * whole_turns
    return arrays


def _thin(values: NDArray[Any], most: int) -> NDArray[Any]:
    return np.ascontiguousarray(values[..., :: -(-values.shape[-1] // most)])
