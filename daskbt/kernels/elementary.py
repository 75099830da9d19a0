"""Logarithms and powers as plain arithmetic, so that they run on vector units.

Compiled loops otherwise call the C library for one value at a time, which takes four times as long.
"""

import math

import numpy as np

from daskbt.kernels.compiled import compiled

_LOG_2 = math.log(2)
_ROOT_HALF_BITS = int(np.float64(math.sqrt(0.5)).view(np.int64))
# Adding this to a small number rounds it, and leaves that whole number in the lowest bits.
_ROUNDER = 1.5 * 2**52
_ROUNDER_BITS = int(np.float64(_ROUNDER).view(np.int64))
_BIAS = 1023
_LARGEST_EXPONENT = 700.0
_ATANH_TERMS = tuple(2 / (2 * k + 1) for k in range(10))
_EXP_TERMS = tuple(1 / math.factorial(k) for k in range(14))


@compiled
def take_logs(values: np.ndarray) -> None:
    """In place, to about 1e-15 of the result. Values must be positive, finite and not subnormal."""
    c0, c1, c2, c3, c4, c5, c6, c7, c8, c9 = _ATANH_TERMS
    for index in range(len(values)):
        bits = np.float64(values[index]).view(np.int64)
        doublings = (bits - _ROOT_HALF_BITS) >> 52
        near_one = np.int64(bits - (doublings << 52)).view(np.float64)
        s = (near_one - 1) / (near_one + 1)
        z = s * s
        z2 = z * z
        z4 = z2 * z2
        # In pairs, so that the products need not wait for each other.
        high = (c4 + c5 * z) + z2 * (c6 + c7 * z) + z4 * (c8 + c9 * z)
        series = (c0 + c1 * z) + z2 * (c2 + c3 * z) + z4 * high
        count = np.int64(doublings + _ROUNDER_BITS).view(np.float64) - _ROUNDER
        values[index] = count * _LOG_2 + s * series


@compiled
def raise_to(values: np.ndarray, exponents: np.ndarray) -> None:
    """In place, for values as in `take_logs`. Results are held between `exp(±700)`."""
    c0, c1, c2, c3, c4, c5, c6, c7, c8, c9, c10, c11, c12, c13 = _EXP_TERMS
    take_logs(values)
    for index in range(len(values)):
        x = values[index] * exponents[index]
        x = x if x < _LARGEST_EXPONENT else _LARGEST_EXPONENT
        x = x if x > -_LARGEST_EXPONENT else -_LARGEST_EXPONENT
        rounded = x * (1 / _LOG_2) + _ROUNDER
        r = x - (rounded - _ROUNDER) * _LOG_2
        r2 = r * r
        r4 = r2 * r2
        high = (c8 + c9 * r) + r2 * (c10 + c11 * r) + r4 * (c12 + c13 * r)
        middle = (c4 + c5 * r) + r2 * (c6 + c7 * r) + r4 * high
        series = (c0 + c1 * r) + r2 * (c2 + c3 * r) + r4 * middle
        doublings = np.float64(rounded).view(np.int64) - _ROUNDER_BITS
        values[index] = series * np.int64((doublings + _BIAS) << 52).view(np.float64)
