"""Bending a mesh's inner edges, so that the curved faces do not cut through the elements behind them."""

import numpy as np
import skfem
from scipy.sparse import coo_array
from scipy.sparse.linalg import lsqr, splu
from skfem.models.poisson import laplace

from ...arrays import Bools, Floats
from ..checks import STRETCH_SAMPLES, least_stretches
from ..curvature import Curvature, cofactors, lattice, tangents
from ..quadratic import edge_table

# Edges are bent around the elements whose Jacobian falls below the first share of the straight one's, until
# it is above the second.
DISTORTED, AIMED_AT = 0.5, 0.35
MOST_STEPS = 40


def untangled(mesh: skfem.Mesh, bulges: Floats, fixed: Bools) -> Floats:
    """New `bulges` (d, edges). Edges far from any distortion stay straight, and their elements fast."""
    (ends, edges), corners, bulges = edge_table(mesh), mesh.p[:, mesh.t.T], bulges.copy()
    distorted = least_stretches(corners, Curvature.of_edges(bulges[:, edges])) < DISTORTED
    is_free = np.isin(ends, mesh.t[:, distorted]).any(axis=0) & ~fixed
    if not is_free.any():
        return bulges
    # First to the least energy of the displacement: in a thin wall the edges then follow its faces.
    basis = skfem.Basis(mesh, skfem.ElementTriP2() if len(bulges) == 2 else skfem.ElementTetP2())
    free, first = np.flatnonzero(is_free), mesh.t.max() + 1
    rows = laplace.assemble(basis)[first + free][:, first:]
    bulges[:, free] -= splu(rows[:, free].tocsc()).solve(rows @ bulges.T).T
    for _ in range(MOST_STEPS):
        stretches = least_stretches(corners, Curvature.of_edges(bulges[:, edges]))
        if stretches.min() > 0.8 * AIMED_AT:
            break
        poor = stretches < 1.5 * AIMED_AT
        bulges += _raising_step(corners[:, poor], bulges, edges[poor], is_free)
    return bulges


def _raising_step(corners: Floats, bulges: Floats, edges: Floats, is_free: Bools) -> Floats:
    """The least change of the free bulges that would lift all low Jacobians, if they were linear in it."""
    dim, size = len(corners), edges.shape[1]
    local = lattice(dim + 1, STRETCH_SAMPLES)[0] / STRETCH_SAMPLES
    duals, jacobians = cofactors(tangents(corners, Curvature.of_edges(bulges[:, edges]), local))
    straight = cofactors(tangents(corners, None, local))[1]
    elements, points = np.nonzero(jacobians / straight < AIMED_AT)
    # The slopes of each edge's own bubble, from a unit bulge on that edge of a simplex of its own.
    bubbles = Curvature(np.zeros((1, size, dim + 1)), np.eye(size)[None]).slopes(local)[:, 0]
    entries = np.einsum("kdn,ken->nde", duals[:, :, elements, points], bubbles[:, :, points])
    entries *= (is_free[edges] / straight)[elements, None]
    columns = edges[elements, None] + len(is_free) * np.arange(dim)[:, None]
    places = np.arange(len(elements)).repeat(dim * size), columns.ravel()
    matrix = coo_array((entries.ravel(), places), shape=(len(elements), bulges.size)).tocsr()
    lacking = AIMED_AT - (jacobians / straight)[elements, points]
    # The damping keeps edges from flying off where a Jacobian cannot be raised.
    damping = 1 / np.ptp(corners, axis=2).max(axis=0).mean()
    return lsqr(matrix, lacking, damp=damping, iter_lim=200)[0].reshape(bulges.shape)
