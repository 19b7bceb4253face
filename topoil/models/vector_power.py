"""Raises a short series to powers, several values at a time.

Looking ahead takes about a hundred powers for each reading. The C library's `pow` takes them one
by one, which costs nearly half of the engine's time. This one has no calls and no branches, so the
compiler gives it vector instructions. The two agree to 1 part in 10¹³.
"""

import math

import numpy as np

from topoil.jit import Record, compiled, inlined

PAIRS_AT_ONCE = 8
"""As many as one turn of the vectorised loop takes. Any left over would go one by one."""

_LOG_2 = math.log(2)
_FRACTION_BITS, _EXPONENT_BIAS = 52, 1023  # of an IEEE 754 double
_ROOT_HALF_BITS = int(np.float64(math.sqrt(0.5)).view(np.int64))
_LOG_RANGE = 700.0  # Its exponential is still a normal double.
_ATANH_SERIES = tuple(1 / (2 * term + 1) for term in reversed(range(10)))
_EXP_SERIES = tuple(1 / math.factorial(term) for term in reversed(range(12)))


@compiled
def raise_pairs(pairs: Record, count: int, first_power: float, second_power: float) -> None:
    """Raise pairs of finite values, which lie side by side, to two positive powers, in place.

    `count` is rounded up to a multiple of `PAIRS_AT_ONCE`, so `pairs` needs room for that many.
    A negative value gives NaN.
    """
    for place in range(2 * PAIRS_AT_ONCE * -(-count // PAIRS_AT_ONCE)):
        base = pairs[place]
        raised = _exp((second_power if place & 1 else first_power) * _log(base))
        pairs[place] = raised if base > 0 else 0.0 if base == 0 else math.nan


@inlined
def _log(value: float) -> float:
    """Take out the power of two that leaves the rest nearest to 1, where the series is short."""
    bits = np.float64(value).view(np.int64)
    twos = (bits - _ROOT_HALF_BITS) >> _FRACTION_BITS
    rest = np.int64(bits - (twos << _FRACTION_BITS)).view(np.float64)
    ratio = (rest - 1) / (rest + 1)
    return float(np.int32(twos) * _LOG_2 + 2 * ratio * _polynomial(_ATANH_SERIES, ratio * ratio))


@inlined
def _exp(value: float) -> float:
    """Take out the multiple of log 2 that leaves the rest nearest to 0."""
    value = value if value > -_LOG_RANGE else -_LOG_RANGE
    value = value if value < _LOG_RANGE else _LOG_RANGE
    twos = np.rint(value * (1 / _LOG_2))
    scale = np.int64((np.int64(np.int32(twos)) + _EXPONENT_BIAS) << _FRACTION_BITS)
    return float(scale.view(np.float64) * _polynomial(_EXP_SERIES, value - twos * _LOG_2))


@inlined
def _polynomial(coefficients: tuple[float, ...], x: float) -> float:
    """Horner's rule on the odd and even powers apart, so that neither waits for the other."""
    odd, even, square = coefficients[0], coefficients[1], x * x
    for place in range(2, len(coefficients), 2):
        odd = odd * square + coefficients[place]
        even = even * square + coefficients[place + 1]
    return even + odd * x
