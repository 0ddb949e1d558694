"""The frequencies at which a standalone cell may put its SSB: TS 38.104 clause 5.4.3.1."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

_FR2_FROM_HZ = 24.25e9


def nearest_on_raster(frequency_hz: ArrayLike) -> NDArray[np.float64]:
    given = np.asarray(frequency_hz, float)

    def nearest(origin_hz: ArrayLike, step_hz: float) -> NDArray[np.float64]:
        return np.asarray(origin_hz + np.round((given - origin_hz) / step_hz) * step_hz)

    middle = nearest(150e3, 1.2e6)
    low = np.clip(nearest(middle, 100e3), middle - 100e3, middle + 100e3)
    high = np.where(given < _FR2_FROM_HZ, nearest(3e9, 1.44e6), nearest(24250.08e6, 17.28e6))
    return np.where(given < 3e9, low, high)


def raster_frequency(measured_hz: float, max_cfo_hz: float | None = None) -> float | None:
    """The raster's frequency that a tuner's error explains, if any. A cheap crystal errs by 25 ppm."""
    nearest = float(nearest_on_raster(measured_hz))
    reach_hz = 25e-6 * measured_hz if max_cfo_hz is None else max_cfo_hz
    return nearest if abs(nearest - measured_hz) <= reach_hz else None


def is_case_b_band(frequency_hz: float) -> bool:
    """n5, n24, n66 and n255 have case B at 30 kHz, and all other bands case C (Table 5.4.3.3-1)."""
    return any(low <= frequency_hz / 1e6 <= high for low, high in ((869, 894), (1525, 1559), (2110, 2200)))
