"""Each antenna's level and SNR, and each layer's SNR."""

from dataclasses import dataclass

import numpy as np

from .observation import Observation
from .sums import Sums

_COLUMNS = 24
"""A mean over the band needs no more of them."""
_NOTHING = 1e-20


@dataclass(frozen=True, kw_only=True)
class Antenna:
    level_dbfs: float
    """The mean power of its samples in the symbols that carry a block. A sample of magnitude 1 is 0 dBFS."""
    snr_db: float
    """Of all layers together."""


def sum_levels(seen: Observation) -> Sums:
    antennas, layers = seen.response.shape[:2]
    symbols = seen.is_data.any(axis=1)
    level = np.mean(abs(seen.windows[:, symbols]) ** 2, axis=(1, 2)) / seen.gain**2
    thinned = seen.response[:, :, 0, symbols, :: -(-len(seen.bins) // _COLUMNS)].reshape(antennas, layers, -1)
    channel = np.moveaxis(thinned / np.sqrt(seen.noise_variance + _NOTHING)[:, None, None], 2, 0)
    # After the LMMSE detector, layer l has the SINR 1 / [(HᴴH + I)⁻¹]_ll - 1.
    errors = (
        np.linalg.pinv(channel.conj().mT @ channel + np.eye(layers), hermitian=True).diagonal(0, 1, 2).real
    )
    by_layer = np.zeros((2, antennas))
    by_layer[0, :layers] = 1
    by_layer[1, :layers] = np.maximum(1 / (errors + _NOTHING) - 1, 0).mean(axis=0)
    snr = (abs(channel) ** 2).sum(axis=2).mean(axis=0)
    return {"sum.antennas": np.array([np.ones(antennas), level, snr]), "sum.layers": by_layer}


def antennas_of(sums: Sums) -> tuple[Antenna, ...]:
    return tuple(
        Antenna(level_dbfs=_mean_db(level, count), snr_db=_mean_db(snr, count))
        for count, level, snr in sums.get("sum.antennas", np.zeros((3, 0))).T
        if count
    )


def layer_snrs_db(sums: Sums) -> tuple[float, ...]:
    return tuple(_mean_db(snr, count) for count, snr in sums.get("sum.layers", np.zeros((2, 0))).T if count)


def _mean_db(total: float, count: float) -> float:
    return float(10 * np.log10(total / count + _NOTHING))
