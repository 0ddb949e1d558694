"""The hard part, the start: the Doppler spread and the phases of the DM-RS symbols, found together."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...detection.grid import MAX_TERMS
from ...kernels import kernel
from ...kernels.lanes import LaneArray, conj, imag, load, maximum, power, spread, store, total
from .instants import SHARES, TO_TERMS
from .smoother import Smoother

_WEAKEST_LOOK = 0.3
"""Against its noise. What DM-RS does not show may still be there between them."""
_SURE_SNR = 10.0
"""From about this SNR on, a look's slope says as much of the movement as any."""
_PHASE_STEPS = 3


class Movement(NamedTuple):
    """What the slopes within the DM-RS symbols show, in cycles a symbol."""

    shift: float
    """That all paths share."""
    spread: float
    """The rms of the rest, without what phase noise could have made."""
    doubt: float
    """What noise alone could make of `spread`."""


@kernel
def take_measurements(smoother: Smoother, measured: LaneArray) -> Movement:
    """From the score of a channel that is zero, fill `measured` and each look's power."""
    symbols, times = len(smoother.instants.symbols), smoother.instants.times
    levels, turns, slopes, scatters = [np.zeros(symbols) for _ in range(4)]
    for batch in range(len(measured)):
        energy = noise = looks = spread(1e-9)
        for i in range(len(times)):
            weight, share = load(smoother.weights, (batch, i)), SHARES[i % MAX_TERMS]
            variance = weight / (weight * weight + 1e-12)
            store(measured, (batch, i), load(smoother.score, (batch, i)) * variance)
            energy += power(load(measured, (batch, i))) * share
            noise += variance * share
            looks += weight * variance * share
        signal = maximum(energy - noise, noise * (_WEAKEST_LOOK / MAX_TERMS))
        store(smoother.powers, batch, signal / (looks + 1e-3))
        for symbol in range(symbols):
            level = slope = spread(0j)
            for i in range(MAX_TERMS):
                value = load(measured, (batch, MAX_TERMS * symbol + i))
                level += value * TO_TERMS[i, 0]
                slope += value * TO_TERMS[i, 1]
            weight = load(smoother.weights, (batch, MAX_TERMS * symbol)) * (1 / SHARES[0])
            snr = weight * load(smoother.powers, batch)
            trust = snr / (snr + _SURE_SNR)
            levels[symbol] += total(trust * (weight * power(level) - 1.0))
            turns[symbol] += total(trust * weight * imag(conj(level) * slope))
            slopes[symbol] += total(trust * (weight * power(slope) - 3.0))
            scatters[symbol] += total(trust * trust) * 9
    level_power = turn = change = scatter = 1e-9
    for symbol in range(symbols):
        level_power += max(levels[symbol], 0.0)
        turn += turns[symbol]
        change += slopes[symbol] - turns[symbol] ** 2 / max(levels[symbol], 1.0)
        scatter += scatters[symbol]
    per_slope = math.sqrt(0.6) / (math.pi * (times[2] - times[0]))
    return Movement(
        turn / level_power * per_slope,
        math.sqrt(max(change, 0.0) / level_power) * per_slope,
        math.sqrt(math.sqrt(scatter) / level_power) * per_slope,
    )


@kernel
def try_spectrum(
    smoother: Smoother, measured: LaneArray, spectrum: NDArray[np.float32], wander: float
) -> float:
    """Find the likeliest phases, from those that are there. Returns Laplace's negative log-evidence."""
    smoother.assume(spectrum, wander)
    cost, freedom = smoother.factor_channel(), 0.0
    for step in range(_PHASE_STEPS):
        smoother.fit_channel(measured)
        if step < _PHASE_STEPS - 1:
            freedom = smoother.factor_phase()
        smoother.fit_phase()
    return cost + freedom + smoother.fit_channel(measured)


@kernel
def widen(found: Smoother, measured: LaneArray, phases: NDArray[np.float64], whole: Smoother) -> None:
    """Fit every instant of the slot to those measurements, under the priors that `whole` has been given.

    The phase runs straight from one DM-RS symbol to the next, and beyond them with their drift.
    """
    known, times = found.instants.times, whole.instants.times
    drift = (phases[-1] - phases[0]) / (known[-1] - known[0] + 1)
    after = 1
    for i, time in enumerate(times):
        if after < len(known) - 1 and time > known[after]:
            after += 1
        inside = min(max(time, known[0]), known[-1])
        share = (inside - known[after - 1]) / (known[after] - known[after - 1])
        between = phases[after - 1] + share * (phases[after] - phases[after - 1])
        whole.phases[i] = between + drift * (time - inside)
    whole.weights.fill(0)
    whole.change.fill(0)
    for batch in range(len(measured)):
        store(whole.powers, batch, load(found.powers, batch))
        for i in range(len(known)):
            instant = MAX_TERMS * found.instants.symbols[i // MAX_TERMS] + i % MAX_TERMS
            store(whole.weights, (batch, instant), load(found.weights, (batch, i)))
            store(whole.change, (batch, instant), load(measured, (batch, i)))
    whole.factor_channel()
    whole.fit_channel(whole.change)
