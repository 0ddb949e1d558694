"""What the resource elements say about the channel and the phase.

One rule serves pilots and data: an element is a belief with a mean and a variance. With the score
g = (observed - H mean) / noise, the log-likelihood's gradient is conj(mean) g - H variance / noise in H,
and 2 Im(conj(u[n]) g[n]) in the phase of sample n, where u = H mean and both are in the time domain.
H mean sums over the layers, and the phase's gradient over the antennas of an oscillator.
"""

from ..detection.detector import Detector
from ..detection.grid import SlotGrid
from ..detection.ofdm import clear_subcarriers, put_subcarrier
from ..kernels import inline, kernel
from ..kernels.fft import fft, transformed
from ..kernels.lanes import LaneArray, Lanes, conj, imag, load, maximum, power, spread, store
from .phase_fit import Knots

_NO_INFORMATION, _LEAST_INFORMATION = 1e-3, 4.0


@inline
def expected(response: LaneArray, sent: LaneArray, layers: int, at: tuple[int, int, int]) -> Lanes:
    """What an antenna would see of `sent`, at (antenna, group, column)."""
    antenna, group, k = at
    value = load(response, (0, antenna, 0, group, k)) * load(sent, (0, group, k))
    for layer in range(1, layers):
        value += load(response, (0, antenna, layer, group, k)) * load(sent, (layer, group, k))
    return value


@inline
def gain(response: LaneArray, layers: int, at: tuple[int, int, int]) -> Lanes:
    """The power of all the layers' responses there."""
    antenna, group, k = at
    value = power(load(response, (0, antenna, 0, group, k)))
    for layer in range(1, layers):
        value += power(load(response, (0, antenna, layer, group, k)))
    return value


@inline
def doubt(response: LaneArray, variance: LaneArray, layers: int, at: tuple[int, int, int]) -> Lanes:
    """The variance of what is `expected`."""
    antenna, group, k = at
    value = power(load(response, (0, antenna, 0, group, k))) * load(variance, (0, group, k))
    for layer in range(1, layers):
        value += power(load(response, (0, antenna, layer, group, k))) * load(variance, (layer, group, k))
    return value


@kernel
def weigh_channel(
    detector: Detector, antenna: int, layer: int, use_data: bool, weight: LaneArray, gradient: LaneArray
) -> None:
    """The gradient and curvature in H. An element counts for less the more doubt there is about it."""
    grid, (observed, noise), variance = detector.grid, detector.observed(), detector.variance
    response, layers, is_known, is_data = grid.response, grid.layers, grid.is_known, grid.is_data
    sent = detector.mean if use_data else grid.pilots
    for group in range(grid.groups):
        for k in range(grid.columns):
            at, symbol = (antenna, group, k), load(sent, (layer, group, k))
            misfit = load(observed, at) - expected(response, sent, layers, at)
            if not use_data:
                precision = load(is_known, (group, k)) / load(noise, at)
                store(gradient, (group, k), conj(symbol) * misfit * precision)
                store(weight, (group, k), power(symbol) * precision)
                continue
            channel = load(response, (0, antenna, layer, group, k))
            own, unknown = load(variance, (layer, group, k)), load(noise, at)
            if layers > 1:  # what is unknown of the others is noise
                unknown += maximum(doubt(response, variance, layers, at) - power(channel) * own, 0.0)
            precision = (load(is_known, (group, k)) + load(is_data, (group, k))) / unknown
            store(gradient, (group, k), (conj(symbol) * misfit - channel * own) * precision)
            trust = maximum(1.0 - power(channel) * own * precision, 0.0)
            store(weight, (group, k), power(symbol) * precision * trust)


@kernel
def correlate_pilots(
    grid: SlotGrid, first: int, end: int, correlation: LaneArray, information: LaneArray
) -> None:
    """For each symbol: a number whose angle is its phase on those antennas, and one over its variance."""
    received, noise, response, pilots = grid.received, grid.noise, grid.response, grid.pilots
    layers = grid.layers
    for group in range(grid.groups):
        matched, energy = spread(0j), spread(_NO_INFORMATION)
        for antenna in range(first, end):
            for k in range(grid.columns):
                if grid.has_pilots[k]:
                    at = antenna, group, k
                    pilot, precision = expected(response, pilots, layers, at), 1.0 / load(noise, at)
                    matched += conj(pilot) * load(received, at) * precision
                    energy += 2.0 * power(pilot) * precision
        store(correlation, group, matched)
        store(information, (group, 0), energy)


@kernel
def score_elements(detector: Detector, oscillator: int, score: LaneArray, information: LaneArray) -> None:
    """Each element's score, and each symbol's Fisher information about its phase.

    For data the information is either the curvature or the squared gradient. The two agree on average,
    and taking the larger keeps a step short where the model is off.
    """
    grid, mean, variance = detector.grid, detector.mean, detector.variance
    observed, noise = detector.observed()
    response, layers, (first, end) = grid.response, grid.layers, grid.antennas_of(oscillator)
    for group in range(grid.groups):
        known = curvature = squared_gradient = spread(0.0)
        for k in range(grid.columns):
            is_known, is_data = load(grid.is_known, (group, k)), load(grid.is_data, (group, k))
            snr = unsure = turn = spread(0.0)
            for antenna in range(first, end):
                at = antenna, group, k
                precision = (is_known + is_data) / load(noise, at)
                signal = expected(response, mean, layers, at)
                element_score = (load(observed, at) - signal) * precision
                store(score, at, element_score)
                snr += gain(response, layers, at) * precision
                unsure += doubt(response, variance, layers, at) * precision
                turn += imag(conj(signal) * element_score)
            known += is_known * snr
            curvature += is_data * ((1.0 - unsure * (1 / layers)) * snr - unsure)
            squared_gradient += is_data * turn * turn
        from_data = maximum(curvature, 2.0 * squared_gradient)
        store(information, group, 2.0 * (known * load(grid.symbol_power, group) + from_data))


@kernel
def measure_knots(
    detector: Detector,
    oscillator: int,
    score: LaneArray,
    information: LaneArray,
    signal: LaneArray,
    knots: Knots,
) -> None:
    """One Gauss-Newton step for each segment by itself. `signal` is working memory for one window."""
    grid, mean = detector.grid, detector.mean
    transform, response, phase, layers = grid.transform, grid.response, grid.phase, grid.layers
    size, segments = len(signal), knots.value.shape[1]
    gradients, shares = knots.measured, knots.information  # until they are summed
    gradients.fill(0)
    shares.fill(0)
    for group in range(grid.groups):
        energy = spread(1e-20)
        for antenna in range(*grid.antennas_of(oscillator)):
            clear_subcarriers(transform)
            for k in range(grid.columns):
                put_subcarrier(transform, k, expected(response, mean, layers, (antenna, group, k)))
            fft(transform.plan)
            for n in range(size):
                store(signal, n, transformed(transform.plan, n))
            clear_subcarriers(transform)
            for k in range(grid.columns):
                put_subcarrier(transform, k, load(score, (antenna, group, k)))
            fft(transform.plan)
            trust = 1.0 / load(grid.noise, (antenna, group, 0))
            for segment in range(segments):
                gradient = share = spread(0.0)
                for n in range(segment * size // segments, (segment + 1) * size // segments):
                    gradient += imag(conj(load(signal, n)) * transformed(transform.plan, n))
                    share += power(load(signal, n))
                store(gradients, (group, segment), load(gradients, (group, segment)) + gradient)
                store(shares, (group, segment), load(shares, (group, segment)) + share * trust)
                energy += share * trust
        # A symbol with neither pilots nor decoded data has no curvature, and its gradient is only scatter.
        trust = 2.0 * load(information, group) / (load(information, group) + _LEAST_INFORMATION)
        for segment in range(segments):
            at, first, end = (group, segment), segment * size // segments, (segment + 1) * size // segments
            present = spread(0.0)
            for n in range(first, end):
                present += load(phase, (oscillator, group, n))
            curvature = load(information, group) * load(shares, at) / energy + _NO_INFORMATION
            store(knots.measured, at, present * (1 / (end - first)) + trust * load(gradients, at) / curvature)
            store(knots.information, at, curvature)


@kernel
def hold_out(grid: SlotGrid, score: LaneArray, phase_error: LaneArray) -> None:
    """Undo each element's own pull on the fitted phase, so that it does not go on to confirm itself."""
    received, response = grid.received, grid.response
    for oscillator in range(grid.oscillators):
        first, end = grid.antennas_of(oscillator)
        for layer in range(grid.layers):
            for group in range(grid.groups):
                leak = load(phase_error, (oscillator, group)) * load(grid.symbol_power, group)
                for k in range(grid.columns):
                    pull = spread(0j)
                    for antenna in range(first, end):
                        channel = load(response, (0, antenna, layer, group, k))
                        pull += conj(channel) * load(score, (antenna, group, k))
                    for antenna in range(first, end):
                        at, channel = (antenna, group, k), load(response, (0, antenna, layer, group, k))
                        store(received, at, load(received, at) + channel * pull * leak)
