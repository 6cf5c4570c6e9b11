"""The Uzawa iteration of Führer and Praetorius, with fixed or adaptive γ."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from ..arrays import Ints
from ..errors import ConvergenceError, InputError
from ..fem.tensors import lowest_eigenvalue, symmetric_part
from ..mesh.triangulation import Refinement, Triangulation
from ..user_data import finite_number
from .accuracy import Accuracy, Estimate
from .adaptive import ExteriorProblem, Outcome, RieszProblem, adapt
from .budget import Budget, Exhausted
from .pcg import Solver
from .state import State
from .step import Step, solver_counts

# A contraction never lets ‖w‖ grow; this factor leaves room for what refinement uncovers.
DIVERGED = 3.0
# Steps on the first mesh alone, which show a divergence before it costs any refinement.
TRIAL_STEPS = 20
# So many steps without a new least ν mean a cycle.
STAGNATION_STEPS = 150
MAX_STEPS = 10_000
# On a mesh that may not grow, the iteration ends when its own error is this share of the whole.
SETTLED = 0.003
# The paper's τ₁ = γ suits data for which the first ν lies in this range, as its own do.
PAPER_SIZES = (2.0, 50.0)


@dataclass(frozen=True)
class Uzawa:
    """The paper's method: u ← u + α w, with steps [i] and [ii] solved adaptively to ε_j = γ ε_(j−1).

    `theta` is Dörfler's parameter. With `adapt_gamma`, γ becomes ‖w_j‖ / ‖w_(j−1)‖ from the second step on.
    `eps1` is the first tolerance: by default γ (1 with `adapt_gamma`), rescaled if the data are far from the
    size of the paper's. `inner` is "pcg", with local multilevel preconditioners, or "direct".
    """

    alpha: float
    gamma: float
    theta: float = 0.25
    adapt_gamma: bool = False
    eps1: float | None = None
    inner: str = "pcg"
    with_mass: ClassVar[bool] = True

    def __post_init__(self) -> None:
        for name, holds, demand in (
            ("alpha", lambda value: value > 0, "positive"),
            ("gamma", lambda value: 0 < value < 1, "between 0 and 1"),
            ("theta", lambda value: 0 < value <= 1, "above 0 and at most 1"),
            ("eps1", lambda value: value > 0, "positive"),
        ):
            value = getattr(self, name)
            if (value is not None or name != "eps1") and not holds(finite_number(value, name)):
                raise InputError(f"{name} must be {demand}, not {value}.")
        if self.inner not in ("pcg", "direct"):
            raise InputError(f'inner must be "pcg" or "direct", not {self.inner!r}.')

    def steps(self, state: State, rtol: float, budget: Budget) -> Iterator[Step]:
        bem, fem = Solver(self.inner), Solver(self.inner)
        exterior, riesz, refine = ExteriorProblem(bem), RieszProblem(fem), _Refiner(budget, state.level.mesh)
        size = self._try_on_first_mesh(state)
        gamma, previous, watch = self.gamma, 0.0, _Watch(self.alpha)
        tolerance = self.eps1 or size * (1.0 if self.adapt_gamma else gamma)
        while True:
            state, first = adapt(exterior, state, tolerance, self.theta, refine)  # [i]
            state, second = adapt(riesz, state, tolerance, self.theta, refine)  # [ii]
            nu = second.estimator + first.estimator + riesz.norm + second.algebraic + first.algebraic
            watch(riesz.norm, nu)
            estimate, iteration_error = _relative_error(state, riesz, first)
            assert state.w is not None
            state = replace(state, u=state.u + self.alpha * state.w)  # [iii]
            if self.adapt_gamma and previous > 0 and riesz.norm > 0:
                gamma = riesz.norm / previous  # [iv]
            row = {"eta": second.estimator, "mu": first.estimator, "nu": nu, "update": riesz.norm}
            yield Step(
                state, estimate, {**row, **solver_counts(bem, fem), "tolerance": tolerance, "gamma": gamma}
            )
            if refine.limit and iteration_error <= SETTLED * estimate.value:
                raise refine.limit
            tolerance, previous = gamma * tolerance, riesz.norm  # [v]

    def _try_on_first_mesh(self, state: State) -> float:
        """Refuse an α that diverges even there. Returns the size of the data against the paper's."""
        exterior, riesz, watch = (
            ExteriorProblem(Solver("auto")),
            RieszProblem(Solver("auto")),
            _Watch(self.alpha),
        )
        first_nu = None
        for _ in range(TRIAL_STEPS):
            state = riesz.solve(exterior.solve(state)[0])[0]
            if first_nu is None:
                first_nu = (
                    riesz.norm + exterior.estimate(state).sum() ** 0.5 + riesz.estimate(state).sum() ** 0.5
                )
            watch(riesz.norm, riesz.norm + 1e-6 * first_nu)
            assert state.w is not None
            state = replace(state, u=state.u + self.alpha * state.w)
        low, high = PAPER_SIZES
        return 1.0 if not first_nu or low <= first_nu <= high else first_nu / np.sqrt(low * high)


def _relative_error(state: State, riesz: RieszProblem, exterior: Outcome) -> tuple[Estimate, float]:
    """The estimate that `rtol` is held against, and the iteration's part of it: about w over the tangent."""
    assert state.w is not None
    accuracy = Accuracy(state)
    lineage = state.level.mesh.boundary.lineage
    mu_squared = exterior.squares
    # Step [ii] may have refined Γ since μ was taken; children share their parent's indicator.
    for stage in lineage[[len(stage.sizes) for stage in lineage].index(len(mu_squared)) + 1 :]:
        mu_squared = (mu_squared / np.bincount(stage.parents))[stage.parents]
    estimate = accuracy.estimate(accuracy.interior_squares(riesz.residuals), mu_squared)
    weakest = np.maximum(lowest_eigenvalue(symmetric_part(state.tangent)).min(axis=1), 1e-30)
    iteration_error = accuracy.relative(accuracy.update_norms(state.w, 1 / weakest))
    return estimate._replace(value=estimate.value + iteration_error), iteration_error


class _Refiner:
    """Ends the run at the budget's limit. If even the given mesh may not grow, the iteration goes on there."""

    def __init__(self, budget: Budget, first: Triangulation) -> None:
        self._budget, self._first = budget, first
        self.limit: Exhausted | None = None

    def __call__(self, mesh: Triangulation, marked: Ints) -> Refinement | None:
        try:
            return None if self.limit else self._budget.refine(mesh, marked)
        except Exhausted as limit:
            if mesh is not self._first:
                raise
            self.limit = limit
            return None


class _Watch:
    """Raises once the updates show that the iteration does not contract."""

    def __init__(self, alpha: float) -> None:
        self._alpha, self._steps = alpha, 0
        self._least, self._least_at, self._last = np.inf, 0, np.inf

    def __call__(self, norm: float, nu: float) -> None:
        self._steps += 1
        if nu < self._least:
            self._least, self._least_at = nu, self._steps
        growth, self._last = norm / self._last if self._last else 1.0, norm
        if not norm <= DIVERGED * self._least or self._steps - self._least_at > STAGNATION_STEPS:
            # The growth factor is αλ − 1 for the largest eigenvalue λ, and α must stay below 2 / λ.
            safe = 1.3 * self._alpha / (1 + max(growth, 1.0))
            raise ConvergenceError(
                f"The Uzawa iteration does not contract with alpha={self._alpha:g}: its updates change by a factor "
                f"of {growth:.3g} a step. Reduce alpha to about {safe:.2g}, or leave out `method`."
            )
        if self._steps > MAX_STEPS:
            raise ConvergenceError(
                f"The Uzawa iteration has not converged in {MAX_STEPS:,} steps with alpha={self._alpha:g}. "
                "Increase alpha if you can, or leave out `method`."
            )
