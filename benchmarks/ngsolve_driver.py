"""The Johnson–Nédélec coupling in NGSolve, to compare with. It needs the `benchmarks` extra."""

import netgen.meshing
import ngsolve as ng
import numpy as np
from ngsolve.bem import LaplaceDL, LaplaceSL
from scipy.sparse.linalg import LinearOperator, gmres

from fembem_uzawa.mesh.triangulation import Triangulation


def converted(mesh):
    triangulation = Triangulation.of(mesh)
    cells, corners = triangulation.t.T.copy(), triangulation.points[:, triangulation.t]
    positive = np.linalg.det((corners[:, 1:] - corners[:, :1]).T) > 0
    cells[positive] = cells[positive][:, [1, 0, 2, 3]]  # Netgen's tetrahedra are left-handed.
    result = netgen.meshing.Mesh(dim=3)
    result.AddPoints(triangulation.points.T.copy())
    for dim, simplices in ((3, cells), (2, triangulation.boundary.vertices)):
        result.AddElements(
            dim, result.AddRegion(f"part{dim}", dim=dim), simplices.astype(np.int32, order="C"), base=0
        )
    return ng.Mesh(result)


def gradient(function):
    return ng.CF(tuple(function.Diff(coordinate) for coordinate in (ng.x, ng.y, ng.z)))


def _product(matrix):
    given, result = matrix.CreateRowVector(), matrix.CreateColVector()

    def multiply(x):
        given.FV().NumPy()[:] = x
        matrix.Mult(given, result)
        return result.FV().NumPy().copy()

    return multiply


def solve(mesh, material, source, jump, flux_jump, order=1, bonus=1, tolerance=1e-6, **compression):
    """u, by GMRES with a block triangular preconditioner: sparse Cholesky, and a mass matrix for V."""
    inside, outside = ng.H1(mesh, order=order), ng.SurfaceL2(mesh, order=order - 1, dual_mapping=False)
    (u, v), (phi, psi), ds = inside.TnT(), outside.TnT(), ng.ds(bonus_intorder=bonus)
    energy = material * ng.grad(u) * ng.grad(v) * ng.dx
    stiffness = _product(ng.BilinearForm(energy).Assemble().mat)
    robin = _product(
        ng.BilinearForm(energy + u * v * ng.ds, symmetric=True)
        .Assemble()
        .mat.Inverse(inverse="sparsecholesky")
    )
    mass = ng.BilinearForm(u * psi * ng.ds).Assemble().mat
    weighted = ng.BilinearForm(0.15 / order * ng.specialcf.mesh_size * phi * psi * ng.ds).Assemble().mat
    trace, adjoint, rough_inverse = (
        _product(mass),
        _product(mass.T),
        _product(weighted.Inverse(inverse="sparsecholesky")),
    )
    single = _product((LaplaceSL(phi * ds, **compression) * psi * ds).mat)
    double = _product((LaplaceDL(u * ds, **compression) * psi * ds).mat)

    solution = ng.GridFunction(inside)
    solution.Set(jump, definedon=mesh.Boundaries(".*"), dual=order == 1)
    coefficients, n = solution.vec.FV().NumPy(), inside.ndof
    load = ng.LinearForm(source * v * ng.dx + flux_jump * v * ng.ds(bonus_intorder=2)).Assemble()
    rhs = np.concatenate([load.vec.FV().NumPy(), trace(coefficients) / 2 - double(coefficients)])

    def coupled(x):
        return np.concatenate(
            [stiffness(x[:n]) - adjoint(x[n:]), trace(x[:n]) / 2 - double(x[:n]) + single(x[n:])]
        )

    def preconditioned(r):
        density = rough_inverse(r[n:])
        return np.concatenate([robin(r[:n] + adjoint(density)), density])

    operator, inverse = (LinearOperator((len(rhs),) * 2, f, dtype=float) for f in (coupled, preconditioned))
    x, failure = gmres(operator, rhs, M=inverse, rtol=tolerance, restart=400, maxiter=3)
    if failure:
        raise RuntimeError("GMRES has not converged.")
    coefficients[:] = x[:n]
    return solution


def smooth_cube(mesh, pole, **settings):
    """The solver for `speed_3d.smooth_problem`, and the H¹ error of its result."""
    inside = ng.sin(2 * ng.x) * ng.cos(ng.y) * ng.exp(ng.z)
    jump = inside - 1 / ng.Norm(ng.CF((ng.x, ng.y, ng.z)) - ng.CF(tuple(pole)))

    def run():
        with ng.TaskManager():
            return solve(
                converted(mesh), 1.0, 4 * inside, jump, gradient(jump) * ng.specialcf.normal(3), **settings
            )

    def error(u):
        slope = ng.grad(u) - gradient(inside)
        return ng.Integrate((u - inside) ** 2 + slope * slope, u.space.mesh, order=4) ** 0.5

    return run, error


def polarisability(mesh, material, **settings):
    with ng.TaskManager():
        u = solve(converted(mesh), material, ng.CF(0.0), ng.x, ng.specialcf.normal(3)[0], **settings)
        return (material - 1) * ng.Integrate(ng.grad(u)[0], u.space.mesh, order=settings["order"])
