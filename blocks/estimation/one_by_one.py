"""Lets an estimator that knows one antenna and one layer serve several."""

from dataclasses import replace
from functools import lru_cache, partial

import numpy as np
from numpy.typing import NDArray

from ..detection import Estimate, ReceivedSlot
from ..detection.grid import MAX_TERMS
from ..link import Allocation, Frame
from .interface import Estimator


def estimate_each(estimator: Estimator, received: ReceivedSlot) -> Estimate:
    """Each antenna is fitted by itself, with a phase of its own."""
    if received.samples.ndim == 1 and received.frame.layers == 1:
        return estimator.estimate(received)
    rows = np.atleast_2d(received.samples)
    each = [_estimate_layers(estimator, replace(received, samples=row)) for row in rows]
    least, shape = min(one.noise_variance for one in each), received.frame.kinds.shape
    return Estimate(
        np.array([one.response for one in each]),
        least,
        np.array([one.phase for one in each]),
        np.array([np.broadcast_to(one.error_variance + one.noise_variance - least, shape) for one in each]),
    )


def _estimate_layers(estimator: Estimator, received: ReceivedSlot) -> Estimate:
    """Each layer is fitted with the others' pilots cancelled, twice over. The first one gives the phase."""
    frame, number, allocation = received.frame, received.slot.number, received.slot.allocations[-1]
    views = _views(frame) if frame.layers > 1 else [frame]
    fits: dict[int, Estimate] = {}
    for layer in [*range(frame.layers)] * min(frame.layers, 2):
        samples = received.samples.copy()
        for other in fits.keys() - {layer}:
            samples -= _rebuild(received, fits[other], allocation.pilots[other])
        fits[layer] = estimator.estimate(ReceivedSlot(views[layer], views[layer].slot(number), samples))
    phases = [_phase_of(fit, frame) for fit in fits.values()]
    response = np.zeros((frame.layers, MAX_TERMS, *frame.kinds.shape), np.complex64)
    has_pilots = np.asarray(allocation.pilots.any(axis=2))
    for layer, fit in fits.items():
        # This layer's own phase is known only where it has pilots.
        seen = np.flatnonzero(has_pilots[layer])
        apart = np.unwrap(np.angle(np.exp(1j * (phases[layer] - phases[0])).mean(axis=1))[seen])
        turn = np.exp(1j * np.interp(np.arange(frame.symbols), seen, apart))[:, None]
        response[layer, : len(fit.response)] = fit.response * turn
    error = sum(np.asarray(fit.error_variance, np.float32) for fit in fits.values())
    return Estimate(response, min(fit.noise_variance for fit in fits.values()), phases[0], error)


@lru_cache(maxsize=8)
def _views(frame: Frame) -> list[Frame]:
    """For each layer, a frame that has it alone. They are kept, as estimators keep tables by frame."""

    def alone(layer: int, allocation: Allocation) -> Allocation:
        layout = replace(allocation.layout, ports=(allocation.layout.ports[layer],))
        return replace(allocation, layout=layout, pilot_values=allocation.pilot_values[layer : layer + 1])

    def in_slot(layer: int, number: int) -> tuple[Allocation]:
        return (alone(layer, frame.slot(number).allocations[-1]),)

    return [
        Frame.on(frame, alone(layer, frame.usual), partial(in_slot, layer)) for layer in range(frame.layers)
    ]


def _phase_of(fit: Estimate, frame: Frame) -> NDArray[np.float32]:
    return np.zeros((frame.symbols, frame.fft_size), np.float32) if fit.phase is None else fit.phase


def _rebuild(received: ReceivedSlot, fit: Estimate, pilots: NDArray[np.complex64]) -> NDArray[np.complex64]:
    """The samples of a layer's pilots, within the FFT windows."""
    frame = received.frame
    samples = frame.modulate(received.slot, np.asarray(fit.response[0] * pilots, np.complex64))
    samples[received.window_starts[:, None] + np.arange(frame.fft_size)] *= np.exp(1j * _phase_of(fit, frame))
    return samples
