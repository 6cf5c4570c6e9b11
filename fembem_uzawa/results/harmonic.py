"""Finding the bodies in which u is harmonic, by how their material acts and not by how it was given."""

import numpy as np

from ..arrays import Floats
from ..bem.evaluation import HarmonicBodies
from ..fem.operator import InteriorOperator
from ..fem.space import Space
from ..fem.tensors import dot
from ..mesh.topology import connected_parts
from ..problem import Data

# The field of a body's surface charges has |1 − 1/μ| times the error of φ: for these μ, less than that error.
PERMEABILITIES = (0.5, 2.0)
# A flux that is this close to μ∇u − M has that form, but for rounding.
AFFINE = 1e-9


def harmonic_bodies(data: Data, space: Space, u: Floats) -> HarmonicBodies:
    """Those connected parts without sources that have A(∇u) = μ∇u − M, with one μ near 1 and one M."""
    mesh = space.triangulation
    bodies = connected_parts(data.mesh.t.T)[mesh.roots]
    of_facet, sample = bodies[mesh.boundary.facets.elements], np.unique(bodies, return_index=True)[1]
    # One element of each body gives its μ and M.
    centre = np.full((mesh.dim + 1, 1), 1 / (mesh.dim + 1))
    x, grad = space.points(sample, centre)[:, :, 0], space.evaluate(u, sample, centre)[1][:, :, 0]
    remanence = data.flux(mesh.roots[sample], x, 0 * grad)
    induced = data.flux(mesh.roots[sample], x, grad) - remanence
    permeability = dot(induced, grad) / np.maximum(dot(grad, grad), np.finfo(float).tiny)
    harmonic = (PERMEABILITIES[0] <= permeability) & (permeability <= PERMEABILITIES[1])
    harmonic &= not (data.convection or data.reaction or data.jump)
    harmonic[bodies[np.array([bool(source) for source in data.sources])[data.source_of_root[mesh.roots]]]] = (
        False
    )
    if harmonic.any():
        operator = InteriorOperator(data, space, with_mass=False)
        grad = operator.field(u).grad
        flux = operator.flux(grad)
        misfits = np.abs(flux - permeability[bodies, None] * grad - remanence[:, bodies, None])
        scales = np.zeros(len(sample))
        np.maximum.at(scales, bodies, (np.abs(flux) + np.abs(grad)).max(axis=(0, 2)))
        harmonic[bodies[misfits.max(axis=(0, 2)) > AFFINE * scales[bodies]]] = False
    return HarmonicBodies(
        np.where(harmonic[of_facet], of_facet, -1), permeability[of_facet], -remanence[:, of_facet]
    )
