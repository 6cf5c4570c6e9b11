"""The steel cube and the TEAM problems: python benchmarks/devices.py.

Each result stands beside a published one, and each time is a share of another in the same run.
"""

import cProfile
import pstats

import numpy as np
from common import Report, box, timed

import fembem_uzawa as fb
from fembem_uzawa import team

# The force in N by ampere-turns, from canary's quadratic elements.
CANARY = {1000: 8.35, 3000: 55.69, 4500: 75.52, 5000: 80.67}


def with_share_of_coils(function):
    """The time, the share of it in the coils' field, and the result."""
    profile = cProfile.Profile()
    seconds, result = timed(lambda: profile.runcall(function))
    times = pstats.Stats(profile).stats
    field = sum(
        row[3] for (file, _, name), row in times.items() if file.endswith("winding.py") and name == "H"
    )
    return seconds, field / seconds, result


def steel_cube(report):
    applied = fb.uniform_field([0, 0, 0.3 / (4e-7 * np.pi)])
    problem = fb.Problem(box(0.02, 0.02, 0.02), material=team.steel(team.STEEL_13), applied=applied)

    def above(solution):
        return solution.B([0, 0, 0.02])[2]

    fb.solve(problem, goal=above, rtol=0, max_elements=3_000)  # Loads the kernels.
    plain, solution = timed(lambda: fb.solve(problem))
    report("Steel cube with no option: seconds", plain)
    report("  B above it, off 0.4070 T by", abs(above(solution) - 0.4070), at_most=1e-4)
    seconds, solution = timed(lambda: fb.solve(problem, goal=above, rtol=1e-3))
    report("  with that as its goal, to 10⁻³: share of that time", seconds / plain, at_most=1)


def team20(report):
    for ampere_turns, force in CANARY.items():
        seconds, share, solution = with_share_of_coils(
            lambda turns=ampere_turns: fb.solve(team.team20(turns), goal=team.pull_on_pole, rtol=0.01)
        )
        print(f"TEAM 20 at {ampere_turns} ampere-turns: {solution}")
        report("  off canary's force by", abs(solution.goal / force - 1), at_most=0.01)
        report(f"  share of its {seconds:.0f} s in the coil's field", share, at_most=0.2)


def team13(report):
    seconds, share, solution = with_share_of_coils(
        lambda: fb.solve(team.team13(), goal=team.mean_of_sections, rtol=team.RTOL_13)
    )
    computed = team.section_means(solution)
    print(f"TEAM 13: {solution}\n  sections 1, 12 and 25: {computed[[0, 11, 24]].round(3)} T")
    deviations = computed / team.measured_sections().mean(axis=0) - 1
    report("  off the specimens' mean, on average", np.abs(deviations).mean(), at_most=0.03)
    report(f"  share of its {seconds:.0f} s in the coil's field", share, at_most=0.2)


if __name__ == "__main__":
    report = Report()
    for device in (steel_cube, team20, team13):
        device(report)
    report.finish()
