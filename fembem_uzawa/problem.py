"""What is to be solved, checked once."""

from collections.abc import Callable, Mapping
from copy import deepcopy
from dataclasses import KW_ONLY, dataclass, field, fields
from functools import cached_property
from typing import Any

import numpy as np
import skfem

from .applied import UniformField, potential_gradient
from .arrays import Floats, Ints
from .errors import InputError
from .materials.air import AIR, Air
from .materials.function import FunctionLaw
from .materials.law import Law
from .materials.linear import Linear, checked_permeability
from .mesh.checks import check_mesh
from .mesh.tags import own_copy, part_of, subdomain_elements
from .user_data import UserFunction, finite_number

# Diameters (least, best, most) at which the paper's step sizes work. In 2D, V also needs one below 1.
DIAMETERS = {2: (0.5, 0.5**0.5, 0.9), 3: (1.1, 1.5, 1.8)}


@dataclass(frozen=True)
class ExactSolution:
    """A known solution, as functions of x: u inside, and u_ext outside, without the applied potential.

    Gradients that are left out are taken by differences. Without `exterior` there is no `error_phi`.
    """

    interior: Callable[[Floats], Floats]
    exterior: Callable[[Floats], Floats] | None = None
    _: KW_ONLY
    interior_gradient: Callable[[Floats], Floats] | None = None
    exterior_gradient: Callable[[Floats], Floats] | None = None


@dataclass(frozen=True, eq=False, repr=False)
class Problem:
    """A transmission problem on the whole plane or space, with the body Ω given by `mesh`:

        −div A(x, ∇u) + b(x, ∇u) + c(x, u) = f   in Ω,          −Δu_ext = 0   outside,
        u − (p + u_ext) = u₀,    (A(x, ∇u) − ∇(p + u_ext))·n = φ₀   on its boundary.

    `material` is A: a number, a d×d array, a function `A(x, grad)`, a `BHCurve`, a `Magnet`, or a dict of
    these by subdomain, in which `AIR` takes a subdomain out of the body.
    `convection` is `b(x, grad)` and `reaction` is `c(x, u)`. `source` is f: a number,
    `f(x)`, or a dict of these. `jump` is u₀, a number or `u0(x)`; `flux_jump` is φ₀, a number or
    `phi0(x, n)`. `applied` is `p(x)`. In 2D, u_ext = C log(|x| / reference_length) + O(1/|x|). With `exact`,
    the history has true errors. `dataclasses.replace(problem, ...)` makes a variant.
    """

    mesh: skfem.Mesh
    _: KW_ONLY
    material: Any = 1.0
    convection: Any = None
    reaction: Any = None
    source: Any = 0.0
    jump: Any = 0.0
    flux_jump: Any = 0.0
    applied: Any = None
    reference_length: float = 1.0
    exact: Any = None
    _data: "Data" = field(init=False)

    def __post_init__(self) -> None:
        check_mesh(self.mesh)
        # The caller may go on to change these, while solutions still refer to this problem.
        vars(self).update(
            mesh=own_copy(self.mesh), material=_copied(self.material), source=_copied(self.source)
        )
        vars(self)["_data"] = Data(self)

    def __repr__(self) -> str:
        given = (f"{name}={value!r}" for name, value in self._arguments().items() if value is not None)
        return f"Problem({self.mesh.t.shape[1]:,} elements in {len(self.mesh.p)}D, {', '.join(given)})"

    def _arguments(self) -> dict[str, Any]:
        return {f.name: getattr(self, f.name) for f in fields(self) if f.init and f.name != "mesh"}

    def __getstate__(self) -> dict[str, Any]:
        """Only the constructor's arguments, with the mesh as arrays: these keep their meaning for good."""
        mesh = self.mesh
        named = {
            name: (np.asarray(facets), getattr(facets, "ori", None))
            for name, facets in (mesh.boundaries or {}).items()
        }
        return {**self._arguments(), "mesh": (mesh.p, mesh.t, named, mesh.subdomains)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        points, t, named, subdomains = state["mesh"]
        boundaries = {
            name: facets if sides is None else skfem.generic_utils.OrientedBoundary(facets, sides)
            for name, (facets, sides) in named.items()
        }
        kind = skfem.MeshTri if len(points) == 2 else skfem.MeshTet
        vars(self).update(state, mesh=kind(points, t, boundaries or None, subdomains))
        vars(self)["_data"] = Data(self)


def _copied(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _copied(entry) for key, entry in value.items()}
    return deepcopy(value) if isinstance(value, np.ndarray | list | tuple) else value


Datum = float | UserFunction


class Data:
    """A problem's data in the one form that the solver uses."""

    def __init__(self, problem: Problem) -> None:
        mesh = problem.mesh
        self.dim = dim = len(mesh.p)
        laws, owners = _by_subdomain(problem.material, "material", mesh, lambda v, n: _law(v, n, dim))
        is_law = np.array([law is not AIR for law in laws])
        in_body = is_law[owners]
        if not in_body.any():
            raise InputError("material is AIR everywhere, which leaves no body. For a body of air, use 1.")
        #: The body's first mesh, whose elements are the roots of all later ones.
        self.mesh = mesh if in_body.all() else part_of(mesh, in_body)
        #: The subdomains that reach outside the body.
        self.air = [str(name) for name, own in (mesh.subdomains or {}).items() if not in_body[own].all()]
        self.laws: list[Law] = [law for law in laws if law is not AIR]
        self.law_of_root = (np.cumsum(is_law, dtype=np.int32) - 1)[owners[in_body]]
        self.sources, owners = _by_subdomain(problem.source, "source", mesh, _datum)
        self.source_of_root = owners[in_body]
        if isinstance(problem.source, Mapping):
            for key, source in zip(problem.source, self.sources, strict=False):
                if source and str(key) in self.air:
                    raise InputError(
                        f"source is given in {key!r}, which is AIR and no part of the body. "
                        "Give it the material 1."
                    )
        self.convection = _optional(problem.convection, "convection", ("x", "grad"))
        self.reaction = _optional(problem.reaction, "reaction", ("x", "u"))
        self.jump = _datum(problem.jump, "jump")
        self.flux_jump = _datum(problem.flux_jump, "flux_jump", ("x", "n"))
        self.applied = _optional(problem.applied, "applied", ("x",))
        self.uniform_field = problem.applied.field if isinstance(problem.applied, UniformField) else None
        if self.uniform_field and len(self.uniform_field) != dim:
            raise InputError(
                f"applied is a field of {len(self.uniform_field)} components, but the mesh is {dim}D."
            )
        self.reference_length = finite_number(problem.reference_length, "reference_length")
        if self.reference_length <= 0:
            raise InputError(f"reference_length must be positive, not {self.reference_length:g}.")
        self.exact = _exact(problem.exact)

    @property
    def linear_laws(self) -> bool:
        return all(law.linear for law in self.laws)

    @property
    def has_meshed_air(self) -> bool:
        plain = [law for law in self.laws if type(law) is Linear]
        return len(self.laws) > 1 and any(np.array_equal(law.permeability, 1) for law in plain)

    @property
    def uniform_laws(self) -> bool:
        return all(law.uniform for law in self.laws)

    @property
    def linear(self) -> bool:
        return self.linear_laws and not (self.convection or self.reaction)

    @cached_property
    def box(self) -> tuple[Floats, Floats]:
        points = self.mesh.p[:, np.bincount(self.mesh.t.ravel(), minlength=self.mesh.p.shape[1]) > 0]
        return points.min(axis=1), points.max(axis=1)

    @cached_property
    def diameter(self) -> float:
        return float(np.linalg.norm(self.box[1] - self.box[0]))

    @property
    def length(self) -> float:
        """The unit of length for the H¹ product and the kernels: the user's own, if the size allows."""
        low, best, high = DIAMETERS[self.dim]
        return 1.0 if low <= self.diameter <= high else self.diameter / best

    def flux(self, roots: Ints, x: Floats, grad: Floats) -> Floats:
        """A at points (d, n) that lie in the elements `roots` of the first mesh."""
        owners, flux = self.law_of_root[roots], np.empty_like(grad)
        for owner in np.unique(owners):
            own = owners == owner
            flux[:, own] = self.laws[owner](x[:, own], grad[:, own])
        return flux

    def applied_potential(self, x: Floats) -> Floats:
        return self.applied(x) if self.applied else np.zeros(x.shape[1:])

    def applied_gradient(self, x: Floats) -> Floats:
        if self.applied is None or self.uniform_field:
            return -np.multiply.outer(self.uniform_field or np.zeros(self.dim), np.ones(x.shape[1:]))
        distance = np.linalg.norm(np.moveaxis(x, 0, -1) - self.box[0], axis=-1)
        return potential_gradient(self.applied, x, np.maximum(distance, self.diameter))


def sample(datum: Datum, x: Floats, *others: Floats) -> Floats:
    return datum(x, *others) if callable(datum) else np.full(x.shape[1:], datum)


def _datum(value: Any, name: str, parameters: tuple[str, ...] = ("x",)) -> Datum:
    return UserFunction(value, name, parameters) if callable(value) else finite_number(value, name)


def _optional(
    value: Any, name: str, parameters: tuple[str, ...], vector: bool = False
) -> UserFunction | None:
    if value is None or (isinstance(value, int | float) and value == 0):
        return None
    if not callable(value):
        hint = " For a uniform field, use uniform_field(H0)." if name == "applied" else ""
        raise InputError(f"{name} must be a function of ({', '.join(parameters)}), not {value!r:.80}.{hint}")
    return UserFunction(value, name, parameters, vector)


def _exact(exact: Any) -> dict[str, UserFunction]:
    if exact is None:
        return {}
    parts = vars(exact if isinstance(exact, ExactSolution) else ExactSolution(exact))
    given = {
        name: _optional(part, f"exact.{name}", ("x",), "gradient" in name) for name, part in parts.items()
    }
    if given["interior"] is None:
        raise InputError("exact.interior must be a function of (x).")
    return {name: function for name, function in given.items() if function}


def _law(value: Any, name: str, dim: int) -> Law | Air:
    if value is AIR:
        return AIR
    if isinstance(value, str) and value.lower() == "air":
        raise InputError(f"{name} is the text {value!r}. Write fembem_uzawa.AIR, without quotes.")
    if isinstance(value, Law):
        law = value
    elif callable(value):
        law = FunctionLaw(UserFunction(value, name, ("x", "grad"), vector=True))
    else:
        law = Linear(checked_permeability(value, name))
    if isinstance(law, Linear):
        for array in (law.permeability, law.magnetization):
            if array is not None and array.ndim and len(array) != dim:
                raise InputError(f"{name} is for {len(array)} dimensions, but the mesh is {dim}D.")
    return law


def _by_subdomain(
    value: Any, name: str, mesh: skfem.Mesh, convert: Callable[[Any, str], Any]
) -> tuple[list[Any], Ints]:
    """The converted values, and which of them each element has. A source is zero where none is given."""
    count = mesh.t.shape[1]
    if not isinstance(value, Mapping):
        return [convert(value, name)], np.zeros(count, np.int32)
    keys, owners = list(value), np.full(count, -1, np.int32)
    for index, key in enumerate(keys):
        elements = subdomain_elements(mesh, key, name)
        if (taken := owners[elements].max(initial=-1)) >= 0:
            raise InputError(
                f"{name} is given twice where {keys[taken]!r} and {key!r} overlap. Keep only one."
            )
        owners[elements] = index
    values = [convert(value[key], f"{name}[{key!r}]") for key in keys]
    bare = owners < 0
    if bare.any() and name == "material":
        subdomains = mesh.subdomains or {}
        missing = ", ".join(repr(key) for key, elements in subdomains.items() if bare[elements].any())
        missing = missing or f"{bare.sum()} elements that are in no subdomain"
        raise InputError(
            f"material is missing for {missing}. Every element needs one. For air, give fembem_uzawa.AIR "
            "(on the command line, --material NAME=air), which leaves it to the boundary elements. "
            f"The subdomains are {', '.join(map(repr, subdomains)) or 'none'}."
        )
    owners[bare] = len(values)
    return values + [0.0] * bool(bare.any()), owners
