"""A local multigrid V-cycle on the hierarchy that bisection leaves behind.

A vertex's level is one more than that of the ends of the edge it halves. Each level smooths only its own
vertices and those ends, and its Galerkin matrix differs from the next finer one only there, so that setting
up and cycling both cost O(vertices), however graded the mesh.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from ..arrays import Floats, Ints
from ..compiled import kernel


class Hierarchy(NamedTuple):
    """The levels, finest first. Level k smooths the slots bounds[k, 0]:bounds[k + 1, 0], its own vertices first."""

    bounds: Ints  # (levels + 1, 2): first slot, and the end of the level's own vertices
    slots: Ints  # (slots, 3): vertex, and its row's start and stop in `columns` and `entries`
    diagonal: Floats  # of each slot
    columns: Ints
    entries: Floats
    edges: Ints
    first: int  # the number of vertices of the first mesh


@kernel
def _grown(array: Floats, size: int) -> Floats:
    if size <= len(array):
        return array
    larger = np.empty(2 * size, array.dtype)
    larger[: len(array)] = array
    return larger


@kernel
def _levels(edges: Ints, first: int) -> Ints:
    levels = np.zeros(first + len(edges), np.int16)
    for new in range(len(edges)):
        levels[first + new] = 1 + max(levels[edges[new, 0]], levels[edges[new, 1]])
    return levels


@kernel
def _coarsen(
    indptr: Ints, indices: Ints, data: Floats, edges: Ints, levels: Ints, by_level: Ints, cuts: Ints
) -> tuple[Ints, Ints, Floats, Ints, Floats, Ints, Ints]:
    """Eliminate level after level by PᵀAP. Changed rows are appended, so each level keeps seeing its own."""
    size = len(levels)
    first, used = size - len(edges), len(data)
    columns, entries = _grown(indices, used + 1), _grown(data, used + 1)
    starts, stops = indptr[:-1].astype(np.int64), indptr[1:].astype(np.int64)
    bounds, slots = np.zeros((len(cuts) - 1, 2), np.int64), np.empty((3 * len(edges), 3), np.int64)
    diagonal = np.empty(len(slots))
    seen, place, changed = np.zeros(size, np.int16), np.full(size, -1, np.int64), np.empty(size, np.int32)
    first_child, next_child = np.full(size, -1, np.int32), np.empty(2 * len(edges), np.int32)
    slot = 0
    for depth in range(len(cuts) - 2):
        level = len(cuts) - 2 - depth
        own, count = by_level[cuts[level] : cuts[level + 1]], 0
        for vertex in own:
            for end in range(2):
                parent, link = edges[vertex - first, end], 2 * (vertex - first) + end
                next_child[link], first_child[parent] = first_child[parent], link
                if seen[parent] != level:
                    seen[parent], changed[count], count = level, parent, count + 1
        for smoothed in range(len(own) + count):
            vertex = own[smoothed] if smoothed < len(own) else changed[smoothed - len(own)]
            slots[slot, 0], slots[slot, 1], slots[slot, 2] = vertex, starts[vertex], stops[vertex]
            for entry in range(starts[vertex], stops[vertex]):
                other = columns[entry]
                if other == vertex:
                    diagonal[slot] = entries[entry]
            slot += 1
        bounds[depth, 1], bounds[depth + 1, 0] = bounds[depth, 0] + len(own), slot
        room = 0
        for vertex in own:
            room += 4 * (stops[vertex] - starts[vertex])
            for entry in range(starts[vertex], stops[vertex]):
                other = columns[entry]
                if levels[other] < level and seen[other] != level:
                    seen[other], changed[count], count = level, other, count + 1
        for vertex in changed[:count]:
            room += 2 * (stops[vertex] - starts[vertex])
        columns, entries = _grown(columns, used + room), _grown(entries, used + room)
        for vertex in changed[:count]:
            begin, source, weight, link = used, vertex, 1.0, first_child[vertex]
            while True:
                for entry in range(starts[source], stops[source]):
                    other = columns[entry]
                    shares = 2 if levels[other] == level else 1
                    for end in range(shares):
                        column = edges[other - first, end] if shares == 2 else other
                        if place[column] < begin:
                            place[column], columns[used], entries[used], used = used, column, 0.0, used + 1
                        entries[place[column]] += weight * entries[entry] / shares
                if link < 0:
                    break
                source, weight, link = first + link // 2, 0.5, next_child[link]
            starts[vertex], stops[vertex], first_child[vertex] = begin, used, -1
    return (
        bounds,
        slots[:slot],
        diagonal[:slot],
        columns[:used],
        entries[:used],
        starts[:first],
        stops[:first],
    )


def coarsen(matrix: csr_array, edges: Ints) -> tuple[Hierarchy, csr_array]:
    """The hierarchy below a symmetric matrix on S¹, and the matrix of the first mesh."""
    first = matrix.shape[0] - len(edges)
    levels = _levels(edges, first)
    by_level, cuts = np.argsort(levels, kind="stable"), np.r_[0, np.cumsum(np.bincount(levels))]
    indices = matrix.indptr.astype(np.int32, copy=False), matrix.indices.astype(np.int32, copy=False)
    bounds, slots, diagonal, columns, entries, starts, stops = _coarsen(
        *indices, matrix.data, edges, levels, by_level, cuts
    )
    indptr = np.r_[0, np.cumsum(stops - starts)]
    picked = np.arange(indptr[-1]) + np.repeat(starts - indptr[:-1], stops - starts)
    # An entry at rounding level whose mirror image is exactly zero may still name an eliminated vertex.
    coarsest = csr_array(
        (entries[picked], columns[picked], indptr.astype(np.int32)), shape=(first, len(levels))
    )[:, :first]
    return Hierarchy(bounds, slots, diagonal, columns, entries, edges, first), coarsest


@kernel
def descend(hierarchy: Hierarchy, residual: Floats, kept: Floats) -> None:
    """Gauss–Seidel and restriction, in place. `kept` gets each slot's right-hand side and correction."""
    bounds, slots, diagonal, columns, entries, edges, first = hierarchy
    for depth in range(len(bounds) - 1):
        for slot in range(bounds[depth, 0], bounds[depth + 1, 0]):
            kept[slot, 0] = residual[slots[slot, 0]]
        for slot in range(bounds[depth, 0], bounds[depth + 1, 0]):
            kept[slot, 1] = step = residual[slots[slot, 0]] / diagonal[slot]
            for entry in range(slots[slot, 1], slots[slot, 2]):
                residual[columns[entry]] -= step * entries[entry]
        for slot in range(bounds[depth, 0], bounds[depth, 1]):
            vertex = slots[slot, 0]
            residual[edges[vertex - first, 0]] += 0.5 * residual[vertex]
            residual[edges[vertex - first, 1]] += 0.5 * residual[vertex]


@kernel
def ascend(hierarchy: Hierarchy, x: Floats, kept: Floats) -> None:
    """Prolongation and backward Gauss–Seidel, from the solution on the first mesh at the start of `x`."""
    bounds, slots, diagonal, columns, entries, edges, first = hierarchy
    for depth in range(len(bounds) - 2, -1, -1):
        for slot in range(bounds[depth, 0], bounds[depth, 1]):
            vertex = slots[slot, 0]
            x[vertex] = 0.5 * (x[edges[vertex - first, 0]] + x[edges[vertex - first, 1]])
        for slot in range(bounds[depth, 0], bounds[depth + 1, 0]):
            x[slots[slot, 0]] += kept[slot, 1]
        for slot in range(bounds[depth + 1, 0] - 1, bounds[depth, 0] - 1, -1):
            defect = kept[slot, 0]
            for entry in range(slots[slot, 1], slots[slot, 2]):
                defect -= entries[entry] * x[columns[entry]]
            x[slots[slot, 0]] += defect / diagonal[slot]


@kernel
def gauss_seidel(
    indptr: Ints, indices: Ints, data: Floats, diagonal: Floats, rhs: Floats, x: Floats, forward: bool
) -> None:
    for step in range(len(x)):
        row = step if forward else len(x) - 1 - step
        defect = rhs[row]
        for entry in range(indptr[row], indptr[row + 1]):
            defect -= data[entry] * x[indices[entry]]
        x[row] += defect / diagonal[row]
