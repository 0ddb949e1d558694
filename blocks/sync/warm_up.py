"""Loads the Synchronizer's kernels, so that none has to be loaded in mid-stream."""

import numpy as np

from ..kernels.fft import plan_fft
from ..kernels.lanes import complex_lanes
from ..link import Link, nr_carrier
from .front import pieces
from .front.spectra import Spectra
from .history import History
from .matched_filter import best_matches
from .prefixes import PrefixDetector
from .probe import Probe
from .timeline import Timeline


def warm_up(link: Link | None) -> None:
    row, carrier, history = np.zeros(512, np.complex64), nr_carrier(120, 128, 0.0), History(0)
    pieces.measure(row, 8)
    pieces.glance(row, 0j)
    pieces.subtract(row, 8, 0.0, pieces.mix_down(row, 8, 0.0))
    pieces.subtract_steady(row, 0j, 0j)
    spectra, starts = Spectra(16), np.zeros(16, np.int64)
    spectra.mean(row, starts)
    history.append(row[None])
    Timeline(carrier, 0, 0.0, stretch=1e-3).cut(history, 1)
    if link is None:
        from .cell import warm_up as warm_up_cells

        warm_up_cells()
        spectra.each(row, starts)
        spectra.band_means(row, starts, starts)
        return
    frame = link.frame()
    PrefixDetector(carrier).sees(history, 0, len(row))
    best_matches(
        np.zeros((1, 1, 4), np.complex64),
        complex_lanes(1, 1, 4),
        np.zeros((1, 1, 1), np.float32),
        plan_fft(4),
    )
    probe = Probe(frame)
    first = probe.pilots.dependable_slots[0]
    samples = Timeline(frame, first, 0.0).cut(history, frame.slots_per_subframe)
    probe.read_prefixes(samples, first, probe.read(samples, first, 1))
