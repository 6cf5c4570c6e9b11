"""3D, beside NGSolve and a plain bempp-cl script: python benchmarks/speed_3d.py."""

import cProfile
import pstats
from dataclasses import replace
from pathlib import Path

import numpy as np
import skfem
from common import Report, box, in_new_process, peak_gigabytes, timed

import fembem_uzawa as fb

POLE = (0.4, 0.45, 0.55)
CUBE = skfem.MeshTet.init_tensor(*[np.linspace(0, 1, 17)] * 3)
# Helsing and Perfekt's value for a conducting cube.
POLARISABILITY = 3.644305190
NGSOLVE_SETTINGS = [
    {"bonus": bonus, "fmm_minorder": expansion, "tolerance": 1e-4} for bonus in (0, 1) for expansion in (4, 6)
]
PARTS = {
    "new entries of V and K": ("surface_kernels.py", "assemble"),
    "copying the old ones": ("dense.py", "_carried_over"),
    "products with V": ("dense.py", "_multiply_symmetric"),
    "products with K": ("dense.py", "_multiply"),
    "estimator μ": ("estimator.py", "boundary_residuals"),
}


def inside(x):
    return np.sin(2 * x[0]) * np.cos(x[1]) * np.exp(x[2])


def inside_gradient(x):
    sine, cosine = np.sin(2 * x[0]), np.cos(x[1])
    return np.exp(x[2]) * np.array([2 * np.cos(2 * x[0]) * cosine, -sine * np.sin(x[1]), sine * cosine])


def smooth_problem():
    """u = sin 2x cos y exp z, and u_ext = 1 / |x − POLE|."""

    def offset(x):
        return np.array([coordinate - pole for coordinate, pole in zip(x, POLE, strict=True)])

    return fb.Problem(
        CUBE,
        source=lambda x: 4 * inside(x),
        jump=lambda x: inside(x) - 1 / np.linalg.norm(offset(x), axis=0),
        flux_jump=lambda x, n: (
            (inside_gradient(x) + offset(x) / np.linalg.norm(offset(x), axis=0) ** 3) * n
        ).sum(0),
    )


def h1_error(u):
    squares = skfem.Functional(
        lambda w: (w.u - inside(w.x)) ** 2 + ((w.u.grad - inside_gradient(w.x)) ** 2).sum(0)
    )
    return float(squares.assemble(skfem.Basis(CUBE, CUBE.elem(), intorder=4), u=u) ** 0.5)


def on_the_cube(solver):
    """Seconds and error of the first solve in this process."""
    import plain_bempp

    def ours():
        return fb.solve(smooth_problem(), rtol=0, max_elements=1, backend=solver).u

    seconds, u = timed(ours if solver != "plain" else lambda: plain_bempp.solve(smooth_problem()))
    return seconds, h1_error(u)


def iron_cube(elements, **options):
    problem = fb.Problem(box(1, 1, 1, cells=1), material=1e6, applied=fb.uniform_field([1, 0, 0]))
    return fb.solve(problem, rtol=0, max_elements=elements, backend="compiled", **options)


def large_run(name):
    """Elements, facets and seconds; peak GB; and the seconds of each of the PARTS."""
    with cProfile.Profile() as profile:
        if name == "Fichera corner":
            problem = replace(fb.examples.fichera(), exact=None)
            solution = fb.solve(problem, rtol=0, max_elements=207_000, backend="compiled")
        else:
            solution = iron_cube(207_000)
    seconds = {
        (Path(file).name, function): entry[3]
        for (file, _, function), entry in pstats.Stats(profile).stats.items()
    }
    last = [solution.history[column][-1].item() for column in ("elements", "facets", "seconds")]
    return last, peak_gigabytes(), {part: seconds[place] for part, place in PARTS.items()}


def ngsolve_polarisabilities(driver):
    """(seconds, error, description) of high orders, on meshes that are graded towards the edges."""
    for name, ticks, orders in (
        ("12 triangles", [-0.5, 0.5], (7, 9, 10, 11)),
        ("108 graded triangles", [-0.5, -0.4, 0.4, 0.5], (3, 4, 5)),
    ):
        mesh = skfem.MeshTet.init_tensor(*[np.array(ticks)] * 3)
        for order in orders:
            for bonus in (2, 6):
                seconds, alpha = timed(lambda: driver.polarisability(mesh, 1e6, order=order, bonus=bonus))  # noqa: B023
                yield seconds, abs(alpha / POLARISABILITY - 1), f"order {order} on {name}"


if __name__ == "__main__":
    import ngsolve_driver

    report = Report()
    iron_cube(12_000), on_the_cube("compiled")
    ours, error = in_new_process("speed_3d", "on_the_cube", "compiled")
    report('24,576 tetrahedra, "compiled", in a new process: seconds', ours)
    report("  H¹ error", error)
    equal = []
    for settings in NGSOLVE_SETTINGS:
        run, error_of = ngsolve_driver.smooth_cube(CUBE, POLE, **settings)
        seconds, u = timed(run)
        print(f"NGSolve {settings}: {seconds:.1f} s, error {error_of(u):.4f}")
        equal += [seconds] * (error_of(u) <= 1.01 * error)
    report('NGSolve at its best with an error within 1 %, over "compiled"', min(equal) / ours, at_least=5)

    (bempp, bempp_error), (plain, plain_error) = (
        in_new_process("speed_3d", "on_the_cube", s) for s in ("bempp", "plain")
    )
    report('"bempp", start-up included: seconds', bempp)
    report("  over the plain script", bempp / plain, at_most=1)
    report("  its error over the plain script's", bempp_error / plain_error, at_most=1.01)

    run = []
    iron_cube(100_000, callback=run.append)
    first = next(s for s in run if abs(s.dipole_moment[0] / POLARISABILITY - 1) <= 1e-3)
    report(
        f"polarisability to 1e-3, {first.mesh.nelements:,} tetrahedra: seconds", first.history["seconds"][-1]
    )
    seconds, _, name = min(entry for entry in ngsolve_polarisabilities(ngsolve_driver) if entry[1] <= 1e-3)
    report(f"  NGSolve's fastest, {name}: seconds", seconds)

    for name in ("Fichera corner", "iron cube"):
        (elements, facets, seconds), gigabytes, parts = in_new_process("speed_3d", "large_run", name)
        report(f"{name} to {elements:,} tetrahedra, {facets:,} triangles: seconds", seconds)
        for part, spent in parts.items():
            report(f"  {part}", spent)
        report("  peak memory, GB", gigabytes, at_most=8)
    report.finish()
