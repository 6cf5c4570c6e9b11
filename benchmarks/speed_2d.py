"""The cost of adaptive runs on the L-shape, against plain scikit-fem: python benchmarks/speed_2d.py."""

import subprocess
import sys
from dataclasses import replace

import pyamg
from common import Report, current_gigabytes, in_new_process, peak_gigabytes, plain_yukawa, timed

import fembem_uzawa as fb

LSHAPE = replace(fb.examples.lshape(), exact=None)
PAPER = {
    "α 0.05, γ 0.95": fb.Uzawa(0.05, 0.95),
    "α 0.05, γ 0.98": fb.Uzawa(0.05, 0.98),
    "α 0.05, adaptive γ": fb.Uzawa(0.05, 0.95, adapt_gamma=True),
}


def run(elements, method=None):
    return fb.solve(LSHAPE, rtol=0, max_elements=elements, method=method)


def multigrid(matrix, load):
    return pyamg.smoothed_aggregation_solver(matrix).solve(load, tol=1e-8, accel="cg")


def cost(elements):
    """Seconds, and GB in all and beyond those of the loaded package."""
    run(3_000), run(60_000 if elements > 10**5 else 3_000)
    before = current_gigabytes()
    run(elements)
    peak = peak_gigabytes()
    return timed(lambda: run(elements), repeats=2)[0], peak, peak - before


def seconds_to(error, method):
    """By the history's clock, which leaves out the true errors. None if 10⁶ triangles do not reach it."""

    def stop(solution):
        if solution.history["error_h1"][-1] <= error:
            raise KeyboardInterrupt

    try:
        fb.solve(fb.examples.lshape(), rtol=0, max_elements=10**6, method=method, callback=stop)
    except KeyboardInterrupt as reached:
        return reached.solution.history["seconds"][-1]
    return None


def start_up(script):
    return timed(lambda: subprocess.run([sys.executable, "-c", script], check=True), repeats=5)[0]


if __name__ == "__main__":
    report = Report()
    run(60_000), run(5_000, PAPER["α 0.05, γ 0.95"])

    seconds, solution = timed(lambda: run(10**6))
    report(f"default method to {solution.mesh.nelements:,} triangles, seconds", seconds)
    report("  over one plain solve", seconds / timed(lambda: plain_yukawa(solution.mesh))[0], at_most=1)
    report(
        "  over one plain solve with PyAMG",
        seconds / timed(lambda: plain_yukawa(solution.mesh, multigrid))[0],
    )

    small, large = (in_new_process("speed_2d", "cost", elements) for elements in (10**5, 10**6))
    report("10⁶ over 10⁵ triangles: time", large[0] / small[0], at_most=13)
    report("  memory beyond the loaded package", large[2] / small[2], at_most=12)
    report("peak memory at 10⁶, GB", large[1], at_most=2.5)

    seconds, solution = timed(lambda: run(130_000, PAPER["α 0.05, γ 0.95"]))
    report(f"paper's method, γ = 0.95, to {solution.mesh.nelements:,} triangles, seconds", seconds)
    report("  over one plain solve", seconds / timed(lambda: plain_yukawa(solution.mesh), 2)[0], at_most=20)

    for name, method in {"default method": None, **PAPER}.items():
        if (seconds := seconds_to(2e-3, method)) is None:
            print(f"error 2e-3, {name}: not within 10⁶ triangles")
        else:
            report(f"error 2e-3, {name}: seconds", seconds)

    ours = start_up("import fembem_uzawa as fb; fb.solve(fb.examples.lshape(), rtol=0.05)")
    report("new process, import and small solve, seconds", ours)
    report(
        "  over bare imports", ours / start_up("import skfem, numba, scipy.sparse.linalg, meshio"), at_most=3
    )
    report.finish()
