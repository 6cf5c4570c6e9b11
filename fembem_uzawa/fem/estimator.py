"""The residual estimator η.

The flux is projected onto polynomials on each element, and its divergence and jumps are those of the
projection. That is exact for constant coefficients, needs no derivative of a law, and never evaluates a law
on a facet, where it may jump. On a curved mesh this is done with the flux that acts on the straight one.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..polynomials import facet_points, quadrature
from .operator import InteriorOperator, Response
from .space import Space
from .tensors import dot


class Residuals(NamedTuple):
    """Squared L² norms: of the volume residual on each element, and of the flux's jump on its sides."""

    volume: Floats  # (elements,)
    sides: Floats  # (d + 1, elements)
    normals: Floats  # (d + 1, d, elements): outward, of length 1
    heights: Floats  # (d + 1, elements): of the element over each side


def residuals(
    operator: InteriorOperator, response: Response, rule: Floats, weights: Floats, outer_flux: Floats
) -> Residuals:
    """`outer_flux` (facets, n) is φ₀ + φ at the points `rule` of the oriented facets, by straight measure."""
    space, (flux, lower) = operator.space, response
    dim, inverse, boundary = space.dim, space.mapping.invA, space.triangulation.boundary
    degree, fit, stretches = operator.fit_degree, operator.fit, np.ones(1)
    if space.triangulation.curvature:
        stretches = operator.bending.measure(np.ones(operator.dx.shape))
        flux = operator.bending.straight_vector(flux * stretches)

    if degree > 0:
        slopes = fit.derivatives(operator.rule)
        divergence = (
            np.sum([dot(inverse[k][:, :, None], flux) @ slopes[k].T for k in range(dim)], axis=0) / stretches
        )
        lower = -divergence if lower is None else lower - divergence
    volume = (
        np.zeros(len(space.sizes)) if lower is None else np.einsum("eq,eq,eq->e", lower, lower, operator.dx)
    )

    # The gradient of a barycentric coordinate is −normal / height.
    normals = np.concatenate([inverse.sum(axis=0, keepdims=True), -inverse])
    heights = 1 / np.sqrt(np.einsum("kde,kde->ke", normals, normals))
    normals *= heights[:, None]
    # Neighbours list a facet's vertices in the same ascending order, so its points match.
    points, factors = quadrature(dim - 1, 2 * degree)
    outflow = np.einsum("kde,deq->keq", normals, flux)
    if degree > 0:
        outflow = outflow @ np.array([fit.values(facet_points(points, side)).T for side in range(dim + 1)])
    jumps = outflow + outflow.reshape(-1, len(factors)).take(space.triangulation.twins, axis=0)
    sides = np.einsum("keq,keq,q->ke", jumps, jumps, factors)

    elements = boundary.facets.elements
    on_boundary = fit.values((np.eye(dim + 1)[boundary.local].swapaxes(1, 2) @ rule).swapaxes(0, 1))
    inner_flux = np.einsum("fpq,fq->fp", on_boundary, dot(boundary.normals[:, :, None], flux[:, elements]))
    sides[boundary.facets.sides, elements] = (outer_flux - inner_flux) ** 2 @ weights
    sides *= dim * space.straight_sizes / heights
    return Residuals(volume, sides, normals, heights * (space.sizes / space.straight_sizes))


def eta_squared(space: Space, parts: Residuals) -> Floats:
    """η(T)² = |T|^(2/d) ‖f + div σ − b − c‖²_T + |T|^(1/d) (‖[σ·n]‖²_(∂T∖Γ) + ‖φ₀ + φ − σ·n‖²_(∂T∩Γ))."""
    h = space.sizes ** (1 / space.dim)
    return h * (h * parts.volume + parts.sides.sum(axis=0))
