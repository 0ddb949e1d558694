"""The channels by name: TDL-A to TDL-E of TR 38.901 clause 7.7.2, and those of TS 38.101-4 Annex B."""

import json
from dataclasses import dataclass
from functools import cache
from importlib.resources import files

import numpy as np
from numpy.typing import NDArray

from ..support.errors import InputError

SPEED_OF_LIGHT_M_S = 299_792_458
_LINE_OF_SIGHT_DOPPLER = 0.7


@dataclass(frozen=True)
class Profile:
    """A power delay profile."""

    powers_db: list[float]
    delays: list[float] | None = None
    """In units of the delay spread."""
    delays_ns: list[float] | None = None
    single_rays: tuple[float, ...] = ()
    """The first paths that are one ray each, and do not fade: their shifts against the greatest."""

    @property
    def powers(self) -> NDArray[np.float64]:
        linear = 10 ** (np.array(self.powers_db) / 10)
        return np.asarray(linear / linear.sum())

    def delays_s(self, delay_spread_ns: float) -> NDArray[np.float64]:
        return np.multiply(self.delays_ns or [delay * delay_spread_ns for delay in self.delays or ()], 1e-9)


@dataclass(frozen=True)
class Track:
    """A railway with masts along it."""

    spacing_m: float
    """D_s, from one mast to the next."""
    offset_m: float
    """D_min, from the track to the masts."""
    masts_heard: int = 1
    shuttles: bool = False
    """The shift sweeps back at every other mast, instead of jumping between two."""


def find_profile(name: str) -> Profile | Track:
    for known, profile in _profiles().items():
        if known.replace("-", "") == name.strip().lower().replace("-", ""):
            return profile
    raise InputError(f"No channel is called {name!r}. Choose one of {', '.join(_profiles())}.")


@cache
def _profiles() -> dict[str, Profile | Track]:
    profiles: dict[str, Profile | Track] = {"awgn": Profile([0.0], delays_ns=[0.0], single_rays=(0.0,))}
    for name, table in json.loads((files(__package__) / "profiles.json").read_text()).items():
        single_rays = (_LINE_OF_SIGHT_DOPPLER,) if table.pop("line_of_sight") else ()
        profiles[name] = Profile(**table, single_rays=single_rays)
    return profiles | {
        "hst": Track(300, 2, shuttles=True),  # clause B.3.1
        "hst-sfn": Track(700, 150, masts_heard=4),  # B.3.2
        "hst-dps": Track(700, 150),  # B.3.3
        "two-rays": Profile([0.0, 0.0], delays=[0.0, 2.0], single_rays=(1.0, -1.0)),
    }
