"""The error bar of one number or array that is read from the solution.

The error is the residual of u, tested with the error of the dual solution z. Its bound D = Σ ρ(u) ρ(z), the
sum of the products of their indicators, has the right rate but an unknown constant. The changes of the goal
from mesh to mesh measure that constant, and never lower it below a fitted one.
"""

from typing import NamedTuple

import numpy as np

from ...arrays import Floats
from ...results.functionals import Functional
from .dual import DualProblem
from .indicators import Indicators
from .norms import Norms

# Fitted, by dimension: the constant until the changes have measured it, and the least one afterwards.
FIRST_CONSTANT, LEAST_CONSTANT = {2: 0.7, 3: 0.6}, {2: 0.22, 3: 0.18}
# Fitted. Around a point in or next to the body the terms of the error have either sign, which lowers both.
POINTWISE_SHARE = 0.5
# Fitted, by dimension: the constant used, over the largest one measured. High orders converge less evenly.
SAFETY = {2: 2.7, 3: 1.8}
# Fitted. Where z is like u, as for an inductance, the error is one of energy, and none of it cancels. So the
# constant is at least this, times the squared cosine between their indicators.
ALIGNED_CONSTANT = 0.7
# Fitted. A bar that is the share s of the goal's magnitude grows by the factor 1 + CAUTION s, up to 2.
CAUTION = 3.0
# Fitted: the weight of saturated tips, which the tangent does not know of.
TIP_WEIGHT = 3.0
# An earlier mesh measures the constant if its bound is larger by a factor in this range.
LOOK_BACK = (1.8, 12.0)
# The algebraic error of z may change the bound by this share.
DUAL_SHARE = 0.3
# The reduction of the dual residual that is tried on the first mesh.
FIRST_REDUCTION = 3e-3
# The algebraic error is known only as well as z is.
ALGEBRAIC_SAFETY = 2.0
# By dimension: the relative error of the boundary integrals.
QUADRATURE_ERROR = {2: 1e-10, 3: 3e-6}


class Bar(NamedTuple):
    error: float
    algebraic: float  # its part that comes from the iteration
    magnitude: float  # the size that the goal would have without cancellation
    shares: Floats  # of the bound D, by element


class _Record(NamedTuple):
    value: Floats
    bound: float
    noise: float  # the algebraic and the quadrature error


class ErrorBar:
    """Remembers the earlier meshes."""

    def __init__(self) -> None:
        self.records: list[_Record] = []
        self._reduction = FIRST_REDUCTION

    def update(
        self,
        value: Floats,
        quadrature_error: float,
        functionals: list[Functional],
        dual: DualProblem,
        norms: Norms,
        indicators: Indicators,
    ) -> Bar:
        """The errors of the `functionals` add in squares to that of `value`."""
        mesh = norms.level.mesh
        primal = _squares(norms, indicators)

        def tolerance(found: Indicators) -> float:
            bound = np.sqrt(primal * _squares(norms, found)).sum()
            return DUAL_SHARE * bound / np.sqrt(primal.sum()) if bound else np.inf

        duals, reductions = [], [1.0]
        for functional in functionals:
            found, reduction = dual.solve(functional, self._reduction, tolerance)
            duals.append(found)
            reductions.append(reduction)
        self._reduction = min(reductions)
        squares = np.sum([0 * primal, *(_squares(norms, found.indicators) for found in duals)], axis=0)
        products = np.sqrt(primal * squares)
        cosine = float(products.sum() / (np.sqrt(primal.sum()) * np.sqrt(squares.sum()) or 1.0))
        shares: Floats = np.bincount(np.r_[: len(mesh), mesh.boundary.facets.elements], products)
        shares = shares + TIP_WEIGHT * dual.tip_moments * np.sqrt(sum(found.flux**2 for found in duals))
        magnitude = float(np.linalg.norm([found.magnitude for found in duals]))
        algebraic = ALGEBRAIC_SAFETY * float(np.linalg.norm([found.algebraic for found in duals]))
        of_integrals = max(QUADRATURE_ERROR[mesh.dim], norms.level.exterior.accuracy) * magnitude
        now = _Record(value, float(shares.sum()), algebraic + quadrature_error + of_integrals)
        share = POINTWISE_SHARE if any(found.pointwise for found in duals) else 1.0
        constant = max(_constant(now, self.records, share, mesh.dim), share * ALIGNED_CONSTANT * cosine**2)
        error = constant * now.bound
        error = error * min(1 + CAUTION * error / (magnitude or np.inf), 2.0) + now.noise
        self.records.append(now)
        return Bar(error, algebraic, magnitude, shares)


def _constant(now: _Record, earlier: list[_Record], share: float, dim: int) -> float:
    """If the error is C D on every mesh, the goal changes by C times the fall of D."""
    low, high = (factor * now.bound for factor in LOOK_BACK)
    coarser = [record for record in earlier if record.bound > low]
    if not coarser:
        return share * FIRST_CONSTANT[dim]
    measured = max(
        (float(np.linalg.norm(record.value - now.value)) - record.noise - now.noise)
        / (record.bound - now.bound)
        for record in coarser
        if record.bound <= high or record is coarser[-1]
    )
    least = LEAST_CONSTANT if len(earlier) > 1 else FIRST_CONSTANT  # A single change may be small by chance.
    return max(SAFETY[dim] * measured, share * least[dim])


def _squares(norms: Norms, indicators: Indicators) -> Floats:
    """ρ² of the elements, and then of the facets, which also feel the error of the trace."""
    owners = norms.level.mesh.boundary.facets.elements
    of_trace = indicators.energy[owners] / np.maximum(norms.stiffness[owners], 1.0)
    return np.concatenate([indicators.energy, indicators.exterior + of_trace])
