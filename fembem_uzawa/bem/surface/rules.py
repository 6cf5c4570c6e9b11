"""Quadrature rules on a triangle. A row holds three barycentric coordinates and a share of the area."""

import math

import numpy as np
from scipy.special import roots_jacobi

from ...arrays import Floats


def orbit(inset: float, weight: float) -> Floats:
    """The three points that have two coordinates equal to `inset`."""
    return np.column_stack([inset + (1 - 3 * inset) * np.eye(3), np.full(3, weight)])


def collapsed_gauss(count: int) -> Floats:
    """count² points, exact to degree 2 count − 1: a product rule on a square with one side collapsed."""
    (u, u_weights), (v, v_weights) = roots_jacobi(count, 1, 0), roots_jacobi(count, 0, 0)
    first = np.repeat((1 + u) / 2, count)
    second = (1 - first) * np.tile((1 + v) / 2, count)
    return np.column_stack([first, second, 1 - first - second, np.outer(u_weights, v_weights).ravel() / 4])


DEGREE_2 = orbit(1 / 6, 1 / 3)
# Radon's seven points.
DEGREE_5 = np.vstack(
    [
        [1 / 3, 1 / 3, 1 / 3, 9 / 40],
        orbit((6 - math.sqrt(15)) / 21, (155 - math.sqrt(15)) / 1200),
        orbit((6 + math.sqrt(15)) / 21, (155 + math.sqrt(15)) / 1200),
    ]
)
DEGREE_7 = collapsed_gauss(4)
