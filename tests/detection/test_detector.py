"""The detector, against LMMSE with the whole matrix of inter-carrier interference."""

import numpy as np
from numpy.polynomial import legendre

from bemrx import Estimate, Link, ReceivedSlot
from bemrx.detection.detector import Detector
from bemrx.detection.exchange import adopt
from bemrx.detection.grid import SlotGrid
from bemrx.kernels.lanes import from_lanes
from bemrx.link import Element


def test_equalising_matches_dense_lmmse():
    rng = np.random.default_rng(1)
    frame = Link.load("nr-60khz-12prb").frame()
    slot, size, noise = frame.slot(1), frame.fft_size, 1e-3
    delays = np.exp(-2j * np.pi * np.outer([0, 1.5, 4], frame.bins) / size)
    gains = rng.normal(size=(3, frame.symbols, 3, 2)) @ [1, 1j] * [1, 0.3, 0.2]
    response = gains @ delays * np.array([0.7, 0.12, 0.03])[:, None, None]
    phase = np.cumsum(rng.normal(0, 0.01, (frame.symbols, size)), axis=1)
    is_data = frame.kinds == Element.DATA
    sent = slot.pilots + is_data * (rng.normal(size=(*is_data.shape, 2)) @ [1, 1j]) / np.sqrt(2)

    n = np.arange(size)
    subcarriers = np.exp(2j * np.pi * np.outer(n - frame.window_advance, frame.bins) / size) / np.sqrt(size)
    shapes = legendre.legvander((2 * n + 1) / size - 1, 2)
    samples = np.zeros(slot.length, np.complex64)
    received = ReceivedSlot(frame, slot, samples)
    dense = slot.pilots.copy()
    for m, start in enumerate(received.window_starts):
        matrix = (shapes @ response[:, m]) * subcarriers
        window = matrix @ sent[m] + rng.normal(size=(size, 2)) @ [1, 1j] * np.sqrt(noise / 2)
        samples[start : start + size] = window * np.exp(1j * phase[m]) * slot.rotation[m]
        unknown = matrix[:, is_data[m]]
        gram = unknown.conj().T @ unknown + noise * np.eye(unknown.shape[1])
        dense[m, is_data[m]] = np.linalg.solve(gram, unknown.conj().T @ (window - matrix @ slot.pilots[m]))

    def error_power(terms):
        detector = Detector(SlotGrid(frame, len(frame.bins)))
        detector.load(samples, slot.number, slot.allocations)
        adopt(detector.grid, [Estimate(response[:terms], noise, phase).scaled(detector.grid.gains)])
        detector.equalise()
        detector.estimate_linearly()
        return np.median(abs(from_lanes(detector.mean[0], frame.symbols) - sent)[is_data] ** 2)

    best = np.median(abs(dense - sent)[is_data] ** 2)
    assert error_power(terms=3) < 1.25 * best
    assert error_power(terms=1) > 4 * best
