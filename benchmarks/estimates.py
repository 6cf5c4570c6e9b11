"""Estimates against true errors, on random problems: python benchmarks/estimates.py [2] [3] [--fitting].

The constants of docs/theory.md were fitted on the seeds of --fitting. The others judge them, and a miss makes
the exit status 1. A far finer solution stands in for the true one: in 2D of higher order too, and in 3D on
8 to 12 times the elements, with its own error extrapolated.
"""

import argparse
import os
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial

# The problems run side by side, with a core each.
os.environ.update(NUMBA_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")

import numpy as np
import skfem
from common import Report
from random_problems import SHAPES, case, log_uniform

import fembem_uzawa as fb

SEEDS = {2: range(10_000, 10_220), 3: range(10_000, 10_075)}
# Goals take longer, and every run counts, converged or not. They use the first so many.
GOAL_SEEDS = {2: 200, 3: 40}
FITTING_SEEDS = {2: range(150), 3: range(30)}
# By dimension and order: the range of rtol, and the limit that keeps the finer solution affordable.
FIELD_RTOL = {
    (2, 1): (0.03, 0.3),
    (2, 2): (0.01, 0.2),
    (2, 3): (5e-3, 0.1),
    (2, 4): (3e-3, 0.1),
    (3, 1): (0.2, 0.45),
    (3, 2): (0.15, 0.4),
    (3, 3): (0.15, 0.4),
}
GOAL_RTOL = {2: (3e-4, 3e-2), 3: (5e-3, 1e-1)}
LARGEST = {2: 20_000, 3: 6_000}
# In 3D, by order: the factor on the elements, and the rate at which the error falls with them at least.
FINER = {1: (12, 1 / 3), 2: (8, 1 / 2), 3: (8, 1 / 2)}


def relative_errors(solutions, reference):
    """The largest that `rtol` covers in the body, for each solution: of ∇u, and of the flux."""
    basis = skfem.Basis(reference.mesh, reference.basis.elem, intorder=max(2 * reference.order - 2, 1))
    x, parts = np.asarray(basis.global_coordinates()), [slice(None)]
    if "air" in reference.mesh.subdomains:
        parts.append(np.setdiff1d(np.arange(reference.mesh.nelements), reference.mesh.subdomains["air"]))

    def norms(vectors):
        squares = (vectors**2 * basis.dx).sum(axis=(0, 2))
        return np.sqrt([squares[part].sum() for part in parts])

    gradient, flux = reference.gradient(x), reference.flux(x)
    induced = flux.copy()
    for name, law in reference.problem.material.items():
        if isinstance(law, fb.Magnet):
            induced[:, reference.mesh.subdomains[name]] += law.magnetization[:, None, None]
    sizes = norms(gradient), np.maximum(norms(flux), norms(induced))
    return np.array(
        [
            [max(norms(s.gradient(x) - gradient) / sizes[0]), max(norms(s.flux(x) - flux) / sizes[1])]
            for s in solutions
        ]
    )


def finer(solution, **options):
    """A reference, and the share of the solution's squared error that is left in it."""
    dim, count = len(solution.mesh.p), solution.mesh.nelements
    if dim == 2:
        return fb.solve(solution.problem, start=solution, max_elements=count + 1_500, **options), 0.0
    (factor, rate), order = FINER[solution.order], solution.order
    options = {**options, "order": order, "rtol": 0, "max_elements": factor * max(count, 1_000 // order)}
    reference = fb.solve(solution.problem, start=solution, **options)
    return reference, (count / reference.mesh.nelements) ** (2 * rate)


def field_run(dim, seed):
    random, (name, problem, _) = np.random.default_rng([1, seed]), case(dim, seed)
    order, goal = int(random.integers(1, 7 - dim)), "B" if random.random() < 0.25 else None
    if dim == 3 and "steel" in name:  # As by default.
        goal = "B"
    rtol, run = log_uniform(random, *FIELD_RTOL[dim, order]), []
    solution = fb.solve(
        problem, goal=goal, order=order, rtol=rtol, max_elements=LARGEST[dim] // order**2, callback=run.append
    )
    reference, left = finer(solution, goal=goal, order=min(order + 2, 4), rtol=solution.estimate / 6)
    errors = relative_errors(run, reference)[:, 1 if goal else slice(None)].reshape(len(run), -1).max(axis=1)
    errors = np.sqrt(errors**2 + errors[-1] ** 2 * left / (1 - left))
    return {
        "name": f"{name}, seed {seed}, order {order}, goal {goal}",
        "order": order,
        "converged": solution.converged,
        "ratio": errors[-1] / rtol,
        "estimates": solution.history["estimate"],
        "errors": errors,
    }


def goal_runs(dim, seed):
    random, (name, problem, goals) = np.random.default_rng([2, seed]), case(dim, seed)
    kinds, results = list(goals), []
    # One of the four common kinds, and the shape's own if it has one.
    for kind in [kinds[seed // len(SHAPES) % 4], *kinds[4:]]:
        rtol = log_uniform(random, *GOAL_RTOL[dim])
        # In 3D, half of the runs have the solver's choice, and the others are linear or cubic.
        order = None if dim == 2 else [None, 1, None, 3][random.integers(4)]
        limit = LARGEST[dim] // (8 if order == 3 else 4)
        solution = fb.solve(problem, goal=goals[kind], rtol=rtol, order=order, max_elements=limit)
        size = np.linalg.norm(solution.goal)
        reference, left = finer(solution, goal=goals[kind], order=4, rtol=solution.goal_error / size / 20)
        # At a contact the elements can shrink until rounding takes over, as the reference's own bar then
        # shows.
        best = (
            reference.history["goal"][reference.history["goal_error"].argmin()]
            if dim == 2
            else reference.goal
        )
        truth = best + (best - solution.goal) * left / (1 - left)
        errors = np.linalg.norm(
            (solution.history["goal"] - truth).reshape(len(solution.history.rows), -1), axis=1
        )
        results.append(
            {
                "name": f"{kind} for {name}, seed {seed}, order {solution.order}",
                "order": solution.order,
                "kind": kind,
                "ratio": errors[-1] / solution.goal_error,
                "errors": errors,
                "history": solution.history,
            }
        )
    return results


def guarded(run, dim, seed):
    """A run that fails counts as a miss, and does not cost the others."""
    try:
        return run(dim, seed)
    except (fb.InputError, fb.ConvergenceError) as error:
        print(f"    {run.__name__} in {dim}D, seed {seed}, failed: {error}", flush=True)
        return None


def ignore_limits():
    warnings.simplefilter("ignore", fb.AccuracyWarning)


def show_worst(runs):
    for run in sorted(runs, key=lambda run: -run["ratio"])[:3]:
        print(f"    {run['ratio']:.2f}: {run['name']}")


def judge_fields(report, dim, runs):
    runs = [run for run in runs if run["converged"]]
    ratios = np.array([run["ratio"] for run in runs])
    report(f"{dim}D: converged runs", len(runs), at_least={2: 200, 3: 40}[dim] * judged)
    report(f"{dim}D: share of them within rtol", np.mean(ratios <= 1), at_least=0.99)
    report(f"{dim}D: largest error over rtol", ratios.max(), at_most=1.5)
    report(
        f"{dim}D: median estimate over error", np.median([r["estimates"][-1] / r["errors"][-1] for r in runs])
    )
    for order in sorted({run["order"] for run in runs}):
        overestimates = [run["estimates"][-1] / run["errors"][-1] for run in runs if run["order"] == order]
        report(f"    of the {len(overestimates)} at order {order}", np.median(overestimates))
    show_worst(runs)


def judge_goals(report, dim, by_seed):
    runs = [run for runs in by_seed for run in runs]
    ratios = np.array([run["ratio"] for run in runs])
    report(f"{dim}D: goals", len(runs))
    report(f"{dim}D: share of them within goal_error", np.mean(ratios <= 1), at_least=0.95)
    report(f"{dim}D: largest error over goal_error", ratios.max(), at_most=2)
    report(f"{dim}D: median goal_error over error", 1 / np.median(ratios), at_most=5)
    for key in ("order", "kind"):
        for value in sorted({run[key] for run in runs}):
            own = [run["ratio"] for run in runs if run[key] == value]
            report(f"    of the {len(own)} with the {key} {value!r}", 1 / np.median(own))
    show_worst(runs)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("dims", nargs="*", type=int, default=[2, 3])
    parser.add_argument("--fitting", action="store_true")
    parser.add_argument("--only", choices=["fields", "goals"])
    arguments, report = parser.parse_args(), Report()
    judged = not arguments.fitting
    with ProcessPoolExecutor(initializer=ignore_limits) as pool:
        for dim in arguments.dims:
            seeds = (SEEDS if judged else FITTING_SEEDS)[dim]
            for run, judge in ((field_run, judge_fields), (goal_runs, judge_goals)):
                if arguments.only in (None, judge.__name__.removeprefix("judge_")):
                    chosen = seeds[: GOAL_SEEDS[dim]] if run is goal_runs else seeds
                    results = list(pool.map(partial(guarded, run, dim), chosen))
                    report(f"{dim}D: runs that failed", results.count(None), at_most=0)
                    judge(report, dim, [result for result in results if result])
    report.finish()
