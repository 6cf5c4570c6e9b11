"""Quadratic simplices, as displacements of straight ones.

Every mesh is bisected as a straight one. Each element of the first mesh has a fixed quadratic map, which its
descendants inherit. So the spaces stay nested, and the shape never changes.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from itertools import combinations, permutations, product

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..polynomials import quadrature


@cache
def edges_of(corners: int) -> Ints:
    """(2, edges): the ends of a simplex's edges, in the order in which bulges are listed."""
    return np.transpose(list(combinations(range(corners), 2)))


def _combined(vectors: Floats, factors: Floats) -> Floats:
    """Σ vectors (d, simplices, k) · factors (k, n) or (k, simplices, n)."""
    return vectors @ factors if factors.ndim == 2 else np.einsum("dsk,ksn->dsn", vectors, factors)


@dataclass(frozen=True)
class Curvature:
    """At the barycentric coordinates λ, the displacement is Σ λᵢ shiftᵢ + 4 Σ λᵢ λⱼ bulgeᵢⱼ.

    Coordinates `local` are (corners, n), or (corners, simplices, n).
    """

    shifts: Floats  # (d, simplices, corners)
    bulges: Floats  # (d, simplices, edges): from the middle of an edge's chord to that of the edge

    @classmethod
    def of_edges(cls, bulges: Floats) -> "Curvature":
        """Of elements whose vertices stay in place."""
        return cls(np.zeros((*bulges.shape[:2], len(bulges) + 1)), bulges)

    def __getitem__(self, simplices: Ints | slice) -> "Curvature":
        return Curvature(self.shifts[:, simplices], self.bulges[:, simplices])

    @property
    def is_curved(self) -> Bools:
        return np.asarray(self.bulges.any(axis=(0, 2)) | self.shifts.any(axis=(0, 2)))

    def displacement(self, local: Floats) -> Floats:
        """(d, simplices, n)."""
        first, second = edges_of(len(local))
        return _combined(self.shifts, local) + _combined(self.bulges, 4 * local[first] * local[second])

    def slopes(self, local: Floats) -> Floats:
        """Its derivatives (corners − 1, d, simplices, n) along the edges from the first corner."""
        (first, second), units = edges_of(len(local)), np.eye(len(local))
        return np.array(
            [
                (self.shifts @ step)[:, :, None]
                + _combined(
                    self.bulges, 4 * (step[first] * local[second].T + step[second] * local[first].T).T
                )
                for step in units[1:] - units[0]
            ]
        )

    def restricted(self, corners: Floats) -> "Curvature":
        """To a child or a side of each, with the barycentric `corners` [simplex, coordinate, corner]."""
        local = corners.swapaxes(0, 1)
        (first, second), (start, end) = edges_of(len(local)), edges_of(local.shape[2])
        steps = local[:, :, end] - local[:, :, start]
        return Curvature(self.displacement(local), _combined(self.bulges, -steps[first] * steps[second]))


def positions(corners: Floats, curvature: Curvature | None, local: Floats) -> Floats:
    """(d, simplices, n), for the straight `corners` (d, simplices, k)."""
    straight = corners[:, :, :1] + _combined(corners[:, :, 1:] - corners[:, :, :1], local[1:])
    return straight if curvature is None else straight + curvature.displacement(local)


def tangents(corners: Floats, curvature: Curvature | None, local: Floats) -> Floats:
    """The derivatives (k − 1, d, simplices, n) of `positions`. Without curvature, n is 1."""
    straight = np.moveaxis(corners[:, :, 1:] - corners[:, :, :1], 2, 0)[..., None]
    return straight if curvature is None else straight + curvature.slopes(local)


def cofactors(vectors: Floats) -> tuple[Floats, Floats]:
    """Of d vectors (d, d, ...): the dual vectors times the determinant, and that."""
    if len(vectors) == 2:
        scaled = np.array([[vectors[1, 1], -vectors[1, 0]], [-vectors[0, 1], vectors[0, 0]]])
    else:
        scaled = np.array([np.cross(vectors[k - 2], vectors[k - 1], axis=0) for k in range(3)])
    return scaled, (scaled[0] * vectors[0]).sum(axis=0)


def measures(corners: Floats, curvature: Curvature | None) -> Floats:
    """The areas or volumes of elements."""
    local, weights = quadrature(len(corners), len(corners) if curvature else 1)
    return np.abs(cofactors(tangents(corners, curvature, local))[1] @ weights) / math.factorial(len(corners))


@cache
def lattice(corners: int, order: int) -> tuple[Ints, Ints]:
    """A simplex in orderᵈ equal parts: their nodes (corners, n) times the order, and they (m, corners).

    This is Freudenthal's subdivision, by paths along the axes. The pieces have the simplex's orientation.
    """
    sums: Sequence[tuple[int, ...]] = [
        x for x in product(range(order + 1), repeat=corners - 1) if [*x] == sorted(x)
    ]
    number = {place: index for index, place in enumerate(sums)}
    paths = [
        np.cumsum([0 * steps[0], *steps], axis=0) for steps in permutations(np.eye(corners - 1, dtype=int))
    ]
    pieces = np.array([[number.get(tuple(x), -1) for x in start + path] for start in sums for path in paths])
    pieces, steps = pieces[pieces.min(axis=1) >= 0], np.diff(sums, axis=1, prepend=0, append=order).T
    mirrored = np.linalg.det(steps.T[pieces]) < 0
    pieces[mirrored, :2] = pieces[mirrored, 1::-1]
    return steps, pieces


def flattened(corners: Floats, curvature: Curvature | None, most: int) -> tuple[Floats, Ints]:
    """Up to about `most` straight pieces (d, pieces, k) that follow the simplices, and their owners."""
    dim, count, size = corners.shape
    if curvature is None:
        return corners, np.arange(count)
    curved = curvature.is_curved
    steps, pieces = lattice(
        size, order := int(np.clip((most / max(curved.sum(), 1)) ** (1 / (size - 1)), 1, 8))
    )
    fine = positions(corners[:, curved], curvature[curved], steps / order)[:, :, pieces].reshape(
        dim, -1, size
    )
    owners = np.r_[np.flatnonzero(~curved), np.flatnonzero(curved).repeat(len(pieces))]
    return np.hstack([corners[:, ~curved], fine]), owners
