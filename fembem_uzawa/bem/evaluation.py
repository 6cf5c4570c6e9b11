"""The potential outside the body, by the representation formula."""

from functools import cached_property

import numpy as np

from ..arrays import Floats, Ints
from ..materials.linear import Linear
from ..mesh.locate import Locator
from ..mesh.topology import connected_parts
from .backends import kernels_for
from .data import Jumps
from .spaces import Region

# Nearer than this share of a facet's size, the formula's gradient grows like the logarithm of the distance at
# every vertex of the mesh, and the Cauchy data on the facet are the better value.
NEAR_SURFACE = 0.01
# A magnet's field as a single layer has |1 − 1/μ| times the error of φ: for these μ, less than that error.
SINGLE_LAYER_RANGE = (0.5, 2.0)


class ExteriorField:
    """p + u_ext. `shift` is the constant that the unknowns lack, and `net_flux` what leaves for infinity."""

    def __init__(
        self, jumps: Jumps, roots: Ints, density: Floats, trace: Floats, shift: float, net_flux: float
    ) -> None:
        self._jumps, self._spaces, self._kernels = jumps, jumps.spaces, kernels_for(jumps.spaces.dim)
        self._trace, self._shift = trace, shift
        charges = self._magnetic_charges(density, roots)
        self._single_layer = charges is not None
        self._density = (density if charges is None else charges).copy()
        # Far away even a tiny error in the net flux would outweigh the dipole.
        facets = slice(None) if self._single_layer else self._spaces.regions[0].facets
        sizes, means = self._spaces.boundary.sizes[facets], self._density[:: self._spaces.order]
        means[facets] += (net_flux - sizes @ means[facets]) / sizes.sum()

    def __call__(self, x: Floats) -> tuple[Floats, Floats]:
        """Values (n,) and gradients (d, n) at points (d, n) outside the body."""
        data, regions = self._jumps.data, self._spaces.regions
        value, gradient = np.zeros(x.shape[1]), np.zeros(x.shape)
        if self._single_layer:
            for region in regions:
                part, slope = self._layers(region, np.zeros(len(region.nodes)), x)
                value, gradient = value + part, gradient + slope
            with_applied = np.ones(len(value), bool)
        else:
            labels = self._spaces.boundary.regions_at(x)
            for label in np.unique(labels):
                region, own = regions[label], labels == label
                mean = self._trace[region.nodes].mean()
                value[own], gradient[:, own] = self._layers(
                    region, self._trace[region.nodes] - mean, x[:, own]
                )
                value[own] += mean * region.bounded
            self._use_cauchy_data_near_surface(x, gradient)
            with_applied = self._jumps.subtracted[labels]
        if data.applied and with_applied.any():
            value[with_applied] += data.applied_potential(x[:, with_applied]) - self._jumps.offset
            gradient[:, with_applied] += data.applied_gradient(x[:, with_applied])
        return value + self._shift, gradient

    def _layers(self, region: Region, trace: Floats, x: Floats) -> tuple[Floats, Floats]:
        length = self._spaces.length
        density = length * self._density[region.densities]
        value, gradient = self._kernels.potential(
            region.panels, density, trace, np.ascontiguousarray(x.T / length)
        )
        return value, gradient.T / length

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
        near = (facets >= 0) & (coordinates[-1] < NEAR_SURFACE)
        facets = facets[near]
        shapes = np.polynomial.legendre.legvander(2 * coordinates[1, near] - 1, spaces.order - 1)
        densities = np.array([self._density, *(matrix @ self._trace for matrix in spaces.gradients)])
        normal, *tangential = (densities.reshape(len(densities), -1, spaces.order)[:, facets] * shapes).sum(
            axis=2
        )
        gradient[:, near] = normal * spaces.boundary.normals[:, facets] + tangential

    def _magnetic_charges(self, density: Floats, roots: Ints) -> Floats | None:
        """The jump of ∂u/∂n, if u is harmonic in bodies of one material each, and one of them is a magnet."""
        jumps, spaces, data = self._jumps, self._spaces, self._jumps.data
        low, high = SINGLE_LAYER_RANGE
        laws = [
            law
            for law in data.laws
            if isinstance(law, Linear) and law.permeability.ndim == 0 and low <= law.permeability <= high
        ]
        if len(laws) < len(data.laws) or not data.linear or any(data.sources) or data.jump:
            return None
        bodies = connected_parts(data.mesh.t.T)
        if (
            all(law.magnetization is None for law in laws)
            or len(np.unique(bodies * len(laws) + data.law_of_root)) > bodies.max() + 1
        ):
            return None
        owners = data.law_of_root[roots[spaces.boundary.facets.elements]]
        permeability = np.array([law.permeability for law in laws])[owners, None]
        magnetization = np.array(
            [np.zeros(data.dim) if law.magnetization is None else law.magnetization for law in laws]
        )
        remanent = (magnetization[owners].T * spaces.boundary.normals).sum(axis=0)[:, None]
        outside = spaces.density_values(jumps.exterior_flux(density)) + jumps.applied_flux
        return spaces.project_density(outside - (outside + jumps.own_flux + remanent) / permeability)
