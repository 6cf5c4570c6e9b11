"""The rows of V and K, a block of neighbouring test panels at a time.

Distant pairs are integrated in float32, the block's panels side by side. Only offsets from a panel's centre and
differences of centres are rounded to float32, so neither the position nor the grading of a mesh costs digits.
"""

import math
from typing import Any

import numpy as np

from ...arrays import Bools, Floats, Ints
from ...compiled import kernel, vector_kernel
from .geometry import LANES, Geometry
from .pairs import close_pair
from .rules import DEGREE_2, DEGREE_5
from .segments import SEGMENT_RULE
from .storage import TILE, is_computed
from .vectors import Vector, combine, dot, inline, minus, vector_at

# Distances of two centres, in radii of the larger panel, from which 3 × 3 and 7 × 7 points are enough
# for an error of 10⁻⁶ of the largest entry in the row.
DISTANT = 14.0
CLOSE = 4.0

FOUR_PI = 4 * math.pi
# As tuples, whose length the compiler knows, so that it unrolls the loop over a test panel's points.
COARSE_RULE = tuple(map(tuple, DEGREE_2.astype(np.float32)))
FINE_RULE = tuple(map(tuple, DEGREE_5.astype(np.float32)))

# One record, so that the compiler sees that its arrays do not overlap.
BLOCK = np.dtype(
    [
        ("centres", np.float64, (3, LANES)),
        ("radii", np.float64, (LANES,)),
        ("areas", np.float32, (LANES,)),
        ("offsets", np.float32, (len(COARSE_RULE) + len(FINE_RULE), 3, LANES)),  # of the two rules' points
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


@inline
def _in_lane(vectors: Floats, lane: int) -> Vector:
    return vectors[0, lane], vectors[1, lane], vectors[2, lane]


@kernel
def _load(block: Any, geometry: Geometry, rows: Ints) -> None:
    for lane, row in enumerate(rows):
        block.radii[lane], block.areas[lane] = geometry.radii[row], geometry.areas[row]
        for axis in range(3):
            block.centres[axis, lane] = geometry.centres[row, axis]
            spokes = (
                geometry.spokes[row, 0, axis],
                geometry.spokes[row, 1, axis],
                geometry.spokes[row, 2, axis],
            )
            for k, point in enumerate(COARSE_RULE + FINE_RULE):
                block.offsets[k, axis, lane] = dot(point[:3], spokes)


@vector_kernel
def _aim(block: Any, centre: Vector, radius: float) -> tuple[int, int]:
    """Turn the block to a trial panel, and count the lanes that are distant from it and close to it."""
    distant = close = 0
    for lane in range(LANES):
        shift = _rounded(minus(_in_lane(block.centres, lane), centre))
        larger = np.float32(block.radii[lane] if block.radii[lane] > radius else radius)
        separation = dot(shift, shift) / (larger * larger)
        block.separations[lane], block.single[lane] = separation, 0
        for k in range(3):
            block.shifts[k, lane], block.double[k, lane] = shift[k], 0
        distant += separation >= DISTANT**2
        close += separation < CLOSE**2
    return distant, close


@vector_kernel
def _add_gauss(block: Any, rule: Any, spokes: Any, normal: Vector, area: float) -> None:
    """Add Σ w w′/r and Σ w w′ λ n·(x − y)/r³ in the lanes that are at the right distance for `rule`."""
    coarse = len(rule) == len(COARSE_RULE)
    first = 0 if coarse else len(COARSE_RULE)
    low, high = np.float32(DISTANT**2 if coarse else CLOSE**2), np.float32(np.inf if coarse else DISTANT**2)
    n, zero = _rounded(normal), np.float32(0)
    for a, b, c, weight in rule:
        y, trial_weight = _rounded(combine((a, b, c), spokes)), np.float32(weight * area / FOUR_PI)
        for lane in range(LANES):
            to_y = minus(y, _in_lane(block.shifts, lane))
            single = double = zero
            for k in range(len(rule)):
                x = (
                    block.offsets[first + k, 0, lane],
                    block.offsets[first + k, 1, lane],
                    block.offsets[first + k, 2, lane],
                )
                gap = minus(x, to_y)
                inverse = np.float32(1) / np.sqrt(dot(gap, gap))
                single += rule[k][3] * inverse
                double += rule[k][3] * inverse * (inverse * inverse) * dot(n, gap)
            active = (block.separations[lane] >= low) & (block.separations[lane] < high)
            single = single * trial_weight * block.areas[lane] if active else zero
            double = double * trial_weight * block.areas[lane] if active else zero
            block.single[lane] += single
            block.double[0, lane] += a * double
            block.double[1, lane] += b * double
            block.double[2, lane] += c * double


@kernel
def _store(matrix: Floats, rows: Ints, columns: Ints, transposed: Floats) -> None:
    for left in range(0, len(columns), TILE):
        for lane, row in enumerate(rows):
            for k in range(left, min(left + TILE, len(columns))):
                column = np.uint64(columns[k])  # Unsigned, an index needs no test for being negative.
                matrix[row, column] = transposed[column, lane]


@kernel
def assemble_blocks(
    start: int,
    stop: int,
    blocks: Ints,
    geometry: Geometry,
    trial_panels: Ints,
    new_panels: Bools,
    single: Floats,
    single_columns: Ints,
    double: Floats,
    double_columns: Ints,
) -> None:
    """Write the given columns in the blocks' rows; `trial_panels` are all that contribute to them."""
    blocks_in_work, rules = np.empty(1, BLOCK), np.empty(1, SEGMENT_RULE)
    block = blocks_in_work[0]
    single_rows = np.empty((single.shape[1], LANES), np.float32)
    double_rows = np.empty((double.shape[1], LANES), np.float32)
    for rows in blocks[start:stop]:
        _load(block, geometry, rows)
        double_rows[:] = 0
        for j in trial_panels:
            distant, close = _aim(block, vector_at(geometry.centres, j), geometry.radii[j])
            spokes = (
                vector_at(geometry.spokes[j], 0),
                vector_at(geometry.spokes[j], 1),
                vector_at(geometry.spokes[j], 2),
            )
            normal, area = vector_at(geometry.normals, j), geometry.areas[j]
            if distant > 0:
                _add_gauss(block, COARSE_RULE, spokes, normal, area)
            if distant + close < LANES:
                _add_gauss(block, FINE_RULE, spokes, normal, area)
            for lane in range(LANES if close > 0 else 0):
                if block.separations[lane] < CLOSE**2:
                    v, k = close_pair(
                        rules[0], geometry, rows[lane], j, is_computed(new_panels, rows[lane], j)
                    )
                    block.single[lane] = v / FOUR_PI
                    for corner in range(3):
                        block.double[corner, lane] = k[corner] / FOUR_PI
            for lane in range(LANES):
                single_rows[j, lane] = blocks_in_work[0].single[lane]
            for corner in range(3):
                node = geometry.nodes[j, corner]
                for lane in range(LANES):
                    double_rows[node, lane] += block.double[corner, lane]
        _store(single, rows, single_columns, single_rows)
        _store(double, rows, double_columns, double_rows)
