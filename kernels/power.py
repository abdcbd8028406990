"""x to the power c, in a form that vectorises.

Numba makes `x ** c` a call to the C library, one number at a time. This is 2^(c·log2 x) from two
polynomials and the float's own bits, with no branch and no call, to a relative error near 1e-15.
"""

import math
from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic
from numpy.polynomial import Chebyshev, Polynomial

from pumpflow.kernels.compiling import choose, loop, step
from pumpflow.kernels.layout import Index
from pumpflow.schemas.arrays import Floats

_SMALLEST = 2.2250738585072014e-308  # below this a float's exponent field no longer gives its size
_ONE = 0x3FF0000000000000
_ROOT_HALF = 0x3FE6A09E667F3BCD
_MANTISSA = 0x000FFFFFFFFFFFFF
# A whole number added to this sits in the sum's lowest bits. AVX2 has no other way between floats
# and 64-bit integers.
_SHIFT = 1.5 * 2.0**52
_SHIFT_BITS = 0x4338000000000000


def _polynomial(series: list[float], low: float, high: float, terms: int) -> tuple[float, ...]:
    """Shorten a power series to a few terms that are as good on an interval, by Chebyshev's economisation."""
    shorter = Polynomial(series).convert([low, high], Chebyshev).truncate(terms)
    return tuple(map(float, shorter.convert(kind=Polynomial).coef))


# log2(m) = s·P(s²) with s = (m − 1) / (m + 1), and 2^f = 1 + f·P(f), so that powers of two are exact.
_LOG = _polynomial([2 / math.log(2) / (2 * n + 1) for n in range(16)], 0, (3 - 2 * math.sqrt(2)) ** 2, 7)
_EXP = _polynomial([math.log(2) ** n / math.factorial(n) for n in range(1, 20)], -0.5, 0.5, 10)


def _reinterpret(source: Any, target: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.bitcast(arguments[0], context.get_value_type(target))

    return intrinsic(lambda typing, value: (target(source), emit))


_bits_of = _reinterpret(types.float64, types.int64)
_float_of = _reinterpret(types.int64, types.float64)


@step
def log2(x: float) -> float:
    # x = m·2^e with m between √½ and √2, where the series converges fastest.
    bits = _bits_of(x) + (_ONE - _ROOT_HALF)
    e = _float_of(np.int64(np.uint64(bits) >> np.uint64(52)) + _SHIFT_BITS) - (_SHIFT + 1023)
    m = _float_of((bits & _MANTISSA) + _ROOT_HALF)
    s = (m - 1) / (m + 1)
    z = s * s
    z2 = z * z
    k = _LOG
    # Terms are paired (Estrin's scheme), so that the processor need not wait for each in turn.
    low = k[0] + k[1] * z + z2 * (k[2] + k[3] * z)
    high = k[4] + k[5] * z + z2 * k[6]
    result: float = e + s * (low + z2 * z2 * high)
    return result


@step
def _exp2(y: float) -> float:
    y = y if y < 1000.0 else 1000.0  # beyond these the exponent field would wrap
    y = y if y > -1000.0 else -1000.0
    rounded = y + _SHIFT
    f = y - (rounded - _SHIFT)
    f2 = f * f
    f4 = f2 * f2
    k = _EXP
    low = k[0] + k[1] * f + f2 * (k[2] + k[3] * f)
    middle = k[4] + k[5] * f + f2 * (k[6] + k[7] * f)
    fraction = 1 + f * (low + f4 * (middle + f4 * (k[8] + k[9] * f)))
    result: float = fraction * _float_of((_bits_of(rounded) << 52) + _ONE)
    return result


@loop
def signed_powers(x: Floats, c: float, out: Floats, first: Index, stop: Index) -> None:
    """Write sign(x)·|x|^c to `out`. Zero, subnormals and NaN pass through, and the size stays within 2^±1000."""
    # Two short loops beat one long one, of which the processor can overlap fewer turns.
    for n in range(first, stop):
        out[n] = c * log2(abs(x[n]))
    for n in range(first, stop):
        out[n] = choose(abs(x[n]) >= _SMALLEST, math.copysign(_exp2(out[n]), x[n]), x[n])
