"""The coupling as one would first write it with scikit-fem and bempp-cl: dense matrices, and GMRES."""

import numpy as np
import pyamg
import skfem
from scipy.sparse import diags_array
from scipy.sparse.linalg import LinearOperator, gmres
from skfem.models import laplace

from fembem_uzawa.mesh.triangulation import Triangulation


def solve(problem):
    """The vertex values of u, for material 1."""
    import bempp_cl.api as bempp

    mesh, triangles = problem.mesh, Triangulation.of(problem.mesh).boundary.vertices
    nodes, local = np.unique(triangles, return_inverse=True)
    grid = bempp.Grid(mesh.p[:, nodes], local.reshape(-1, 3).T)
    constants, hats = bempp.function_space(grid, "DP", 0), bempp.function_space(grid, "P", 1)
    operators = bempp.operators.boundary
    single = operators.laplace.single_layer(constants, constants, constants).weak_form().to_dense()
    mass = operators.sparse.identity(hats, constants, constants).weak_form().to_sparse()
    jump = (
        mass.toarray() / 2 - operators.laplace.double_layer(hats, constants, constants).weak_form().to_dense()
    )

    basis, n = skfem.Basis(mesh, mesh.elem()), mesh.p.shape[1]
    stiffness = laplace.assemble(basis)
    load = skfem.LinearForm(lambda v, w: problem.source(w.x) * v).assemble(basis)
    load += skfem.LinearForm(lambda v, w: problem.flux_jump(w.x, w.n) * v).assemble(
        basis.boundary(intorder=4)
    )
    robin = (stiffness + diags_array(np.bincount(nodes, np.ones(len(single)) @ mass, n))).tocsr()
    cycle = pyamg.smoothed_aggregation_solver(robin).aspreconditioner()

    def coupled(x):
        inner = stiffness @ x[:n] - np.bincount(nodes, x[n:] @ mass, n)
        return np.concatenate([inner, jump @ x[nodes] + single @ x[n:]])

    def preconditioned(r):
        return np.concatenate([cycle @ r[:n], r[n:] / single.diagonal()])

    rhs = np.concatenate([load, jump @ problem.jump(mesh.p[:, nodes])])
    operator, inverse = (LinearOperator((len(rhs),) * 2, f, dtype=float) for f in (coupled, preconditioned))
    x, failure = gmres(operator, rhs, M=inverse, rtol=1e-6, restart=400, maxiter=3)
    if failure:
        raise RuntimeError("GMRES has not converged.")
    return x[:n]
