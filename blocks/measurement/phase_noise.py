"""The oscillator's spectrum L(f).

Noise and fading disturb a signal's amplitude as much as its phase, and an oscillator only its phase. So the
amplitude's spectrum is the floor, and L(f) is what the phase's spectrum has above it.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from ..link import Element
from .gain_trace import GainTrace, trace_gain
from .observation import Observation
from .sums import BANDS, BANDS_PER_DECADE, Sums

_FEWEST_SUBCARRIERS, _FEWEST_SYMBOLS = 24, 4
_FIRST_LINE = 2
"""Under a Hann window, the lines below it hold what is left of the carrier offset."""
_HIGHEST_OFFSET = 0.3
"""Against the rate of the segments. Up to here aliasing adds little to a spectrum that falls as 1/f²."""
_ABOVE_NOISE, _ABOVE_FADING = 2.0, 4.0
"""How far the oscillator must stand above the floor. Fading is not quite as even-handed as noise."""
_LEAST_DEVIATIONS = 3.0
_FEWEST_BLOCKS, _BEYOND_FADING = 8, 10.0
"""A few deep fades can lift the phase's spectrum over the amplitude's, though hardly by this factor. Below
it, the excess has to come from what amounts to this many blocks."""
_NO_NOISE = 1e-30
_LINES_PER_LOOK = 1.5  # neighbouring lines under a Hann window are partly alike


def sum_phase_noise(seen: Observation) -> Sums:
    symbols = np.count_nonzero((seen.kinds != Element.UNUSED).any(axis=1))
    if len(seen.bins) < _FEWEST_SUBCARRIERS or symbols < _FEWEST_SYMBOLS:
        return {"sum.phase_blocks": np.zeros(2)}
    if not seen.is_sure:
        return {"sum.phase_blocks": np.array([0.0, 1.0])}
    trace = trace_gain(seen)
    offsets_hz, densities = _densities(trace)
    band = np.rint(BANDS_PER_DECADE * np.log10(offsets_hz)).astype(int).clip(0, BANDS - 1)
    # A slot in a fade has little to tell, and a dead antenna, which is all zeros, nothing.
    weights = (trace.noise_density > _NO_NOISE) / np.maximum(trace.noise_density, _NO_NOISE)
    amplitude, phase = weights @ densities
    lines = np.full(len(band), weights.sum())
    sums = [
        np.bincount(band, part, BANDS)
        for part in (lines, lines**2, lines * np.log(offsets_hz), phase, amplitude)
    ]
    return {
        "sum.phase_bands": np.array([*sums, (sums[3] - sums[4]) ** 2]),
        "sum.phase_blocks": np.array([1.0, 0.0]),
    }


def _densities(trace: GainTrace) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Offsets, and the two-sided densities of the amplitude and of the phase, shape (2, antennas, offsets).

    They are taken from the steps between segments, whose spectrum is flat enough not to leak.
    """
    step_s, (antennas, symbols, segments) = trace.segment_s, trace.values.shape
    times = ((trace.starts_s - trace.starts_s[0])[:, None] / step_s + np.arange(segments)).ravel()
    values = trace.values.reshape(antennas, -1)
    values = values - (values[:, -1:] - values[:, :1]) * (times / times[-1])
    cells = np.floor(times + 0.499)
    count = int(cells[-1])
    steps = np.diff([np.interp(np.arange(count + 1), cells, own) for own in values])  # bridges the prefixes
    window = np.sin(np.pi * (np.arange(count) + 0.5) / count) ** 2
    lines = np.arange(_FIRST_LINE, int(_HIGHEST_OFFSET * count))
    power = abs(np.fft.rfft(np.array([steps.real, steps.imag]) * window)[..., lines]) ** 2
    offsets_hz = lines / (count * step_s)
    bridged = count + 1 - symbols * segments
    gap_cells = 1 + bridged / (symbols - 1)
    cycles = lines / count  # in a segment
    gap_share = (symbols - 1) * gap_cells / count
    lost = gap_share * (1 - (np.sinc(gap_cells * cycles) / np.sinc(cycles)) ** 2)  # a bridge is a low-pass
    response = (2 * np.pi * cycles) ** 2 * np.sinc(cycles) ** 4 * (1 - lost)
    return offsets_hz, power * step_s / (window @ window * response)


@dataclass(frozen=True, kw_only=True)
class PhaseNoise:
    """L(f) of the transmitter's and the receiver's oscillators together, in ten bands a decade."""

    offset_hz: tuple[float, ...]
    dbc_hz: tuple[float, ...]
    """Where it is hidden, the most that it can be."""
    floor_dbc_hz: tuple[float, ...]
    hidden: tuple[bool, ...]
    """Where the oscillator does not stand clear of the floor that noise and fading set."""
    rms_phase_deg: tuple[float, ...]
    """Of both sidebands, over the offsets up to each that are not hidden."""
    blocks: int
    """How many were measured."""
    unsure_blocks: int
    """Left out: they failed, and their symbols were too noisy to be decided."""

    @classmethod
    def of(cls, sums: Sums) -> Self | None:
        bands = sums.get("sum.phase_bands")
        if bands is None or "sum.phase_blocks" not in sums:
            return None
        if not (has_lines := (bands[:2] > 0).all(axis=0)).any():
            return None
        weight, squared_weight, *rest, squared_excess = bands[:, has_lines]
        log_offset, phase, floor = rest / weight
        floor = np.maximum(floor, 1e-25)
        looks = np.maximum(weight**2 / squared_weight / _LINES_PER_LOOK, 1)
        level = phase - floor
        # With no oscillator the logarithm of their ratio scatters by this much.
        is_chance = phase < floor * np.exp(_LEAST_DEVIATIONS * np.sqrt(2 / looks))
        is_rare = ((level * weight) ** 2 < _FEWEST_BLOCKS * squared_excess) & (level < _BEYOND_FADING * floor)
        margin = np.where(floor > 2 * np.median(floor), _ABOVE_FADING, _ABOVE_NOISE)
        hidden = is_chance | is_rare | (level < margin * floor)
        offsets_hz = np.exp(log_offset.clip(0, 30))
        middles = np.sqrt(offsets_hz[1:] * offsets_hz[:-1])
        widths_hz = np.diff(np.concatenate([offsets_hz[:1], middles, offsets_hz[-1:]]))
        blocks, unsure_blocks = sums["sum.phase_blocks"]
        return cls(
            offset_hz=_rounded(offsets_hz, 1),
            dbc_hz=_rounded(10 * np.log10(np.maximum(level, floor)), 2),
            floor_dbc_hz=_rounded(10 * np.log10(floor), 2),
            hidden=tuple(hidden.tolist()),
            rms_phase_deg=_rounded(np.degrees(np.sqrt(np.cumsum(2 * level * widths_hz * ~hidden))), 4),
            blocks=math.ceil(blocks),
            unsure_blocks=round(unsure_blocks),
        )

    def to_csv(self) -> str:
        columns = {name: getattr(self, name) for name in CSV_COLUMNS} | {"hidden": map(int, self.hidden)}
        return "".join(
            ",".join(map(str, row)) + "\n" for row in (columns, *zip(*columns.values(), strict=True))
        )


CSV_COLUMNS = ("offset_hz", "dbc_hz", "floor_dbc_hz", "hidden", "rms_phase_deg")


def _rounded(values: NDArray[np.float64], decimals: int) -> tuple[float, ...]:
    return tuple(values.round(decimals).tolist())
