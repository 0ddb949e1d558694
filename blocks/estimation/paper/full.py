"""Symbols whose every subcarrier is known. By Parseval's theorem their fit is one of samples.

Tap l sees the pilots' window x as x_l[n] = x[n - l], round the window. The moments of a product p are
sum_n p[n] cardinals[u, n], with a row for each symbol and node u. Pair j (j + 1) / 2 + i has the taps i <= j.
"""

from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...kernels import inline, kernel
from ...kernels.lanes import WIDTH, LaneArray, conj, load, spread
from ...kernels.runs import load_run, store_run
from ...link import Frame, Slot
from .bases import times
from .equations import Equations, Fit
from .nodes import Nodes
from .pilot_fit import Complex, Pilots, to_windows

Moments = NDArray[np.complex128]

_MOST_KEPT_TAPS = 16
"""The pairs' moments are the same in each slot with the same taps. Those of more are rare, and large."""


class FullSymbols:
    def __init__(self, pilots: Pilots, nodes: Nodes) -> None:
        self._nodes, self._sent = nodes, _sent_twice(pilots.frame, pilots.slot, nodes)
        find = _kept_taps if len(pilots.delays) <= _MOST_KEPT_TAPS else _find_taps
        self._starts, self._pairs = find(pilots.frame, pilots.slot, nodes, pilots.delays)
        self._seen = _cut_windows(pilots.samples, pilots.window_starts, nodes.symbols, pilots.frame.fft_size)
        self._matches = _match_moments(self._sent, self._starts, self._seen, *nodes.cardinals)

    def add_for_channel(self, equations: Equations, gain: Complex, bends: bool) -> None:
        nodes, matches = self._nodes, self._matches
        if bends:  # the nodes cannot follow it, so it is taken out of y
            turned_back = self._seen * gain[nodes.symbols].conj()
            matches = _match_moments(self._sent, self._starts, turned_back, *nodes.cardinals)
        at_nodes = gain, nodes.symbols, nodes.samples
        _add_channel(equations, self._pairs, matches, *at_nodes, bends, nodes.channel, nodes.channel_products)

    def add_for_phase(self, equations: Equations, channel: Fit) -> None:
        nodes = self._nodes
        _add_phase(equations, self._pairs, self._matches, channel.coefficients, nodes.channel, nodes.phase)


@lru_cache(maxsize=8)
def _sent_twice(frame: Frame, slot: Slot, nodes: Nodes) -> Complex:
    """Each x twice over, so that every x_l can be read as it lies."""
    return np.tile(to_windows(frame, slot.pilots * slot.rotation[:, None])[nodes.symbols], 2)


def _find_taps(frame: Frame, slot: Slot, nodes: Nodes, delays: range) -> tuple[NDArray[np.int64], Moments]:
    """Where each x_l begins in `_sent_twice`, and the moments of conj(x_i) x_j."""
    starts = -np.array(delays, np.int64) % frame.fft_size
    return starts, _pair_moments(_sent_twice(frame, slot, nodes), starts, *nodes.cardinals)


_kept_taps = lru_cache(maxsize=64)(_find_taps)


@kernel
def _pair_moments(sent: Complex, starts: NDArray[np.int64], cardinals: LaneArray, nodes: int) -> Moments:
    taps, size = len(starts), sent.shape[1] // 2
    moments = np.empty((len(sent) * nodes, taps * (taps + 1) // 2), np.complex128)
    products = np.zeros(cardinals.shape[1], np.complex64)
    for m in range(len(sent)):
        for j in range(taps):
            for i in range(j + 1):
                _multiply(sent[m, starts[i] :], sent[m, starts[j] :], products[:size])
                _put_moments(products, cardinals, moments[m * nodes : (m + 1) * nodes, j * (j + 1) // 2 + i])
    return moments


@kernel
def _cut_windows(
    samples: Complex, starts: NDArray[np.int64], symbols: NDArray[np.intp], size: int
) -> Complex:
    windows = np.empty((len(symbols), size), np.complex64)
    for m, symbol in enumerate(symbols):
        for n in range(0, size, WIDTH):
            store_run(windows[m], n, load_run(samples, starts[symbol] + n))
    return windows


@kernel
def _match_moments(
    sent: Complex, starts: NDArray[np.int64], seen: Complex, cardinals: LaneArray, nodes: int
) -> Moments:
    """Of conj(x_l) y."""
    moments = np.empty((len(sent) * nodes, len(starts)), np.complex128)
    products = np.zeros(cardinals.shape[1], np.complex64)
    for m in range(len(sent)):
        for tap, start in enumerate(starts):
            _multiply(sent[m, start:], seen[m], products[: seen.shape[1]])
            _put_moments(products, cardinals, moments[m * nodes : (m + 1) * nodes, tap])
    return moments


@inline
def _multiply(conjugated: Complex, plain: Complex, products: Complex) -> None:
    for n in range(0, len(products), WIDTH):
        store_run(products, n, conj(load_run(conjugated, n)) * load_run(plain, n))


@inline
def _put_moments(products: Complex, cardinals: LaneArray, moments: Moments) -> None:
    """The last `WIDTH` of `products` are room to work in."""
    room = len(products) - WIDTH
    for group in range(len(cardinals)):
        a = b = c = d = spread(0j)  # four sums, so that no addition waits for the one before
        for n in range(0, room, 4):
            a += load(cardinals, (group, n)) * products[np.uintp(n)]
            b += load(cardinals, (group, n + 1)) * products[np.uintp(n + 1)]
            c += load(cardinals, (group, n + 2)) * products[np.uintp(n + 2)]
            d += load(cardinals, (group, n + 3)) * products[np.uintp(n + 3)]
        store_run(products, room, a + b + c + d)
        for lane in range(min(WIDTH, len(moments) - group * WIDTH)):
            moments[group * WIDTH + lane] = products[room + lane]


@kernel
def _add_channel(
    equations: Equations,
    pairs: Moments,
    matches: Moments,
    gain: Complex,
    symbols: NDArray[np.intp],
    samples: NDArray[np.intp],
    matches_have_gain: bool,
    channel: NDArray[Any],
    products: NDArray[Any],
) -> None:
    """The sums of |g|² conj(b_p x_i) b_q x_j, and of conj(g b_p x_i) y."""
    taps, functions = matches.shape[1], len(products)
    powers, turned = np.empty(len(matches)), np.empty_like(matches)
    for u in range(len(matches)):
        g = gain[symbols[u // len(samples)], samples[u % len(samples)]]
        powers[u], factor = g.real**2 + g.imag**2, 1 if matches_have_gain else g.conjugate()
        for i in range(taps):
            turned[u, i] = (matches[u, i] * factor).conjugate()
    weighted = np.empty_like(products)
    for p in range(functions):
        for q in range(functions):
            for u in range(len(powers)):
                weighted[p, q, u] = products[p, q, u] * powers[u]
    gram, matched = times(weighted.reshape(functions**2, -1), pairs), times(channel.T, turned)
    for i in range(taps):
        for p in range(functions):
            row = np.uintp(i * functions + p)
            for j in range(i, taps):
                for q in range(functions):
                    entry = gram[np.uintp(p * functions + q), np.uintp(j * (j + 1) // 2 + i)]
                    equations[row, np.uintp(j * functions + q)] += entry
            equations[row, -1] += matched[p, i].conjugate()


@kernel
def _add_phase(
    equations: Equations,
    pairs: Moments,
    matches: Moments,
    coefficients: NDArray[np.complex128],
    channel: NDArray[Any],
    phase: NDArray[Any],
) -> None:
    """With z = sum_l h_l x_l, the sums of |z|² conj(b_p) b_q, and of conj(z b_p) y."""
    gains, functions = times(channel, coefficients.T.copy()), phase.shape[1]
    weighted, matched = np.empty_like(phase), np.zeros(functions, np.complex128)
    for u in range(len(gains)):
        faded_power, faded_match = 0.0, 0j
        for j in range(gains.shape[1]):
            first, before = j * (j + 1) // 2, 0j
            for i in range(j):
                before += gains[u, i].conjugate() * pairs[u, np.uintp(first + i)]
            faded_power += ((2 * before + gains[u, j].conjugate() * pairs[u, first + j]) * gains[u, j]).real
            faded_match += gains[u, j].conjugate() * matches[u, j]
        for p in range(functions):
            weighted[u, p] = phase[u, p].conjugate() * faded_power
            matched[p] += phase[u, p].conjugate() * faded_match
    gram = weighted.T @ phase
    for p in range(functions):
        for q in range(functions):
            equations[p, q] += gram[p, q]
        equations[p, functions] += matched[p]
