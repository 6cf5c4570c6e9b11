"""Comparing rows of vertex numbers, much faster than `np.unique(..., axis=0)` does."""

import numpy as np

from ..arrays import Bools, Ints


def row_keys(rows: Ints) -> Ints:
    """One integer for each row, equal where the rows are equal. Entries are not negative."""
    base = int(rows.max(initial=0)) + 1
    keys = rows[:, 0].astype(np.int64)
    for column in rows.T[1:]:
        if (int(keys.max(initial=0)) + 1) * base > np.iinfo(np.int64).max:
            keys = np.unique(keys, return_inverse=True)[1]
        keys = keys * base + column
    return keys


def equal_neighbours(rows: Ints) -> tuple[Ints, Ints]:
    """Pairs of equal rows. A row that occurs k times gives a chain of k − 1 consecutive pairs."""
    keys = row_keys(rows)
    order = np.argsort(keys)
    keys = keys[order]
    same = np.flatnonzero(keys[1:] == keys[:-1])
    return order[same], order[same + 1]


def find(values: Ints, among: Ints) -> Ints:
    """Where each of `values` stands in `among`, or −1."""
    if len(among) == 0:
        return np.full(values.shape, -1)
    order = np.argsort(among)
    places = order[np.searchsorted(among[order], values).clip(max=len(among) - 1)]
    return np.where(among[places] == values, places, -1)


def find_rows(rows: Ints, among: Ints) -> Ints:
    """Which row of `among` has the same entries as each of `rows`, in any order, or −1."""
    keys = row_keys(np.sort(np.concatenate([rows, among]), axis=1))
    return find(keys[: len(rows)], keys[len(rows) :])


def has_repeats(rows: Ints) -> Bools:
    """Whether an entry occurs twice along the last axis."""
    return (np.diff(np.sort(rows, axis=-1), axis=-1) == 0).any(axis=-1)


def number_nodes(vertices: Ints, steps: Ints) -> Ints:
    """Numbers (simplices, nodes) for the nodes of a lattice, with `steps` (corners, nodes) that add up to p.

    A node is the mean of p vertices, by which neighbours know it. The vertices come first.
    """
    corners = np.array([np.repeat(np.arange(len(steps)), counts) for counts in steps.T])
    ends = np.sort(vertices[:, corners], axis=2).reshape(-1, corners.shape[1])
    keys = row_keys(np.column_stack([ends[:, 0] != ends[:, -1], ends]))
    return np.unique(keys, return_inverse=True)[1].reshape(len(vertices), -1)
