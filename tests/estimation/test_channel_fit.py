"""The channel BEM's Newton step, against the dense Wiener filter of the same prior."""

import numpy as np
import pytest

from bemrx import Link
from bemrx.detection.grid import SlotGrid
from bemrx.estimation.channel_fit import ChannelBem
from bemrx.estimation.delay import DelayBasis
from bemrx.estimation.delay_modes import round_window_up, tile_modes
from bemrx.estimation.tiles import tile
from bemrx.estimation.time_basis import TimeBasis
from bemrx.kernels.lanes import from_lanes, to_lanes
from bemrx.link import Element

FRAME = Link.load("nr-60khz-12prb").frame()
SHAPE = FRAME.kinds.shape


@pytest.mark.parametrize(("weights", "steps"), [("dmrs", 1), ("uneven", 25)])
def test_newton_steps_reach_the_dense_wiener_filter(weights, steps):
    rng = np.random.default_rng(3)
    grid = SlotGrid(FRAME, SHAPE[1])
    grid.load(np.zeros(FRAME.subframe_samples, np.complex64), 0, [FRAME.usual])
    delay, time = DelayBasis(grid), TimeBasis(FRAME, 1800)
    delay.cut(tile((FRAME.usual.layout,), (0,)))
    assert not delay.span(-1.0, 7.0)
    delay.add_modes()
    assert delay.span(-1.0, 7.0)
    modes, powers = tile_modes(SHAPE[1], (True, False), round_window_up(8 / FRAME.fft_size, SHAPE[1]))
    delay.learned_powers[0, 0, : len(powers)] = powers
    over_time, across = (
        from_lanes(time.functions[0], FRAME.symbols),
        modes * delay.shift[: SHAPE[1], None],
    )
    functions = np.einsum("ki,mq->mkiq", across, over_time).reshape(np.prod(SHAPE), -1)
    prior = np.outer(powers, time.powers).ravel()
    weight = 100.0 * (FRAME.kinds == Element.DMRS) if weights == "dmrs" else rng.uniform(20, 100, SHAPE)
    truth = functions @ (rng.normal(size=(prior.size, 2)) @ [1, 1j] * np.sqrt(prior / 2))
    measured = truth.reshape(SHAPE) + rng.normal(size=(*SHAPE, 2)) @ [1, 1j] * 0.07

    bem = ChannelBem(delay, (time,) * 16)
    response, error = grid.response[:, 0, 0], bem.error[0, 0, 0]
    for _ in range(steps):
        gradient = weight * (measured - from_lanes(response[0], FRAME.symbols))
        bem.step(0, 0, to_lanes(weight), to_lanes(gradient), weights == "dmrs")

    weighted = functions.conj().T * weight.ravel()
    covariance = np.linalg.inv(weighted @ functions + np.diag(1 / prior))
    expected = functions @ covariance @ weighted @ measured.ravel()
    variance = np.einsum("ni,ij,nj->n", functions, covariance, functions.conj()).real.reshape(SHAPE)
    np.testing.assert_allclose(from_lanes(response[0], FRAME.symbols).ravel(), expected, atol=2e-3)
    np.testing.assert_allclose(error[0, : FRAME.symbols], variance.mean(axis=1), rtol=0.15)
