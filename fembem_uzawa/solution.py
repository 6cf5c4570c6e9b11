"""The result of a solve."""

import pickle
from dataclasses import dataclass, fields
from functools import cached_property
from os import PathLike
from typing import Any

import numpy as np
import skfem
from numpy.typing import ArrayLike

from .arrays import Bools, Floats
from .bem.data import Jumps
from .bem.evaluation import ExteriorField
from .bem.spaces import BoundarySpaces
from .coupling import Trace
from .errors import InputError
from .fem.evaluation import InteriorField
from .fem.operator import InteriorOperator
from .fem.space import Space
from .iteration.history import History
from .materials.bh_curve import MU_0
from .mesh.tags import subdomain_elements
from .mesh.triangulation import Triangulation
from .problem import Problem
from .user_data import finite_array

# Points are evaluated this many at a time, which bounds the memory.
CHUNK = 50_000
PICKLE_FORMAT = 1


@dataclass(frozen=True)
class Unknowns:
    """What the iteration leaves behind. The solution is `u` + `shift`."""

    u: Floats
    density: Floats
    shift: float
    net_flux: float
    subtracted: Bools
    squared_indicators: Floats


class Solution:
    """A solution on the whole plane or space. `solve` makes it.

    `converged` says whether `rtol` was met, `estimate` is the estimated relative error, and `history` has the
    record of the run. Points have shape (d, ...); on the boundary, the values are those from inside.
    """

    def __init__(
        self,
        problem: Problem,
        order: int,
        triangulation: Triangulation,
        unknowns: Unknowns,
        history: History,
        estimate: float,
        converged: bool,
    ) -> None:
        self.problem, self.order, self.history = problem, order, history
        self.estimate, self.converged = estimate, converged
        self._triangulation, self._unknowns = triangulation, unknowns

    def __repr__(self) -> str:
        mesh = self._triangulation
        seconds = f", {self.history['seconds'][-1]:.2f} s" if self.history else ""
        elements = f"{len(mesh):,} {'triangles' if mesh.dim == 2 else 'tetrahedra'}"
        return (
            f"Solution({'converged' if self.converged else 'not converged'}, estimated relative error "
            f"{self.estimate:.2g}, {elements}, order {self.order}{seconds})"
        )

    @cached_property
    def mesh(self) -> skfem.Mesh:
        """The final mesh, with the subdomains and named boundaries of the first."""
        return self._triangulation.tagged_mesh(self.problem.mesh)

    @cached_property
    def basis(self) -> skfem.CellBasis:
        return skfem.Basis(self.mesh, type(self._space.element)())

    @cached_property
    def u(self) -> Floats:
        """The coefficients in `basis`."""
        return self._unknowns.u + self._unknowns.shift

    @cached_property
    def phi(self) -> Floats:
        """∂u_ext/∂n on `mesh.boundary_facets()`: a value for each facet.

        For order p > 1, a row of p Legendre coefficients for each, with the body on the left: first the mean.
        """
        coefficients = self._jumps.exterior_flux(self._unknowns.density).reshape(-1, self.order)
        numbers = self._triangulation.facet_numbers(self.mesh, self._triangulation.boundary.facets)
        return coefficients[np.argsort(numbers), 0 if self.order == 1 else slice(None)]

    @property
    def indicators(self) -> Floats:
        """Each element's part of the estimated relative error; they add in squares."""
        return np.sqrt(self._unknowns.squared_indicators)

    def potential(self, x: ArrayLike) -> Floats:
        """u inside, and p + u_ext outside."""
        return self._at(x, "potential")

    def gradient(self, x: ArrayLike) -> Floats:
        return self._at(x, "gradient")

    def flux(self, x: ArrayLike) -> Floats:
        """A(x, ∇u) inside, and the gradient outside."""
        return self._at(x, "flux")

    def H(self, x: ArrayLike) -> Floats:
        """The magnetic field −∇u, in A/m."""
        return -self.gradient(x)

    def B(self, x: ArrayLike) -> Floats:
        """The flux density −μ₀ A(∇u), in T."""
        return -MU_0 * self.flux(x)

    def mean(self, quantity: str, subdomain: str | None = None) -> Floats:
        """The mean of "potential", "gradient", "flux", "H" or "B" over a subdomain, or the whole body."""
        integrals, sizes = self._integrals(quantity), self._space.sizes
        if subdomain is not None:
            own = np.isin(
                self._triangulation.roots, subdomain_elements(self.problem.mesh, subdomain, "subdomain")
            )
            if not own.any():
                raise InputError(f"The subdomain {subdomain!r} has no elements, and so no mean.")
            integrals, sizes = integrals[..., own], sizes[own]
        return integrals.sum(axis=-1) / sizes.sum()

    @property
    def dipole_moment(self) -> Floats:
        """∫ (B/μ₀ − H) over the body, in A·m²; in 2D, for each metre of depth."""
        return (self._integrals("gradient") - self._integrals("flux")).sum(axis=-1)

    def save(self, path: str | PathLike[str]) -> None:
        """Write the fields to a .vtu or .xdmf file for ParaView, or the history to a .csv file."""
        from .output.files import save

        save(self, path)

    def plot(self, kind: str = "field", **options: Any) -> Any:
        """Draw the "field", the "mesh", the "history" or in 3D the "surface", and return matplotlib's axes.

        Options: `ax`; for fields `quantity`, `window` and in 3D `plane`; for the history `slopes`.
        """
        from .output.plots import plot

        return plot(self, kind, **options)

    @cached_property
    def _space(self) -> Space:
        return Space(self._triangulation, self.order)

    @cached_property
    def _jumps(self) -> Jumps:
        data = self.problem._data
        return Jumps(
            data,
            BoundarySpaces(self._triangulation.boundary, self.order, data.length),
            self._unknowns.subtracted,
        )

    @cached_property
    def _interior(self) -> InteriorField:
        return InteriorField(self.problem._data, self._space, self._unknowns.u, self._unknowns.shift)

    @cached_property
    def _exterior(self) -> ExteriorField:
        known, jumps = self._unknowns, self._jumps
        trace = Trace(self._space, jumps.spaces)(known.u) - jumps.trace
        return ExteriorField(
            jumps, self._triangulation.roots, known.density, trace, known.shift, known.net_flux
        )

    @cached_property
    def _element_integrals(self) -> dict[str, Floats]:
        operator = InteriorOperator(self.problem._data, self._space, with_mass=False)
        value, gradient = operator.field(self._unknowns.u)
        parts = {
            "potential": value + self._unknowns.shift,
            "gradient": gradient,
            "flux": operator.flux(gradient),
        }
        integrals = {name: (values * operator.dx).sum(axis=-1) for name, values in parts.items()}
        return {**integrals, "H": -integrals["gradient"], "B": -MU_0 * integrals["flux"]}

    def _integrals(self, quantity: str) -> Floats:
        """Over each element, which is the last axis."""
        if quantity not in (names := list(self._element_integrals)):
            raise InputError(f"quantity must be one of {', '.join(map(repr, names))}, not {quantity!r}.")
        return self._element_integrals[quantity]

    def _at(self, x: ArrayLike, quantity: str) -> Floats:
        points, dim = finite_array(x, "x"), self._triangulation.dim
        if points.shape[:1] != (dim,):
            hint = " Transpose them." if points.shape[-1:] == (dim,) else ""
            raise InputError(
                f"x has shape {points.shape}, but points in {dim}D have shape ({dim}, ...).{hint}"
            )
        flat = points.reshape(dim, -1)
        value, vector = np.empty(flat.shape[1]), np.empty(flat.shape)
        for start in range(0, len(value), CHUNK):
            elements, local = self._interior.locate(flat[:, start : start + CHUNK])
            found = elements >= 0
            inside, outside = start + np.flatnonzero(found), start + np.flatnonzero(~found)
            if len(inside):
                value[inside], vector[:, inside] = self._interior(elements[found], local[:, found])
                if quantity == "flux":
                    vector[:, inside] = self._interior.flux(
                        elements[found], flat[:, inside], vector[:, inside]
                    )
            if len(outside):
                value[outside], vector[:, outside] = self._exterior(flat[:, outside])
        return (
            value.reshape(points.shape[1:])[()] if quantity == "potential" else vector.reshape(points.shape)
        )

    def __getstate__(self) -> dict[str, Any]:
        """Plain arrays and the problem, whose functions may be lambdas."""
        import cloudpickle

        return {
            "format": PICKLE_FORMAT,
            "problem": cloudpickle.dumps(self.problem),
            "order": self.order,
            "triangulation": self._triangulation.to_plain(),
            "unknowns": {field.name: getattr(self._unknowns, field.name) for field in fields(Unknowns)},
            "history": self.history.rows,
            "estimate": self.estimate,
            "converged": self.converged,
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        if state["format"] > PICKLE_FORMAT:
            raise InputError(
                "This solution was stored by a later release of fembem_uzawa. Upgrade to open it."
            )
        Solution.__init__(
            self,
            pickle.loads(state["problem"]),
            state["order"],
            Triangulation.from_plain(state["triangulation"]),
            Unknowns(**state["unknowns"]),
            History(state["history"]),
            state["estimate"],
            state["converged"],
        )
