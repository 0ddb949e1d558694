"""Phase-noise spectra L(f): 3GPP's pole-zero models, and a user's own table."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ..support.errors import InputError
from ..support.text import printable, read_text

Spectrum = Callable[[NDArray[np.float64]], NDArray[np.float64]]
"""From offsets in Hz to dBc/Hz, taken as the two-sided density of the phase."""

_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?", re.IGNORECASE | re.ASCII)
_OTHER_UNIT = re.compile(r"(?<![a-z])[kmg]hz", re.IGNORECASE)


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
    offsets_hz, levels_db = _read_table(name)
    return lambda at_hz: np.interp(np.log(at_hz), np.log(offsets_hz), levels_db)


def _read_table(path: str) -> NDArray[np.float64]:
    """Two columns, below any header."""
    rows: dict[float, float] = {}
    for number, line in enumerate(read_text(path).replace("\N{MINUS SIGN}", "-").split("\n"), 1):
        cells = [cell for cell in re.split(r"[\s,;|\"']+", line.partition("#")[0]) if cell]
        where = printable(f"{path}, line {number}: {line.strip()[:40]!r}")
        if _OTHER_UNIT.search(line.partition("#")[0]) and len(cells) > 1:
            raise InputError(f"{where} has another unit. Give the offsets in Hz, and any title after a #.")
        if not cells or not (rows or _NUMBER.match(cells[0])):
            continue
        if len(cells) != 2 or not all(_NUMBER.fullmatch(cell) for cell in cells):
            raise InputError(
                f"{where} is not an offset and a level. Write two plain numbers, as in 1e3, -80.5."
            )
        offset_hz, level_db = map(float, cells)
        if (
            not (0 < offset_hz < math.inf and -300 < level_db < 60)
            or rows.get(offset_hz, level_db) != level_db
        ):
            raise InputError(f"{where} needs an offset above 0 Hz, given once, and then a level in dBc/Hz.")
        rows[offset_hz] = level_db
    if len(rows) < 2 or min(rows.values()) >= 0:
        raise InputError(printable(f"{path} needs at least two lines of offset in Hz and negative dBc/Hz."))
    return np.array(sorted(rows.items())).T
