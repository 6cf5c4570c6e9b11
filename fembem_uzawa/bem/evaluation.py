"""The potential outside the body, by Green's formula.

Where u is harmonic in a body, Green's formula for its inside vanishes outside. Subtracting it leaves no
double layer on that body, and the jump of ∂u/∂n as the single layer: its magnetic charge.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints
from ..mesh.locate import Locator
from ..mesh.topology import connected_parts
from .backends import kernels_for
from .data import Jumps
from .spaces import Region

# Nearer than this share of a facet's size, the formula's gradient grows like the logarithm of the distance at
# every vertex of the mesh, and the Cauchy data on the facet are the better value.
NEAR_SURFACE = 0.01


class HarmonicBodies(NamedTuple):
    """For each facet of Γ: its body's number, or −1 if it keeps its double layer; and that body's μ and M."""

    numbers: Ints
    permeability: Floats
    magnetization: Floats  # (d, facets)


class ExteriorField:
    """p + u_ext. `shift` is the constant that the unknowns lack, and `net_flux` what leaves for infinity."""

    def __init__(
        self,
        jumps: Jumps,
        bodies: HarmonicBodies,
        density: Floats,
        trace: Floats,
        shift: float,
        net_flux: float,
    ) -> None:
        self._spaces = spaces = jumps.spaces
        self._kernels, self._shift, self._charged = kernels_for(spaces.dim), shift, bodies.numbers >= 0
        # Charges act through their body. The regions around it become one, with one kind of unknown.
        regions, count = spaces.boundary.regions, len(spaces.regions)
        links = np.column_stack([regions, count + bodies.numbers])[self._charged]
        self._groups = connected_parts(np.vstack([np.arange(count).repeat(2).reshape(-1, 2), links]))[:count]
        subtracted = jumps.subtracted @ (self._groups[:, None] == self._groups)
        self._jumps = jumps
        if (subtracted != jumps.subtracted).any():
            self._jumps = Jumps(jumps.data, spaces, jumps.circulating, subtracted, jumps.gradients)
        self._trace = trace + (jumps.trace - self._jumps.trace)
        values = spaces.density_values(density) + jumps.flux
        remanent = (bodies.magnetization * spaces.boundary.normals).sum(axis=0)[:, None]
        inside = (values + remanent) / np.where(self._charged, bodies.permeability, 1.0)[:, None]
        values -= np.where(self._charged[:, None], inside + jumps.own_flux, self._jumps.flux)
        self._density = spaces.project_density(values)
        # Far away even a tiny error in the net flux would outweigh the dipole.
        outer = self._groups[regions] == self._groups[0]
        sizes, means = spaces.boundary.sizes[outer], self._density[:: spaces.order]
        means[outer] += (net_flux - sizes @ means[outer]) / sizes.sum()

    def __call__(self, x: Floats) -> tuple[Floats, Floats]:
        """Values (n,) and gradients (d, n) at points (d, n) outside the body."""
        data, spaces = self._jumps.data, self._spaces
        value, gradient = np.zeros(x.shape[1]), np.zeros(x.shape)
        labels = spaces.boundary.regions_at(x)
        for region, group in zip(spaces.regions, self._groups, strict=True):
            if (own := self._groups[labels] == group).any():
                part, slope = self._layers(region, x[:, own])
                value[own], gradient[:, own] = value[own] + part, gradient[:, own] + slope
        self._use_cauchy_data_near_surface(x, gradient)
        for source, subtracted, offset in zip(
            data.sources, self._jumps.subtracted, self._jumps.offsets, strict=True
        ):
            if (own := subtracted[labels]).any():
                gradient[:, own] -= source.H(x[:, own])
                value[own] += source.potential(x[:, own]) - offset if source.has_potential else 0.0
        return value + self._shift, gradient

    def _layers(self, region: Region, x: Floats) -> tuple[Floats, Floats]:
        """The double layer of a constant is known, and is not left to the quadrature."""
        spaces, length = self._spaces, self._spaces.length
        kept = ~self._charged[region.facets]
        doubled = np.isin(region.nodes, spaces.nodes[region.facets[kept]])
        mean = self._trace[region.nodes[doubled]].mean() if kept.any() else 0.0
        trace, density = (
            doubled * (self._trace[region.nodes] - mean),
            length * self._density[region.densities],
        )
        value, gradient = self._kernels.potential(
            region.panels, density, trace, np.ascontiguousarray(x.T / length)
        )
        enclosed = np.isinf(spaces.boundary.hull_diameters[region.facets[kept]]).any()
        return value + mean * enclosed, gradient.T / length

    @cached_property
    def _surface_layer(self) -> Locator:
        """Flat simplices on the facets, widened to cover the points near them, also at convex edges."""
        boundary = self._spaces.boundary
        h = boundary.sizes ** (1 / (self._spaces.dim - 1))
        apexes = boundary.corners.mean(axis=2) + h * boundary.normals
        return Locator(np.dstack([boundary.corners, apexes]).swapaxes(1, 2), NEAR_SURFACE)

    def _use_cauchy_data_near_surface(self, x: Floats, gradient: Floats) -> None:
        spaces = self._spaces
        facets, coordinates = self._surface_layer(x)
        near = (facets >= 0) & (coordinates[-1] < NEAR_SURFACE) & ~self._charged[facets]
        facets = facets[near]
        shapes = np.polynomial.legendre.legvander(2 * coordinates[1, near] - 1, spaces.order - 1)
        densities = np.array([self._density, *(matrix @ self._trace for matrix in spaces.gradients)])
        normal, *tangential = (densities.reshape(len(densities), -1, spaces.order)[:, facets] * shapes).sum(
            axis=2
        )
        gradient[:, near] = normal * spaces.boundary.normals[:, facets] + tangential
