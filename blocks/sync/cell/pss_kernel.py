"""The loops of the PSS scan, with sixteen windows of the signal in the lanes.

The product of neighbouring subcarriers does not depend on timing, so one correlation along the frequency
axis screens every frequency of a window at once. What passes is then correlated at every delay.

The three PSS are cyclic shifts of each other by a third, so the screen correlates with each third once, and
it does that three subcarriers at a time, from their four sums with either sign. Bins are half a subcarrier
apart.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...kernels import inline, kernel
from ...kernels.fft import FftPlan, fft, transformed
from ...kernels.lanes import WIDTH, LaneArray, conj, load, maximum, power, spread, sqrt, store, total
from ...kernels.tiles import transpose_tile

LENGTH = 127
RUN_TRIPLES, LAG = 14, 86
"""A third of a PSS is 14 triples of subcarriers, and its last third begins at most this far in."""
TRIPLE_RING, RUN_RING = 64, 128
DELAYS = 256
LEVEL_BINS = 32
_REACH = 84
"""Of the delays either way: windows are half a symbol apart, so another has the rest."""
_LIMITING = 0.25
"""Holds a tone to four times the power of its surroundings, and costs a weak PSS next to nothing."""


class Scan(NamedTuple):
    window: int
    hop: int
    sequences: NDArray[np.float32]
    """The three PSS and then their mirror images."""
    choices: NDArray[np.int64]
    signs: NDArray[np.float32]
    """For each triple of each third: which of its sums to take, and with what sign."""
    thirds: NDArray[np.int64]
    """For each sequence, how far in each of its thirds begins."""
    spans: NDArray[np.int64]
    """[first, stop) of the bins to look at."""
    limits: NDArray[np.float32]
    """What the screen must exceed, as it is and mirrored, by the bin of the lowest subcarrier."""
    least: float
    """The correlation that makes a peak; noise gives 1 on average, and a clean PSS 127."""
    to_bins: FftPlan
    to_delays: FftPlan
    spectra: LaneArray
    products: LaneArray
    triples: LaneArray
    runs: LaneArray
    screened: LaneArray
    scratch: LaneArray
    waiting: NDArray[np.int64]
    peaks: NDArray[np.float64]
    """Rows of strength, position, bin and sequence."""


@kernel
def scan(plan: Scan, parts: NDArray[np.float32], groups: int) -> int:
    """`parts` has a row of I and Q for each antenna. Returns the number of peaks."""
    count = 0
    for group in range(groups):
        _transform(plan, parts, group * WIDTH * plan.hop)
        for first, stop in plan.spans:
            for parity in range(2):
                count = _screen(plan, group * WIDTH * plan.hop, first + parity, stop, count)
    return count


@kernel
def _screen(plan: Scan, start: int, first: int, stop: int, count: int) -> int:
    """Every second bin from `first`. Returns the new number of peaks."""
    products, triples, runs, screened, waiting = (
        plan.products,
        plan.triples,
        plan.runs,
        plan.screened,
        plan.waiting,
    )
    choices, signs, thirds, limits, queued = plan.choices, plan.signs, plan.thirds, plan.limits, 0
    runs[:] = 0
    for step in range(-3 * RUN_TRIPLES, LAG + (stop - first + 1) // 2):
        newest = step + 3 * RUN_TRIPLES
        at, row = first + 2 * newest, newest & TRIPLE_RING - 1
        a, b, c = load(products, at), load(products, at + 2), load(products, at + 4)
        store(triples, (row, 0), a + b + c)
        store(triples, (row, 1), a + b - c)
        store(triples, (row, 2), a - b + c)
        store(triples, (row, 3), a - b - c)
        for third in range(6):
            run = spread(0j)
            for n in range(RUN_TRIPLES):
                run += load(triples, (step + 3 * n & TRIPLE_RING - 1, choices[third, n])) * signs[third, n]
            store(runs, (step & RUN_RING - 1, third), run)
        if step < LAG:
            continue
        lowest, any_excess = step - LAG, spread(0.0)
        for sequence in range(6):
            whole, mirrored = spread(0j), sequence // 3
            for n in range(3):
                whole += load(runs, (lowest + thirds[sequence, n] & RUN_RING - 1, 3 * mirrored + n))
            excess = maximum(power(whole) - limits[mirrored, np.uintp(first + 2 * lowest)], 0.0)
            store(screened, sequence, excess)
            any_excess += excess
        if total(any_excess) > 0:
            for sequence in range(6):
                for lane in range(WIDTH * (total(load(screened, sequence)) > 0)):
                    if screened[sequence, lane] > 0:
                        waiting[queued, 0], waiting[queued, 1] = lane, first + 2 * lowest
                        waiting[queued, 2], queued = sequence, queued + 1
                        if queued == WIDTH:
                            count, queued = _correlate(plan, start, queued, count), 0
    return _correlate(plan, start, queued, count) if queued else count


@kernel
def _transform(plan: Scan, parts: NDArray[np.float32], start: int) -> None:
    """Levelled spectra, lowest frequency first, and the products of their neighbouring subcarriers."""
    memory, spectra, products = plan.to_bins.memory, plan.spectra, plan.products
    size = len(memory)
    products[:] = 0
    for antenna in range(len(parts)):
        for n in range(0, 2 * plan.window, WIDTH):
            first = antenna * parts.shape[1] + 2 * start + n
            transpose_tile(parts, first, 2 * plan.hop, memory, n * WIDTH, WIDTH)
        for n in range(plan.window, size):
            store(memory, n, spread(0j))
        fft(plan.to_bins)
        spectrum, lowest = spectra[antenna], size - size // 2
        for k in range(size):
            store(spectrum, k, transformed(plan.to_bins, k + lowest - size * (k + lowest >= size)))
        _level(spectrum, size, _LIMITING, plan.scratch)
        for k in range(size - 2):
            store(products, k, load(products, k) + load(spectrum, k + 2) * conj(load(spectrum, k)))
    _level(products, size, 0.0, plan.scratch)


@inline
def _level(values: LaneArray, size: int, limiting: float, sums: LaneArray) -> None:
    """Scales each to the power of its surroundings, so that one threshold serves any spectrum."""
    spans = -(-size // LEVEL_BINS)
    for span in range(spans):
        energy = spread(1e-30)
        for k in range(span * LEVEL_BINS, (span + 1) * LEVEL_BINS):
            energy += power(load(values, k))
        store(sums, span, energy)
    for span in range(spans):
        around = load(sums, max(span - 1, 0)) + load(sums, span) + load(sums, min(span + 1, spans - 1))
        mean = around * (1 / (3 * LEVEL_BINS))
        for k in range(span * LEVEL_BINS, min((span + 1) * LEVEL_BINS, size)):
            value = load(values, k)
            store(values, k, value * (1.0 / sqrt(mean + limiting * power(value))))


@kernel
def _correlate(plan: Scan, start: int, queued: int, count: int) -> int:
    """Each waiting candidate takes a lane. Returns the new number of peaks."""
    memory, spectra, sequences, scratch = plan.to_delays.memory, plan.spectra, plan.sequences, plan.scratch
    energy, best = spread(1e-30), spread(0.0)
    scratch[:DELAYS] = 0
    for antenna in range(len(spectra)):
        memory.fill(0)
        for slot in range(queued):
            lane, first, sequence = plan.waiting[slot]
            for k in range(LENGTH):
                for part in range(2):
                    value = spectra[antenna, np.uintp(first + 2 * k), part, np.uintp(lane)]
                    memory[k, part, slot] = value * sequences[np.uintp(sequence), k]
        for k in range(LENGTH):
            energy += power(load(memory, k))
        fft(plan.to_delays)
        for k in range(2 * _REACH):
            store(scratch, k, load(scratch, k) + power(transformed(plan.to_delays, _REACH - k & DELAYS - 1)))
    for k in range(2 * _REACH):
        best = maximum(best, load(scratch, k))
    store(scratch, DELAYS - 1, best / energy)
    for slot in range(queued):
        if scratch[DELAYS - 1, slot] > plan.least and count < len(plan.peaks):
            lane, first, sequence = plan.waiting[slot]
            delay = (scratch[: 2 * _REACH, slot].argmax() - _REACH) * plan.window / DELAYS
            peak = plan.peaks[count]
            peak[0], peak[1] = scratch[DELAYS - 1, slot], start + lane * plan.hop + delay
            peak[2], peak[3] = first, sequence
            count += 1
    return count
