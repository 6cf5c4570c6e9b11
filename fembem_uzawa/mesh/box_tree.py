"""Finding the axis-parallel boxes that meet, however unequal their sizes."""

from collections.abc import Iterator

import numpy as np

from ..arrays import Floats, Ints

# Pairs are handed out in batches of at most this many, which bounds the memory.
BATCH = 30_000


class BoxTree:
    """A complete binary tree of boxes, split at medians. `low` and `high` have shape (n, d)."""

    def __init__(self, low: Floats, high: Floats) -> None:
        count, dim = low.shape
        depth = (count - 1).bit_length()
        # Leaves beyond `count` are empty boxes. They borrow the centres of real ones to spread evenly.
        centres = (low + high)[np.arange(2**depth) % count].T
        self._leaves = np.arange(2**depth)
        for level in range(depth):
            groups = self._leaves.reshape(2**level, -1)
            places = np.take(centres, groups, axis=1)
            along = places[np.ptp(places, axis=2).argmax(axis=0), np.arange(len(groups))]
            halves = np.argpartition(along, groups.shape[1] // 2, axis=1)
            self._leaves = np.take_along_axis(groups, halves, axis=1).ravel()
        # With `high` negated, a parent is the minimum of its children.
        bounds = np.full((2 * dim, 2**depth), np.inf)
        bounds[:, :count] = np.hstack([low, -high]).T
        self._levels = [np.take(bounds, self._leaves, axis=1)]
        for _ in range(depth):
            self._levels.insert(0, np.minimum(self._levels[0][:, ::2], self._levels[0][:, 1::2]))

    def meeting(self, low: Floats, high: Floats) -> Iterator[tuple[Ints, Ints]]:
        """Batches of pairs: the index of a given box, and that of a box of the tree which it meets."""
        limits = np.ascontiguousarray(np.hstack([high, -low]).T)
        pending = [(0, np.arange(len(low)), np.zeros(len(low), dtype=int))]
        while pending:
            level, given, nodes = pending.pop()
            if len(given) > BATCH:
                half = len(given) // 2
                pending += [(level, given[half:], nodes[half:]), (level, given[:half], nodes[:half])]
                continue
            meets = (self._levels[level].take(nodes, axis=1) <= limits.take(given, axis=1)).all(axis=0)
            given, nodes = given[meets], nodes[meets]
            if level == len(self._levels) - 1:
                yield given, self._leaves[nodes]
            else:
                children = np.concatenate([2 * nodes, 2 * nodes + 1])
                pending.append((level + 1, np.concatenate([given, given]), children))
