"""The entry point."""

import time
import warnings
from collections.abc import Callable
from numbers import Real

import numpy as np

from .bem.backends import BACKENDS, kernels_for, start_up_notice
from .errors import AccuracyWarning, ConvergenceError, InputError
from .fem.space import ELEMENTS
from .iteration.accelerated import Accelerated
from .iteration.budget import Budget, Exhausted, OutOfMemory
from .iteration.estimates.field import Estimate
from .iteration.history import History
from .iteration.state import Level, State
from .iteration.step import ROUNDING_ERROR, Method, Step
from .iteration.true_error import true_errors
from .iteration.uzawa import Uzawa
from .problem import Problem
from .progress import Progress
from .restart import first_mesh, first_state
from .results.fields import Unknowns
from .solution import Solution
from .user_data import finite_number

# By dimension: what linear elements reach in seconds.
DEFAULT_RTOL = {2: 1e-2, 3: 1e-1}
# By dimension, for order 1: what takes about a minute and a few GB.
DEFAULT_MAX_ELEMENTS = {2: 2_000_000, 3: 200_000}


def solve(
    problem: Problem,
    *,
    order: int = 1,
    rtol: float | None = None,
    max_elements: int | None = None,
    method: Method | None = None,
    backend: str = "bempp",
    start: Solution | None = None,
    callback: Callable[[Solution], object] | None = None,
    progress: bool = False,
) -> Solution:
    """Solve `problem`, refining its mesh until the relative error is at most `rtol`.

    `order` is the polynomial degree: 1 to 4 in 2D, 1 in 3D. `rtol` bounds the relative L² error of ∇u in the
    body; by default it is 0.01 in 2D and 0.1 in 3D, and 0 runs until `max_elements`. No larger mesh is made.
    `method` is `Accelerated()` by default, or the paper's `Uzawa(...)`. `backend` computes the boundary
    matrices in 3D: "bempp" or "compiled". `start` is an earlier solution on the same mesh to go on from.
    `callback(solution)` runs after each row of the history, and `progress` shows a bar.

    If the mesh cannot grow enough, the result has `converged=False` and an `AccuracyWarning` says why.
    A `ConvergenceError` or a `KeyboardInterrupt` carries the last finished state as `.solution`.
    """
    method = Accelerated() if method is None else method
    _check(problem, order, method, backend, start, callback)
    data, order = problem._data, int(order)
    rtol = DEFAULT_RTOL[data.dim] if rtol is None else finite_number(rtol, "rtol")
    if rtol < 0:
        raise InputError(f"rtol must be positive, or 0 to run until max_elements, not {rtol:g}.")
    if max_elements is None:
        max_elements = DEFAULT_MAX_ELEMENTS[data.dim] // order**2
    if finite_number(max_elements, "max_elements") < 0:
        raise InputError(f"max_elements must not be negative, but is {max_elements}.")

    record = _Record(problem, rtol)
    budget = Budget(int(max_elements), order, kernels_for(data.dim, backend))
    mesh = first_mesh(problem, start)
    budget.require_room(mesh)
    bar = Progress(progress, rtol, budget.max_elements, start_up_notice(data.dim, backend))
    limit = Exhausted("the solution is exact to rounding")
    try:
        state = first_state(Level(data, mesh, order, budget.kernels, method.with_mass), start)
        record.begin(state)
        for step in method.steps(state, rtol, budget):
            solution = record.add(step, callback)
            bar.update(solution.estimate, len(step.state.level.mesh))
            if solution.estimate <= max(rtol, ROUNDING_ERROR):
                break
    except Exhausted as exhausted:
        limit = exhausted.with_traceback(None)
    except MemoryError:
        if record.solution is None or not record.solution.history:
            raise
        limit = OutOfMemory("the memory ran out")
    except (ConvergenceError, KeyboardInterrupt) as stop:
        vars(stop)["solution"] = record.solution
        raise
    finally:
        bar.close()

    assert record.solution is not None
    if not record.solution.converged and (rtol > 0 or isinstance(limit, OutOfMemory)):
        message = (
            f"The estimated relative error is {record.solution.estimate:.2g}, not rtol={rtol:g}: {limit}."
        )
        warnings.warn(message, AccuracyWarning, stacklevel=2)
    return record.solution


def _check(
    problem: Problem, order: int, method: object, backend: str, start: object, callback: object
) -> None:
    if not isinstance(problem, Problem):
        raise InputError(f"problem must be a Problem, not {type(problem).__name__}. Pass Problem(mesh, ...).")
    dim = problem._data.dim
    if not isinstance(order, Real) or (dim, order) not in ELEMENTS:
        raise InputError(
            f"order={order!r} is not available in {dim}D. Use {'1 to 4' if dim == 2 else 'order=1'}."
        )
    if not isinstance(method, Accelerated | Uzawa):
        raise InputError(f"method must be Accelerated() or Uzawa(alpha, gamma), not {method!r}.")
    if backend not in BACKENDS:
        raise InputError(f"backend must be {' or '.join(map(repr, BACKENDS))}, not {backend!r}.")
    if start is not None and not isinstance(start, Solution):
        raise InputError(f"start must be an earlier Solution, not {type(start).__name__}.")
    if callback is not None and not callable(callback):
        raise InputError(f"callback must be a function of (solution), not {callback!r}.")


class _Record:
    """Turns steps into solutions. Its clock leaves out the true errors and the callback."""

    def __init__(self, problem: Problem, rtol: float) -> None:
        self._problem, self._rtol, self._started = problem, rtol, time.perf_counter()
        self.solution: Solution | None = None

    def begin(self, state: State) -> None:
        self._keep(state, Estimate(np.inf, np.zeros(len(state.level.mesh))), History())

    def add(self, step: Step, callback: Callable[[Solution], object] | None) -> Solution:
        assert self.solution is not None
        state, level = step.state, step.state.level
        if not np.isfinite(step.estimate.value):
            raise ConvergenceError("The solution overflows. Scale the data, or the mesh, towards 1.")
        if not all(law.uniform for law in level.data.laws):
            level.interior.require_monotone(state.field.grad, state.typical_gradient)
        paused = time.perf_counter()
        sizes = {"elements": len(level.mesh), "facets": len(level.mesh.boundary), "dofs": level.space.size}
        row = {
            **sizes,
            **true_errors(state),
            "estimate": step.estimate.value,
            **step.row,
            "seconds": paused - self._started,
        }
        solution = self._keep(state, step.estimate, History((*self.solution.history.rows, row)))
        if callback:
            callback(solution)
        self._started += time.perf_counter() - paused
        return solution

    def _keep(self, state: State, estimate: Estimate, history: History) -> Solution:
        level = state.level
        unknowns = Unknowns(
            state.u, state.phi, state.shift, state.net_flux, level.jumps.subtracted, estimate.squares
        )
        converged = bool(estimate.value <= (self._rtol or ROUNDING_ERROR))
        self.solution = Solution(
            self._problem, level.order, level.mesh, unknowns, history, estimate.value, converged
        )
        return self.solution
