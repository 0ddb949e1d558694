"""The error vector magnitude: the rms distance of the equalised data from their ideal points."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from .observation import Symbols
from .sums import Sums

_LARGEST_ERROR = 4.0
"""Dividing by a null of the channel has no bound, and one such element would outweigh all others."""
_MOST_UNSURE = 0.02
"""The share of the elements whose decisions may be in doubt before the figure counts as a lower bound."""


def sum_evm(seen: Symbols) -> Sums:
    """The error's power and the count of elements, by symbol and by FFT bin from the lowest up."""
    both = np.zeros((2, *seen.kinds.shape), np.float32)
    size = seen.carrier.fft_size
    both[0][seen.is_data] = np.fmin(seen.error_power, _LARGEST_ERROR**2).sum(axis=0)
    both[1] = seen.is_data * len(seen.equalised)
    by_bin = np.zeros((2, size))
    by_bin[:, (seen.bins + size // 2) % size] = both.sum(axis=1)
    return {
        "sum.evm_symbols": both.sum(axis=2, dtype=float),
        "sum.evm_bins": by_bin,
        "sum.evm_unsure": np.array([0 if seen.is_sure else seen.equalised.size], float),
    }


def evm_percent(sums: Sums) -> float | None:
    error, count = sums.get("sum.evm_symbols", np.zeros((2, 1))).sum(axis=1)
    return float(100 * np.sqrt(error / count)) if count else None


def is_lower_bound(sums: Sums) -> bool:
    """A symbol that lands nearer to a wrong point shows less error than it has."""
    count = sums.get("sum.evm_symbols", np.zeros((2, 1)))[1].sum()
    return bool(np.sum(sums.get("sum.evm_unsure", 0)) > _MOST_UNSURE * count)


@dataclass(frozen=True, kw_only=True)
class Evm:
    """In percent of the constellation's rms. None where there were no data."""

    by_symbol: tuple[float | None, ...]
    """From symbol 0 of the slot."""
    by_subcarrier: tuple[float | None, ...]
    """From the lowest that carried data to the highest."""
    first_subcarrier_hz: float
    """From the centre of the Receiver's samples."""
    spacing_hz: float

    @classmethod
    def of(cls, sums: Sums, rate_hz: float) -> Self | None:
        by_bin = sums.get("sum.evm_bins")
        if by_bin is None or "sum.evm_symbols" not in sums or not (used := np.flatnonzero(by_bin[1])).size:
            return None
        size = by_bin.shape[1]
        return cls(
            by_symbol=_percents(sums["sum.evm_symbols"]),
            by_subcarrier=_percents(by_bin[:, used[0] : used[-1] + 1]),
            first_subcarrier_hz=float(used[0] - size // 2) * rate_hz / size,
            spacing_hz=rate_hz / size,
        )

    @property
    def subcarriers_hz(self) -> NDArray[np.float64]:
        return self.first_subcarrier_hz + self.spacing_hz * np.arange(len(self.by_subcarrier), dtype=float)


def _percents(sums: NDArray[np.float64]) -> tuple[float | None, ...]:
    return tuple(
        round(100 * (error / count) ** 0.5, 3) if count else None for error, count in sums.T.tolist()
    )
