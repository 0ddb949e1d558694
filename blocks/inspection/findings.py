"""What `bemrx inspect` has found, as data and as lines of text."""

from dataclasses import asdict, dataclass, field, fields
from statistics import fmean
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import NDArray

from ..iq import Recording
from ..monitor import Summary
from ..monitor.averages import decibels
from ..monitor.wording import describe
from ..support.flags import spelled
from ..support.text import labelled, printable
from ..sync.cell import FoundCell
from .misreading import likelier_reading
from .picture import draw_findings
from .spacing import find_fft_size, find_spacing_hz
from .survey import Survey

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_RECEIVED = "Lock", "SNR", "EVM", "Learned", "Phase noise", "Blocks", "Losses"
_NOT_FOR_JSON = "recording", "survey", "snapshot"


@dataclass(repr=False)
class Findings:
    """What `inspect_capture` returns. Levels are against a full scale of one. None is unknown, or silence."""

    name: str
    format: str
    datatype: str
    rate_hz: float
    frequency_hz: float | None
    samples: int
    surveyed_samples: int
    level_dbfs: float | None
    peak_dbfs: float | None
    dc_db: float | None
    """Against the whole power."""
    clipped_samples: int
    bad_samples: int
    band_hz: tuple[float, float] | None
    spacing_hz: float | None
    fft_size: float | None
    notes: list[str]
    antenna_levels_dbfs: list[float | None]
    cells: list[FoundCell]
    recording: Recording
    survey: Survey
    reception: Summary | None = None
    diagnosis: list[str] = field(default_factory=list)
    """What to check, or to change."""
    snapshot: dict[str, NDArray[Any]] = field(default_factory=dict)

    @classmethod
    def of(cls, recording: Recording, survey: Survey) -> Self:
        excerpt = survey.excerpt[np.argmax(survey.powers) % len(survey.excerpt)].astype(np.complex128)
        spacing_hz = find_spacing_hz(excerpt, survey.rate_hz)
        power = fmean(survey.powers)
        misread = likelier_reading(recording)
        return cls(
            name=recording.name,
            format=recording.format,
            datatype=recording.sample_type.name,
            rate_hz=recording.rate_hz,
            frequency_hz=recording.frequency_hz,
            samples=recording.total_samples or survey.samples,
            surveyed_samples=survey.samples,
            level_dbfs=decibels(power),
            peak_dbfs=decibels(survey.peak**2),
            dc_db=decibels(survey.dc_power / (power or 1)),
            clipped_samples=survey.clipped_samples,
            bad_samples=survey.bad_samples,
            band_hz=survey.occupied_band_hz(),
            spacing_hz=spacing_hz,
            fft_size=survey.rate_hz / spacing_hz if spacing_hz else find_fft_size(excerpt),
            notes=list(survey.notes),
            antenna_levels_dbfs=[decibels(each) for each in survey.powers],
            cells=survey.cell_scan.cells if survey.cell_scan else [],
            recording=recording,
            survey=survey,
            diagnosis=[f"{misread.advice}."] if misread else [],
        )

    def to_dict(self) -> dict[str, Any]:
        """As `--json` prints it."""
        names = [each.name for each in fields(self) if each.name not in _NOT_FOR_JSON]
        return {
            "version": 1,
            **{name: getattr(self, name) for name in names},
            "cells": [asdict(cell) for cell in self.cells],
            "reception": self.reception and self.reception.to_dict(),
            "notes": list(map(spelled, self.notes)),
            "diagnosis": list(map(spelled, self.diagnosis)),
        }

    def plot(self) -> "Figure":
        """The spectrum and the spectrogram; and of a link, one slot's constellation and phase."""
        return draw_findings(self)

    def lines(self) -> list[str]:
        report = labelled(self.name, self._labelled(), map(spelled, self.notes))
        return [*report, *(printable(spelled(line)) for line in self.diagnosis)]

    def __repr__(self) -> str:
        return "\n".join(self.lines())

    def _labelled(self) -> dict[str, str]:
        centre = f", centred on {self.frequency_hz / 1e6:.10g} MHz" if self.frequency_hz else ""
        lines = {
            "Format": f"{self.format}, {self.datatype}",
            "Rate": f"{self.rate_hz / 1e6:.10g} Msps{centre}",
            "Length": f"{self.samples:,} samples, {self.samples / self.rate_hz:.6g} s",
        }
        if self.surveyed_samples < self.samples:
            lines["Length"] += f"; the first {self.surveyed_samples / self.rate_hz:.3g} s were read"
        if self.level_dbfs is None:
            bad = f", and {self.bad_samples:,} samples not numbers" if self.bad_samples else ""
            return lines | {"Level": f"silence{bad}"}
        lines["Level"] = f"{self.level_dbfs:.1f} dBFS, peak {self.peak_dbfs:.1f} dBFS"
        if len(levels := self.antenna_levels_dbfs) > 1:
            lines["Antennas"] = ", ".join(
                "silence" if each is None else f"{each:.1f} dBFS" for each in levels
            )
        lines["Clipping"] = f"{self.clipped_samples:,} samples" if self.clipped_samples else "none"
        if self.bad_samples:
            lines["Not numbers"] = f"{self.bad_samples:,} samples"
        lines["DC"] = "none" if self.dc_db is None else f"{self.dc_db:.1f} dB against the signal"
        lines["Band"] = "flat: noise, or a signal with no guard band"
        if self.band_hz:
            low, high = (edge / 1e6 for edge in self.band_hz)
            lines["Band"] = f"{low:+.3f} to {high:+.3f} MHz ({high - low:.3f} MHz occupied)"
        return lines | {"Spacing": self._spacing()} | self._signals()

    def _signals(self) -> dict[str, str]:
        """The cells, and how the link fared."""
        lines = {}
        for number, cell in enumerate(self.cells, 1):
            lines[f"Cell {number}"] = _described(cell)
            beams = (f"{beam.ssb_index} at {beam.level_db:.1f} dBFS" for beam in cell.beams)
            lines[f"Beams {number}"] = f"SSB {', '.join(beams)} a subcarrier"
        if not (self.cells or self.reception):
            lines["Cells"] = "no SSB found"
        if self.reception:
            received = describe(self.reception, live=False)
            wanted = _RECEIVED if self.reception.blocks else ()
            lines |= {label: received[label] for label in wanted if label in received} or {"Lock": "none"}
        return lines

    def _spacing(self) -> str:
        if self.spacing_hz:
            return f"likely {self.spacing_hz / 1e3:g} kHz (FFT size {self.fft_size:.5g})"
        if self.fft_size:
            return (
                f"none of NR's at this rate, but prefixes repeat after {self.fft_size:g} samples. "
                f"At 30 kHz the rate would be {self.fft_size * 0.03:g} Msps"
            )
        return "no cyclic prefix stands out"


def _described(cell: FoundCell) -> str:
    where = f"{cell.ssb_offset_hz / 1e6:+.3f} MHz from the centre"
    where = f"{cell.ssb_frequency_hz / 1e6:.10g} MHz" if cell.ssb_frequency_hz else where
    parts = [f"PCI {cell.pci}", f"SSB of {cell.ssb_scs_khz} kHz at {where}", f"SNR {cell.snr_db:.1f} dB"]
    return ", ".join(parts + ["no SIB1"] * (not cell.has_sib1) + ["I and Q swapped"] * cell.swapped)
