"""From residuals to an estimate of the relative error, in the sense that `rtol` promises.

That error is the largest of: ∇u in the body; A(∇u) in the body; and the field in each region outside, against
its own size plus that of ∇u. The paper's η measures fluxes, so here each part of it is divided by the
stiffness that answers it. A jump of the flux over n·A′n, for one, is the jump of the gradient.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..bem.spaces import Region
from ..fem.estimator import Residuals
from ..fem.operator import Field
from ..fem.tensors import dot, lowest_eigenvalue, mean_eigenvalue, symmetric_part
from .saturation import hidden_squares
from .state import State

# Residual over error, by dimension and order: set so that benchmarks/calibration.py finds no ratio below 1.
INTERIOR_RATIO = {(2, 1): 1.8, (2, 2): 2.1, (2, 3): 3.1, (2, 4): 4.2, (3, 1): 1.8}
BOUNDARY_RATIO = {(2, 1): 1.0, (2, 2): 1.2, (2, 3): 1.5, (2, 4): 1.8, (3, 1): 1.0}
# With linear elements the volume residual is the whole source, whose effect the jumps have already shown.
LINEAR_VOLUME_WEIGHT = 0.2
# A stiffness that varies by less than this factor inside an element is resolved enough for the residuals.
SHARP_CHANGE = 1.5
# On a mesh that resolves little, residuals understate the error: the estimate e becomes e (1 + CAUTION e).
CAUTION, MOST_CAUTION = 1.5, 1.4
# A field that is this small against u / diameter, inside and outside, is the rounding of a constant u.
GRADIENT_FLOOR = 1e-9


class Estimate(NamedTuple):
    value: float
    squares: Floats  # each element's share of its square


class Accuracy:
    """The norms of a state, and errors relative to them."""

    def __init__(self, state: State) -> None:
        self._state, self.level = state, state.level
        level = state.level
        self.tangent = (
            state.tangent @ level.interior.weights if state.tangent.ndim == 4 else state.tangent[:, 0]
        )
        self.stiffness = np.maximum(mean_eigenvalue(state.tangent).mean(axis=1), 1e-30)
        # The energy norm lets the gradient's error grow in the weak direction, up to the root of the ratio of
        # stiffnesses. Its fourth root is what is seen; this is the square of that.
        weakest = np.maximum(lowest_eigenvalue(symmetric_part(state.tangent)).mean(axis=1), 1e-30)
        self._anisotropy = np.sqrt(self.stiffness / weakest) if state.tangent.ndim == 4 else 1.0
        squares = self._gradient_squares(state.field)
        exterior = np.array([_exterior_energy(state, region) for region in level.spaces.regions])
        rounding = (GRADIENT_FLOOR * np.abs(state.u).max() / level.data.diameter) ** 2 * level.space.sizes
        if exterior.max() <= rounding.sum():
            squares += rounding
        flux = state.response.flux
        gradient = squares.sum()
        # In a thin magnet A(∇u) is a small difference; the error in it counts against its two parts.
        flux_norm = max(level.interior.integral(dot(flux, flux)), (self.stiffness**2 * squares).sum())
        self.energy = float((self.stiffness * squares).sum())
        self.outside = gradient + exterior
        #: The squared norms of ∇u, of A(∇u), and of the field as a whole.
        self.norms = np.array([gradient, flux_norm, self.outside.max()])

    def _gradient_squares(self, field: Field) -> Floats:
        return np.einsum("deq,deq,eq->e", field.grad, field.grad, self.level.interior.dx)

    def update_norms(self, w: Floats, weight: Floats | float = 1.0) -> Floats:
        """The counterpart of `norms` for a change w of u, with its gradient times `weight`."""
        squares = self._gradient_squares(self.level.interior.field(w)) * weight**2
        level = self.level.boundary_weights @ self.level.trace(w) ** 2
        return np.array([squares.sum(), (self.stiffness**2 * squares).sum(), level])

    def relative(self, update_norms: Floats) -> float:
        return float(np.sqrt(_ratio(update_norms, self.norms).max()))

    def interior_squares(self, parts: Residuals) -> Floats:
        """Each element's estimate of ‖∇(u − u_h)‖², from the residuals of η."""
        mesh = self.level.mesh
        if self.tangent.ndim == 1:
            own = np.broadcast_to(self.stiffness, mesh.t.shape)
        else:
            own = np.maximum(np.einsum("kie,ije,kje->ke", parts.normals, self.tangent, parts.normals), 1e-30)
        answering = np.maximum(own, np.ravel(own).take(mesh.twins))
        elements, sides = mesh.boundary.facets
        answering[sides, elements] = np.maximum(own[sides, elements], 1.0)
        # Heights rather than |T|^(1/d), since a flat element has little volume behind its large sides.
        squares = (parts.heights * parts.sides / answering**2).sum(axis=0) / mesh.dim
        volume = parts.volume * (LINEAR_VOLUME_WEIGHT if self.level.order == 1 else 1.0)
        squares += self.level.space.sizes ** (2 / mesh.dim) * volume / self.stiffness**2
        squares *= self._anisotropy
        return squares / INTERIOR_RATIO[mesh.dim, self.level.order] ** 2

    def _unresolved_layers(self) -> Floats:
        """Where a law changes sharply with x inside an element, the flux is smooth and the gradient is not.

        A constant gradient then errs by the flux's deviation from its mean, over the local stiffness.
        """
        interior, result = self.level.interior, np.zeros(len(self.stiffness))
        local = np.maximum(mean_eigenvalue(self._state.tangent), 1e-30)
        elements = np.flatnonzero(local.max(axis=1) > SHARP_CHANGE * local.min(axis=1))
        x, dim = interior.x[:, elements], self.level.mesh.dim
        grad = np.broadcast_to((self._state.field.grad[:, elements] @ interior.weights)[:, :, None], x.shape)
        roots = np.repeat(self.level.mesh.roots[elements], len(interior.weights))
        flux = self.level.data.flux(roots, x.reshape(dim, -1), grad.reshape(dim, -1)).reshape(x.shape)
        errors = (flux - (flux @ interior.weights)[:, :, None]) / local[elements]
        result[elements] = (errors**2 * interior.dx[elements]).sum(axis=(0, 2))
        return result

    def _flatness(self) -> Floats:
        """Width over height of the element behind each facet of Γ, where that is unusually large."""
        boundary, dim = self.level.mesh.boundary, self.level.mesh.dim
        heights = dim * self.level.space.sizes[boundary.facets.elements] / boundary.sizes
        return np.maximum(boundary.sizes ** (1 / (dim - 1)) / heights / 2, 1.0)

    def estimate(self, interior_squares: Floats, mu_squared: Floats | None = None) -> Estimate:
        mesh, gradient = self.level.mesh, interior_squares
        outside: Floats = np.zeros(1)
        if mu_squared is not None:
            owners, regions = mesh.boundary.facets.elements, mesh.boundary.regions
            squares = mu_squared / BOUNDARY_RATIO[mesh.dim, self.level.order] ** 2
            # A stiff body passes on only a small part of an error in its trace, and a thin one more.
            passed = self._flatness() / (1 + self.stiffness[owners]) ** 2
            gradient = gradient + np.bincount(owners, passed * squares, len(mesh))
            squares = _ratio(squares, self.outside[regions])
            outside = np.bincount(regions, squares)
        flux = _ratio(gradient * self.stiffness**2, self.norms[1])
        if mu_squared is not None and not self.level.data.linear_laws:
            gradient = gradient + hidden_squares(self._state) + self._unresolved_layers()
        gradient = _ratio(gradient, self.norms[0])
        shares = np.maximum(gradient, flux)
        if mu_squared is not None:
            np.maximum.at(shares, owners, squares)
        value = float(np.sqrt(max(gradient.sum(), flux.sum(), outside.max())))
        value *= min(1 + CAUTION * value, MOST_CAUTION)
        value /= float(np.hypot(1, value))  # The norm of u_h lacks the error's part of the norm of u.
        return Estimate(value, shares * (value**2 / (shares.sum() or 1.0)))


def _exterior_energy(state: State, region: Region) -> float:
    """‖∇U‖² = −⟨φ, U⟩, which in a cavity does not depend on the level of U."""
    spaces = state.level.spaces
    values = state.exterior_trace[spaces.nodes[region.facets]] @ spaces.trace_shapes.T
    values -= values.mean() * region.bounded
    flux = spaces.density_values(state.phi[region.densities])
    return abs(float((values * flux * spaces.dx[region.facets]).sum()))


def _ratio(error: Floats, norm: Floats) -> Floats:
    """Zero for 0 / 0, and huge but finite against a zero norm, so that marking still works."""
    return error / np.maximum(norm, max(1e-100 * error.max(), np.finfo(float).tiny))
