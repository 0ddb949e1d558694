"""Observations made from the textbook's formulas, without the project's channel or receiver."""

import numpy as np

from bemrx.link import Element, nr_carrier
from bemrx.measurement.observation import Observation
from bemrx.nr.qam import constellation

CARRIER = nr_carrier(60, 256, 30e9)
RATE_HZ, SAMPLES = CARRIER.sample_rate_hz, CARRIER.slot_length(1)
BAND = np.arange(-72, 72)


def wiener(rng, bandwidth_hz):
    return np.cumsum(rng.normal(0, np.sqrt(4 * np.pi * bandwidth_hz / RATE_HZ), SAMPLES))


def observe(rng, phase=0.0, snr_db=30, bins=BAND, channel=((1,),), told=0.0, passed=True, bits=6):
    """A slot whose whole band is in use, and the block on `bins`. The estimate of the phase is `told`."""
    channel, variance = np.array(channel, np.complex64), 10 ** (-snr_db / 10)
    grid = rng.choice(constellation(bits), (channel.shape[1], 14, len(BAND)))
    noise = rng.normal(0, np.sqrt(variance / 2), (len(channel), 2 * SAMPLES)).view(complex)
    samples = channel @ CARRIER.to_samples(1, grid, BAND[0]) * np.exp(1j * phase) + noise
    at = CARRIER.symbol_starts(1)[:, None] - CARRIER.window_advance + np.arange(CARRIER.fft_size)
    sent = grid[..., bins - BAND[0]]
    errors = rng.normal(0, np.sqrt(variance / 2), (len(sent), 2 * sent[0].size)).view(complex)
    return Observation(
        carrier=CARRIER,
        slot=1,
        bins=bins,
        kinds=np.full(sent.shape[1:], Element.DATA, np.uint8),
        bits_per_symbol=bits,
        pilots=np.zeros_like(sent),
        sent=sent if passed else None,
        equalised=(sent.reshape(len(sent), -1) + errors).astype(np.complex64),
        window_starts=at[:, 0],
        windows=samples[:, at].astype(np.complex64),
        phase=np.broadcast_to(told, samples.shape)[:, at].astype(np.float32),
        response=channel[:, :, None, None, None] * np.ones((1, *sent.shape[1:]), np.complex64),
        noise_variance=np.full(len(channel), variance),
        gain=np.ones(len(channel)),
    )
