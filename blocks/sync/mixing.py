"""The loops that turn and interpolate one antenna's samples."""

import cmath

import numpy as np
from numpy.typing import NDArray

from ..kernels import kernel

_RAMP = 256
SEGMENT = 32
"""The fraction of a sample hardly moves within this many, so one filter serves them all."""


@kernel
def turn(
    samples: NDArray[np.complex64],
    offset: int,
    mirrored: bool,
    step: float,
    edges: NDArray[np.int64],
    phases: NDArray[np.float64],
    out: NDArray[np.complex64],
) -> None:
    """out[n] = samples[n - offset] exp(j (step n + phases[i])) from edges[i] to edges[i + 1], as far as
    there are samples. If `mirrored`, their conjugates are turned.
    """
    ramp, value, advance = np.empty(_RAMP, np.complex64), 1 + 0j, cmath.rect(1.0, step)
    for n in range(_RAMP):
        ramp[n], value = value, value * advance
    sign = np.float32(-1 if mirrored else 1)
    for span, phase in enumerate(phases):
        start = cmath.rect(1.0, phase + step * edges[span])
        stop = min(edges[span + 1], offset + len(samples))
        for first in range(edges[span], stop, _RAMP):
            low, present = max(first, offset), np.complex64(start)
            source, target, factors = samples[low - offset :], out[low:], ramp[low - first :]
            for n in range(min(first + _RAMP, stop) - low):
                target[n] = np.complex64(complex(source[n].real, sign * source[n].imag)) * (
                    factors[n] * present
                )
            start *= value


@kernel
def interpolate(
    parts: NDArray[np.float32],
    fraction: float,
    stretch: float,
    filters: NDArray[np.float32],
    out: NDArray[np.float32],
) -> None:
    """Sample n from place `fraction` + (1 + `stretch`) n. I and Q alternate, and `out` is whole segments."""
    total = np.empty(2 * SEGMENT, np.float32)
    for first in range(0, len(out) // 2, SEGMENT):
        position = max(fraction + first + stretch * (first + SEGMENT / 2), 0.0)
        whole = int(position)
        weights = filters[int((position - whole) * (len(filters) - 1) + 0.5)]
        total.fill(0)
        for tap in range(0, len(weights), 4):
            a, b, c, d = weights[tap], weights[tap + 1], weights[tap + 2], weights[tap + 3]
            source = parts[2 * (whole + tap) :]
            for n in range(2 * SEGMENT):
                total[n] += a * source[n] + b * source[n + 2] + c * source[n + 4] + d * source[n + 6]
        target = out[2 * first :]
        for n in range(2 * SEGMENT):
            target[n] = total[n]
