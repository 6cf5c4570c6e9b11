"""Gauss rules on both panels, for one trial panel and a block of test panels side by side.

The arithmetic is float32. Only offsets from a panel's centre and differences of centres are rounded to it, so
neither the position nor the grading of a mesh costs digits. As everywhere, the factor 1/4π is left out.
"""

from typing import Any

import numpy as np

from ...arrays import Ints
from ...jit import inline, kernel, vector_kernel
from .geometry import LANES, Record, Records
from .rules import DEGREE_2, DEGREE_5
from .vectors import Vector, combine, dot, in_lane, minus, rows_of, vector

# Distances of two centres, in radii of the larger panel, from which 3 × 3 and 7 × 7 points are enough
# for an error of a few millionths of the largest entry in the row.
DISTANT = 14.0
CLOSE = 4.0

# As tuples, whose length the compiler knows, so that it unrolls the loop over a test panel's points.
COARSE_RULE = tuple(map(tuple, DEGREE_2.astype(np.float32)))
FINE_RULE = tuple(map(tuple, DEGREE_5.astype(np.float32)))

BLOCK = np.dtype(
    [
        ("centres", np.float64, (3, LANES)),
        ("radii", np.float32, (LANES,)),
        ("areas", np.float32, (LANES,)),
        ("offsets", np.float32, (3, (len(COARSE_RULE) + len(FINE_RULE)) * LANES)),  # of both rules' points
        ("shifts", np.float32, (3, LANES)),  # from the trial panel's centre
        ("separations", np.float32, (LANES,)),  # squared, in radii of the larger panel
        ("single", np.float32, (LANES,)),
        ("double", np.float32, (3, LANES)),
    ],
    align=True,
)


@inline
def _rounded(a: Vector) -> tuple[Any, Any, Any]:
    return np.float32(a[0]), np.float32(a[1]), np.float32(a[2])


@kernel
def load(block: Record, geometry: Records, rows: Ints) -> None:
    """Put the test panels `rows` into the block's lanes."""
    for lane, row in enumerate(rows):
        panel = geometry[row]
        block.radii[lane], block.areas[lane] = panel.radius, panel.area
        for axis in range(3):
            block.centres[axis, lane] = panel.centre[axis]
            for k, point in enumerate(COARSE_RULE + FINE_RULE):
                block.offsets[axis, k * LANES + lane] = dot(point[:3], in_lane(panel.spokes, axis))


@vector_kernel
def _aim(block: Record, trial: Record) -> tuple[int, int]:
    """Turn the block to a trial panel, and count the lanes that are distant from it and close to it."""
    centre, radius = vector(trial.centre), np.float32(trial.radius)
    distant = close = 0
    for lane in range(LANES):
        shift = _rounded(minus(in_lane(block.centres, lane), centre))
        larger = block.radii[lane] if block.radii[lane] > radius else radius
        separation = dot(shift, shift) / (larger * larger)
        block.separations[lane] = separation
        block.shifts[0, lane], block.shifts[1, lane], block.shifts[2, lane] = shift
        distant += separation >= np.float32(DISTANT**2)
        close += separation < np.float32(CLOSE**2)
    for lane in range(LANES):
        block.single[lane] = block.double[0, lane] = block.double[1, lane] = block.double[2, lane] = 0
    return distant, close


@vector_kernel
def _add_gauss(block: Record, rule: Any, trial: Record) -> None:
    """Add Σ w w′/r and Σ w w′ λ n·(x − y)/r³ in the lanes that are at the right distance for `rule`."""
    coarse = len(rule) == len(COARSE_RULE)
    first = 0 if coarse else len(COARSE_RULE)
    low, high = np.float32(DISTANT**2 if coarse else CLOSE**2), np.float32(np.inf if coarse else DISTANT**2)
    normal, zero = _rounded(vector(trial.normal)), np.float32(0)
    for a, b, c, weight in rule:
        y, trial_weight = _rounded(combine((a, b, c), rows_of(trial.spokes))), np.float32(weight * trial.area)
        for lane in range(LANES):
            to_y = minus(y, in_lane(block.shifts, lane))
            single = double = zero
            for k in range(len(rule)):
                gap = minus(in_lane(block.offsets, (first + k) * LANES + lane), to_y)
                inverse = np.float32(1) / np.sqrt(dot(gap, gap))
                single += rule[k][3] * inverse
                double += rule[k][3] * inverse * (inverse * inverse) * dot(normal, gap)
            active = (block.separations[lane] >= low) & (block.separations[lane] < high)
            single = single * trial_weight * block.areas[lane] if active else zero
            double = double * trial_weight * block.areas[lane] if active else zero
            block.single[lane] += single
            block.double[0, lane] += a * double
            block.double[1, lane] += b * double
            block.double[2, lane] += c * double


@inline
def integrate_distant(block: Record, trial: Record) -> int:
    """Set `single` and `double` in all lanes but those that are close to the trial panel, and count these."""
    distant, close = _aim(block, trial)
    if distant > 0:
        _add_gauss(block, COARSE_RULE, trial)
    if distant + close < LANES:
        _add_gauss(block, FINE_RULE, trial)
    return close


@inline
def is_close(block: Record, lane: int) -> bool:
    return block.separations[lane] < np.float32(CLOSE**2)
