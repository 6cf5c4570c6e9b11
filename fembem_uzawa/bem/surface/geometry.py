"""The panels' measures, and their grouping into compact blocks that kernels treat side by side."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from ...arrays import Floats, Ints
from ..kernels import Panels

# Panels or points in a block: enough to fill the vector units, few enough to lie close together.
LANES = 64

# Kernels get their data as records: passing one counts no references, and its arrays provably do not overlap.
Record = Any
Records = NDArray[Any]

PANEL = np.dtype(
    [
        ("nodes", np.uint64, (3,)),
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
    """A PANEL for each panel."""
    geometry = np.empty(len(panels.nodes), PANEL)
    corners = panels.points[panels.nodes]
    sides = corners - corners[:, :1]
    to_centre = sides.mean(axis=1)
    doubled = np.cross(sides[:, 1], sides[:, 2])
    geometry["nodes"], geometry["corners"] = panels.nodes, corners
    geometry["centre"], geometry["spokes"] = corners[:, 0] + to_centre, sides - to_centre[:, None]
    geometry["radius"] = np.linalg.norm(geometry["spokes"], axis=2).max(axis=1)
    geometry["area"] = np.linalg.norm(doubled, axis=1) / 2
    geometry["normal"] = doubled / (2 * geometry["area"][:, None])
    return geometry


def compact_blocks(points: Floats) -> Ints:
    """The points' indices in rows of LANES that lie close together; repeats of the last fill its row."""
    order = KDTree(points, leafsize=LANES // 8).indices.astype(np.int64)
    return np.pad(order, (0, -len(order) % LANES), mode="edge").reshape(-1, LANES)
