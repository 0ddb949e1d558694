"""Hears the PDSCH's DM-RS with no grant, and so tells slot numbers between the SSBs.

SIB1, and each user who has no id of their own, get a sequence that depends on the PCI and the time alone. The
product of pilots four subcarriers apart shows it whatever the PRBs, the port and the precoder.
"""

import cmath
import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import scipy.fft
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from ...nr.pilots import dmrs_sequence
from ..history import History, Signal
from ..timeline import Timeline
from .prefixes import agreement
from .site import Fix, Site

_PRBS_BELOW, _PRBS_ABOVE = 600, 48
"""How far from the SSB a sequence may begin: at point A, or for SIB1 at CORESET 0."""
_WORTH_A_LOOK, _HEARD = 11.0, 19.0
"""Noise scores 1 on average, and a clean allocation about six times its PRBs."""
_WINDOWS_AT_ONCE = 128


class CellDmrs:
    def __init__(self, site: Site) -> None:
        self._site, self._size = site, site.carrier.fft_size
        self.symbol = site.mib.dmrs_type_a_position
        self.comb = np.arange(site.crb_bin % 2 - self._size // 2, self._size // 2, 2)
        self.origins: list[int] = []
        """The bins at which sequences are known to begin."""
        self._origins = site.crb_bin + 12 * np.arange(-_PRBS_BELOW, _PRBS_ABOVE)
        self._sequences: dict[int, NDArray[np.complex64]] = {}
        self._expected = np.empty((len(self.comb) - 2, 0), np.complex64)
        """A column for each slot number of each origin."""

    def pilots(self, slot: int, symbol: int, origin: int) -> NDArray[np.complex64]:
        """On the comb."""
        places = (self.comb - origin) // 2
        sequence = self._sequence(slot, symbol, int(places[-1]) + 1)
        return np.where(places >= 0, sequence.take(places, mode="clip"), 0)

    def learn(self, history: History, timeline: Timeline, slots: range) -> int:
        """Looks for the origins in slots whose timing is known. Returns how many sequences it heard."""
        if not slots:
            return 0
        shifts, length = (self.comb[0] - self._origins) // 2, int(self.comb[-1] - self._origins[0]) // 2 + 1
        shifts, origins = shifts[abs(shifts) < length], self._origins[abs(shifts) < length]
        size = scipy.fft.next_fast_len(length + 2 * len(self.comb) + 6 * _PRBS_ABOVE)
        windows = [history.read(self._start(timeline.at(slot)), self._size) for slot in slots]
        products = self._products(np.stack(windows, axis=1), timeline)
        expected = _neighbours(np.array([self._sequence(slot, self.symbol, length) for slot in slots]))
        sums = scipy.fft.ifft(scipy.fft.fft(expected, size) * scipy.fft.fft(products, size).conj())
        heard = Counter(origins[np.nonzero(abs(sums[:, shifts]) ** 2 > _HEARD)[1]].tolist())
        if new := [origin for origin, _ in heard.most_common(2) if origin not in self.origins]:
            self.origins = [*new, *self.origins][:3]
            numbers = range(self._site.carrier.slots_per_period)
            rows = [self.pilots(slot, self.symbol, origin) for origin in self.origins for slot in numbers]
            self._expected = _neighbours(np.array(rows)).conj().T
        return heard.total()

    def scan(self, history: History, guess: Timeline, start: int, stop: int) -> Iterator[Fix]:
        """Of each slot whose DM-RS begins between those samples. Of `guess` only the frequency counts."""
        hop, latest = self._size // 2, -math.inf
        for first in range(start - hop, stop if self.origins else start - hop, _WINDOWS_AT_ONCE * hop):
            count = min(_WINDOWS_AT_ONCE, (stop - first) // hop + 1)
            samples = history.read(first, (count + 1) * hop)
            sums = (
                self._products(sliding_window_view(samples, self._size, 1)[:, ::hop], guess) @ self._expected
            )
            scores = np.pad(abs(sums).max(axis=1) ** 2, 1)
            is_peak = scores[1:-1] >= np.maximum(np.maximum(scores[:-2], scores[2:]), _WORTH_A_LOOK)
            for window in np.flatnonzero(is_peak).tolist():
                if (near := first + window * hop) > latest + 2 * self._size:
                    column = int(abs(sums[window]).argmax())
                    fix = self._confirm(history, guess, near + self._delay(sums[window, column]), column)
                    if fix and start <= (latest := fix.heard_at) < stop:
                        yield fix

    def _confirm(self, history: History, guess: Timeline, near: float, column: int) -> Fix | None:
        """The products give the timing but for quarters of a symbol, and the prefixes choose among those."""
        carrier, slot = self._site.carrier, column % self._site.carrier.slots_per_period
        lead = int(carrier.symbol_starts(slot)[self.symbol])
        trials = [replace(guess, index=slot, position=near - lead + n * self._size / 4) for n in range(-2, 3)]
        around = slice(0, self.symbol + 4)
        sums = [[part[around].sum().real for part in agreement(history, trial, 1)] for trial in trials]
        best = int(np.argmax([common / (energy + 1e-30) for common, energy in sums]))
        start = self._start(trials[best])
        total = complex(self._products_at(history, guess, start) @ self._expected[:, column])
        chance = sums[best][1] / math.sqrt(2 * around.stop * carrier.prefix)
        if abs(total) ** 2 < _HEARD or sums[best][0] < 4 * chance:
            return None
        heard_at = start + self._delay(total)
        return Fix(slot, heard_at - lead, heard_at, knows_frame=False)

    def _delay(self, total: complex) -> float:
        return -cmath.phase(total) / math.tau * self._size / 4

    def _start(self, timeline: Timeline) -> int:
        """Of the FFT window for the first DM-RS of that slot."""
        carrier = self._site.carrier
        within = carrier.symbol_starts(timeline.index)[self.symbol] - carrier.window_advance
        return round(timeline.position + int(within))

    def _products_at(self, history: History, timeline: Timeline, start: int) -> NDArray[np.complex64]:
        return np.asarray(self._products(history.read(start, self._size)[:, None], timeline)[0])

    def _products(self, windows: Signal, timeline: Timeline) -> NDArray[np.complex64]:
        """Of unit energy, for each of `windows` (antennas, windows, samples)."""
        step = -math.tau * timeline.cfo_hz / timeline.frame.sample_rate_hz
        ramp = np.exp(1j * step * np.arange(self._size)).astype(np.complex64)
        spectra = scipy.fft.fft((windows.conj() if timeline.swapped else windows) * ramp, norm="ortho")
        products = _neighbours(spectra.take(self.comb, 2)).sum(axis=0)
        return np.asarray(products / (np.linalg.norm(products, axis=1, keepdims=True) + 1e-18))

    def _sequence(self, slot: int, symbol: int, length: int) -> NDArray[np.complex64]:
        time = 14 * (slot % self._site.carrier.slots_per_period) + symbol
        if len(sequence := self._sequences.get(time, np.empty(0, np.complex64))) < max(length, 1):
            sequence = dmrs_sequence(time, self._site.pci, 0, max(length, 1))
            if symbol == self.symbol:
                self._sequences[time] = sequence
        return sequence[: max(length, 1)]


def _neighbours(pilots: NDArray[np.complex64]) -> NDArray[np.complex64]:
    return pilots[..., 2:] * pilots[..., :-2].conj()
