"""The surface back end that needs nothing but this package's kernels."""

import numpy as np

from ...arrays import Bools, Floats
from ..kernels import Panels
from .assembly import assemble_rows
from .fields import layer_fields, sources_on
from .geometry import measure
from .rules import orbit
from .storage import mirror

# The residual's gradient grows like a logarithm towards the edges, and the Gauss points at inset 1/6 miss
# half of its square. With this inset the sum over the panels is within about 20 % of the exact one.
RESIDUAL_RULE = orbit(0.09, 1 / 3)
# From this many radii away, three points integrate over a panel well enough for 10⁻⁶ in the sum.
REACH = 12.0
# The same for 10⁻⁵, which is enough for a force.
NEAR_REACH = 6.0
# Far from the body the panels' fields cancel to that of a dipole, but the errors of the rule do not. They
# stay below 10⁻⁵ of it if closed forms are used within this many radii times √(radius/diameter).
DIPOLE_REACH = 200.0


class CompiledKernels:
    """Piecewise constant densities and piecewise linear traces on flat triangles."""

    dtype: type = np.float32

    def assemble(
        self, panels: Panels, single: Floats, double: Floats, new_panels: Bools, new_nodes: Bools
    ) -> None:
        geometry, matrices = measure(panels), (single, double)
        all_panels, all_nodes = np.arange(len(new_panels)), np.arange(len(new_nodes))
        assemble_rows(
            geometry, all_panels[new_panels], all_panels, new_panels, matrices, (all_panels, all_nodes)
        )
        around_new_nodes = all_panels[new_nodes[panels.nodes].any(axis=1)]
        only_new_nodes = all_panels[:0], all_nodes[new_nodes]
        assemble_rows(
            geometry, all_panels[~new_panels], around_new_nodes, new_panels, matrices, only_new_nodes
        )
        mirror(single, new_panels)

    def residual(self, panels: Panels, density: Floats, trace: Floats) -> Floats:
        # Far from the origin, the points of a tiny panel would be rounded out of it.
        geometry = measure(panels._replace(points=panels.points - panels.points[0]))
        sources = sources_on(geometry, density, trace, REACH * geometry["radius"])
        x = geometry["centre"][:, None] + RESIDUAL_RULE[:, :3] @ geometry["spokes"]
        hosts = np.arange(len(geometry)).repeat(len(RESIDUAL_RULE))
        _, gradients = layer_fields(geometry, sources, x.reshape(-1, 3), hosts)
        gradients, normals = gradients.reshape(x.shape), geometry["normal"][:, None]
        squares = [(np.cross(gradients, normals) ** 2).sum(axis=2), (gradients * normals).sum(axis=2) ** 2]
        return geometry["area"] * (np.array(squares) @ RESIDUAL_RULE[:, 3])

    def potential(self, panels: Panels, density: Floats, trace: Floats, x: Floats) -> tuple[Floats, Floats]:
        geometry = measure(panels)
        coarseness = geometry["radius"] / np.linalg.norm(np.ptp(panels.points, axis=0))
        reaches = geometry["radius"] * np.maximum(REACH, DIPOLE_REACH * np.sqrt(coarseness))
        return layer_fields(geometry, sources_on(geometry, density, trace, reaches), x)

    def gradient(self, panels: Panels, density: Floats, trace: Floats, x: Floats) -> Floats:
        geometry = measure(panels)
        return layer_fields(
            geometry, sources_on(geometry, density, trace, NEAR_REACH * geometry["radius"]), x
        )[1]
