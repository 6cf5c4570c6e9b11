"""The outward-oriented boundary, and the regions of space that it encloses."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints
from .simplices import facet_normals
from .topology import connected_parts
from .winding import winding_numbers


class Sides(NamedTuple):
    """Facets, each given as the side of an element that is opposite its vertex `sides[i]`."""

    elements: Ints
    sides: Ints


class Ancestor(NamedTuple):
    """A stage in the refinement of the boundary."""

    vertices: Ints  # (facets, d)
    sizes: Floats
    parents: Ints  # facets of the stage before


def scaled_normals(corners: Floats) -> Floats:
    """Normal times size of the facets with `corners` (d, facets, d)."""
    return facet_normals(corners.swapaxes(1, 2)) / (len(corners) - 1)


def oriented_corners(points: Floats, t: Ints, facets: Sides) -> Ints:
    """The local vertices (facets, d) of each facet, counter-clockwise seen from outside its element."""
    dim = len(points)
    local = np.array([np.delete(np.arange(dim + 1), side) for side in range(dim + 1)])[facets.sides]
    corners = points[:, t[local, facets.elements[:, None]]]
    inward = points[:, t[facets.sides, facets.elements]] - corners[:, :, 0]
    flipped = (scaled_normals(corners) * inward).sum(axis=0) > 0
    local[flipped, :2] = local[flipped, 1::-1]
    return local


@dataclass(frozen=True)
class Boundary:
    """Γ. A surface is a connected part of it; region 0 is the unbounded one, and the others are cavities."""

    facets: Sides
    local: Ints  # (facets, d): the oriented vertices, as positions in the element
    vertices: Ints  # (facets, d): the same, as vertices of the mesh
    corners: Floats  # (d, facets, d): the same, as points
    surfaces: Ints  # the surface of each facet
    surface_regions: Ints  # the region that each surface faces
    lineage: tuple[Ancestor, ...]  # from the first boundary to this one

    @classmethod
    def of(
        cls, points: Floats, t: Ints, facets: Sides, coarse: "tuple[Boundary, Ints] | None" = None
    ) -> "Boundary":
        """`coarse` is the boundary that this one refines, with each facet's parent in it."""
        local = oriented_corners(points, t, facets)
        vertices = t[local, facets.elements[:, None]]
        corners = points[:, vertices]
        sizes = np.linalg.norm(scaled_normals(corners), axis=0)
        if coarse is None:
            surfaces = connected_parts(vertices)
            first = Ancestor(vertices, sizes, np.arange(len(sizes)))
            return cls(facets, local, vertices, corners, surfaces, _regions(corners, surfaces), (first,))
        old, parents = coarse
        lineage = old.lineage + ((Ancestor(vertices, sizes, parents),) if len(parents) > len(old) else ())
        return cls(facets, local, vertices, corners, old.surfaces[parents], old.surface_regions, lineage)

    def __len__(self) -> int:
        return len(self.vertices)

    @property
    def sizes(self) -> Floats:
        return self.lineage[-1].sizes

    @cached_property
    def normals(self) -> Floats:
        return scaled_normals(self.corners) / self.sizes

    @cached_property
    def regions(self) -> Ints:
        return self.surface_regions[self.surfaces]

    @cached_property
    def hull_diameters(self) -> Floats:
        """For each facet its surface's diameter; infinite on the wall of a cavity."""
        low, high = surface_boxes(self.corners, self.surfaces)
        hulls = _enclosed_volumes(self.corners, self.surfaces) > 0
        return np.where(hulls, np.linalg.norm(high - low, axis=1), np.inf)[self.surfaces]

    def parents_in(self, coarse: "Boundary") -> Ints:
        """Each facet's parent in the boundary before one refinement, which may have left it as it was."""
        return self.lineage[-1].parents if len(self) > len(coarse) else np.arange(len(self))

    def regions_at(self, x: Floats) -> Ints:
        """The region of each point (d, n) outside the body."""
        return _innermost_cavities(self.corners, self.surfaces, x)


def surface_boxes(corners: Floats, surfaces: Ints) -> tuple[Floats, Floats]:
    """The lowest and highest coordinates (surfaces, d) of each surface."""
    low = np.full((surfaces.max() + 1, len(corners)), np.inf)
    high = -low
    np.minimum.at(low, surfaces, corners.min(axis=2).T)
    np.maximum.at(high, surfaces, corners.max(axis=2).T)
    return low, high


def _enclosed_volumes(corners: Floats, surfaces: Ints) -> Floats:
    """Negative for the wall of a cavity, whose normals point inwards."""
    origins = surface_boxes(corners, surfaces)[0][surfaces].T
    cones = ((corners[:, :, 0] - origins) * scaled_normals(corners)).sum(axis=0) / len(corners)
    return np.bincount(surfaces, cones)


def _regions(corners: Floats, surfaces: Ints) -> Ints:
    walls = _enclosed_volumes(corners, surfaces) < 0
    regions = np.cumsum(walls)
    one_facet = np.unique(surfaces, return_index=True)[1]
    regions[~walls] = _innermost_cavities(corners, surfaces, corners[:, one_facet[~walls]].mean(axis=2))
    return regions


def _innermost_cavities(corners: Floats, surfaces: Ints, x: Floats) -> Ints:
    volumes = _enclosed_volumes(corners, surfaces)
    low, high = surface_boxes(corners, surfaces)
    walls = np.flatnonzero(volumes < 0)
    regions = np.zeros(x.shape[1], np.int64)
    for cavity in np.argsort(volumes[walls]):  # Largest first, so that nested ones overwrite it.
        wall = walls[cavity]
        near = np.flatnonzero(((low[wall] <= x.T) & (high[wall] >= x.T)).all(axis=1))
        if len(near):
            regions[near[winding_numbers(corners[:, surfaces == wall], x[:, near]) < -0.5]] = cavity + 1
    return regions
