"""The traces Sᵖ(Γ) and the densities Pᵖ⁻¹(Γ)."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import coo_array, csr_array
from scipy.sparse.linalg import splu

from ..arrays import Floats, Ints
from ..mesh.boundary import Boundary
from ..polynomials import Fit, quadrature
from .kernels import Panels

# Γ has few facets, so its data, which may be singular at corners, can afford a generous rule.
DATA_DEGREE = {2: 15, 3: 6}


class Region(NamedTuple):
    """The part of Γ around one connected piece of the exterior, by its indices in the whole."""

    facets: Ints
    nodes: Ints
    densities: Ints
    panels: Panels  # in units of `length`
    bounded: bool


class BoundarySpaces:
    """A trace has a value at each node; a density has `order` Legendre coefficients on each facet."""

    def __init__(self, boundary: Boundary, order: int, length: float) -> None:
        self.boundary, self.order, self.length = boundary, order, length
        self.dim, count = len(boundary.corners), len(boundary)
        vertices, numbers = np.unique(boundary.vertices, return_inverse=True)
        inner = len(vertices) + np.arange(count * (order - 1)).reshape(count, order - 1)
        self.nodes = np.hstack([numbers.reshape(count, self.dim), inner])
        self.node_count, self.density_count = len(vertices) + inner.size, count * order
        #: Barycentric coordinates of a facet's nodes.
        self.local_nodes = np.eye(self.dim)
        if order > 1:
            steps = np.arange(1, order) / order
            self.local_nodes = np.hstack([self.local_nodes, [1 - steps, steps]])
        self.rule, self.weights = quadrature(self.dim - 1, DATA_DEGREE[self.dim])
        self.dx = np.outer(boundary.sizes, self.weights)
        self._lagrange = Fit(order, self.local_nodes)
        self.trace_shapes = self._lagrange.values(self.rule)
        self.density_shapes = np.polynomial.legendre.legvander(2 * self.rule[1] - 1, order - 1)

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

    def density_values(self, density: Floats) -> Floats:
        return density.reshape(-1, self.order) @ self.density_shapes.T

    def trace_values(self, trace: Floats) -> Floats:
        return trace[self.nodes] @ self.trace_shapes.T

    def less_means(self, values: Floats) -> Floats:
        """Values at the quadrature points, less their mean on each connected surface."""
        surfaces = self.boundary.surfaces
        integrals = np.bincount(surfaces, (values * self.dx).sum(axis=1))
        return values - (integrals / np.bincount(surfaces, self.boundary.sizes))[surfaces, None]

    def project_density(self, values: Floats) -> Floats:
        """The L² projection of values (..., facets, quadrature points), as (..., densities)."""
        coefficients = (values * self.weights) @ self.density_shapes * (2 * np.arange(self.order) + 1)
        return coefficients.reshape(*values.shape[:-2], -1)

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
        if self.order == 1:
            return density[parents]
        # A parent's children tile it, and their lengths are its own over powers of two.
        start = coarse.boundary.corners[:, parents, 0]
        unit = coarse.boundary.sizes[parents]
        shares = 2 ** np.log2(self.boundary.sizes / unit).round()
        offsets = (np.linalg.norm(self.boundary.corners[:, :, 0] - start, axis=0) / unit / shares).round()
        t = 2 * shares[:, None] * (offsets[:, None] + self.rule[1]) - 1
        coefficients = density.reshape(-1, self.order)[parents].T[:, :, None]
        return self.project_density(np.polynomial.legendre.legval(t, coefficients, tensor=False))

    def load(self, values: Floats) -> Floats:
        """∫ values · v, for each trace basis function v."""
        return np.bincount(self.nodes.ravel(), ((values * self.dx) @ self.trace_shapes).ravel())

    def _matrix(self, local: Floats, rows: Ints | None = None) -> csr_array:
        """From blocks (facets, rows, nodes). By default the rows are the densities."""
        if rows is None:
            rows = np.arange(self.density_count).reshape(-1, self.order)
        i, j = np.broadcast_arrays(rows[:, :, None], self.nodes[:, None])
        return coo_array((local.ravel(), (i.ravel(), j.ravel()))).tocsr()

    def trace_mass(self, weights: Floats | float = 1.0) -> csr_array:
        block = (self.trace_shapes.T * self.weights) @ self.trace_shapes
        return self._matrix(np.multiply.outer(weights * self.boundary.sizes, block), self.nodes)

    @cached_property
    def mixed_mass(self) -> csr_array:
        """⟨ψ, g⟩, with a row for each density and a column for each node."""
        block = (self.density_shapes.T * self.weights) @ self.trace_shapes
        return self._matrix(np.multiply.outer(self.boundary.sizes, block))

    @cached_property
    def gradients(self) -> list[csr_array]:
        """The components of ∇_Γ, from traces to densities."""
        slopes = self.project_density(self._lagrange.derivatives(self.rule).swapaxes(1, 2)[:, :, None])
        return [self._matrix(block) for block in np.einsum("kdf,knm->dfmn", self.tangent_duals, slopes)]

    @cached_property
    def curls(self) -> list[csr_array]:
        """The components of n × ∇_Γ; on curves, the derivative by arc length."""
        n = np.repeat(self.boundary.normals, self.order, axis=1)[:, :, None]
        planes = [(0, 1)] if self.dim == 2 else [(1, 2), (2, 0), (0, 1)]
        return [(self.gradients[j] * n[i] - self.gradients[i] * n[j]).tocsr() for i, j in planes]

    @cached_property
    def regions(self) -> list[Region]:
        points = np.empty((self.node_count, self.dim))
        points[self.nodes] = self.points(self.local_nodes).transpose(1, 2, 0)
        points[self.nodes[:, : self.dim]] = self.boundary.corners.transpose(1, 2, 0)
        labels = self.boundary.regions
        regions: list[Region] = []
        for facets in np.split(np.argsort(labels, kind="stable"), np.cumsum(np.bincount(labels))[:-1]):
            nodes, local = np.unique(self.nodes[facets], return_inverse=True)
            panels = Panels(points[nodes] / self.length, local.reshape(len(facets), -1), self.order)
            densities = (facets[:, None] * self.order + np.arange(self.order)).ravel()
            regions.append(Region(facets, nodes, densities, panels, bounded=bool(regions)))
        return regions
