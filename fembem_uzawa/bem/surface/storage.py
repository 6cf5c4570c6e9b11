"""Which entries of V are computed, and how the others follow from symmetry."""

from ...arrays import Bools, Floats
from ...compiled import in_threads, kernel
from .vectors import inline

# The side of a square of entries that stays in the cache while it is transposed.
TILE = 32


@inline
def is_computed(new_panels: Bools, row: int, column: int) -> bool:
    """Of two entries that mirror each other, the one in a new row; if both rows are new, the lower one."""
    return new_panels[row] and (column <= row or not new_panels[column])


@kernel
def _mirror_rows(start: int, stop: int, single: Floats, new_panels: Bools) -> None:
    count = len(single)
    for top in range(start * TILE, stop * TILE, TILE):
        for left in range(0, count, TILE):
            if not new_panels[left : left + TILE].any():
                continue
            for row in range(top, min(top + TILE, count)):
                for column in range(max(left, row + 1) if new_panels[row] else left, min(left + TILE, count)):
                    if new_panels[column]:
                        single[row, column] = single[column, row]


def mirror(single: Floats, new_panels: Bools) -> None:
    """Copy each computed entry to its place across the diagonal."""
    tiles = -(-len(single) // TILE)
    in_threads(_mirror_rows, tiles, single, new_panels, work=len(single) * new_panels.sum())
