"""Where a run begins: at zero on the problem's mesh, or at an earlier solution."""

from dataclasses import replace

import numpy as np
import skfem

from .errors import InputError
from .iteration.state import Level, State
from .mesh.quadratic import vertices_of
from .mesh.triangulation import Triangulation
from .problem import Data, Problem
from .solution import Solution

# Norms are sums of squares, times powers of the elements' sizes.
MAGNITUDES = (1e-100, 1e100)


def _same_elements(mesh: skfem.Mesh, other: skfem.Mesh) -> bool:
    return np.array_equal(mesh.p, vertices_of(other)) and np.array_equal(
        np.sort(mesh.t, axis=0), np.sort(other.t, axis=0)
    )


def _same_bulges(data: Data, other: Data) -> bool:
    own, others = (each.curvature.bulges if each.curvature else np.empty(0) for each in (data, other))
    return np.array_equal(own, others)


def first_mesh(problem: Problem, start: Solution | None) -> Triangulation:
    body = problem._data.mesh
    if start is None:
        return problem._data.first_mesh
    if _same_elements(body, start._fields.data.mesh) and _same_bulges(problem._data, start._fields.data):
        return start._fields.mesh.with_boundaries_of(body)
    if _same_elements(body, start.mesh) and bool(problem._data.curvature) == bool(
        start._fields.mesh.curvature
    ):
        return problem._data.first_mesh
    raise InputError(
        "start was solved on another mesh. Pose the problem on start.problem.mesh, with AIR in the same "
        "subdomains, or on start.mesh."
    )


def first_state(level: Level, start: Solution | None) -> State:
    state, (low, high) = State.zero(level), MAGNITUDES
    if level.data_gradient and not low < level.data_gradient < high:
        raise InputError(
            f"source, jump, flux_jump, applied and material cause gradients of about "
            f"{level.data_gradient:.0e}, whose squares floating point cannot hold. Choose other units."
        )
    if start is None or level.data_gradient == 0:  # No relative error could lead from a start to zero.
        return state
    old, space = start._fields.unknowns, level.space
    if start.order == level.order:
        same_facets = level.mesh.boundary is start._fields.mesh.boundary
        return replace(state, u=old.u, phi=old.density if same_facets else state.phi)
    return replace(
        state, u=space.from_nodes(start._fields.space.evaluate(old.u, slice(None), space.local_nodes)[0])
    )
