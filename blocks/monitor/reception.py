"""What an ArraySink kept."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from ..streams import Row
from ..support.figures import new_figure
from . import figures
from .summary import Summary

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Reception:
    """The result of an `ArraySink`. It prints as its summary, and each `plot_` returns a Matplotlib figure.

    Each array has an entry for each of `blocks`. Where their shapes differ, as in a cell, it is a list.

    >>> from bemrx import ArraySink, Channel, Flowgraph, Link, Receiver, Source
    >>> link, graph = Link.load("paper"), Flowgraph()
    >>> graph.connect(Source(link, 3), Channel(link), Receiver(link, arrays=True), ArraySink(quiet=True))
    >>> kept = graph.run(inline=True)
    >>> kept.ok.tolist(), kept.plot_constellation().axes[0].get_xlabel()
    ([True, True, True], 'I')
    """

    summary: Summary
    blocks: list[Row]
    """A dictionary for each transmission, with the keys of `--blocks`. Its "payload" is bytes, or None."""
    symbols: NDArray[np.complex64] | list[NDArray[np.complex64]]
    """The equalised data, of unit power, in the order of the grid: (blocks, elements), or with several
    layers (blocks, layers, elements)."""
    phase: NDArray[np.float32] | list[NDArray[np.float32]]
    """In radians, for each sample of each FFT window: (blocks, symbols, fft_size), or with several antennas
    (blocks, antennas, symbols, fft_size). A slow turn may lie in `channel` instead."""
    channel: NDArray[np.complex64] | list[NDArray[np.complex64]]
    """Each symbol's mean response, on the scale of the samples: (blocks, symbols, subcarriers), or with
    several antennas (blocks, antennas, layers, symbols, subcarriers)."""

    @property
    def ok(self) -> NDArray[np.bool_]:
        """Whether each block passed its CRC."""
        return np.array([row["ok"] for row in self.blocks], bool)

    def plot_constellation(self) -> "Figure":
        """The equalised symbols of all blocks, thinned, with a panel for each layer."""
        by_layer = figures.points_by_layer(self.symbols)
        with new_figure(None, 3.6 * len(by_layer), 3.6) as figure:
            for layer, axes in enumerate(figure.subplots(1, len(by_layer), squeeze=False)[0]):
                title = f"Layer {layer}" if len(by_layer) > 1 else "Constellation"
                figures.draw_constellation(axes, by_layer[layer], title)
        return figure

    def plot_phase_noise(self) -> "Figure":
        """The oscillator's spectrum L(f) in dBc/Hz, and the floor of the measurement."""
        with new_figure(None, 5.6, 3.4) as figure:
            figures.draw_phase_noise(figure.subplots(), self.summary.phase_noise)
        return figure

    def plot_evm(self) -> "Figure":
        """EVM by symbol and by subcarrier."""
        with new_figure(None, 7.2, 3) as figure:
            by_symbol, by_subcarrier = figure.subplots(1, 2, sharey=True)
            figures.draw_evm(by_symbol, by_subcarrier, self.summary)
        return figure

    def plot_bler(self) -> "Figure":
        """The block error rate along the run, with its 95% interval. In a cell, that of each user."""
        with new_figure(None, 5.6, 3.2) as figure:
            if self.summary.users:
                figures.draw_users(figure.subplots(), self.summary)
            else:
                figures.draw_bler(figure.subplots(), self.ok)
        return figure

    def __repr__(self) -> str:
        return repr(self.summary)

    def _repr_html_(self) -> str:
        return self.summary._repr_html_()
