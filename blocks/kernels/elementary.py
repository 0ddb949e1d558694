"""Elementary functions of lanes, as polynomials: LLVM would call the C library once for each lane."""

import math

from .jit import inline
from .lanes import Lanes, bits_as_number, floor, make_complex, maximum, number_as_bits

# A float32's bits, read as an integer, are (exponent + 127) * 2**23 + mantissa.
_OCTAVE = 2.0**23
_BIAS = 127.0
_LN2 = math.log(2)


@inline
def exp(x: Lanes) -> Lanes:
    """e**x for x up to 80, to 1e-4 of its value. It stops falling at x = -80."""
    octaves = maximum(x, -80.0) * (1 / _LN2)
    whole = floor(octaves + 0.5)
    rest = (octaves - whole) * _LN2
    series = 1.0 + rest * (1.0 + rest * (0.5 + rest * (1 / 6 + rest * (1 / 24))))
    return series * number_as_bits(whole * _OCTAVE + _BIAS * _OCTAVE)


@inline
def log(x: Lanes) -> Lanes:
    """The natural logarithm of a positive x, to 1e-4."""
    whole = floor(bits_as_number(x) * (1 / _OCTAVE) - (_BIAS - 0.586))
    near_one = x * number_as_bits(_BIAS * _OCTAVE - whole * _OCTAVE)
    ratio = (near_one - 1.0) / (near_one + 1.0)
    return whole * _LN2 + ratio * (2.0 + ratio * ratio * (2 / 3))


@inline
def phasor(angle: Lanes) -> Lanes:
    """exp(j angle), to 1e-5: the series of half the wrapped angle, squared."""
    turns = angle * (0.5 / math.pi)
    half = (turns - floor(turns + 0.5)) * math.pi
    s = half * half
    cosine = 1.0 - s * (1 / 2 - s * (1 / 24 - s * (1 / 720 - s * (1 / 40320 - s * (1 / 3628800)))))
    sine = half * (1.0 - s * (1 / 6 - s * (1 / 120 - s * (1 / 5040 - s * (1 / 362880)))))
    return make_complex(cosine * cosine - sine * sine, 2.0 * cosine * sine)
