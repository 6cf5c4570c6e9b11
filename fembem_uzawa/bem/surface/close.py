"""The entries of all close pairs of panels. They are the costly ones, and are kept from mesh to mesh."""

import math
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from ...arrays import Bools, Floats, Ints
from ...jit import in_threads, inline, kernel
from ...polynomials import quadrature
from ..element import facet_element
from .clusters import ClusterTree
from .geometry import CLOSE, FINE_DEGREE, Record, Records
from .moments import TABLE
from .outer import PAIR
from .pairs import close_pair
from .vectors import dot, minus, vector

# A close pair takes about as long as this many kernel evaluations.
PAIR_WORK = 1_000


class ClosePairs(NamedTuple):
    """A symmetric pattern of panels, in their tree's order, with blocks for the element's bases.

    V is divided by both areas, and K by the test panel's, so that float32 holds them on the tiniest panels.
    """

    bounds: Ints  # of each test panel's pairs
    columns: Ints  # ascending in each row
    single: Floats  # (pairs, densities, densities)
    double: Floats  # (pairs, densities, traces)


@inline
def find_pair(close: ClosePairs, row: int, column: int) -> int:
    """Its number, or −1."""
    low, high = close.bounds[row], close.bounds[row + 1] - 1
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if close.columns[middle] < column else (low, middle)
    return low if close.columns[low] == column else -1


@kernel
def _list_pairs(
    start: int, stop: int, balls: Floats, leaves: Ints, near: tuple[Ints, Ints], ends: Ints, columns: Ints
) -> None:
    """Move each row's end past its close panels, and write them if there are `columns`."""
    for leaf in range(start, stop):
        for i in range(leaves[leaf], leaves[leaf + 1]):
            end = ends[i]
            for other in near[1][near[0][leaf] : near[0][leaf + 1]]:
                for j in range(leaves[other], leaves[other + 1]):
                    shift = minus(vector(balls[i]), vector(balls[j]))
                    if dot(shift, shift) < max(balls[i, 3], balls[j, 3]):
                        if len(columns):
                            columns[end] = j
                        end += 1
            ends[i] = end


@kernel
def _store(
    pair: Record, is_single: bool, test_basis: Floats, trial_basis: Floats, scale: float, to: Floats
) -> None:
    """From the monomials to the element's bases."""
    values = pair.single if is_single else pair.double
    for p in range(len(test_basis)):
        for j in range(len(trial_basis)):
            total = 0.0
            for q in range(len(trial_basis)):
                total += values[p, q] * trial_basis[j, q]
            pair.part[p, j] = total
    for i in range(len(test_basis)):
        for j in range(len(trial_basis)):
            total = 0.0
            for p in range(i + 1):
                total += test_basis[i, p] * pair.part[p, j]
            to[i, j] = scale * total


@kernel
def _integrate_rows(
    start: int,
    stop: int,
    close: ClosePairs,
    geometry: Records,
    bases: tuple[Floats, Floats],
    rule: Floats,
    known: Bools,
) -> None:
    """The pairs that are not `known`. V is computed up to the diagonal, and mirrored."""
    # A record does not keep its array alive, so each use goes through the array.
    pairs, tables = np.empty(1, PAIR), np.zeros(1, TABLE)
    pairs[0].densities = size = len(bases[0])
    for i in range(start, stop):
        for entry in range(close.bounds[i], close.bounds[i + 1]):
            j = close.columns[entry]
            if known[entry]:
                continue
            pairs[0].traces, scale = len(bases[1]), 1 / (4 * math.pi * geometry[i].area)
            close_pair(pairs[0], tables[0], geometry[i], geometry[j], rule, j <= i)
            if pairs[0].traces:
                _store(pairs[0], False, bases[0], bases[1], scale, close.double[entry])
            if j <= i:
                _store(pairs[0], True, bases[0], bases[0], scale / geometry[j].area, close.single[entry])
                mirrored = find_pair(close, j, i)
                for a in range(size):
                    for b in range(size):
                        close.single[mirrored, b, a] = close.single[entry, a, b]


@kernel
def _copy_kept(start: int, stop: int, close: ClosePairs, old: ClosePairs, kept: Ints, known: Bools) -> None:
    places = np.full(len(old.bounds), -1)
    for i in range(start, stop):
        if kept[i] < 0:
            continue
        for source in range(old.bounds[kept[i]], old.bounds[kept[i] + 1]):
            places[old.columns[source]] = source
        for entry in range(close.bounds[i], close.bounds[i + 1]):
            source = places[kept[close.columns[entry]]]  # A new panel finds the last place, which is empty.
            if old.bounds[kept[i]] <= source < old.bounds[kept[i] + 1]:
                known[entry] = True
                for a in range(close.double.shape[1]):
                    for b in range(close.single.shape[2]):
                        close.single[entry, a, b] = old.single[source, a, b]
                    for b in range(close.double.shape[2]):
                        close.double[entry, a, b] = old.double[source, a, b]


def close_pairs(tree: ClusterTree, near: csr_array, coarse: tuple[ClosePairs, Ints] | None) -> ClosePairs:
    """`coarse` has the pairs before a refinement, and each panel's place in them, or −1 if it is new."""
    count, order, geometry = len(tree), tree.panels.order, tree.geometry
    balls = np.column_stack([geometry["centre"], (CLOSE * geometry["radius"]) ** 2])
    search = balls, tree.leaf_bounds, (near.indptr.astype(np.int64), near.indices.astype(np.int64))
    bounds, work = np.zeros(count + 1, np.int64), near.nnz * (count / len(tree.leaves)) ** 2
    in_threads(_list_pairs, len(tree.leaves), *search, bounds[1:], np.empty(0, np.int32), work=work)
    bounds = np.cumsum(bounds)
    columns = np.empty(bounds[-1], np.int32)
    in_threads(_list_pairs, len(tree.leaves), *search, bounds[:-1].copy(), columns, work=work)

    element, (local, weights) = facet_element(3, order), quadrature(2, FINE_DEGREE[order])
    bases, known = (element.density_monomials, element.trace_monomials), np.zeros(len(columns), bool)
    blocks = (np.zeros((len(columns), element.size, len(basis)), np.float32) for basis in bases)
    close = ClosePairs(bounds, columns, *blocks)
    if coarse is not None:
        in_threads(_copy_kept, count, close, *coarse, known, work=close.double.size)
    arguments = close, geometry, bases, np.vstack([local[1:], weights]), known
    in_threads(_integrate_rows, count, *arguments, work=PAIR_WORK * float((~known).sum()))
    return close
