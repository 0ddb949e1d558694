"""Power delay profiles: TDL-A to TDL-E of TR 38.901 clause 7.7.2, and the fixed ones of TS 38.101-4."""

import json
from dataclasses import dataclass
from functools import cache
from importlib.resources import files

import numpy as np
from numpy.typing import NDArray

from ..support.errors import InputError

_LINE_OF_SIGHT_DOPPLER = 0.7


@dataclass(frozen=True)
class Profile:
    powers_db: list[float]
    delays: list[float] | None = None
    """In units of the delay spread."""
    delays_ns: list[float] | None = None
    line_of_sight: bool = False
    """Whether the first path is one ray, which does not fade."""

    @property
    def powers(self) -> NDArray[np.float64]:
        linear = 10 ** (np.array(self.powers_db) / 10)
        return np.asarray(linear / linear.sum())

    @property
    def ray_doppler(self) -> float:
        """Of the line of sight, against the greatest. Alone it is AWGN, which stands still."""
        return _LINE_OF_SIGHT_DOPPLER if len(self.powers_db) > 1 else 0.0

    def delays_s(self, delay_spread_ns: float) -> NDArray[np.float64]:
        return np.multiply(self.delays_ns or [delay * delay_spread_ns for delay in self.delays or ()], 1e-9)


def find_profile(name: str) -> Profile:
    for known, profile in _profiles().items():
        if known.replace("-", "") == name.strip().lower().replace("-", ""):
            return profile
    raise InputError(f"No channel is called {name!r}. Choose one of {', '.join(_profiles())}.")


@cache
def _profiles() -> dict[str, Profile]:
    tables = json.loads((files(__package__) / "profiles.json").read_text())
    awgn = Profile(powers_db=[0.0], delays=[0.0], line_of_sight=True)
    return {"awgn": awgn} | {name: Profile(**table) for name, table in tables.items()}
