"""What the DM-RS and PT-RS of a grant carry: TS 38.211 clauses 7.4.1.1 and 7.4.1.2."""

import math
from functools import cache, lru_cache

import numpy as np
from numpy.typing import NDArray

from ..kernels import kernel
from ..nr import pilots
from ..nr.sequences import gold
from .carrier import Carrier
from .grant import Dmrs
from .layout import Element, Layout

_QPSK = np.array([1 + 1j, -1 + 1j, 1 - 1j, -1 - 1j], np.complex64) * np.float32(math.sqrt(0.5))
"""By a pair of bits, with the first lowest."""


def pilot_values(dmrs: Dmrs, slot: int, layout: Layout, carrier: Carrier) -> NDArray[np.complex64]:
    """Shape (layers, pilots), for the layout's `pilot_places`."""
    values = np.empty((len(dmrs.ports), len(layout.pilot_places)), np.complex64)
    subcarriers = carrier.fft_size // 2 - layout.reference_bin
    points, rows = _sequences(dmrs.symbols, dmrs.n_id, dmrs.n_scid, slot, carrier.symbols, subcarriers)
    _draw(
        layout.pilot_places, layout.kinds, layout.bins, layout.reference_bin, points, rows,
        port_codes(dmrs.type, dmrs.ports), dmrs.type, dmrs.length, math.sqrt(layout.dmrs_power), values,
    )  # fmt: skip
    return values


@cache
def port_codes(dmrs_type: int, ports: tuple[int, ...]) -> NDArray[np.int64]:
    """For each layer: its CDM group, its two covers, and whether it carries PT-RS."""
    if dmrs_type not in (1, 2) or not 0 < len(set(ports) & set(range(4 + 4 * dmrs_type))) == len(ports) <= 4:
        raise ValueError("a grant's DM-RS type or ports do not exist")
    return np.array([(*pilots.port_code(dmrs_type, port), port == min(ports)) for port in ports], np.int64)


@lru_cache(maxsize=256)
def _sequences(
    symbols: tuple[int, ...], n_id: int, n_scid: int, slot: int, slot_symbols: int, subcarriers: int
) -> tuple[NDArray[np.uint8], NDArray[np.uint8]]:
    """For each DM-RS symbol a row of indices into `_QPSK`, and for each symbol its row.

    The grants of a slot usually share them. PT-RS repeats the first row.
    """
    seeds = [pilots.dmrs_seed(slot * slot_symbols + symbol, n_id, n_scid) for symbol in symbols]
    bits, rows = (
        np.array([gold(seed, subcarriers // 2 * 2 + 4) for seed in seeds]),
        np.zeros(slot_symbols, np.uint8),
    )
    rows[list(symbols)] = range(len(symbols))
    return bits[:, ::2] + 2 * bits[:, 1::2], rows


@kernel
def _draw(
    places: NDArray[np.int32],
    kinds: NDArray[np.uint8],
    bins: NDArray[np.int64],
    reference_bin: int,
    points: NDArray[np.uint8],
    rows: NDArray[np.uint8],
    codes: NDArray[np.int64],
    dmrs_type: int,
    length: int,
    amplitude: float,
    values: NDArray[np.complex64],
) -> None:
    """PT-RS has the power of all the layers' data: TS 38.214 Table 4.1-2."""
    for layer in range(len(values)):
        own_group, across, along, has_ptrs = codes[layer]
        ptrs_gain = np.float32(has_ptrs * math.sqrt(len(values)))
        for pilot in range(len(places)):
            symbol, column = np.uint32(places[pilot, 0]), np.uint32(places[pilot, 1])
            k, row = np.uint32(bins[column] - reference_bin), rows[symbol]
            m, group = (k // 2, k % 2) if dmrs_type == 1 else (k // 6 * 2 + k % 2, k % 6 // 2)
            cover = (across if m % 2 else 1) * (along if length == 2 and row % 2 else 1)
            gain = np.float32(cover * (group == own_group)) * np.float32(amplitude)
            if kinds[symbol, column] == Element.PTRS.value:
                gain = ptrs_gain
            point = _QPSK[points[row, np.uint32(m)]]
            values[layer, pilot] = complex(point.real * gain, point.imag * gain)
