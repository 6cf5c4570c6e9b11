"""The default method: solve, estimate, mark and refine, with nothing to tune."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from ..errors import InputError
from ..fem.estimator import eta_squared
from .budget import Budget
from .estimates.field import field_estimate, interior_estimate
from .estimates.indicators import exterior_squares, gradient_squares
from .linear_solver import LinearSolver
from .marking import bisections_for, doerfler
from .newton import Newton
from .state import State
from .step import ROUNDING_ERROR, Step, solver_counts

COUPLINGS = ("auto", "johnson-nedelec", "symmetric")
# Dörfler's parameter: optimal rates, with all meshes together little more than twice the last.
THETA = 0.5
# The algebraic error aimed at, against the estimate. Means and moments, which converge twice as fast as the
# estimate, feel it in full.
ALGEBRAIC_SHARE = 0.01
# What a refinement with THETA does to the estimate.
CONTRACTION = 0.75


@dataclass(frozen=True)
class Accelerated:
    """Uzawa steps with a material-weighted Riesz map, combined by GMRES, and Newton's method around them.

    `coupling` is "johnson-nedelec", "symmetric", or "auto": the symmetric one for materials below ½.
    """

    coupling: str = "auto"
    with_mass: ClassVar[bool] = False

    def __post_init__(self) -> None:
        if self.coupling not in COUPLINGS:
            raise InputError(
                f"coupling must be one of {', '.join(map(repr, COUPLINGS))}, not {self.coupling!r}."
            )

    def steps(self, state: State, rtol: float, budget: Budget) -> Iterator[Step]:
        newton, limit = Newton(LinearSolver(self.coupling)), None
        state = _first_guess(state)
        expected = len(state.level.mesh) ** (-1 / state.level.data.dim)
        while True:
            step = _solve_and_estimate(newton, state, expected, rtol)
            yield step
            if limit:
                raise limit
            # Close to the goal, mark no more than is needed to reach it.
            missing = 1 - (0.95 * rtol / step.estimate.value) ** 2
            theta = float(np.clip(THETA * missing / (1 - CONTRACTION**2), 0.15, THETA))
            marked, mesh = doerfler(step.estimate.squares, theta), step.state.level.mesh
            bisections = bisections_for(step.estimate.squares[marked], mesh.dim, budget.order)
            refinement, limit = budget.refine_what_fits(mesh, marked, bisections)
            expected = max(CONTRACTION * step.estimate.value, 0.9 * rtol)
            newton.release()
            state = step.state.refined(refinement)


def _first_guess(state: State) -> State:
    """A body of air leaves the applied potential as it is."""
    level = state.level
    if state.u.any() or level.data.applied is None or not np.allclose(state.tangent, 1.0):
        return state
    nodes = level.space.points(slice(None), level.space.local_nodes)
    return replace(state, u=level.space.from_nodes(level.data.applied_potential(nodes)) - level.jumps.offset)


def _solve_and_estimate(newton: Newton, state: State, expected: float, rtol: float) -> Step:
    """Iterate until the algebraic error is small against the estimate, which is `expected` at first."""
    algebraic = 0.6 * expected if state.u.any() else 1.0  # What a refinement uncovers.
    while True:
        tolerance = ALGEBRAIC_SHARE * min(expected, 1.0)
        state, norms, algebraic, update_norm = newton.solve(state, tolerance, algebraic)
        residuals = state.residuals(state.response)
        interior = gradient_squares(state, norms.stiffness, residuals)
        expected = max(interior_estimate(norms, interior), 0.1 * rtol, ROUNDING_ERROR)
        if algebraic <= 3 * ALGEBRAIC_SHARE * expected or algebraic > tolerance:
            break
    mu_squared = state.mu_squared()
    estimate = field_estimate(state, norms, interior, exterior_squares(state, mu_squared))
    eta, mu = float(eta_squared(state.level.space, residuals).sum() ** 0.5), float(mu_squared.sum() ** 0.5)
    row = {"eta": eta, "mu": mu, "nu": eta + mu + update_norm, "update": update_norm}
    return Step(
        state,
        estimate._replace(value=estimate.value + algebraic),
        {**row, **solver_counts(newton.linear_solver.bem, newton.linear_solver.fem)},
    )
