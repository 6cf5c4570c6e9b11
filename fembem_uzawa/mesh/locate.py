"""Find the simplex that holds a point, with a tree of boxes: k-d trees of centres fail on graded meshes."""

import numpy as np

from ..arrays import Floats, Ints
from ..compiled import in_threads, kernel

LEAF_SIZE = 8
# A point counts as inside if rounding its coordinates by this factor could have put it outside.
ROUNDING = 4 * np.finfo(float).eps


class Locator:
    """`corners` is (d, d + 1, simplices). Each simplex is widened by `margin`, in barycentric coordinates."""

    def __init__(self, corners: Floats, margin: float = 0.0) -> None:
        dim = len(corners)
        self._rounding = ROUNDING * np.abs(corners).max(axis=(0, 1))
        low, high = corners.min(axis=1).T, corners.max(axis=1).T
        padding = dim * margin * (high - low) + self._rounding[:, None]
        self._order, self._boxes = _build(np.stack([low - padding, high + padding], axis=1))
        self._origins = np.ascontiguousarray(corners[:, 0].T)
        inverses = np.linalg.inv((corners[:, 1:] - corners[:, :1]).transpose(2, 0, 1))
        self._inverses = np.ascontiguousarray(inverses)
        self._margins = margin + dim * self._rounding * np.abs(inverses).max(axis=(1, 2))

    def __call__(self, x: Floats) -> tuple[Ints, Floats]:
        """The simplex that each point (d, n) lies deepest in, or −1, and its barycentric coordinates."""
        count = x.shape[1]
        found, coordinates = np.full(count, -1), np.zeros((count, len(x) + 1))
        geometry = (self._order, self._boxes, self._origins, self._inverses, self._margins)
        in_threads(_search, count, np.ascontiguousarray(x.T), *geometry, found, coordinates, work=200 * count)
        return found, coordinates.T


@kernel
def _build(boxes: Floats) -> tuple[Ints, Floats]:
    """A complete binary tree in heap order, split at the median of the longest axis."""
    count, dim = len(boxes), boxes.shape[2]
    leaves = 1
    while leaves * LEAF_SIZE < count:
        leaves *= 2
    order = np.arange(count)
    tree = np.empty((2 * leaves, 2, dim))
    width = 1
    for node in range(1, 2 * leaves):
        if node == 2 * width:
            width *= 2
        start, stop = (node - width) * count // width, (node - width + 1) * count // width
        longest = 0
        for axis in range(dim):
            low, high = np.inf, -np.inf
            for simplex in order[start:stop]:
                low, high = min(low, boxes[simplex, 0, axis]), max(high, boxes[simplex, 1, axis])
            tree[node, 0, axis], tree[node, 1, axis] = low, high
            if high - low > tree[node, 1, longest] - tree[node, 0, longest]:
                longest = axis
        if node < leaves:
            _select(order, boxes, longest, start, (2 * (node - width) + 1) * count // (2 * width), stop - 1)
    return order, tree


@kernel
def _select(order: Ints, boxes: Floats, axis: int, left: int, middle: int, right: int) -> None:
    """Hoare's selection: order[left:middle] gets the boxes that begin first along `axis`."""
    while left < right:
        pivot, i, j = boxes[order[middle], 0, axis], left, right
        while i <= j:
            while boxes[order[i], 0, axis] < pivot:
                i += 1
            while boxes[order[j], 0, axis] > pivot:
                j -= 1
            if i <= j:
                order[i], order[j] = order[j], order[i]
                i, j = i + 1, j - 1
        if j < middle:
            left = i
        if middle < i:
            right = j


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
