"""Cancels what paths beyond the prefix carry from one symbol into the next.

Such a path brings the start of a window the end of the symbol before, where the model has more of this
symbol's prefix. That difference, sent through the channel, is taken out of the samples.
"""

import numpy as np

from ..kernels import Shared, inline, kernel
from ..kernels.elementary import phasor
from ..kernels.fft import fft, transformed
from ..kernels.lanes import WIDTH, complex_lanes, conj, load, spread, store
from .detector import Detector
from .ofdm import clear_subcarriers, get_subcarrier, put_subcarrier


class EchoCanceller(Shared):
    def __init__(self, detector: Detector) -> None:
        self._detector, grid = detector, detector.grid
        layers, groups, columns = grid.pilots.shape[:3]
        size = grid.carrier.fft_size
        self._symbols, self._prefix, self._overhang = int(grid.carrier.symbols), int(grid.carrier.prefix), 0
        self._sent = complex_lanes(groups, size)
        self._differences = complex_lanes(layers, groups, columns)
        self._echo = complex_lanes(size // 4 + 1)
        self._heard = np.zeros((grid.antennas, self._symbols, size // 4 + 1), np.complex64)
        self.share()

    @kernel
    def begin(self, overhang: int) -> None:
        """Keep that many samples of each window as they were heard. At most a quarter of it."""
        grid, self._overhang = self._detector.grid, overhang
        for antenna in range(grid.antennas):
            for symbol in range(self._symbols):
                for n in range(overhang):
                    self._heard[antenna, symbol, n] = grid.samples[antenna, self._start(symbol) + n]

    @kernel
    def end(self) -> None:
        """Put them back, before the windows can move."""
        grid = self._detector.grid
        for antenna in range(grid.antennas):
            for symbol in range(self._symbols):
                for n in range(self._overhang):
                    grid.samples[antenna, self._start(symbol) + n] = self._heard[antenna, symbol, n]
        self._overhang = 0

    @kernel
    def cancel(self) -> None:
        """With the detector's beliefs. It shows in `received` when the grid next demodulates."""
        grid, transform, echo = self._detector.grid, self._detector.grid.transform, self._echo
        if not self._overhang:
            return
        for layer in range(grid.layers):
            self._find_differences(layer)
        for antenna in range(grid.antennas):
            for group in range(grid.groups):
                clear_subcarriers(transform)
                for layer in range(grid.layers):
                    for k in range(grid.columns):
                        channel = load(grid.response, (0, antenna, layer, group, k))
                        put_subcarrier(transform, k, channel * load(self._differences, (layer, group, k)))
                fft(transform.plan)
                for n in range(self._overhang):
                    turn = phasor(load(grid.phase, (grid.oscillator_of(antenna), group, n)))
                    store(echo, n, transformed(transform.plan, n) * turn)
                for symbol in range(group * WIDTH, min((group + 1) * WIDTH, self._symbols)):
                    start, lane = self._start(symbol), symbol % WIDTH
                    for n in range(self._overhang):
                        value = complex(echo[n, 0, lane], echo[n, 1, lane])
                        grid.samples[antenna, start + n] = self._heard[antenna, symbol, n] - value

    @kernel
    def _find_differences(self, layer: int) -> None:
        """What was sent before each prefix, less what a longer one would have held, as subcarriers."""
        grid, sent, transform = self._detector.grid, self._sent, self._detector.grid.transform
        memory, size = transform.plan.memory, sent.shape[1]
        for group in range(grid.groups):
            clear_subcarriers(transform)
            for k in range(grid.columns):
                mean = load(self._detector.mean, (layer, group, k))
                put_subcarrier(transform, k, mean * conj(load(grid.counter_rotation, group)))
            fft(transform.plan)
            for n in range(size):
                store(sent, (group, n), transformed(transform.plan, n))
        for group in range(grid.groups):
            for n in range(size):
                store(memory, n, spread(0j))
            for symbol in range(group * WIDTH, min((group + 1) * WIDTH, self._symbols)):
                lane = symbol % WIDTH
                group_before, lane_before = divmod(symbol - 1, WIDTH)
                end_before = self._start(symbol - 1) + size if symbol else -grid.advance
                prefix = self._start(symbol) - end_before
                for early in range(1, self._overhang + self._prefix - prefix + 1):
                    own, before = (grid.advance - prefix - early) % size, (grid.advance - early) % size
                    for part in range(2):  # what the slot before sent is not known
                        heard = sent[group_before, before, part, lane_before] if symbol else 0.0
                        memory[own, part, lane] = heard - sent[group, own, part, lane]
            fft(transform.plan)
            for k in range(grid.columns):
                store(self._differences, (layer, group, k), get_subcarrier(transform, k))

    @inline
    def _start(self, symbol: int) -> int:
        return int(self._detector.grid.window_starts[symbol // WIDTH, symbol % WIDTH] // 2)
