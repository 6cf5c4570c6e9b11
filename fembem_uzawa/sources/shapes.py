"""What the solver asks of a coil's shape. Everything is for one ampere-turn."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints
from ..cubature import integrate
from ..errors import ConvergenceError
from .source import Source

# The relative error aimed at in integrals of another source's field over a coil, and the most that may be
# left.
COIL_RTOL, WORST_RTOL = 1e-6, 1e-3


class Cells(NamedTuple):
    """Images of unit cubes. `place(cubes, t)` gives points (d, n), and a density times the Jacobian."""

    cubes: int
    dim: int
    place: Callable[[Ints, Floats], tuple[Floats, Floats]]

    def integral(self, integrand: Callable[[Floats, Floats], Floats], rtol: float = COIL_RTOL) -> Floats:
        """Of `integrand(x, density)`, which gives (components, n)."""
        largest = 0.0

        def mapped(cubes: Ints, t: Floats) -> Floats:
            nonlocal largest
            values = integrand(*self.place(cubes, t))
            largest = max(largest, float(np.abs(values).mean()) * self.cubes)
            return values

        integrals, error = integrate(mapped, self.cubes, self.dim, rtol)
        if error > WORST_RTOL * largest:
            raise ConvergenceError(
                "An integral over a coil does not converge: another source has a singularity in it. Move "
                "them apart."
            )
        return integrals.sum(axis=1)


class Shape(ABC):
    @abstractmethod
    def H(self, x: Floats) -> Floats:
        """At points (d, n)."""

    @abstractmethod
    def places(self) -> Floats:
        """A point (d, n) in each of its pieces."""

    @abstractmethod
    def outlines(self) -> list[Floats]:
        """Lines (d, n) that show it in a picture."""

    @property
    @abstractmethod
    def currents(self) -> Cells:
        """The winding, with the current density: a vector in 3D, and a number in 2D."""

    @property
    @abstractmethod
    def self_linkage(self) -> float:
        """The flux of its own H through it."""

    @abstractmethod
    def linkage(self, source: Source) -> float:
        """The flux of a source's B/μ₀ through it."""


class Solid(Shape):
    """A shape in space, which no mesh knows of."""

    @abstractmethod
    def depth(self, x: Floats) -> Floats:
        """How far points (3, n) lie inside the winding; negative outside. It changes no faster than x."""


def flux_through(spanned: Cells, source: Source) -> float:
    """∫ T·B/μ₀ over cells whose density T has the current density as its curl."""

    def integrand(x: Floats, T: Floats) -> Floats:
        B = source.H(x) + source.magnetization(x)
        # The second row sets the scale of the error, also where no flux passes.
        return np.array([(T * B).sum(axis=0), 0.01 * np.linalg.norm(T, axis=0) * np.linalg.norm(B, axis=0)])

    return float(spanned.integral(integrand)[0])


def force_and_torque(force: Floats, arm: Floats) -> Floats:
    """The components of `force` (d, ...), followed by those of arm × force: three, or in 2D one."""
    torque = np.cross(arm, force, axis=0) if len(arm) == 3 else (arm[0] * force[1] - arm[1] * force[0])[None]
    return np.concatenate([force, torque])
