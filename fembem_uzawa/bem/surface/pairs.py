"""Galerkin integrals of two panels that are too close for Gauss rules on both.

Each function returns ∫∫ 1/r and, for the trial panel's three hat functions λ, ∫∫ λ(y) n(y)·(x − y)/r³.
"""

import numpy as np

from ...jit import inline, kernel, vector_kernel
from .contours import are_coplanar, contour_integrals
from .geometry import Record
from .rules import DEGREE_7
from .triangle import (
    Triangle,
    distance,
    double_layers,
    single_layer,
    single_layer_gradient,
    triangle_at,
    view,
)
from .vectors import Vector, Vectors, combine, dot, minus, rows_of, vector

# From this many of its radii away, a panel's 16-point rule integrates the other one's closed form to 10⁻⁶.
SEPARATED = 2.5

FIRST, SECOND, THIRD, WEIGHTS = np.ascontiguousarray(DEGREE_7.T)


@vector_kernel
def _gauss_on_test(test: Triangle, trial: Triangle) -> tuple[float, Vector]:
    single = a = b = c = 0.0
    for k in range(len(WEIGHTS)):
        x, weight = combine((FIRST[k], SECOND[k], THIRD[k]), test.corners), WEIGHTS[k] * test.area
        seen = view(trial, x)
        double = double_layers(trial, seen, x)
        single += weight * single_layer(seen)
        a, b, c = a + weight * double[0], b + weight * double[1], c + weight * double[2]
    return single, (a, b, c)


@vector_kernel
def _gauss_on_trial(test: Triangle, trial: Triangle) -> tuple[float, Vector]:
    """With the test panel's single layer U, the integrals are ∫ U and ∫ λ n·∇U."""
    single = a = b = c = 0.0
    for k in range(len(WEIGHTS)):
        y, weight = combine((FIRST[k], SECOND[k], THIRD[k]), trial.corners), WEIGHTS[k] * trial.area
        seen = view(test, y)
        flux = weight * dot(trial.normal, single_layer_gradient(test, seen))
        single += weight * single_layer(seen)
        a, b, c = a + flux * FIRST[k], b + flux * SECOND[k], c + flux * THIRD[k]
    return single, (a, b, c)


@inline
def _nearest_corner(test: Vectors, trial: Vectors) -> int:
    """The test panel's corner that is nearest to one of the trial panel's: a shared one, if there is any."""
    nearest, least = 0, np.inf
    for i in range(3):
        for j in range(3):
            gap = minus(test[i], trial[j])
            if dot(gap, gap) < least:
                nearest, least = i, dot(gap, gap)
    return nearest


@kernel
def close_pair(
    rule: Record, test_panel: Record, trial_panel: Record, needs_single: bool
) -> tuple[float, Vector]:
    """The integrals by the cheapest method that is accurate. `rule` is a SEGMENT_RULE to work in."""
    test_corners, trial_corners = rows_of(test_panel.corners), rows_of(trial_panel.corners)
    apex = _nearest_corner(test_corners, trial_corners)
    origin = test_corners[apex]
    test, trial = triangle_at(test_panel.corners, origin), triangle_at(trial_panel.corners, origin)
    test_centre, trial_centre = vector(test_panel.centre), vector(trial_panel.centre)
    flat = test_centre == trial_centre or are_coplanar(test, trial)
    if flat and not needs_single:
        return 0.0, (0.0, 0.0, 0.0)
    test_clearance = distance(trial, minus(test_centre, origin)) / test_panel.radius
    trial_clearance = distance(test, minus(trial_centre, origin)) / trial_panel.radius
    if max(test_clearance, trial_clearance) < SEPARATED:
        return contour_integrals(rule, test, trial, apex, flat)
    if test_clearance >= trial_clearance:
        return _gauss_on_test(test, trial)
    return _gauss_on_trial(test, trial)
