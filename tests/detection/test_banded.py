"""The banded equaliser, against LMMSE with the whole matrix of inter-carrier interference."""

import numpy as np
import pytest

from bemrx.detection.banded import BandedEqualiser
from bemrx.detection.exchange import plain
from tests.ici import dense_slot
from tests.support import NR

NARROW = NR.changed(prbs=4)


@pytest.mark.parametrize(("antennas", "layers"), [(1, 1), (2, 1), (2, 2)])
def test_it_comes_near_dense_lmmse_and_knows_its_own_snr(antennas, layers):
    slot = dense_slot(NARROW.changed(layers=layers), antennas, noise=0.01)
    grid, equaliser = slot.detector.grid, BandedEqualiser(slot.detector)
    precisions = np.repeat(1 / grid.noise[:, 0, 0, 0], grid.columns)
    best = []
    for matrix, received, sent, is_data in zip(*slot[2:], strict=True):
        matched = matrix[:, is_data].conj().T * precisions
        gram = matched @ matrix[:, is_data] + np.eye(is_data.sum())
        best += [*np.linalg.solve(gram, matched @ (received - matrix @ (sent * ~is_data))) - sent[is_data]]

    equaliser.begin()
    for _ in range(3):
        equaliser.equalise()
    estimate, unbiased, snr = (
        np.moveaxis(each, 1, 0).reshape(14, -1)[slot.is_data]
        for each in (plain(slot.detector.mean, 14, True), *slot.detector.equalised(0))
    )
    sent = slot.sent[slot.is_data]
    assert np.mean(abs(estimate - sent) ** 2) < 1.2 * np.mean(np.abs(best) ** 2)
    assert np.mean(abs(unbiased - sent) ** 2 * snr) == pytest.approx(1, abs=0.2)
