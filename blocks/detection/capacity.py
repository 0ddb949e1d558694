"""How many bits a grant's elements could carry, which tells whether a cheap attempt is worth making."""

import math

from ..kernels import kernel
from ..kernels.elementary import log
from ..kernels.lanes import LaneArray, load, minimum, spread, total
from .grid import SlotGrid

_GAP = 1.8
"""What QAM, rough soft bits and a short run of the decoder need above Shannon's SNR, as a factor."""
_STEP = 5
"""Every so many columns stand for all. It shares no factor with the period of a pilot."""


@kernel
def usable_bits(grid: SlotGrid, snr: LaneArray, grant: int, order: int) -> float:
    """For a modulation symbol of that many bits, on average."""
    first, end, layers = grid.spans[grant]
    nats, count = spread(0.0), spread(1e-9)
    for layer in range(layers):
        for group in range(grid.groups):
            for k in range(first, end, _STEP):
                is_data = load(grid.is_data, (group, k))
                capacity = log(1.0 + load(snr, (layer, group, k)) * (1 / _GAP))
                nats, count = nats + is_data * minimum(capacity, order * math.log(2)), count + is_data
    return float(total(nats) / total(count) / math.log(2))
