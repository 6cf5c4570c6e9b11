"""The sizes of an iterate, against which errors are relative."""

import numpy as np

from ...arrays import Floats
from ...bem.spaces import Region
from ...fem.operator import Field
from ...fem.tensors import dot, mean_eigenvalue
from ..state import State

# A gradient that is this small against u / diameter, inside and outside, is the rounding of a constant u.
GRADIENT_FLOOR = 1e-9


class Norms:
    """Squared L² norms. Those of ∇u and A(∇u) are given for each element."""

    def __init__(self, state: State) -> None:
        self.level = level = state.level
        #: The tangent's mean eigenvalue on each element: the permeability, for an isotropic linear material.
        self.stiffness = np.maximum(mean_eigenvalue(state.tangent).mean(axis=1), 1e-30)
        self.gradient = self._squares(state.field)
        exterior = np.array([_exterior_energy(state, region) for region in level.spaces.regions])
        rounding = (GRADIENT_FLOOR * np.abs(state.u).max() / level.data.diameter) ** 2 * level.space.sizes
        if exterior.max() <= rounding.sum():
            self.gradient += rounding
        flux = state.response.flux
        # In a thin magnet A(∇u) is a small difference; the error in it counts against its two parts.
        self.flux = max(level.interior.integral(dot(flux, flux)), (self.stiffness**2 * self.gradient).sum())
        #: Of the field in each region outside, plus that of ∇u.
        self.outside = self.gradient.sum() + exterior

    def _squares(self, field: Field) -> Floats:
        return np.einsum("deq,deq,eq->e", field.grad, field.grad, self.level.interior.dx)

    def relative(self, w: Floats, weight: Floats | float = 1.0) -> float:
        """The largest relative change of ∇u, A(∇u) and the trace, if u changes by w and ∇u by `weight` ∇w."""
        squares = self._squares(self.level.interior.field(w)) * weight**2
        on_boundary = self.level.boundary_weights @ self.level.trace(w) ** 2
        changes = np.array([squares.sum(), (self.stiffness**2 * squares).sum(), on_boundary])
        return float(
            np.sqrt(ratio(changes, np.array([self.gradient.sum(), self.flux, self.outside.max()])).max())
        )

    @property
    def boundary_weight(self) -> float:
        """The body's energy over the whole field's.

        In a stiff body the level of u is huge against its variation. With this factor on the boundary term of
        the Riesz product, both count alike.
        """
        stiffest, energy = (
            max(float(self.stiffness.max()), 1.0),
            float((self.stiffness * self.gradient).sum()),
        )
        weight = energy / self.outside.max() if energy else 1 / stiffest
        return min(max(weight, 1e-12 * stiffest), 1.0)


def _exterior_energy(state: State, region: Region) -> float:
    """‖∇U‖² = −⟨φ, U⟩, which in a cavity does not depend on the level of U."""
    spaces = state.level.spaces
    values = state.exterior_trace[spaces.nodes[region.facets]] @ spaces.trace_shapes.T
    values -= values.mean() * region.bounded
    flux = spaces.density_values(state.phi[region.densities])
    return abs(float((values * flux * spaces.dx[region.facets]).sum()))


def ratio(error: Floats, norm: Floats | float) -> Floats:
    """Zero for 0 / 0, and huge but finite against a zero norm, so that marking still works."""
    return error / np.maximum(norm, max(1e-100 * error.max(), np.finfo(float).tiny))
