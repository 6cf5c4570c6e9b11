"""The estimate of the relative error that `rtol` promises.

That error is the largest of: ∇u in the body; A(∇u) in the body; and the field in each region outside, against
its own size plus that of ∇u.
"""

from typing import NamedTuple

import numpy as np

from ...arrays import Floats
from ..state import Level, State
from .norms import Norms, ratio
from .unresolved import layer_squares, saturation_squares

# Fitted. On a mesh that resolves little, residuals understate the error: e becomes e (1 + CAUTION e).
CAUTION, MOST_CAUTION = 1.5, 1.4


class Estimate(NamedTuple):
    value: float
    squares: Floats  # each element's share of its square


def interior_estimate(norms: Norms, interior: Floats) -> float:
    """The part that needs no boundary integrals: a cheap lower bound for `field_estimate`."""
    gradient, flux = ratio(interior, norms.gradient.sum()), ratio(interior * norms.stiffness**2, norms.flux)
    return _relative_error(max(gradient.sum(), flux.sum()))


def field_estimate(state: State, norms: Norms, interior: Floats, exterior: Floats) -> Estimate:
    """From the `gradient_squares` of the elements, and the `exterior_squares` of the facets."""
    mesh = state.level.mesh
    owners, regions = mesh.boundary.facets.elements, mesh.boundary.regions
    # An error outside enters a stiff body only in small part, and a thin one the more.
    transmitted = _flatness(state.level) / (1 + norms.stiffness[owners]) ** 2
    gradient = interior + np.bincount(owners, transmitted * exterior, len(mesh))
    flux = ratio(gradient * norms.stiffness**2, norms.flux)
    if not state.level.data.linear_laws:
        gradient = gradient + saturation_squares(state) + layer_squares(state)
    gradient = ratio(gradient, norms.gradient.sum())
    outside = ratio(exterior, norms.outside[regions])
    shares = np.maximum(gradient, flux)
    np.maximum.at(shares, owners, outside)
    value = _relative_error(max(gradient.sum(), flux.sum(), np.bincount(regions, outside).max()))
    return Estimate(value, shares * (value**2 / (shares.sum() or 1.0)))


def _relative_error(square: float) -> float:
    """From the squared error over the squared norm of u_h."""
    value = float(np.sqrt(square))
    value *= min(1 + CAUTION * value, MOST_CAUTION)
    return value / float(np.hypot(1, value))  # The norm of u_h lacks the error's part of the norm of u.


def _flatness(level: Level) -> Floats:
    """Width over height of the element behind each facet of Γ, where that is unusually large."""
    boundary, dim = level.mesh.boundary, level.mesh.dim
    heights = dim * level.space.sizes[boundary.facets.elements] / boundary.sizes
    return np.maximum(boundary.sizes ** (1 / (dim - 1)) / heights / 2, 1.0)
