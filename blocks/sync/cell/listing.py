"""Lists the cells of a capture."""

import math
from dataclasses import dataclass
from statistics import fmean

import numpy as np

from ..history import History, Signal
from .raster import raster_frequency
from .search import SsbSearch, spacings_within
from .ssb_reader import Sighting


@dataclass(frozen=True)
class Beam:
    ssb_index: int
    level_db: float
    """The power of one subcarrier, against a sample of magnitude 1."""
    snr_db: float


@dataclass(frozen=True)
class FoundCell:
    """Its level and SNR are those of the strongest beam, which comes first."""

    pci: int
    ssb_frequency_hz: float | None
    """Of subcarrier 120: the raster's where that is near, and None where the capture's centre is unknown."""
    ssb_offset_hz: float
    """The same as measured, against the capture's centre. If `swapped`, it shows on the other side."""
    ssb_scs_khz: int
    scs_khz: int
    has_sib1: bool
    swapped: bool
    level_db: float
    snr_db: float
    beams: tuple[Beam, ...]


def find_cells(samples: Signal, rate_hz: float, centre_hz: float | None = None) -> list[FoundCell]:
    """Each cell whose MIB can be read in `samples` (antennas, n), strongest first."""
    samples = np.nan_to_num(samples, nan=0, posinf=0, neginf=0)
    scale = max(float(abs(samples).max(initial=0)), 1e-30)
    history = History(0, len(samples))
    history.append(samples / np.float32(scale))
    searches = (SsbSearch(rate_hz, len(samples), khz, centre_hz) for khz in spacings_within(rate_hz))
    sightings = [seen for search in searches for seen in search.sightings(history, 0, history.end)]
    return [_describe(cell, scale**2, centre_hz) for cell in by_cell(sightings)]


def by_cell(sightings: list[Sighting]) -> list[list[Sighting]]:
    """The strongest cell first, and within each the strongest sighting.

    The weak mirror image that an IQ imbalance makes of a cell is left out.
    """
    cells: list[list[Sighting]] = []
    for seen in sorted(sightings, key=lambda each: -each.level):
        if cell := next((cell for cell in cells if cell[0].is_like(seen)), None):
            cell.append(seen)
        elif not any(cell[0].is_like(seen._replace(swapped=not seen.swapped)) for cell in cells):
            cells.append([seen])
    return cells


def _describe(cell: list[Sighting], gain: float, centre_hz: float | None) -> FoundCell:
    def beam(index: int) -> Beam:
        own = [seen for seen in cell if seen.pbch.beam == index]
        means = gain * fmean(seen.level for seen in own), fmean(seen.snr for seen in own)
        return Beam(index, *(round(10 * math.log10(mean), 1) for mean in means))

    best, beams = cell[0], sorted(map(beam, {seen.pbch.beam for seen in cell}), key=lambda b: -b.level_db)
    measured_hz = centre_hz and round(centre_hz + best.offset_hz)
    return FoundCell(
        pci=best.pci,
        ssb_frequency_hz=(raster_frequency(measured_hz) or measured_hz) if measured_hz else None,
        ssb_offset_hz=round(best.offset_hz),
        ssb_scs_khz=best.scs_khz,
        scs_khz=best.pbch.mib.scs_khz,
        has_sib1=best.pbch.mib.has_sib1,
        swapped=best.swapped,
        level_db=beams[0].level_db,
        snr_db=beams[0].snr_db,
        beams=tuple(beams),
    )
