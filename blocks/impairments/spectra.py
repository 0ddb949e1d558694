"""Phase-noise spectra L(f): 3GPP's pole-zero models, and a user's own table."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ..support.errors import InputError
from ..support.text import printable
from .measured import MeasuredSpectrum, read_table

Spectrum = Callable[[NDArray[np.float64]], NDArray[np.float64]]
"""From offsets in Hz to dBc/Hz, taken as the two-sided density of the phase."""

_LOWEST_HZ, _HIGHEST_HZ = 1e3, 10e6
"""The range over which a model's rms phase is stated."""


@dataclass(frozen=True)
class PoleZero:
    carrier_hz: float
    level_db: float
    zeros: tuple[tuple[float, float], ...]
    """The corner in Hz and the exponent of each."""
    poles: tuple[tuple[float, float], ...]

    def at(self, carrier_hz: float) -> Spectrum:
        def spectrum(offsets_hz: NDArray[np.float64]) -> NDArray[np.float64]:
            up, down = (
                np.prod([1 + (offsets_hz / corner) ** power for corner, power in corners], axis=0)
                for corners in (self.zeros, self.poles)
            )
            return np.asarray(self.level_db + 10 * np.log10(up / down * (carrier_hz / self.carrier_hz) ** 2))

        return spectrum


# A and B: 3GPP R1-163984. C: TR 38.803 Table 6.1.10-1.
POLE_ZERO_SETS = {
    "set-a": PoleZero(30e9, -79.4, ((1.8e6, 2), (2.2e6, 2), (40e6, 2)), ((0.1e6, 2), (0.2e6, 2), (8e6, 2))),
    "set-b": PoleZero(60e9, -70, ((20e3, 2), (6e6, 2), (10e6, 2)), ((5e3, 2), (0.4e6, 2), (0.6e6, 2))),
    "set-c": PoleZero(
        29.55e9, 32, ((3e3, 2.37), (550e3, 2.7), (280e6, 2.53)), ((1, 3.3), (1.6e6, 3.3), (30e6, 1))
    ),
}


def find_spectrum(name: str, carrier_hz: float) -> Spectrum:
    if model := POLE_ZERO_SETS.get(name.strip().lower()):
        return model.at(carrier_hz)
    if not Path(name[:255]).exists():
        raise InputError(
            f"No oscillator is called {name!r}. Choose wiener, {', '.join(POLE_ZERO_SETS)} or a file."
        )
    return read_table(name)


def describe_spectrum(name: str, carrier_hz: float) -> str:
    """What was read, so that a wrong unit shows: "pll.csv, 1 kHz to 10 MHz, 2.7° rms"."""
    spectrum = find_spectrum(name, carrier_hz)
    low_hz, high_hz, left_out = _LOWEST_HZ, _HIGHEST_HZ, ""
    if isinstance(spectrum, MeasuredSpectrum):
        low_hz, high_hz = spectrum.offsets_hz[[0, -1]]
        left_out = f", {spectrum.hidden_rows} hidden row(s) left out" if spectrum.hidden_rows else ""
    offsets_hz = np.geomspace(low_hz, high_hz, 4000)
    variance = 2 * np.trapezoid(10 ** (spectrum(offsets_hz) / 10) * offsets_hz, np.log(offsets_hz))
    rms_deg = math.degrees(math.sqrt(variance))
    return printable(f"{name}, {_hertz(low_hz)} to {_hertz(high_hz)}, {rms_deg:.3g}° rms{left_out}")


def _hertz(value_hz: float) -> str:
    scale, unit = (1e6, "MHz") if value_hz >= 1e6 else (1e3, "kHz") if value_hz >= 1e3 else (1, "Hz")
    return f"{value_hz / scale:.4g} {unit}"
