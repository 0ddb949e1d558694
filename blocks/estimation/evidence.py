"""What the resource elements say about the channel, the phase and the noise.

One rule serves pilots and data: an element is a belief with a mean and a variance. With the score
g = (observed - H mean) / noise, the log-likelihood's gradient is conj(mean) g - H variance / noise in H,
and 2 Im(conj(u[n]) g[n]) in the phase of sample n, where u = H mean and both are in the time domain.
"""

from ..detection.ofdm import Transform, clear_subcarriers, put_subcarrier
from ..kernels import kernel
from ..kernels.elementary import phasor
from ..kernels.fft import fft
from ..kernels.lanes import LaneArray, conj, imag, load, maximum, power, spread, store, total
from .phase_fit import Knots

_NEARBY_SHARE = 0.85
"""Of the interference from phase errors, this much comes from elements with about the same gain."""
_NO_INFORMATION, _LEAST_INFORMATION = 1e-3, 4.0


@kernel
def measure_raw_channel(received: LaneArray, pilots: LaneArray, is_dmrs: LaneArray, raw: LaneArray) -> None:
    """Least squares at each DM-RS element, and zero elsewhere."""
    for group in range(len(raw)):
        for k in range(raw.shape[1]):
            at, pilot = (group, k), load(pilots, (group, k))
            store(raw, at, load(received, at) * conj(pilot) * (load(is_dmrs, at) / (power(pilot) + 1e-20)))


@kernel
def weigh_raw_channel(
    raw: LaneArray,
    phases: LaneArray,
    is_dmrs: LaneArray,
    noise: float,
    weight: LaneArray,
    gradient: LaneArray,
) -> None:
    """The evidence of DM-RS alone about a channel that is still zero, with each symbol's phase removed."""
    for group in range(len(raw)):
        turn = phasor(-load(phases, group)) * (1 / noise)
        for k in range(raw.shape[1]):
            store(weight, (group, k), load(is_dmrs, (group, k)) * (1 / noise))
            store(gradient, (group, k), load(raw, (group, k)) * turn)


@kernel
def weigh_channel(
    observed: LaneArray,
    noise: LaneArray,
    response: LaneArray,
    mean: LaneArray,
    variance: LaneArray,
    is_used: LaneArray,
    weight: LaneArray,
    gradient: LaneArray,
) -> None:
    """The gradient and curvature in H. An element counts for less the more doubt there is about it."""
    for group in range(len(observed)):
        for k in range(observed.shape[1]):
            at, channel, symbol = (group, k), load(response, (0, group, k)), load(mean, (group, k))
            precision = load(is_used, at) / load(noise, at)
            doubt = load(variance, at) * precision
            score = (load(observed, at) - channel * symbol) * precision
            store(gradient, at, conj(symbol) * score - channel * doubt)
            store(weight, at, power(symbol) * precision * maximum(1.0 - power(channel) * doubt, 0.0))


@kernel
def correlate_pilots(
    received: LaneArray,
    noise: LaneArray,
    response: LaneArray,
    pilots: LaneArray,
    correlation: LaneArray,
    information: LaneArray,
) -> None:
    """For each symbol, a number whose angle is its common phase, and one over that angle's variance."""
    for group in range(len(received)):
        matched, energy = spread(0j), spread(_NO_INFORMATION)
        for k in range(received.shape[1]):
            at = (group, k)
            expected, precision = load(response, (0, group, k)) * load(pilots, at), 1.0 / load(noise, at)
            matched += conj(expected) * load(received, at) * precision
            energy += 2.0 * power(expected) * precision
        store(correlation, group, matched)
        store(information, (group, 0), energy)


@kernel
def score_elements(
    observed: LaneArray,
    noise: LaneArray,
    response: LaneArray,
    mean: LaneArray,
    variance: LaneArray,
    is_known: LaneArray,
    is_data: LaneArray,
    symbol_power: LaneArray,
    score: LaneArray,
    information: LaneArray,
) -> None:
    """Each element's score, and each symbol's Fisher information about its phase.

    For data the information is either the curvature or the squared gradient. The two agree on average,
    and taking the larger keeps a step short where the model is off.
    """
    for group in range(len(observed)):
        known = curvature = squared_gradient = spread(0.0)
        for k in range(observed.shape[1]):
            at, channel = (group, k), load(response, (0, group, k))
            precision = (load(is_known, at) + load(is_data, at)) / load(noise, at)
            expected, snr = channel * load(mean, at), power(channel) * precision
            element_score = (load(observed, at) - expected) * precision
            store(score, at, element_score)
            doubt, turn = snr * load(variance, at), imag(conj(expected) * element_score)
            known += load(is_known, at) * snr
            curvature += load(is_data, at) * ((1.0 - doubt) * snr - doubt)
            squared_gradient += load(is_data, at) * turn * turn
        from_data = maximum(curvature, 2.0 * squared_gradient)
        store(information, group, 2.0 * (known * load(symbol_power, group) + from_data))


@kernel
def measure_knots(
    transform: Transform,
    response: LaneArray,
    mean: LaneArray,
    score: LaneArray,
    information: LaneArray,
    phase: LaneArray,
    expected: LaneArray,
    knots: Knots,
) -> None:
    """One Gauss-Newton step for each segment by itself. `expected` is working memory for one window."""
    memory, size, segments = transform.plan.memory, len(expected), knots.value.shape[1]
    for group in range(len(score)):
        clear_subcarriers(transform)
        for k in range(score.shape[1]):
            put_subcarrier(transform, k, load(response, (0, group, k)) * load(mean, (group, k)))
        half, energy = fft(transform.plan), spread(1e-20)
        for n in range(size):
            store(expected, n, load(memory, (half, n)))
            energy += power(load(expected, n))
        clear_subcarriers(transform)
        for k in range(score.shape[1]):
            put_subcarrier(transform, k, load(score, (group, k)))
        half = fft(transform.plan)
        # A symbol with neither pilots nor decoded data has no curvature, and its gradient is only scatter.
        trust = 2.0 * load(information, group) / (load(information, group) + _LEAST_INFORMATION)
        for segment in range(segments):
            first, end = segment * size // segments, (segment + 1) * size // segments
            gradient = share = present = spread(0.0)
            for n in range(first, end):
                gradient += imag(conj(load(expected, n)) * load(memory, (half, n)))
                share += power(load(expected, n))
                present += load(phase, (group, n))
            curvature = load(information, group) * share / energy + _NO_INFORMATION
            store(knots.information, (group, segment), curvature)
            store(
                knots.measured, (group, segment), present * (1 / (end - first)) + trust * gradient / curvature
            )


@kernel
def hold_out(
    received: LaneArray,
    response: LaneArray,
    score: LaneArray,
    phase_error: LaneArray,
    symbol_power: LaneArray,
) -> None:
    """Undo each element's own pull on the fitted phase, so that it does not go on to confirm itself."""
    for group in range(len(received)):
        leak = load(phase_error, group) * load(symbol_power, group)
        for k in range(received.shape[1]):
            pull = load(score, (group, k)) * (power(load(response, (0, group, k))) * leak)
            store(received, (group, k), load(received, (group, k)) + pull)


@kernel
def measure_misfit(
    observed: LaneArray,
    response: LaneArray,
    pilots: LaneArray,
    probes: LaneArray,
    leak: LaneArray,
) -> tuple[float, float]:
    """Weighted by `probes`: the residual power, and the share of it that the phase errors `leak` explain."""
    residual = leaked = spread(0.0)
    for group in range(len(observed)):
        for k in range(observed.shape[1]):
            at, channel = (group, k), load(response, (0, group, k))
            residual += load(probes, at) * power(load(observed, at) - channel * load(pilots, at))
            leaked += load(probes, at) * power(channel) * load(leak, group)
    return total(residual), total(leaked)


@kernel
def update_distrust(
    observed: LaneArray,
    noise: LaneArray,
    response: LaneArray,
    mean: LaneArray,
    variance: LaneArray,
    is_data: LaneArray,
    distrust: LaneArray,
) -> None:
    """One step of expectation-maximisation for a factor, of at least one, on each symbol's noise."""
    for group in range(len(observed)):
        misfit = count = spread(1e-3)
        for k in range(observed.shape[1]):
            at, channel = (group, k), load(response, (0, group, k))
            residual = power(load(observed, at) - channel * load(mean, at)) + power(channel) * load(
                variance, at
            )
            misfit += load(is_data, at) * residual / load(noise, at)
            count += load(is_data, at)
        store(distrust, group, maximum(load(distrust, group) * misfit / count, 1.0))


@kernel
def predict_noise(
    response: LaneArray,
    leak: LaneArray,
    channel_error: LaneArray,
    white: float,
    distrust: LaneArray,
    noise: LaneArray,
) -> None:
    """Each element's variance: white noise, the channel's error, and the signal that phase errors spill."""
    count = noise.shape[1]
    for group in range(len(noise)):
        summed_gain = spread(0.0)
        for k in range(count):
            summed_gain += power(load(response, (0, group, k)))
        even = (
            white
            + load(channel_error, group)
            + load(leak, group) * summed_gain * ((1 - _NEARBY_SHARE) / count)
        )
        for k in range(count):
            nearby = load(leak, group) * _NEARBY_SHARE * power(load(response, (0, group, k)))
            store(noise, (group, k), (even + nearby) * load(distrust, group))
