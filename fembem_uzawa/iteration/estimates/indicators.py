"""From the residuals of the equations to each element's part of the error.

The paper's η measures fluxes. Here each of its terms is divided by the permeability that turns this flux into
a gradient: a jump of the flux, over n·A′n, is the jump of the gradient.
"""

import numpy as np

from ...arrays import Floats
from ...fem.estimator import Residuals
from ...fem.tensors import lowest_eigenvalue, symmetric_part
from ..state import State

# Fitted: the ratios of the residual to the error, by dimension and order.
INTERIOR_RATIO = {(2, 1): 1.8, (2, 2): 2.1, (2, 3): 3.1, (2, 4): 4.2, (3, 1): 1.8}
BOUNDARY_RATIO = {(2, 1): 1.0, (2, 2): 1.2, (2, 3): 1.5, (2, 4): 1.8, (3, 1): 1.0}
# Fitted. With linear elements the volume residual is the whole source, whose effect the jumps show already.
LINEAR_VOLUME_WEIGHT = 0.2


def gradient_squares(state: State, stiffness: Floats, residuals: Residuals) -> Floats:
    """Each element's estimate of ‖∇(u − u_h)‖², for the tangent of `state`."""
    level, tangent = state.level, state.tangent
    mesh = level.mesh
    if tangent.ndim == 2:
        across, anisotropy = np.broadcast_to(stiffness, mesh.t.shape), 1.0
    else:
        normals, mean = residuals.normals, tangent @ level.interior.weights
        across = np.maximum(np.einsum("kie,ije,kje->ke", normals, mean, normals), 1e-30)
        # With anisotropy κ = λmean/λmin, the gradient's error exceeds the estimate by κ^(1/4) in our
        # benchmarks (√κ at worst).
        weakest = np.maximum(lowest_eigenvalue(symmetric_part(tangent)).mean(axis=1), 1e-30)
        anisotropy = np.sqrt(stiffness / weakest)
    # The stiffer side of a facet carries a jump of the flux away. Beyond Γ is air.
    stiffer = np.maximum(across, np.ravel(across).take(mesh.twins))
    elements, sides = mesh.boundary.facets
    stiffer[sides, elements] = np.maximum(across[sides, elements], 1.0)
    # Heights rather than |T|^(1/d), since a flat element has little volume behind its large sides.
    squares = (residuals.heights * residuals.sides / stiffer**2).sum(axis=0) / mesh.dim
    volume = residuals.volume * (LINEAR_VOLUME_WEIGHT if level.order == 1 else 1.0)
    squares += level.space.sizes ** (2 / mesh.dim) * volume / stiffness**2
    return squares * anisotropy / INTERIOR_RATIO[mesh.dim, level.order] ** 2


def exterior_squares(state: State, mu_squared: Floats) -> Floats:
    """Each facet's estimate of the squared error of the field outside."""
    return mu_squared / BOUNDARY_RATIO[state.level.mesh.dim, state.level.order] ** 2
