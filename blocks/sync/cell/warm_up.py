"""Loads the kernels that find and follow a cell."""

import numpy as np

from ...nr import ssb
from ...nr.pbch import decode_pbch
from ...nr.polar_decoder import polar_list
from ..history import History
from .listing import find_cells
from .prefix_kernel import add_prefix_sums, sum_of_prefixes
from .ssb_fit import channel, fit, paths, ramp, sliding_sum
from .ssb_tap import SsbTap


def warm_up() -> None:
    row, firsts = np.zeros(1, np.complex64), np.zeros(0, np.int64)
    find_cells(row[None], 3.84e6)
    add_prefix_sums(row, firsts, 0, 0, np.zeros(0, complex), np.zeros(0))
    sum_of_prefixes(row, 0, firsts, 0, 0)
    grid, _ = SsbTap(3.84e6, 15).grid(History(0), 0.0, 0.0, False)
    paths(grid)
    fit(grid, ssb.block(0, 0), 0.0)
    channel(grid, ssb.block(0, 0), 0.0, 1)
    sliding_sum(ramp(0.0)[None], 1)
    decode_pbch(np.zeros(864, np.float32), 0, 4, 0, polar_list())
