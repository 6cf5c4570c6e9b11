"""Logarithm and arctangent from arithmetic alone: loops that call the C library's do not vectorise."""

import math

import numpy as np

from .vectors import inline

MANTISSA_BITS = 52
LOG_2 = math.log(2)
TAN_PI_16, TAN_PI_8, TAN_3_PI_16 = (math.tan(k * math.pi / 16) for k in (1, 2, 3))


@inline
def _odd_reciprocals(w: float) -> float:
    """Σ wᵏ/(2k + 1), to rounding for |w| ≤ 0.04: artanh(z)/z at w = z², and arctan(z)/z at w = −z²."""
    square = w * w
    even = 1 + square * (1 / 5 + square * (1 / 9 + square * (1 / 13 + square * (1 / 17 + square * (1 / 21)))))
    odd = 1 / 3 + square * (1 / 7 + square * (1 / 11 + square * (1 / 15 + square * (1 / 19))))
    return even + w * odd


@inline
def log1p_ratio(top: float, bottom: float) -> float:
    """log(1 + top/bottom) = k log 2 + 2 artanh z, for top ≥ 0 and bottom > 0.

    The bits of a float, read as an integer, are nearly its binary logarithm. That gives a k with |z| ≤ 0.2.
    """
    bits = np.float64(bottom).view(np.int64)
    k = (np.float64(top + bottom).view(np.int64) - bits + (1 << (MANTISSA_BITS - 1))) >> MANTISSA_BITS
    scaled = np.int64(bits + (k << MANTISSA_BITS)).view(np.float64)
    z = (top + (bottom - scaled)) / (top + bottom + scaled)
    return np.int32(k) * LOG_2 + 2 * z * _odd_reciprocals(z * z)


@inline
def arctan2(y: float, x: float) -> float:
    """The angle of (x, y), by a series about the nearest multiple of π/8; 0 at the origin."""
    steep = abs(y) > abs(x)
    low = abs(x) if steep else abs(y)
    high = abs(y) if steep else abs(x)
    second, third = low > TAN_PI_16 * high, low > TAN_3_PI_16 * high
    slope = 1.0 if third else TAN_PI_8 if second else 0.0
    nearest = math.pi / 4 if third else math.pi / 8 if second else 0.0
    z = (low - slope * high) / (high + slope * low if high > 0 else 1.0)
    angle = nearest + z * _odd_reciprocals(-z * z)
    angle = math.pi / 2 - angle if steep else angle
    angle = math.pi - angle if x < 0 else angle
    return -angle if y < 0 else angle
