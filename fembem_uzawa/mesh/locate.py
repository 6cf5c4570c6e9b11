"""Find the simplex that holds a point."""

import numpy as np

from ..arrays import Floats, Ints
from ..jit import in_threads, kernel
from .box_tree import BoxTree

# A point counts as inside if rounding its coordinates by this factor could have put it outside.
ROUNDING = 4 * np.finfo(float).eps


class Locator:
    """`corners` is (d, d + 1, simplices). Each simplex is widened by `margin`, in barycentric coordinates."""

    def __init__(self, corners: Floats, margin: float = 0.0) -> None:
        dim = len(corners)
        self._rounding = ROUNDING * np.abs(corners).max(axis=(0, 1))
        low, high = corners.min(axis=1).T, corners.max(axis=1).T
        padding = dim * margin * (high - low) + self._rounding[:, None]
        self._tree = BoxTree(low - padding, high + padding)
        self._origins = np.ascontiguousarray(corners[:, 0].T)
        inverses = np.linalg.inv((corners[:, 1:] - corners[:, :1]).transpose(2, 0, 1))
        self._inverses = np.ascontiguousarray(inverses)
        self._margins = margin + dim * self._rounding * np.abs(inverses).max(axis=(1, 2))

    def __call__(self, x: Floats) -> tuple[Ints, Floats]:
        """The simplex that each point (d, n) lies deepest in, or −1, and its barycentric coordinates."""
        count = x.shape[1]
        found, coordinates = np.full(count, -1), np.zeros((count, len(x) + 1))
        geometry = (self._tree.order, self._tree.bounds, self._origins, self._inverses, self._margins)
        in_threads(_search, count, np.ascontiguousarray(x.T), *geometry, found, coordinates, work=200 * count)
        return found, coordinates.T


@kernel
def _search(
    start: int,
    stop: int,
    x: Floats,
    order: Ints,
    tree: Floats,
    origins: Floats,
    inverses: Floats,
    margins: Floats,
    found: Ints,
    coordinates: Floats,
) -> None:
    dim, count, leaves = x.shape[1], len(order), len(tree) // 2
    pending, trial = np.empty(128, np.int64), np.empty(dim + 1)
    for point in range(start, stop):
        pending[0], top, best = 1, 0, -np.inf
        while top >= 0:
            node, top, inside = pending[top], top - 1, True
            for axis in range(dim):
                inside &= tree[node, 0, axis] <= x[point, axis] <= tree[node, 1, axis]
            if inside and node < leaves:
                pending[top + 1], pending[top + 2], top = 2 * node, 2 * node + 1, top + 2
            elif inside:
                for simplex in order[
                    (node - leaves) * count // leaves : (node - leaves + 1) * count // leaves
                ]:
                    trial[0] = 1.0
                    for i in range(dim):
                        trial[i + 1] = 0.0
                        for axis in range(dim):
                            trial[i + 1] += inverses[simplex, i, axis] * (
                                x[point, axis] - origins[simplex, axis]
                            )
                        trial[0] -= trial[i + 1]
                    depth = trial.min()
                    if depth >= -margins[simplex] and depth > best:
                        best, found[point] = depth, simplex
                        for i in range(dim + 1):
                            coordinates[point, i] = trial[i]
