"""The sums of the measurements, as they travel among the arrays of the results."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

Sums = dict[str, NDArray[np.float64]]

BANDS_PER_DECADE = 10
BANDS = 8 * BANDS_PER_DECADE
"""Band b lies around 10^(b / 10) Hz."""

_ANY = -1
_SHAPES = {
    "sum.evm_symbols": (2, _ANY),
    "sum.evm_bins": (2, _ANY),
    "sum.evm_unsure": (1,),
    "sum.antennas": (3, _ANY),
    "sum.layers": (2, _ANY),
    "sum.phase_bands": (6, BANDS),
    "sum.phase_blocks": (2,),
}
_LONGEST, _LARGEST = 2**16, 1e100


def add_sums(totals: Sums, arrays: Mapping[str, NDArray[Any]], weight: float = 1.0) -> None:
    """Passes over what is no sum, or no sound one. A sum whose shape changes begins anew."""
    for name, array in arrays.items():
        if name in _SHAPES and _is_sound(array, _SHAPES[name]):
            before = totals.get(name)
            is_alike = before is not None and before.shape == array.shape
            totals[name] = weight * array.astype(float) + (totals[name] if is_alike else 0)


def _is_sound(array: NDArray[Any], shape: tuple[int, ...]) -> bool:
    return (
        array.dtype.kind == "f"
        and array.ndim == len(shape)
        and all(
            wanted in (size, _ANY) and 0 < size <= _LONGEST
            for size, wanted in zip(array.shape, shape, strict=True)
        )
        and 0 <= float(array.min()) <= float(array.max()) < _LARGEST
    )
