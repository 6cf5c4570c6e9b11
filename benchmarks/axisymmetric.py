"""Bodies of revolution by another method: the vector potential, in a box of air, on scikit-fem alone.

The unknown is a = A_φ / r, so B = (−r ∂a/∂z, 2a + r ∂a/∂r). The grid is graded towards every edge.
"""

from itertools import pairwise

import numpy as np
import scipy.sparse.linalg
import skfem
from skfem.helpers import dot

import fembem_uzawa as fb

MU_0 = 4e-7 * np.pi
MM = 1e-3
# In mm: the box, and the cells at an edge.
FAR, FINEST = 3e3, 2e-3
GROWTH = 2.5


def _ticks(lines, low):
    steps = FINEST * GROWTH ** np.arange(40)
    lines = sorted(set(lines))
    ticks = [*lines, *(lines[-1] + steps[steps < FAR]), *(lines[0] - steps[steps < FAR] if low else [])]
    for a, b in pairwise(lines):
        own = steps[steps < 0.4 * (b - a)]
        ticks += [*(a + own), (a + b) / 2, *(b - own)]
    return MM * np.unique(ticks)


def _inside(x, ring, *holes):
    r0, r1, z0, z1 = MM * np.array(ring)
    within = (r0 < x[0]) & (x[0] < r1) & (z0 < x[1]) & (x[1] < z1)
    return within & ~_inside(x, *holes) if holes else within


def _curl(a, r):
    return np.array([-r * a.grad[1], 2 * a + r * a.grad[0]])


def _solve_without_pivoting(matrix, load):
    options = {"permc_spec": "MMD_AT_PLUS_A", "diag_pivot_thresh": 0, "options": {"SymmetricMode": True}}
    return scipy.sparse.linalg.splu(matrix.tocsc(), **options).solve(load)


def _laws(device, x, B):
    """μ₀H = ν B − the magnet's part, and the derivative of ν |B| by |B|."""
    size = np.sqrt(dot(B, B)) + 1e-12
    nu, slope, fixed = np.ones_like(size), np.ones_like(size), np.zeros_like(B)
    for material, *rings in device.parts.values():
        own = _inside(x, *rings)
        if isinstance(material, fb.BHCurve):
            H = np.append(0, np.geomspace(1e-3, 1e9, 50_000))
            table = material.flux_density(H)
            nu[own] = MU_0 * np.interp(size[own], table, H) / size[own]
            slope[own] = MU_0 * np.interp(size[own], table, np.gradient(H, table))
        elif isinstance(material, fb.Magnet):
            nu[own] = slope[own] = 1 / material.permeability
            fixed[1][own] = MU_0 * material.magnetization[2] / material.permeability
        else:
            nu[own] = slope[own] = 1 / material
    return nu * B - fixed, nu, slope, B / size


def result(device):
    """What `device.goal` reads."""
    rings = np.array(
        [ring for _, *own in device.parts.values() for ring in own] + [device.coil] * bool(device.coil)
    )
    mesh = skfem.MeshQuad.init_tensor(
        _ticks([0, *rings[:, :2].ravel()], False), _ticks(rings[:, 2:].ravel(), True)
    )
    basis = skfem.Basis(mesh, skfem.ElementQuadP(4), intorder=9)
    x, outer = (
        np.array(basis.global_coordinates()),
        basis.get_dofs(lambda x: np.abs(x).max(axis=0) > 0.25 * FAR * MM),
    )
    r, linkage = x[0], np.zeros(basis.N)
    if device.coil:
        density = _inside(x, device.coil) / (_inside(x, device.coil) * basis.dx).sum()
        linkage = skfem.LinearForm(lambda v, _: density * r**2 * v).assemble(basis)

    # A BilinearForm would work out each curl 50 times.
    curls = np.array([_curl(function, r) for (function,) in basis.basis])
    rows, columns = np.broadcast_arrays(basis.element_dofs[:, None], basis.element_dofs)

    def residual(a):
        H = _laws(device, x, _curl(basis.interpolate(a), r))[0]
        inner = skfem.LinearForm(lambda v, _: r * dot(H, _curl(v, r))).assemble(basis)
        return MU_0 * device.ampere_turns * linkage - inner

    def newton_step(a, load):
        _, nu, slope, along = _laws(device, x, _curl(basis.interpolate(a), r))
        responses = r * basis.dx * (nu * curls + (slope - nu) * (curls * along).sum(1, keepdims=True) * along)
        blocks = np.einsum("idkq,jdkq->ijk", curls, responses, optimize=True)
        matrix = scipy.sparse.csr_matrix((blocks.ravel(), (rows.ravel(), columns.ravel())))
        return skfem.solve(*skfem.condense(matrix, load, D=outer), solver=_solve_without_pivoting)

    a, first = np.zeros(basis.N), None
    for _ in range(60):
        step = newton_step(a, load := residual(a))
        first, length = first or step @ load, 1.0
        if step @ load < 1e-12 * first:
            break
        while step @ residual(a + length * step) < -0.5 * step @ load:
            length /= 2
        a = a + length * step
    else:
        raise RuntimeError("Newton's method has not converged.")
    if "magnet" not in device.parts:
        return 2 * np.pi * linkage @ a
    return _force(basis, _curl(basis.interpolate(a), r), device.parts["magnet"][1], rings)


def _force(basis, B, ring, rings):
    """Maxwell's stress, averaged over a shell of air around `ring` that reaches half way to the next line."""
    _, radius, bottom, top = ring
    lines = rings[:, 2:].ravel()
    width = 0.5 * np.abs(lines[(lines < bottom) | (lines > top), None] - [bottom, top]).min()
    quadratic = basis.with_element(skfem.ElementQuad2())
    r, z = quadratic.doflocs / MM
    distance = np.maximum.reduce([r - radius, bottom - z, z - top])
    slopes = quadratic.interpolate(np.clip(1.2 - 1.2 * distance / width, 0, 1)).grad
    stress = (B[1] * dot(B, slopes) - dot(B, B) * slopes[1] / 2) / MU_0
    return -2 * np.pi * (stress * basis.global_coordinates()[0] * basis.dx).sum()
