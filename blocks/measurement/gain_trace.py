"""The gain and the phase that are common to all subcarriers, followed through one slot.

The signal y that should have arrived is rebuilt from the block's symbols. In each short segment of a window,

    1 + amplitude + j phase = sum(r conj(y)) / sum(|y|²)

The estimator's phase is only the point from which that is measured, so its prior does not show.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..link import Element
from .observation import Observation

_SUBCARRIERS_PER_SEGMENT = 3
"""A segment holds this many independent samples. With fewer, y often has next to no power in one."""
_LEAST_ENERGY = 0.1
"""A segment is taken to have this share of the mean energy or more, which keeps its noise bounded."""
_LEAST_OVERLAP = 0.3


class GainTrace(NamedTuple):
    values: NDArray[np.complex128]
    """Shape (antennas, symbols, segments): the logarithm of the amplitude, plus j times the phase."""
    starts_s: NDArray[np.float64]
    """Of each symbol's first segment."""
    segment_s: float
    noise_density: NDArray[np.float64]
    """Shape (antennas,), in 1/Hz: roughly that of the amplitude, at high offsets."""


def trace_gain(seen: Observation) -> GainTrace:
    carrier, is_used = seen.carrier, seen.kinds != Element.UNUSED
    symbols = np.flatnonzero(is_used.any(axis=1))
    is_used, response = is_used[symbols], seen.response[..., symbols, :]
    segments = len(seen.bins) // _SUBCARRIERS_PER_SEGMENT
    places = seen.bins - seen.bins.min()
    size = segments * -(-4 * (int(places.max()) + 1) // (3 * segments))  # room for a product's spectrum

    def in_time(grid: NDArray[np.complexfloating]) -> NDArray[np.complexfloating]:
        spectrum = np.zeros((*grid.shape[:-1], size), np.complex64)
        spectrum[..., places] = grid * is_used  # other grants may lie on all the rest
        return np.fft.ifft(spectrum, norm="ortho")

    def by_segment(samples: NDArray[np.inexact]) -> NDArray[np.inexact]:
        return np.asarray(samples.reshape(*samples.shape[:-1], segments, -1).mean(axis=-1))

    phase = seen.phase[:, symbols]
    turned_back = seen.windows[:, symbols] * (np.cos(phase) - 1j * np.sin(phase))
    received = in_time(np.fft.fft(turned_back, norm="ortho")[..., seen.bins % carrier.fft_size])
    advance = carrier.symbol_starts(seen.slot)[-1] - seen.window_starts[-1]
    early = np.exp(-2j * np.pi * seen.bins * advance / carrier.fft_size)
    sent = (seen.ideal_grid()[:, symbols] * early * carrier.rotation(seen.slot)[symbols, None]).astype("c8")
    mean, *changes = (in_time((term * sent).sum(axis=1)) for term in _without_common_change(response))
    time = np.linspace(-1, 1, size, endpoint=False, dtype=np.float32)
    expected = mean + sum(map(np.multiply, changes, (time, 1.5 * time**2 - 0.5)))

    energy = by_segment(abs(expected) ** 2)
    match = by_segment(received * expected.conj())
    overall = match.sum(axis=(1, 2), keepdims=True) / (energy.sum(axis=(1, 2), keepdims=True) + 1e-30) + 1e-30
    least = _LEAST_ENERGY * energy.mean(axis=2, keepdims=True) + 1e-30
    misfit = _undo_band_edges((match / overall - energy) / np.maximum(energy, least), is_used, places, size)
    instants = np.rint(np.arange(size) * (carrier.fft_size / size)).astype(int).clip(0, carrier.fft_size - 1)
    segment_s = 1 / (segments * carrier.spacing_hz)
    return GainTrace(
        misfit
        + 1j * by_segment(_unwrapped(phase[..., instants]))
        + _common_gain(response[:, :, 0])[..., None],
        seen.window_starts[symbols] / carrier.sample_rate_hz,
        segment_s,
        np.mean(np.diff(misfit.real) ** 2, axis=(1, 2)) / 2 * segment_s,
    )


def _without_common_change(response: NDArray[np.complex64]) -> list[NDArray[np.complex64]]:
    """The terms, each (antennas, layers, symbols, columns). What all columns share is to be measured."""
    mean, *changes = np.moveaxis(response, 2, 0)
    power = (abs(mean) ** 2).sum(axis=(1, 3), keepdims=True) + 1e-30
    common = [(change * mean.conj()).sum(axis=(1, 3), keepdims=True) / power for change in changes]
    return [mean, *(change - share * mean for change, share in zip(changes, common, strict=True))]


def _common_gain(response: NDArray[np.complex64]) -> NDArray[np.complex128]:
    """The logarithm of what the channel's estimate took for itself, shape (antennas, symbols)."""
    turns = np.angle((response[:, :, 1:] * response[:, :, :-1].conj()).sum(axis=(1, 3)))
    phase = np.cumulative_sum(turns, axis=1, dtype=float, include_initial=True)
    return np.asarray(np.log((abs(response) ** 2).sum(axis=(1, 3)) + 1e-30) / 2 + 1j * phase)


def _undo_band_edges(
    misfit: NDArray[np.complex64], is_used: NDArray[np.bool_], places: NDArray[np.int64], size: int
) -> NDArray[np.complex128]:
    """A sideband is seen only on those subcarriers from which it falls on the block's own."""
    mask = np.zeros((len(is_used), size))
    mask[:, places] = is_used
    overlap = np.fft.irfft(abs(np.fft.rfft(mask)) ** 2, size)
    segments = misfit.shape[-1]
    offsets = np.minimum(np.arange(segments), segments - np.arange(segments))
    return np.fft.ifft(np.fft.fft(misfit) / np.maximum(overlap[:, offsets] / overlap[:, :1], _LEAST_OVERLAP))


def _unwrapped(phase: NDArray[np.float32]) -> NDArray[np.float64]:
    steps = np.diff(phase.reshape(len(phase), -1), prepend=phase[:, 0, :1])
    steps -= 2 * np.pi * np.rint(steps / (2 * np.pi))
    return np.cumsum(steps, axis=1, dtype=float).reshape(phase.shape)
