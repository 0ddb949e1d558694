"""What `bemrx inspect` has found, as data and as lines of text."""

import math
from dataclasses import asdict, dataclass, field
from typing import Any, Self

from ..iq import Recording
from ..monitor import Summary
from ..monitor.wording import describe
from ..support.text import labelled, printable
from .spacing import find_fft_size, find_spacing_hz
from .survey import Survey


@dataclass
class Findings:
    """Levels are against a full scale of one. None is unknown, or silence."""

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
    reception: Summary | None = None
    diagnosis: list[str] = field(default_factory=list)

    @classmethod
    def of(cls, recording: Recording, survey: Survey) -> Self:
        spacing_hz = find_spacing_hz(survey.excerpt, survey.rate_hz)
        return cls(
            recording.name,
            recording.format,
            recording.sample_type.name,
            recording.rate_hz,
            recording.frequency_hz,
            recording.total_samples or survey.samples,
            survey.samples,
            _decibels(survey.power),
            _decibels(survey.peak**2),
            _decibels(abs(survey.dc) ** 2 / (survey.power or 1)),
            survey.clipped_samples,
            survey.bad_samples,
            survey.occupied_band_hz(),
            spacing_hz,
            survey.rate_hz / spacing_hz if spacing_hz else find_fft_size(survey.excerpt),
            survey.notes,
        )

    def to_dict(self) -> dict[str, Any]:
        return {"version": 1} | asdict(self)

    def lines(self) -> list[str]:
        return [*labelled(self.name, self._labelled(), self.notes), *map(printable, self.diagnosis)]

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
            return lines | {
                "Level": "silence"
                + f", and {self.bad_samples:,} samples not numbers" * bool(self.bad_samples)
            }
        lines["Level"] = f"{self.level_dbfs:.1f} dBFS, peak {self.peak_dbfs:.1f} dBFS"
        lines["Clipping"] = f"{self.clipped_samples:,} samples" if self.clipped_samples else "none"
        if self.bad_samples:
            lines["Not numbers"] = f"{self.bad_samples:,} samples"
        lines["DC"] = "none" if self.dc_db is None else f"{self.dc_db:.1f} dB against the signal"
        lines["Band"] = "flat: noise, or a signal with no guard band"
        if self.band_hz:
            low, high = (edge / 1e6 for edge in self.band_hz)
            lines["Band"] = f"{low:+.3f} to {high:+.3f} MHz ({high - low:.3f} MHz occupied)"
        lines["Spacing"] = self._spacing()
        if self.reception:
            received = describe(self.reception, live=False)
            wanted = ("Lock", "SNR", "Learned", "Blocks", "Losses") if self.reception.blocks else ()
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


def _decibels(power: float) -> float | None:
    return 10 * math.log10(power) if power > 0 else None
