"""The rows of V and K, a block of neighbouring test panels at a time."""

import math

import numpy as np

from ...arrays import Bools, Floats, Ints
from ...jit import in_threads, inline, kernel
from .distant import BLOCK, integrate_distant, is_close, load
from .geometry import LANES, Record, Records, compact_blocks
from .pairs import close_pair
from .segments import SEGMENT_RULE
from .storage import TILE, is_computed

# A row's close pairs cost about as much as this many distant ones.
CLOSE_WORK = 10_000
FACTOR = np.float32(1 / (4 * math.pi))


@inline
def _collect(block: Record, trial: Record, j: int, single_rows: Floats, double_rows: Floats) -> None:
    """The rows are kept transposed, so that the lanes of a column lie side by side."""
    for lane in range(LANES):
        single_rows[j, lane] = FACTOR * block.single[lane]
    for corner in range(3):
        node = trial.nodes[corner]
        for lane in range(LANES):
            double_rows[node, lane] += FACTOR * block.double[corner, lane]


@kernel
def _store(matrix: Floats, rows: Ints, columns: Ints, transposed: Floats) -> None:
    for left in range(0, len(columns), TILE):
        tile = columns[left : left + TILE]
        for lane in range(LANES):
            row = np.uint64(rows[lane])  # An unsigned index needs no test for being negative.
            for k in range(len(tile)):
                matrix[row, np.uint64(tile[k])] = transposed[np.uint64(tile[k]), lane]


@kernel
def _assemble_blocks(
    start: int,
    stop: int,
    blocks: Ints,
    geometry: Records,
    trial_panels: Ints,
    new_panels: Bools,
    matrices: tuple[Floats, Floats],
    columns: tuple[Ints, Ints],
) -> None:
    single_rows = np.empty((matrices[0].shape[1], LANES), np.float32)
    double_rows = np.empty((matrices[1].shape[1], LANES), np.float32)
    # A record does not keep its array alive, so each use goes through the array.
    block, rule = np.empty(1, BLOCK), np.empty(1, SEGMENT_RULE)
    for rows in blocks[start:stop]:
        load(block[0], geometry, rows)
        double_rows[:] = 0
        for j in trial_panels:
            close = integrate_distant(block[0], geometry[j])
            for lane in range(LANES if close else 0):
                if is_close(block[0], lane):
                    needs_single = is_computed(new_panels, rows[lane], j)
                    single, double = close_pair(rule[0], geometry[rows[lane]], geometry[j], needs_single)
                    block[0].single[lane] = single
                    block[0].double[0, lane], block[0].double[1, lane], block[0].double[2, lane] = double
            _collect(block[0], geometry[j], j, single_rows, double_rows)
        _store(matrices[0], rows, columns[0], single_rows)
        _store(matrices[1], rows, columns[1], double_rows)


def assemble_rows(
    geometry: Records,
    rows: Ints,
    trial_panels: Ints,
    new_panels: Bools,
    matrices: tuple[Floats, Floats],
    columns: tuple[Ints, Ints],
) -> None:
    """Write `columns` of V and K in `rows`. `trial_panels` are all that contribute to these columns.

    Of V, only the entries that `is_computed` names are right.
    """
    if len(rows) and len(trial_panels):
        blocks = rows[compact_blocks(geometry["centre"][rows])]
        arguments = blocks, geometry, trial_panels, new_panels, matrices, columns
        in_threads(
            _assemble_blocks, len(blocks), *arguments, work=len(rows) * (len(trial_panels) + CLOSE_WORK)
        )
