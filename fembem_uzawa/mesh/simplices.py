"""Sizes, normals and places of simplices, given their corners in an array of shape (d, corners, ...)."""

import numpy as np

from ..arrays import Floats

# Relative to a coordinate's size: what a few rotations and shifts leave of rounding.
ROUNDING = 8 * float(np.finfo(float).eps)


def facet_normals(corners: Floats) -> Floats:
    """Normals of segments in 2D or triangles in 3D, of length (d − 1)! times their measure."""
    u = corners[:, 1] - corners[:, 0]
    if len(corners) == 2:
        return np.array([u[1], -u[0]])
    v = corners[:, 2] - corners[:, 0]
    return np.array([u[1] * v[2] - u[2] * v[1], u[2] * v[0] - u[0] * v[2], u[0] * v[1] - u[1] * v[0]])


def determinants(corners: Floats) -> Floats:
    """d! times the measure, positive if the normal of the facet without corner 0 points away from it."""
    return (facet_normals(corners[:, 1:]) * (corners[:, 1] - corners[:, 0])).sum(axis=0)


def place(corners: Floats) -> str:
    """The centre of some points of shape (d, n), for a message."""
    return "(" + ", ".join(f"{value + 0.0:.9g}" for value in corners.mean(axis=1)) + ")"
