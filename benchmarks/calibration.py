"""Estimate over true relative error of ∇u, along adaptive runs: python benchmarks/calibration.py [2|3].

`rtol` keeps its promise where the ratio lies between 1 and 10. The true error is taken against the known
solution, or else against a far more accurate one.
"""

import sys
from dataclasses import replace

import numpy as np
import skfem
from common import box

import fembem_uzawa as fb


def saturating(x, grad):
    return (1 + 2999 / np.sqrt(1 + (grad**2).sum(axis=0))) * grad


def wave(x):
    return np.sin(2 * x[0]) * np.cos(3 * x[1] + x[-1])


def wave_gradient(x):
    slope = np.sin(2 * x[0]) * np.sin(3 * x[1] + x[-1])
    gradient = np.zeros_like(x)
    gradient[0], gradient[1] = 2 * np.cos(2 * x[0]) * np.cos(3 * x[1] + x[-1]), -3 * slope
    gradient[-1] -= slope
    return gradient


def smooth(dim, material):
    return fb.Problem(
        box(*[1] * dim),
        material=material,
        source=lambda x: material * (20 if dim == 2 else 14) * wave(x),
        jump=wave,
        flux_jump=lambda x, n: material * (wave_gradient(x) * n).sum(axis=0),
        exact=fb.ExactSolution(wave, interior_gradient=wave_gradient),
    )


def cases(dim):
    unit, field = box(*[1] * dim), fb.uniform_field([1, 0.3, 0.2][:dim])
    corner = fb.examples.lshape if dim == 2 else fb.examples.fichera
    for material in (1e-3, 1, 1e3):
        yield f"corner, material {material:g}", corner(material)
        yield f"smooth, material {material:g}", smooth(dim, material)
    for material in (1e-3, 0.3, 3, 1e3):
        yield f"box in a field, material {material:g}", fb.Problem(unit, material=material, applied=field)
    yield "source", fb.Problem(unit, source=1)
    yield "magnet", fb.Problem(unit, material=fb.Magnet(np.eye(dim)[-1]))
    yield "thin magnet", fb.Problem(box(*[1] * (dim - 1), 0.05), material=fb.Magnet(np.eye(dim)[-1]))
    yield "thin iron", fb.Problem(box(*[1] * (dim - 1), 0.05), material=1e3, applied=field)
    yield "anisotropic", fb.Problem(unit, material=np.diag([100, 2, 2][:dim]), applied=field)
    yield "very anisotropic", fb.Problem(unit, material=np.diag([1e3, 1, 1][:dim]), applied=field)
    yield "saturating", fb.Problem(unit, material=saturating, applied=fb.uniform_field([1500, 500, 0][:dim]))
    mesh = box(*[1] * dim, cells=3)
    core = np.abs(mesh.p[:, mesh.t].mean(axis=1)).max(axis=0) < 1 / 6
    mesh = mesh.with_subdomains({"core": np.flatnonzero(core), "shell": np.flatnonzero(~core)})
    yield "iron around air", fb.Problem(mesh, material={"core": 1, "shell": 1e3}, applied=field)
    yield "air around iron", fb.Problem(mesh, material={"core": 1e3, "shell": 1}, applied=field)
    if dim == 2:
        yield "Z-shape", fb.examples.zshape()
        yield "L-shape in a field", fb.Problem(fb.examples.lshape().mesh, material=1e3, applied=field)


def ratios(problem, order):
    dim = len(problem.mesh.p)
    plain, run = replace(problem, exact=None), []
    size = 5_000 // order**2 if dim == 2 else 20_000 if problem.exact else 4_000
    options = {"rtol": 0, "backend": "compiled"}
    last = fb.solve(plain, order=order, max_elements=size, callback=run.append, **options)
    if problem.exact:
        finest = last
    elif dim == 2:
        finest = fb.solve(plain, order=4, rtol=last.estimate / 8, start=last)
    else:
        finest = fb.solve(plain, max_elements=100_000, start=last, **options)
    basis = skfem.Basis(finest.mesh, finest.basis.elem, intorder=2 * finest.order + 2 * bool(problem.exact))
    x = np.asarray(basis.global_coordinates())
    exact = problem.exact.interior_gradient(x) if problem.exact else basis.interpolate(finest.u).grad
    errors = [(((solution.gradient(x) - exact) ** 2) * basis.dx).sum() for solution in run]
    errors = np.sqrt(errors / (exact**2 * basis.dx).sum())
    if dim == 3 and not problem.exact:  # Add the reference's own error, which falls like elements^(−1/3).
        share = (last.mesh.nelements / finest.mesh.nelements) ** (2 / 3)
        errors = np.sqrt(errors**2 + errors[-1] ** 2 * share / (1 - share))
    estimates = last.history["estimate"]
    return (estimates / errors)[estimates < max(0.5, 1.01 * estimates[-1])]


if __name__ == "__main__":
    for dim in map(int, sys.argv[1:] or "23"):
        orders = (1, 2, 3, 4) if dim == 2 else (1,)
        print(f"{dim}D{'':32}", *(f"order {order:<10}" for order in orders))
        for name, problem in cases(dim):
            found = [ratios(problem, order) for order in orders]
            print(f"{name:34}", *(f"{r.min():5.2f} {r[-1]:4.1f} {r.max():5.2f}" for r in found), flush=True)
