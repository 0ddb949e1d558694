"""From a CORESET's elements to soft bits, on all antennas.

`measured` is the received DM-RS over the sent one, shape (antennas, the CORESET's symbols, 3 x PRBs).
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...kernels import inline, kernel
from ...nr.sequences import fill_gold

Complexes = NDArray[np.complex64]
Number = complex | np.complexfloating[Any, Any]
NEIGHBOURS, NEXT_BUT_ONE, ACROSS_SYMBOLS = range(3)
_TINY = np.float32(1e-30)
_LEAST_DATA = 0.2
"""Of the DM-RS's power. A wideband DM-RS is also sent on CCEs that are empty."""


@inline
def power(value: Number) -> np.float32:
    return np.float32(value.real * value.real + value.imag * value.imag)


@inline
def unit(value: Number) -> np.complex64:
    size = np.sqrt(power(value))
    return np.complex64(value * (np.float32(1) / size)) if size > 0 else np.complex64(1)


@inline
def dmrs_seed(symbol_in_frame: int, n_id: int) -> int:
    return ((symbol_in_frame + 1) * (2 * n_id + 1) << 17) + 2 * n_id & 0x7FFFFFFF


@kernel
def measure(
    grid: Complexes, slot: int, first_symbol: int, n_id: int, reference_prb: int, measured: Complexes
) -> None:
    antennas, symbols, pilots = measured.shape
    bits = np.empty(2 * (pilots - 3 * reference_prb), np.uint8)
    for symbol in range(symbols):
        fill_gold(dmrs_seed(14 * slot + first_symbol + symbol, n_id), bits)
        for antenna in range(antennas):
            row = grid[antenna, first_symbol + symbol, 12 * reference_prb :]
            out = measured[antenna, symbol, 3 * reference_prb :]
            for i in range(len(out)):
                real, imag = np.float32(1 - 2 * bits[2 * i]), np.float32(2 * bits[2 * i + 1] - 1)
                out[i] = row[4 * i + 1] * np.complex64(complex(real, imag)) * np.float32(0.5**0.5)


@kernel
def correlate(
    grid: Complexes,
    first_symbol: int,
    measured: Complexes,
    cces: NDArray[np.int64],
    bundle_prbs: int,
    sums: Complexes,
) -> None:
    """For each CCE, three sums of products of pilots that share a channel, over the pilots' mean power.

    Products of neighbours need no timing, and each is SNR / (1 + SNR) on average where the DM-RS is there.
    """
    antennas, symbols, _ = measured.shape
    sums[:] = 0
    for cce in range(len(cces)):
        for antenna in range(antennas):
            near = far = last = before = np.complex64(0)
            energy = joint = data = np.float32(0)
            for place in range(cces.shape[1]):
                prb = cces[cce, place]
                if place % bundle_prbs == 0:
                    last = before = np.complex64(0)
                for i in range(3 * prb, 3 * prb + 3):
                    now = np.complex64(0)
                    for symbol in range(symbols):
                        now += measured[antenna, symbol, i]
                        energy += power(measured[antenna, symbol, i])
                        data += power(grid[antenna, first_symbol + symbol, 4 * i + 3])
                    near, far = near + now * np.conj(last), far + now * np.conj(before)
                    joint, last, before = joint + power(now), now, last
            if data > _LEAST_DATA * energy:
                scale = np.float32(18) / (energy + _TINY)
                sums[cce, NEIGHBOURS] += near * scale
                sums[cce, NEXT_BUT_ONE] += far * scale
                sums[cce, ACROSS_SYMBOLS] += (joint - energy) / 2 * scale


@inline
def products_in_cce(symbols: int, bundle_prbs: int) -> int:
    pilots, bundles = 18 // symbols, 6 // symbols // bundle_prbs
    return symbols * symbols * (2 * pilots - 3 * bundles) + pilots * symbols * (symbols - 1) // 2


@inline
def coherent_sum(sums: Complexes, first: int, count: int) -> float:
    """Of those CCEs' products, with the slope of phase taken out that a delay gives."""
    near = far = across = np.complex64(0)
    for cce in range(first, first + count):
        near, far = near + sums[cce, NEIGHBOURS], far + sums[cce, NEXT_BUT_ONE]
        across += sums[cce, ACROSS_SYMBOLS]
    back = np.conj(unit(near))
    return float((across + near * back + far * back * back).real)


@kernel
def demodulate(
    grid: Complexes,
    first_symbol: int,
    measured: Complexes,
    prbs: NDArray[np.int64],
    bundle_prbs: int,
    soft: NDArray[np.float32],
) -> None:
    """Still scrambled. Each antenna counts by its own noise, and each symbol has its own phase."""
    antennas, symbols, _ = measured.shape
    pilots, in_bundle = 3 * len(prbs), 3 * bundle_prbs
    turns, rough = np.empty(symbols, np.complex64), np.empty(pilots, np.complex64)
    smooth = np.empty(pilots, np.complex64)
    soft[: 6 * pilots * symbols] = 0
    for antenna in range(antennas):
        own = measured[antenna]
        rough[:] = 0
        for symbol in range(symbols):
            turn = np.complex64(0)
            for i in range(pilots):
                turn += own[symbol, 3 * prbs[i // 3] + i % 3] * np.conj(rough[i])
            turns[symbol] = unit(turn)
            for i in range(pilots):
                rough[i] += own[symbol, 3 * prbs[i // 3] + i % 3] * np.conj(turns[symbol])
        slope = _smooth(rough, in_bundle, 3 if symbols == 1 else 2, smooth)
        noise = _TINY
        for i in range(pilots):
            smooth[i] *= np.float32(1 / symbols)
            noise += power(own[0, 3 * prbs[i // 3] + i % 3] - smooth[i]) + np.float32(1e-3) * power(smooth[i])
        step = np.conj(unit(1 + unit(1 + slope)))  # a quarter of the slope: from one subcarrier to the next
        for symbol in range(symbols):
            row, weight = grid[antenna, first_symbol + symbol], np.conj(turns[symbol]) * (pilots / noise)
            for i in range(pilots):
                at, out = 12 * prbs[i // 3] + 4 * (i % 3), 6 * (symbol * pilots + i)
                matched = np.complex64(np.conj(smooth[i]) * weight)
                below, above = row[at] * matched * np.conj(step), row[at + 2] * matched * step
                further = row[at + 3] * matched * step * step
                for n, value in enumerate((below, above, further)):
                    soft[out + 2 * n] += value.real
                    soft[out + 2 * n + 1] += value.imag


@inline
def _smooth(rough: Complexes, in_bundle: int, reach: int, smooth: Complexes) -> np.complex64:
    """A moving mean within each bundle, along the mean slope of phase, which it returns."""
    total = np.complex64(0)
    for first in range(0, len(rough), in_bundle):
        for i in range(first + 1, first + in_bundle):
            total += rough[i] * np.conj(rough[i - 1])
    slope = unit(total)
    for first in range(0, len(rough), in_bundle):
        for i in range(first, first + in_bundle):
            total, count, turn = rough[i], 1, slope
            for away in range(1, reach + 1):
                if i - away >= first:
                    total, count = total + rough[i - away] * turn, count + 1
                if i + away < first + in_bundle:
                    total, count = total + rough[i + away] * np.conj(turn), count + 1
                turn *= slope
            smooth[i] = total * np.float32(1 / count)
    return slope
