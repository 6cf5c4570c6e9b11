"""The surface back end that needs nothing but this package's kernels."""

import numpy as np

from ...arrays import Bools, Floats
from ...compiled import in_threads
from ..kernels import Panels
from .assembly import assemble_blocks
from .fields import layer_fields
from .geometry import compact_blocks, measure
from .rules import DEGREE_2
from .storage import mirror

# The operations in a row's close pairs, which are what counts on a small mesh.
CLOSE_WORK = 10_000
# From this many radii away, three points give a panel's field to 10⁻⁵.
REACH = 16.0
COARSE_REACH = 200.0
RESIDUAL_RULE = DEGREE_2


class CompiledKernels:
    """Piecewise constant densities and piecewise linear traces on flat triangles."""

    dtype: type = np.float32

    def assemble(
        self, panels: Panels, single: Floats, double: Floats, new_panels: Bools, new_nodes: Bools
    ) -> None:
        geometry = measure(panels)
        every_panel, every_node = np.arange(len(new_panels)), np.arange(len(new_nodes))
        around_new_nodes = every_panel[new_nodes[panels.nodes].any(axis=1)]
        for rows, trial_panels, single_columns, double_columns in (
            (every_panel[new_panels], every_panel, every_panel, every_node),
            (every_panel[~new_panels], around_new_nodes, every_panel[:0], every_node[new_nodes]),
        ):
            if len(rows) and len(trial_panels):
                blocks = rows[compact_blocks(geometry.centres[rows])]
                targets = single, single_columns, double, double_columns
                work = len(rows) * (len(trial_panels) + CLOSE_WORK)
                in_threads(
                    assemble_blocks,
                    len(blocks),
                    blocks,
                    geometry,
                    trial_panels,
                    new_panels,
                    *targets,
                    work=work,
                )
        mirror(single, new_panels)

    def residual(self, panels: Panels, density: Floats, trace: Floats) -> Floats:
        # Far from the origin, the points of a tiny panel would be rounded out of it.
        geometry = measure(panels._replace(points=panels.points - panels.points[0]))
        x = (geometry.centres[:, None] + RESIDUAL_RULE[:, :3] @ geometry.spokes).reshape(-1, 3)
        hosts = np.arange(len(density)).repeat(len(RESIDUAL_RULE))
        _, gradients = layer_fields(geometry, density, trace, x, REACH * geometry.radii, hosts)
        tangential = np.cross(gradients.reshape(len(density), -1, 3), geometry.normals[:, None])
        return geometry.areas * ((tangential**2).sum(axis=2) @ RESIDUAL_RULE[:, 3])

    def potential(self, panels: Panels, density: Floats, trace: Floats, x: Floats) -> tuple[Floats, Floats]:
        geometry = measure(panels)
        coarseness = geometry.radii / np.linalg.norm(np.ptp(panels.points, axis=0))
        reaches = geometry.radii * np.maximum(REACH, COARSE_REACH * np.sqrt(coarseness))
        return layer_fields(geometry, density, trace, x, reaches)
