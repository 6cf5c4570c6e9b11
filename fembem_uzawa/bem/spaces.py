"""The traces Sᵖ(Γ) and the densities Pᵖ⁻¹(Γ)."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import coo_array, csr_array
from scipy.sparse.linalg import splu

from ..arrays import Floats, Ints
from ..mesh.boundary import Boundary
from ..mesh.rows import row_keys
from .element import facet_element
from .kernels import Panels

# A child's corners have barycentric coordinates in its parent that are multiples of this.
FINEST_CHILD = 2.0**-10


class Region(NamedTuple):
    """The part of Γ around one connected piece of the exterior, by its indices in the whole."""

    facets: Ints
    nodes: Ints
    densities: Ints
    panels: Panels  # in units of `length`
    bounded: bool


def _number_nodes(vertices: Ints, steps: Ints) -> Ints:
    """(facets, nodes). A node is the mean of p vertices, by which neighbours know it. Vertices come first."""
    corners = np.array([np.repeat(np.arange(len(steps)), counts) for counts in steps.T])
    ends = np.sort(vertices[:, corners], axis=2).reshape(-1, corners.shape[1])
    keys = row_keys(np.column_stack([ends[:, 0] != ends[:, -1], ends]))
    return np.unique(keys, return_inverse=True)[1].reshape(len(vertices), -1)


class BoundarySpaces:
    """A trace has a value at each node; a density has `element.size` coefficients on each facet."""

    def __init__(self, boundary: Boundary, order: int, length: float) -> None:
        self.boundary, self.order, self.length, self.dim = boundary, order, length, len(boundary.corners)
        self.element = element = facet_element(self.dim, order)
        self.nodes = _number_nodes(boundary.vertices, element.steps)
        self.node_count, self.density_count = int(self.nodes.max()) + 1, len(boundary) * element.size
        self.rule, self.weights = element.rule, element.weights
        self.dx = np.outer(boundary.sizes, self.weights)

    def points(self, local: Floats) -> Floats:
        """(d, facets, n), from barycentric coordinates (d, n)."""
        corners = self.boundary.corners
        return corners[:, :, :1] + (corners - corners[:, :, :1]) @ local

    @cached_property
    def x(self) -> Floats:
        """The quadrature points."""
        return self.points(self.rule)

    @cached_property
    def normals(self) -> Floats:
        return np.broadcast_to(self.boundary.normals[:, :, None], self.x.shape)

    @cached_property
    def tangent_duals(self) -> Floats:
        """(d − 1, d, facets): the surface gradients of the barycentric coordinates but the first."""
        corners = self.boundary.corners
        frame = np.dstack([corners[:, :, 1:] - corners[:, :, :1], self.boundary.normals])
        return np.linalg.inv(frame.transpose(1, 0, 2)).transpose(1, 2, 0)[:-1]

    def by_facet(self, density: Floats) -> Floats:
        """A view (..., facets, size). The first coefficient is the mean."""
        return density.reshape(*density.shape[:-1], -1, self.element.size)

    def density_values(self, density: Floats) -> Floats:
        return self.by_facet(density) @ self.element.density_shapes.T

    def trace_values(self, trace: Floats) -> Floats:
        return trace[self.nodes] @ self.element.trace_shapes.T

    def less_means(self, values: Floats) -> Floats:
        """Values at the quadrature points, less their mean on each connected surface."""
        surfaces = self.boundary.surfaces
        integrals = np.bincount(surfaces, (values * self.dx).sum(axis=1))
        return values - (integrals / np.bincount(surfaces, self.boundary.sizes))[surfaces, None]

    def project_density(self, values: Floats) -> Floats:
        """The L² projection of values (..., facets, quadrature points), as (..., densities)."""
        return self.element.project(values).reshape(*values.shape[:-2], -1)

    def project_trace(self, values: Floats) -> Floats:
        """The L² projection of values (facets, quadrature points) onto Sᵖ(Γ)."""
        return self._mass_factors.solve(self.load(values))

    @cached_property
    def _mass_factors(self) -> Any:
        return splu(self.trace_mass().tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0)

    def prolong_density(self, density: Floats, coarse: "BoundarySpaces") -> Floats:
        """The same function, after one refinement of `coarse`."""
        if self.density_count == coarse.density_count:
            return density
        parents = self.boundary.lineage[-1].parents
        result, new = self.by_facet(density)[parents], np.flatnonzero(np.bincount(parents)[parents] > 1)
        if self.element.size > 1:
            offsets = self.boundary.corners[:, new] - coarse.boundary.corners[:, parents[new], :1]
            corners = np.einsum("kdf,dfc->kfc", coarse.tangent_duals[:, :, parents[new]], offsets)
            local = (corners / FINEST_CHILD).round() * FINEST_CHILD @ self.rule
            shapes = self.element.densities_at(np.concatenate([1 - local.sum(axis=0, keepdims=True), local]))
            result[new] = self.element.project(np.einsum("fqn,fn->fq", shapes, result[new]))
        return result.ravel()

    def load(self, values: Floats) -> Floats:
        """∫ values · v, for each trace basis function v."""
        return np.bincount(self.nodes.ravel(), ((values * self.dx) @ self.element.trace_shapes).ravel())

    def _matrix(self, local: Floats, rows: Ints | None = None) -> csr_array:
        """From blocks (facets, rows, nodes). By default the rows are the densities."""
        if rows is None:
            rows = self.by_facet(np.arange(self.density_count))
        i, j = np.broadcast_arrays(rows[:, :, None], self.nodes[:, None])
        return coo_array((local.ravel(), (i.ravel(), j.ravel()))).tocsr()

    def trace_mass(self, weights: Floats | float = 1.0) -> csr_array:
        block = (self.element.trace_shapes.T * self.weights) @ self.element.trace_shapes
        return self._matrix(np.multiply.outer(weights * self.boundary.sizes, block), self.nodes)

    @cached_property
    def mixed_mass(self) -> csr_array:
        """⟨ψ, g⟩, with a row for each density and a column for each node."""
        block = (self.element.density_shapes.T * self.weights) @ self.element.trace_shapes
        return self._matrix(np.multiply.outer(self.boundary.sizes, block))

    @cached_property
    def gradients(self) -> list[csr_array]:
        """The components of ∇_Γ, from traces to densities."""
        blocks = np.einsum("kdf,knm->dfmn", self.tangent_duals, self.element.slopes)
        return [self._matrix(block) for block in blocks]

    @cached_property
    def curls(self) -> list[csr_array]:
        """The components of n × ∇_Γ; on curves, the derivative by arc length."""
        n = np.repeat(self.boundary.normals, self.element.size, axis=1)[:, :, None]
        planes = [(0, 1)] if self.dim == 2 else [(1, 2), (2, 0), (0, 1)]
        return [(self.gradients[j] * n[i] - self.gradients[i] * n[j]).tocsr() for i, j in planes]

    @cached_property
    def regions(self) -> list[Region]:
        points = np.empty((self.node_count, self.dim))
        points[self.nodes] = self.points(self.element.nodes).transpose(1, 2, 0)
        points[self.nodes[:, : self.dim]] = self.boundary.corners.transpose(1, 2, 0)
        labels = self.boundary.regions
        regions: list[Region] = []
        for facets in np.split(np.argsort(labels, kind="stable"), np.cumsum(np.bincount(labels))[:-1]):
            nodes, local = np.unique(self.nodes[facets], return_inverse=True)
            panels = Panels(points[nodes] / self.length, local.reshape(len(facets), -1), self.order)
            densities = self.by_facet(np.arange(self.density_count))[facets].ravel()
            regions.append(Region(facets, nodes, densities, panels, bounded=bool(regions)))
        return regions
