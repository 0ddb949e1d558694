"""Loads every kernel of the control decoder, so that none is compiled once buffers flow."""

import numpy as np

from ..decoding.warm_up import warm_up as warm_up_decoding
from ..decoding.warm_up import warm_up_combining
from ..link import Dmrs, Grant, nr_carrier
from ..nr.allocations import Bwp
from ..nr.pbch import Mib
from ..nr.pdcch import Coreset
from ..nr.ssb import Pattern
from ..streams import Subframe
from ..streams.cell import Ssb
from .blind.coresets import CoresetFinder, soft_bits
from .blind.csi_kernel import is_silent
from .blind.csi_rs import CsiFinder
from .blind.geometry import likely_coresets
from .pdcch.monitor import Monitor
from .pdcch.plan import PLAIN
from .rrc import asn1
from .settings import CellSettings, SearchSpace
from .slots import Parcel, Slot


def warm_up() -> None:
    asn1.load()
    warm_up_decoding()
    warm_up_combining()
    carrier, bwp, monitor = nr_carrier(30, 512, 0), Bwp(0, 24), Monitor()
    cell = CellSettings(0, -144, bwp, bwp, Coreset.zero(0, 24, 2, 0))
    ssb = Ssb(0, Mib(30, 0, 2, 0, 0), Pattern("C", 4), -144, (0,), (-256, 256))
    parcel = Parcel(Subframe(sequence=0, first_sample=0, rate_hz=carrier.sample_rate_hz))
    slot = Slot(parcel, carrier, ssb, np.zeros(carrier.slot_length(0), np.complex64), 0, 0)
    slot.set_in(cell)
    monitor.watch(SearchSpace(cell.coreset0), [37], PLAIN, 0, 0)
    monitor.listen(slot)
    CoresetFinder(monitor, cell).search(slot, [])
    next(soft_bits(slot, cell.coreset0, 0, np.ones(1, np.bool_)))
    next(likely_coresets(np.ones((1, 24), np.bool_), 1, 0, bwp, 0))
    CsiFinder(0).seen(slot, Grant(0, 1, 0, -144, (0,), 2, 12, Dmrs((2,), 0), 2, 0.5, 24), bwp)
    is_silent(slot.grid, 0, np.arange(1), 1)
