"""The coupled problem on one mesh: Uzawa steps, combined by GMRES, inside a damped Newton iteration.

An Uzawa step maps u to w = R⁻¹(f − 𝒜u + γ₀′(φ₀ + φ(u))) by one BEM solve and one FEM solve. The paper adds
α w. Here R carries the material, and the best combination of all steps takes the place of α.
"""

from dataclasses import replace

import numpy as np

from ..arrays import Floats
from ..errors import ConvergenceError, InputError
from ..fem.operator import Field
from ..fem.tensors import dot
from .accuracy import Accuracy
from .gmres import Cycle, gmres
from .line_search import step_length
from .linearisation import Linearisation
from .pcg import Solver, inner
from .state import State

# The Johnson–Nédélec coupling is provably stable above ¼, and loses its conditioning on the way there.
SYMMETRIC_BELOW = 0.5
# The first step's solves are this much more accurate than the whole cycle has to be, but need not beat 1e-5.
FIRST_STEP_SHARE, FINEST_SOLVE = 0.25, 1e-5
# A linearisation is trusted to reduce the error by this factor.
FORCING = 0.02
# The error is up to the update over the operator's least gain. The tolerance allows for this one.
ORDINARY_GAIN, LEAST_GAIN = 0.4, 1e-4
MAX_NEWTON_STEPS = 200
# An error below this that no longer falls is rounding. It still counts towards the estimate.
ROUNDING_PLATEAU = 1e-5


class Newton:
    """Carries the choice of coupling and the counts from mesh to mesh."""

    def __init__(self, coupling: str) -> None:
        self._automatic, self.symmetric = coupling == "auto", coupling == "symmetric"
        self.bem, self.fem = Solver("auto"), Solver("auto")
        #: The Riesz norm of the last update w.
        self.update_norm, self._gain = 0.0, 1.0
        self._linearisation: Linearisation | None = None

    def forget_mesh(self) -> None:
        self._linearisation = None

    def solve(self, state: State, tolerance: float, error: float) -> tuple[State, Accuracy, float]:
        """The state, its norms and its relative algebraic error: at most `tolerance`, but for rounding.

        `error` is a guess of the algebraic error that the state has now.
        """
        level, linear = state.level, state.level.data.linear
        least, stalls = np.inf, 0
        for _ in range(MAX_NEWTON_STEPS):
            load = level.exterior.dirichlet_load(state.exterior_trace)
            goal = tolerance / np.clip(error, tolerance, 1.0)
            inner_reduction = max(FIRST_STEP_SHARE * (goal if linear else max(goal, FORCING)), FINEST_SOLVE)
            phi = level.solve_exterior(
                self.bem, load, state.phi, inner_reduction, FIRST_STEP_SHARE * tolerance
            )[0]
            state = replace(state, phi=phi)
            linearisation = self._linearise(state)
            residual = state.residual(self._exterior_flux(state, state.phi, state.exterior_trace))
            w, inexactness = linearisation.riesz(self.fem, residual, inner_reduction)
            self.update_norm = abs(inner(w, residual)) ** 0.5
            accuracy = Accuracy(state)
            norms = accuracy.update_norms(w)
            error = accuracy.relative(norms) / self._gain
            least, stalls = (error, 0) if error < 0.9 * least else (least, stalls + 1)
            if error <= tolerance or (stalls >= 2 and error <= ROUNDING_PLATEAU):
                return state, accuracy, error
            if linear and stalls > 10:
                break

            reduction = 0.7 * tolerance / min(error, 1.0)
            cycle = self._direction(
                state, accuracy, w, max(reduction, max(inexactness / 4, 1e-9) if linear else FORCING)
            )
            # A short cycle may miss a weak mode that an earlier one has found; a new tangent may not have it.
            bound = min(self._gain if linear else 3 * self._gain, 1.0)
            self._gain = float(np.clip(cycle.least_gain / ORDINARY_GAIN, LEAST_GAIN, bound))
            state = self._advance(state, cycle, 1.0 if linear else self._damping(state, cycle, residual))
            if linear:  # The recurrence knows the new update, up to the errors of the inner solves.
                accuracy = Accuracy(state)
                drift = np.hypot(inexactness, cycle.drift) * accuracy.relative(norms)
                error = (
                    float(np.hypot(accuracy.relative(accuracy.update_norms(cycle.residual)), drift))
                    / self._gain
                )
                if error <= tolerance:
                    self.update_norm = abs(inner(cycle.residual, linearisation.metric(cycle.residual))) ** 0.5
                    return state, accuracy, error
        raise ConvergenceError(
            f"The iteration stalls at a relative error of {least:.2g} on {len(level.mesh):,} elements. "
            "Check that material is continuous and grows with the gradient, and that reaction does not fall "
            "with u. In 2D, a reaction may also need a reference_length above the body's diameter. For "
            "strong convection, start from a finer mesh."
        )

    def _linearise(self, state: State) -> Linearisation:
        if self._linearisation is None or not state.level.data.linear:
            self._linearisation = None  # Frees its matrices before the next are made.
            self._linearisation = Linearisation(state)
            self.symmetric |= self._automatic and self._linearisation.weakest < SYMMETRIC_BELOW
        return self._linearisation

    def _exterior_flux(self, state: State, phi: Floats, trace: Floats) -> Floats:
        """The exterior's normal derivative, tested with the traces, as the coupling has it."""
        level = state.level
        return (
            level.exterior.symmetric_flux(phi, trace) if self.symmetric else level.spaces.mixed_mass.T @ phi
        )

    def _direction(self, state: State, accuracy: Accuracy, w: Floats, reduction: float) -> Cycle:
        level, linearisation = state.level, self._linearisation
        assert linearisation is not None

        def uzawa_step(v: Floats, inner_reduction: float) -> tuple[Floats, Floats, float]:
            trace = level.trace(v)
            load = level.exterior.dirichlet_load(trace)
            phi, error = level.solve_exterior(self.bem, load, None, inner_reduction)  # [i]
            image = linearisation.jacobian @ v - level.trace.adjoint(self._exterior_flux(state, phi, trace))
            if linearisation.shift_load is not None:
                image += level.net_flux(phi) * linearisation.shift_load
            update, inexactness = linearisation.riesz(self.fem, image, inner_reduction)  # [ii]
            return update, phi, max(inexactness, error / (abs(inner(phi, load)) ** 0.5 or 1.0))

        # In a stiff body the level of u is huge against its gradient, and must not drown that in the norm.
        stiffest = max(float(accuracy.stiffness.max()), 1.0)
        weight = accuracy.energy / accuracy.norms[2] if accuracy.energy else 1 / stiffest
        weight = min(max(weight, 1e-12 * stiffest), 1.0) if linearisation.weakest > 1 else 1.0
        return gmres(uzawa_step, lambda v: linearisation.metric(v, weight), w, reduction)

    @staticmethod
    def _advance(state: State, cycle: Cycle, length: float) -> State:
        return replace(state, u=state.u + length * cycle.x, phi=state.phi + length * cycle.companion)

    def _damping(self, state: State, cycle: Cycle, residual: Floats) -> float:
        level, interior = state.level, state.level.interior
        shift = level.shift_per_flux * level.net_flux(cycle.companion) if level.data.reaction else 0.0
        direction = cycle.x + shift
        initial = inner(residual, direction)
        if initial <= 0:  # The operator is not monotone here, as at an inflow boundary.
            return self._backtrack(state, cycle, 1.0)
        change = interior.field(direction)
        exterior = inner(
            self._exterior_flux(state, cycle.companion, level.trace(cycle.x)), level.trace(direction)
        )

        def slope(t: float) -> float:
            try:
                flux, lower = interior.response(
                    Field(*(u + t * d for u, d in zip(state.field, change, strict=True)))
                )
            except InputError:  # So far out the user's function overflows.
                return -np.inf
            work = dot(flux - state.response.flux, change.grad)
            if lower is not None:
                work += (lower - state.response.lower) * change.value
            return initial + t * exterior - interior.integral(work)

        length = step_length(slope, initial)
        return self._backtrack(state, cycle, length) if level.data.convection else length

    def _backtrack(self, state: State, cycle: Cycle, length: float) -> float:
        """Halve the length until the update's norm falls. Unlike a slope, each trial costs a FEM solve."""
        assert self._linearisation is not None
        for _ in range(6):
            trial = self._advance(state, cycle, length)
            residual = trial.residual(self._exterior_flux(trial, trial.phi, trial.exterior_trace))
            if (
                inner(self._linearisation.riesz(self.fem, residual, FORCING)[0], residual)
                < self.update_norm**2
            ):
                break
            length /= 2
        return length
