"""The slowly changing amplitude of a spur, told from the signal that lies under it.

The means of the pieces hold the spur, and as white noise the four subcarriers around it. A polynomial of low
order takes the spur, and with each of its terms 1/128 of one subcarrier.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .pieces import PIECES_PER_SYMBOL

FEWEST_PIECES = 32
_STRONG = 2.0
"""In subcarriers' powers. No pilot is a line that strong, even a PT-RS in a waveform that loops."""
_PIECES_PER_TERM = 8
_WORTH_A_TERM, _WORTH_A_FIT, _WORTH_A_NEW_FIT = 4.0, 8.0, 18.0
"""What a term, and then the whole fit, must take out, in what chance gives one. More for the best of many."""
_WEAK_TERMS, _SURROUNDING_TERMS = 3, 16

Values = NDArray[np.complex128]


class Scale(NamedTuple):
    """What the front end takes a symbol and a subcarrier to be."""

    piece: int
    """In samples."""
    subcarriers: tuple[float, ...]
    """The spacings that the signal may have, in cycles a sample. The first sets `piece`."""
    caution: float = 1.0
    """Multiplies what counts as harmless: pilots that are the same in every frame have a DC and an image."""

    @property
    def strong(self) -> float:
        """A line this strong is no pilot, in powers of a subcarrier of the first spacing."""
        return _STRONG * max(self.subcarriers) / self.subcarriers[0]


def fit_envelope(means: Values, scale: Scale, is_new: bool = False) -> Values | None:
    """None where nothing stands out."""
    count = len(means)
    basis = _polynomials(count)
    terms = basis @ np.ascontiguousarray(means).view(np.float64).reshape(-1, 2)
    powers = np.square(terms).sum(axis=1)
    fitted = float(powers.sum())
    floor = max(float(np.vdot(means, means).real) - fitted, 1e-12 * fitted) / (count - len(powers))
    if fitted - floor * len(powers) < scale.strong * count * floor / PIECES_PER_SYMBOL:
        # A PT-RS keeps its value for a slot, so it fills the next terms too, which a line does not.
        floor = max(floor, float(powers[_WEAK_TERMS:][:_SURROUNDING_TERMS].mean()))
        powers = powers[:_WEAK_TERMS]
    gains = np.cumsum(powers - _WORTH_A_TERM * floor)
    order = int(gains.argmax()) + 1
    if not gains[order - 1] > (_WORTH_A_NEW_FIT if is_new else _WORTH_A_FIT) * floor:
        return None
    return (basis[:order].T @ terms[:order]).view(np.complex128)[:, 0]


def quiet_weights(powers: NDArray[np.float64], harmless: float = 0.0) -> NDArray[np.float64]:
    """One for most pieces, and less in a burst, which hides a spur that the silence around it shows."""
    heard = powers[powers > 1e-9 * powers.max()]
    usual = np.partition(heard, len(heard) // 4)[len(heard) // 4] if len(heard) else 1.0
    limit = 4 * max(usual, harmless)
    return np.asarray(limit / np.maximum(powers, limit))


@lru_cache(maxsize=32)
def _polynomials(count: int) -> NDArray[np.float64]:
    """Orthonormal rows, of rising order."""
    legendre = np.polynomial.legendre.legvander(np.linspace(-1, 1, count), count // _PIECES_PER_TERM - 1)
    return np.ascontiguousarray(np.linalg.qr(legendre)[0].T)
