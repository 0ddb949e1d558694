"""The subcarrier spacing of an OFDM signal, from how its prefixes repeat."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

_SPACINGS_HZ = (15e3, 30e3, 60e3, 120e3, 240e3)
_USUAL_FFT_SIZES = (128, 256, 384, 512, 768, 1024, 1536, 2048, 3072, 4096, 6144, 8192)
_PREFIX_SHARES = (1 / 14, 1 / 4)
"""On average, against the FFT size: NR's normal prefix, and its extended one or the paper's."""
_SYMBOLS, _FEWEST_SYMBOLS, _SHORTEST_FFT = 200, 4, 48
_PHASES, _WINDOW = 120, 6
_STANDS_OUT, _WEAKEST = 4.0, 0.15


def find_spacing_hz(samples: NDArray[np.complex128], rate_hz: float) -> float | None:
    size = _likeliest(samples, (rate_hz / spacing_hz for spacing_hz in _SPACINGS_HZ))
    return size and round(rate_hz / size)


def find_fft_size(samples: NDArray[np.complex128]) -> float | None:
    """Whatever the rate is said to be."""
    return _likeliest(samples, _USUAL_FFT_SIZES)


def _likeliest(samples: NDArray[np.complex128], sizes: Iterable[float]) -> float | None:
    fitting = [size for size in sizes if _SHORTEST_FFT <= size <= len(samples) / _FEWEST_SYMBOLS]
    scores = [(_coherence(samples, size, share), size) for size in fitting for share in _PREFIX_SHARES]
    score, size = max(scores, default=(0, None))
    return size if score > _WEAKEST else None


def _coherence(samples: NDArray[np.complex128], size: float, prefix_share: float) -> float:
    """Of samples one FFT size apart, at the best place within a symbol. Zero if no place stands out."""
    period, lag = size * (1 + prefix_share), round(size)
    stretches = np.array_split(samples, max(len(samples) // round(_SYMBOLS * period), 1))
    loudest = max(stretches, key=lambda stretch: float(np.var(stretch)))
    early, late = loudest[:-lag] - loudest.mean(), loudest[lag:] - loudest.mean()
    place = (np.arange(len(early)) % period * (_PHASES / period)).astype(int)

    def folded(values: NDArray[np.float64]) -> NDArray[np.float64]:
        sums = np.pad(np.bincount(place, values, _PHASES), (0, _WINDOW - 1), "wrap")
        return np.asarray(np.convolve(sums, np.ones(_WINDOW), "valid"), np.float64)

    product = early.conj() * late
    energy = folded(abs(early) ** 2 + abs(late) ** 2) / 2
    coherence = np.hypot(folded(product.real), folded(product.imag)) / (energy + 1e-300)
    is_peak = coherence.max() > min(_STANDS_OUT * np.median(coherence), np.median(coherence) + 0.5)
    return float(coherence.max() - np.median(coherence)) if is_peak else 0.0
