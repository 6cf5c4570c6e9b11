"""What a run aims at. A target judges each iterate: whether it will do, and where to refine if not."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from ..arrays import Floats
from ..mesh.locate import Locator
from ..results.functionals import Functional
from .budget import Exhausted
from .estimates.dual import DualProblem
from .estimates.field import Estimate, field_estimate
from .estimates.goal import QUADRATURE_ERROR, Bar, ErrorBar
from .estimates.indicators import Indicators, Weights
from .estimates.norms import Norms
from .linear_solver import LinearSolver
from .linearisation import Linearisation
from .state import State

# Below this relative error the estimators measure only rounding.
ROUNDING_ERROR = 1e-12
# The algebraic error aimed at, against a goal's next error bar.
ALGEBRAIC_SHARE = 0.03
# The error of compressed operators, against the algebraic one.
COMPRESSION_SHARE = 0.3
# Newton's error lingers in a few saturated corners, and a goal feels less than this share of it.
NEWTON_SHARE = 0.05
# A goal also marks by this share of the energy error, since its dual problem is only as good as the tangent.
ENERGY_SHARE = 0.05
# A goal counts as zero if it lies within its error bar on so many meshes in a row, and the bar is as small
# against the goal's magnitude as so many well-placed elements make it.
ZERO_MESHES, ZERO_ELEMENTS = 3, 1_000


class Evidence(NamedTuple):
    """What a method knows about an iterate."""

    state: State
    norms: Norms
    weights: Weights
    indicators: Indicators
    algebraic: float  # the relative error of the iteration
    linear_solver: LinearSolver
    linearisation: Callable[[], Linearisation]


class Verdict(NamedTuple):
    estimate: Estimate
    #: The factor by which the sum of `marks` has yet to fall: at most 1 if the target is met.
    shortfall: float
    marks: Floats  # by element
    #: For each entry of a goal, its value and its error bar.
    goal: Mapping[Hashable, tuple[Floats, float]] = {}
    #: Why the run must end although the target is not met.
    limit: Exhausted | None = None


class Target(Protocol):
    @property
    def of_gradient(self) -> bool:
        """Whether the estimate covers ∇u in the body."""

    def algebraic_tolerance(self, usual: float) -> float:
        """The relative algebraic error to aim at on the next mesh, where the field alone needs `usual`."""

    def judge(self, evidence: Evidence, result: State) -> Verdict:
        """`result` is the state that the user gets, which may be a step ahead of the evidence."""


def compression_accuracy(target: Target, estimate: float) -> float:
    """For V and K on a mesh whose relative error will be about `estimate`."""
    return COMPRESSION_SHARE * target.algebraic_tolerance(0.01 * estimate)


def _estimate(evidence: Evidence, of_gradient: bool) -> Estimate:
    value, squares = field_estimate(evidence.state, evidence.norms, evidence.indicators, of_gradient)
    return Estimate(value + evidence.algebraic, squares)


@dataclass(frozen=True)
class FieldTarget:
    """A relative error in the mean square."""

    rtol: float
    of_gradient: bool

    def algebraic_tolerance(self, usual: float) -> float:
        return max(usual, 1e-3 * self.rtol)

    def judge(self, evidence: Evidence, result: State) -> Verdict:
        estimate = _estimate(evidence, self.of_gradient)
        exact = Exhausted("the solution is exact to rounding") if estimate.value <= ROUNDING_ERROR else None
        shortfall = min(estimate.value / (self.rtol or ROUNDING_ERROR), 1e100) ** 2
        return Verdict(estimate, shortfall, estimate.squares, limit=exact)


class Entry(NamedTuple):
    """One number or array of a goal."""

    value: Floats
    atol: float
    rtol: float
    functionals: list[Functional]  # their errors add in squares to that of the value
    quadrature_error: float


class GoalTarget:
    """Values that `read` takes from a state, each to its tolerances. `rtol` is the least of them."""

    of_gradient = True

    def __init__(
        self, read: Callable[[State], tuple[Mapping[Hashable, Entry], Locator]], rtol: float, linear: bool
    ) -> None:
        self._read, self._share = read, 1.0 if linear else NEWTON_SHARE
        self._bars: dict[Hashable, ErrorBar] = defaultdict(ErrorBar)
        self._meshes_at_zero: dict[Hashable, int] = defaultdict(int)
        self._algebraic_tolerance = ALGEBRAIC_SHARE * max(rtol, 1e-3) / self._share

    def algebraic_tolerance(self, usual: float) -> float:
        return min(usual, self._algebraic_tolerance)

    def judge(self, evidence: Evidence, result: State) -> Verdict:
        state, norms, weights, indicators, algebraic, solver, linearisation = evidence
        entries, locate = self._read(result)
        dual = DualProblem(state, weights, locate, solver, linearisation())
        goal, shortfalls, zeros, tolerances = {}, {}, [], [1.0]
        marks = np.zeros(len(state.level.mesh))
        for key, (value, atol, rtol, functionals, quadrature_error) in entries.items():
            bar = self._bars[key].update(value, quadrature_error, functionals, dual, norms, indicators)
            goal[key], size = (value, bar.error), float(np.linalg.norm(value))
            allowed = atol + rtol * size
            shortfalls[key] = bar.error / allowed if allowed else np.inf if bar.error else 0.0
            if shortfalls[key] > 1 and self._is_zero(key, size, bar, state) and rtol and not atol:
                zeros.append(key)
            elif shortfalls[key] > 1:
                # A value that lies within its bar may be zero, and must not draw all the refinement.
                marks += bar.shares / (bar.shares.sum() or 1.0) * min(shortfalls[key], 1 / (rtol or 1.0))
            # In a region whose field is far below the body's, the goal is more sensitive than its magnitude
            # says.
            if sensitivity := max(
                self._share * bar.magnitude, bar.algebraic / max(algebraic, ROUNDING_ERROR)
            ):
                tolerances.append(
                    ALGEBRAIC_SHARE * max(allowed, (bar.error - bar.algebraic) / 2) / sensitivity
                )
        self._algebraic_tolerance = max(min(tolerances), ROUNDING_ERROR)
        marks += ENERGY_SHARE * (marks.sum() or 1.0) * indicators.energy / (indicators.energy.sum() or 1.0)
        finished = all(key in zeros or shortfall <= 1 for key, shortfall in shortfalls.items())
        limit = _zero_goal(zeros[0], goal[zeros[0]][1]) if zeros and finished else None
        return Verdict(_estimate(evidence, True), max(shortfalls.values()), marks, goal, limit)

    def _is_zero(self, key: Hashable, size: float, bar: Bar, state: State) -> bool:
        dim = state.level.mesh.dim
        self._meshes_at_zero[key] = self._meshes_at_zero[key] + 1 if size <= bar.error else 0
        resolved = max(ZERO_ELEMENTS ** (-2 * state.level.order / dim), 1e3 * QUADRATURE_ERROR[dim])
        return self._meshes_at_zero[key] >= ZERO_MESHES and bar.error <= resolved * bar.magnitude


def _zero_goal(key: Hashable, error: float) -> Exhausted:
    name, atol = ("it", f"{2 * error:.0e}") if key is None else (repr(key), f"{{{key!r}: {2 * error:.0e}}}")
    return Exhausted(
        f"{name} cannot be told from zero, perhaps by symmetry, and zero has no relative error; "
        f"give an absolute tolerance, such as atol={atol}"
    )
