"""The panels' measures, and their grouping into compact blocks that kernels treat side by side."""

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from ...arrays import Floats, Ints
from ..kernels import Panels

# Panels or points in a block: enough to fill the vector units, few enough to lie close together.
LANES = 64


class Geometry(NamedTuple):
    nodes: Ints  # (panels, 3)
    corners: Floats  # (panels, 3 corners, 3)
    centres: Floats
    spokes: Floats  # from the centre to the corners
    radii: Floats  # the longest spoke
    normals: Floats
    areas: Floats


def measure(panels: Panels) -> Geometry:
    corners = panels.points[panels.nodes]
    sides = corners - corners[:, :1]
    to_centre = sides.mean(axis=1)
    spokes = sides - to_centre[:, None]
    radii = np.linalg.norm(spokes, axis=2).max(axis=1)
    doubled = np.cross(sides[:, 1], sides[:, 2])
    areas = np.linalg.norm(doubled, axis=1) / 2
    normals = doubled / (2 * areas[:, None])
    return Geometry(panels.nodes, corners, corners[:, 0] + to_centre, spokes, radii, normals, areas)


def compact_blocks(points: Floats) -> Ints:
    """The points' indices in rows of LANES that lie close together. The last index is repeated to fill its row."""
    order = KDTree(points, leafsize=LANES // 8).indices.astype(np.int64)
    return np.pad(order, (0, -len(order) % LANES), mode="edge").reshape(-1, LANES)
