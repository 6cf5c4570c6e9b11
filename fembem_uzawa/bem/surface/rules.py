"""Quadrature rules on a triangle. A row holds three barycentric coordinates and a share of the area."""

import math

import numpy as np

from ...arrays import Floats
from ...polynomials import conical_rule


def orbit(inset: float, weight: float) -> Floats:
    """The three points that have two coordinates equal to `inset`."""
    return np.column_stack([inset + (1 - 3 * inset) * np.eye(3), np.full(3, weight)])


def collapsed_gauss(count: int) -> Floats:
    """count² points, exact to degree 2 count − 1: a product rule on a square with one side collapsed."""
    points, weights = conical_rule(2, 2 * count - 1)
    return np.column_stack([*points[::-1], weights])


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
