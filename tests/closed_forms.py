"""Exact values, and measures of error."""

import itertools

import numpy as np
import skfem
from scipy.optimize import brentq

MU_0 = 4e-7 * np.pi


def rate(history, name, span=20):
    """Fitted over the last factor `span` in the number of elements."""
    elements = history["elements"]
    late = elements >= elements[-1] / span
    return -np.polyfit(np.log(elements[late]), np.log(history[name][late]), 1)[0]


def square_centre(side):
    """The Newton potential of a square at its centre."""
    a = side / 2
    return -(2 * a**2 / np.pi) * (np.log(a) + np.log(2) / 2 + np.pi / 4 - 1.5)


def polarisability(solution, material):
    """In the field H0 = (1, 0, …)."""
    return (material - 1) * solution.mean("H")[0]


def ellipsoid_flux_density(curve, applied, demagnetising):
    def balance(H):
        return H + demagnetising * (curve.flux_density(H) / MU_0 - H) - applied

    return curve.flux_density(brentq(balance, 0, applied, xtol=1e-14))


def magnet_field(sides, x):
    """H of a rectangle or cuboid around the origin with M = 1 along its last axis: two charged faces."""
    field = np.zeros_like(x)
    for signs in itertools.product([1, -1], repeat=len(sides)):
        r = x + np.multiply(signs, sides)[:, None] / 2
        distance, sign = np.linalg.norm(r, axis=0), -np.prod(signs)
        if len(sides) == 2:
            field += sign / (2 * np.pi) * np.array([np.log(distance), np.arctan(r[0] / r[1])])
        else:
            logs = [-np.arcsinh(r[1 - k] / np.hypot(r[k], r[2])) for k in range(2)]
            field += sign / (4 * np.pi) * np.array([*logs, np.arctan(r[0] * r[1] / (r[2] * distance))])
    return field


def gradient_error(solution, gradient):
    """Relative, in L² of the body."""
    basis = skfem.Basis(solution.mesh, solution.basis.elem, intorder=2 * solution.order + 4)
    exact = gradient(np.asarray(basis.global_coordinates()))
    error = basis.interpolate(solution.u).grad - exact
    return np.sqrt((error**2 * basis.dx).sum() / (exact**2 * basis.dx).sum())
