"""A slot sent through a channel that changes within its symbols, built from dense matrices."""

from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from bemrx import Estimate, ReceivedSlot
from bemrx.detection.detector import Detector
from bemrx.detection.exchange import adopt
from bemrx.detection.grid import SlotGrid
from bemrx.link import Element

DELAYS = [0, 1.5, 4]


class DenseSlot(NamedTuple):
    detector: Detector
    """It holds the slot, and the true channel."""
    response: np.ndarray
    """Shape (antennas, layers, terms, symbols, subcarriers)."""
    matrices: np.ndarray
    """For each symbol, from (layers × subcarriers) sent to (antennas × subcarriers) received."""
    received: np.ndarray
    sent: np.ndarray
    is_data: np.ndarray


def dense_slot(link, antennas, noise, term_gains=(0.7, 0.25, 0.05), phase=0.0):
    """The last three fields have a row for each symbol. All is on the scale of the detector's grid."""
    rng, frame = np.random.default_rng(1), link.frame()
    slot, size, layers = frame.slot(1), frame.fft_size, link.layers

    def gaussian(*shape):
        return rng.normal(size=(*shape, 2)) @ [1, 1j] / np.sqrt(2)

    paths = gaussian(antennas, layers, 3, frame.symbols, 3) * [1, 0.5, 0.3] * np.c_[term_gains].T[:, None]
    response = paths @ np.exp(-2j * np.pi * np.outer(DELAYS, frame.bins) / size)
    is_data = np.broadcast_to(frame.kinds == Element.DATA, (layers, *frame.kinds.shape))
    sent = slot.allocations[-1].pilots + is_data * gaussian(*is_data.shape)
    n = np.arange(size)
    waves = np.exp(2j * np.pi * np.outer(n - frame.window_advance, frame.bins) / size) / np.sqrt(size)
    shapes = legendre.legvander((2 * n + 1) / size - 1, 2)
    windows = np.einsum(
        "np,apmk,nk->amn", shapes, np.sum(response * sent[:, None], axis=1), waves, optimize=True
    )
    windows = windows * np.exp(1j * phase) + gaussian(*windows.shape) * np.sqrt(noise)
    samples = np.zeros((antennas, slot.length), np.complex64)
    samples[:, ReceivedSlot(frame, slot, samples).window_starts[:, None] + n] = (
        windows * slot.rotation[:, None]
    )

    detector = Detector(SlotGrid(frame, len(frame.bins), antennas, layers))
    detector.load(samples, slot.number, slot.allocations)
    gains = detector.grid.gains
    adopt(detector.grid, [Estimate(response, noise).scaled(gains)])
    response = response * gains[:, None, None, None, None]
    spills = np.array([waves.conj().T * shape @ waves for shape in shapes.T])
    matrices = np.einsum("pjk,alpmk->majlk", spills, response, optimize=True)
    received = windows @ waves.conj() * gains[:, None, None]
    rows = (np.moveaxis(each, 1, 0).reshape(frame.symbols, -1) for each in (received, sent, is_data))
    return DenseSlot(
        detector, response, matrices.reshape(frame.symbols, antennas * len(frame.bins), -1), *rows
    )
