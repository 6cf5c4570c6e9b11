"""The panels' measures, and the quadrature rules on them."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...arrays import Floats
from ..kernels import Panels

# Panels or points that a kernel treats side by side: enough to fill the vector units.
LANES = 64
# Lists of float32 are padded to a multiple of this, so that none is left to scalar code.
STRIDE = 64
# Within so many of its radii from its centre, a panel needs more than a Gauss rule.
CLOSE = 3.0
# By order, the degree of a rule that leaves a few millionths beyond that distance ...
GAUSS_DEGREE = {1: 5, 2: 6, 3: 8}
# ... and of one that does so for gradients too, or from 1.7 radii on.
FINE_DEGREE = {1: 9, 2: 9, 3: 10}

# Kernels get their data as records: passing one counts no references, and its arrays provably do not overlap.
Record = Any
Records = NDArray[Any]

PANEL = np.dtype(
    [
        ("corners", np.float64, (3, 3)),
        ("centre", np.float64, (3,)),
        ("spokes", np.float64, (3, 3)),  # from the centre to the corners
        ("radius", np.float64),  # the longest spoke
        ("normal", np.float64, (3,)),
        ("area", np.float64),
    ],
    align=True,
)


def measure(panels: Panels) -> Records:
    """A PANEL for each panel, with the first node as the origin, which saves the digits of tiny ones."""
    geometry = np.empty(len(panels.nodes), PANEL)
    corners = (panels.points - panels.points[0])[panels.nodes[:, :3]]
    sides = corners - corners[:, :1]
    to_centre = sides.mean(axis=1)
    doubled = np.cross(sides[:, 1], sides[:, 2])
    geometry["corners"] = corners
    geometry["centre"], geometry["spokes"] = corners[:, 0] + to_centre, sides - to_centre[:, None]
    geometry["radius"] = np.linalg.norm(geometry["spokes"], axis=2).max(axis=1)
    geometry["area"] = np.linalg.norm(doubled, axis=1) / 2
    geometry["normal"] = doubled / (2 * geometry["area"][:, None])
    return geometry


def sample(geometry: Records, local: Floats) -> tuple[Floats, Floats]:
    """The offsets from the centres and the normals (panels, n, 3), at barycentric coordinates (3, n)."""
    offsets = local.T @ geometry["spokes"]
    return offsets, np.broadcast_to(geometry["normal"][:, None], offsets.shape)
