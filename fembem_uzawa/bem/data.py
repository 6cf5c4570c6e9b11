"""The jumps across Γ, with the applied potential p folded in.

Outside, the unknown is u_ext, which makes p part of both jumps. In a cavity it is the total potential
p + u_ext, unless p has a source there: a shielded field would drown in the errors of u_ext ≈ −p.
"""

from functools import cached_property

import numpy as np

from ..arrays import Bools, Floats
from ..problem import Data, sample
from .estimator import oscillation_of
from .spaces import BoundarySpaces

# Green's identity holds to this, against the size of its terms, where p is harmonic.
HARMONIC_DEFECT = 1e-7


class Jumps:
    """u − U = `trace` + `offset` and (A(∇u) − ∇U)·n = `flux`, where U is the exterior unknown."""

    def __init__(self, data: Data, spaces: BoundarySpaces, subtracted: Bools | None = None) -> None:
        self.data, self.spaces = data, spaces
        #: For each region, whether U is u_ext rather than p + u_ext.
        self.subtracted = self._regions_with_sources() if subtracted is None else subtracted
        self._mask = self.subtracted[spaces.boundary.regions][:, None]
        #: The level of p at the body. It is kept out of the unknowns, whose variation may be far smaller.
        self.offset = float(data.applied_potential(data.mesh.p[:, data.mesh.t[0, :1]])[0])
        self.own_flux = sample(data.flux_jump, spaces.x, spaces.normals)
        self.flux = self.own_flux + self._mask * self.applied_flux

    @cached_property
    def applied_flux(self) -> Floats:
        return (self.data.applied_gradient(self.spaces.x) * self.spaces.normals).sum(axis=0)

    def exterior_flux(self, density: Floats) -> Floats:
        """∂u_ext/∂n, from ∂U/∂n."""
        return density - self.spaces.project_density(~self._mask * self.applied_flux)

    @cached_property
    def _values(self) -> Floats:
        x = self.spaces.x
        return sample(self.data.jump, x) + self._mask * (self.data.applied_potential(x) - self.offset)

    @cached_property
    def trace(self) -> Floats:
        """The L² projection onto Sᵖ(Γ)."""
        if not callable(self.data.jump) and self.data.applied is None:
            return np.full(self.spaces.node_count, self.data.jump)
        return self.spaces.project_trace(self._values)

    @cached_property
    def oscillation(self) -> Floats:
        return oscillation_of(self.spaces, self._values)

    def _regions_with_sources(self) -> Bools:
        """∮ p ∂q/∂n − q ∂p/∂n vanishes for all harmonic q only if p is harmonic in the cavity."""
        spaces, data = self.spaces, self.data
        sources = np.array([not region.bounded for region in spaces.regions])
        if data.applied is None or data.uniform_field:
            return sources
        for index, region in enumerate(spaces.regions[1:], start=1):
            x, n, dx = spaces.x[:, region.facets], spaces.normals[:, region.facets], spaces.dx[region.facets]
            p, flux = data.applied_potential(x), self.applied_flux[region.facets]
            centre, size = x.mean(axis=(1, 2)), np.linalg.norm(np.ptp(x, axis=(1, 2)))
            p = p - p.mean()
            for direction in np.vstack(
                [np.eye(data.dim), -np.eye(data.dim), np.sqrt(np.arange(1, data.dim + 1))]
            ):
                offset = (x - centre[:, None, None]) / size - 2 * direction[:, None, None]
                r = np.linalg.norm(offset, axis=0)
                q, slope = (
                    -np.log(r) if data.dim == 2 else 1 / r,
                    -(offset * n).sum(axis=0) / r**data.dim / size,
                )
                terms = np.array([p * slope * dx, -q * flux * dx])
                sources[index] |= abs(terms.sum()) > HARMONIC_DEFECT * np.abs(terms).sum()
        return sources
