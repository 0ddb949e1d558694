"""The samples of a simulated cell."""

import numpy as np
from numpy.typing import NDArray

from ..link import Link, allocate
from ..nr import ssb
from ..nr.ofdm import FRAMES
from ..nr.pbch import Pbch
from ..streams import Subframe
from .scheduler import Scheduler, Transmission


class CellTransmitter:
    def __init__(self, link: Link, seed: int, rate_hz: float | None = None) -> None:
        self.scheduler, self._carrier = Scheduler(link, seed), link.frame(rate_hz)
        is_compensated = link.cell and link.cell.carrier.phase_compensation
        self._compensated_hz = (link.frequency_hz or 0.0) if is_compensated else 0.0

    def warm_up(self) -> None:
        """Loads the kernels and the encoder of SIB1."""
        self.subframe(self.scheduler.plan.sib1_slot // self._carrier.slots_per_subframe)

    def subframe(self, sequence: int) -> Subframe:
        """Any one of the stream, with its grants. What all users hear is sent on the first layer."""
        carrier, first = self._carrier, sequence * self._carrier.slots_per_subframe
        sent = {n: self.scheduler.transmissions(n) for n in range(first, first + carrier.slots_per_subframe)}
        samples = np.concatenate([self._slot(*each) for each in sent.items()], axis=1)
        return Subframe(
            sequence=sequence,
            first_sample=sequence * carrier.subframe_samples,
            rate_hz=carrier.sample_rate_hz,
            arrays={"samples": samples[0] if len(samples) == 1 else samples},
            slot=first % carrier.slots_per_period,
            sfn=first // carrier.slots_per_period % FRAMES,
            carrier={"scs_khz": self.scheduler.plan.mib.scs_khz, "frequency_hz": self._compensated_hz},
            grants=[each.grant for slot in sent.values() for each in slot],
        )

    def _slot(self, slot: int, sent: list[Transmission]) -> NDArray[np.complex64]:
        carrier, plan, cell = self._carrier, self.scheduler.plan, self.scheduler.plan.cell
        frame, number = divmod(slot, carrier.slots_per_period)
        grid = np.zeros((carrier.layers, carrier.symbols, 12 * cell.carrier.prbs), np.complex64)
        for each in sent:
            each.pdcch.put(grid[0], number, cell.pci)
            allocation = allocate(each.grant, carrier)
            first, count = allocation.bins[0] - cell.first_bin, len(allocation.bins)
            elements = allocation.fill(self.scheduler.payload(each))
            grid[: allocation.layers, :, first : first + count] += elements
        if self.scheduler.has_ssb(slot):
            bits = Pbch(plan.mib, frame % FRAMES, 0, 0).encode(cell.pci, plan.pattern.l_max)
            first = plan.pattern.first_symbol(0)
            grid[0, first : first + ssb.SYMBOLS, : ssb.SUBCARRIERS] = ssb.block(cell.pci, 0, bits)
        return carrier.to_samples(number, grid, cell.first_bin)
