"""A discrete solution as fields on the whole plane or space."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import skfem
from numpy.typing import ArrayLike

from ..arrays import Bools, Floats, Ints
from ..bem.data import Jumps
from ..bem.evaluation import ExteriorField
from ..bem.spaces import BoundarySpaces
from ..coupling import Trace
from ..errors import InputError
from ..fem.evaluation import InteriorField
from ..fem.operator import InteriorOperator
from ..fem.space import Space
from ..materials.bh_curve import MU_0
from ..mesh.tags import subdomain_elements
from ..mesh.triangulation import Triangulation
from ..problem import Data
from ..user_data import finite_array
from .harmonic import harmonic_bodies

# Points are evaluated this many at a time, which bounds the memory.
CHUNK = 50_000
#: Each quantity as a multiple of u, ∇u or A(∇u).
QUANTITIES = {
    "potential": ("potential", 1.0),
    "gradient": ("gradient", 1.0),
    "flux": ("flux", 1.0),
    "H": ("gradient", -1.0),
    "B": ("flux", -MU_0),
}


def base_and_factor(quantity: str) -> tuple[str, float]:
    if quantity not in (names := list(QUANTITIES)):
        raise InputError(f"quantity must be one of {', '.join(map(repr, names))}, not {quantity!r}.")
    return QUANTITIES[quantity]


@dataclass(frozen=True)
class Unknowns:
    """What the iteration leaves behind. The solution is `u` + `shift`."""

    u: Floats
    density: Floats
    shift: float
    net_flux: float
    subtracted: Bools
    squared_indicators: Floats


class Fields:
    def __init__(self, data: Data, mesh: Triangulation, order: int, unknowns: Unknowns) -> None:
        self.data, self.mesh, self.order, self.unknowns = data, mesh, order, unknowns

    @cached_property
    def space(self) -> Space:
        return Space(self.mesh, self.order)

    @cached_property
    def tagged_mesh(self) -> skfem.Mesh:
        return self.mesh.tagged_mesh(self.data.mesh)

    @cached_property
    def facet_order(self) -> Ints:
        """The facets of Γ, in the order of scikit-fem's `boundary_facets`."""
        return np.argsort(self.mesh.facet_numbers(self.tagged_mesh, self.mesh.boundary.facets))

    @cached_property
    def jumps(self) -> Jumps:
        spaces = BoundarySpaces(self.mesh.boundary, self.order, self.data.length)
        return Jumps(self.data, spaces, self.unknowns.subtracted)

    @cached_property
    def interior(self) -> InteriorField:
        return InteriorField(self.data, self.space, self.unknowns.u, self.unknowns.shift)

    @cached_property
    def exterior(self) -> ExteriorField:
        known, jumps = self.unknowns, self.jumps
        trace = Trace(self.space, jumps.spaces)(known.u) - jumps.trace
        bodies = harmonic_bodies(self.data, self.space, known.u)
        return ExteriorField(jumps, bodies, known.density, trace, known.shift, known.net_flux)

    @cached_property
    def _element_integrals(self) -> dict[str, Floats]:
        operator = InteriorOperator(self.data, self.space, with_mass=False)
        value, gradient = operator.field(self.unknowns.u)
        parts = {
            "potential": value + self.unknowns.shift,
            "gradient": gradient,
            "flux": operator.flux(gradient),
        }
        return {name: (values * operator.dx).sum(axis=-1) for name, values in parts.items()}

    def integrals(self, quantity: str) -> Floats:
        """Over each element, which is the last axis."""
        base, factor = base_and_factor(quantity)
        return factor * self._element_integrals[base]

    def elements_of(self, subdomain: str | None) -> Bools:
        """None stands for the whole body."""
        if subdomain is None:
            return np.ones(len(self.mesh), bool)
        own = np.isin(self.mesh.roots, subdomain_elements(self.data.mesh, subdomain, "subdomain"))
        if str(subdomain) in self.data.air:
            raise InputError(
                f"The subdomain {subdomain!r} holds air that is no part of the body. Read the field at "
                "points in it, or give it the material 1 to keep it meshed."
            )
        if not own.any():
            raise InputError(f"The subdomain {subdomain!r} has no elements. Name another.")
        return own

    def checked_points(self, x: ArrayLike) -> Floats:
        points, dim = finite_array(x, "x"), self.mesh.dim
        if points.shape[:1] != (dim,):
            hint = " Transpose them." if points.shape[-1:] == (dim,) else ""
            raise InputError(
                f"x has shape {points.shape}, but points in {dim}D have shape ({dim}, ...).{hint}"
            )
        return points

    # A goal sees the solution only through the four methods below, which `goals.py` records.

    def coefficients(self) -> Floats:
        return self.unknowns.u + self.unknowns.shift

    def normal_derivative(self) -> Floats:
        """∂u_ext/∂n, as a row of coefficients for each facet of Γ."""
        return self.jumps.exterior_flux(self.unknowns.density).reshape(-1, self.order)

    def integral(self, quantity: str, elements: Bools) -> Floats:
        return self.integrals(quantity)[..., elements].sum(axis=-1)

    def at(self, quantity: str, x: Floats) -> Floats:
        """At points (d, ...): of shape (...) for the potential, and else (d, ...)."""
        base, factor = base_and_factor(quantity)
        flat = x.reshape(len(x), -1)
        value, vector = np.empty(flat.shape[1]), np.empty(flat.shape)
        for start in range(0, len(value), CHUNK):
            elements, local = self.interior.locate(flat[:, start : start + CHUNK])
            found = elements >= 0
            inside, outside = start + np.flatnonzero(found), start + np.flatnonzero(~found)
            if len(inside):
                value[inside], vector[:, inside] = self.interior(elements[found], local[:, found])
                if base == "flux":
                    vector[:, inside] = self.interior.flux(
                        elements[found], flat[:, inside], vector[:, inside]
                    )
            if len(outside):
                value[outside], vector[:, outside] = self.exterior(flat[:, outside])
        return factor * (value.reshape(x.shape[1:]) if base == "potential" else vector.reshape(x.shape))
