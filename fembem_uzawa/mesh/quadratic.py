"""scikit-fem's second-order meshes, to and from a straight mesh with a `Curvature`."""

import numpy as np
import skfem

from ..arrays import Floats, Ints
from .curvature import Curvature, edges_of
from .rows import find_rows

# A bulge below this share of its edge is the rounding of a file's coordinates.
STRAIGHT = 1e-5


def is_quadratic(mesh: object) -> bool:
    return getattr(mesh, "elem", None) in (skfem.ElementTriP2, skfem.ElementTetP2)


def vertices_of(mesh: skfem.Mesh) -> Floats:
    """Without the nodes on the edges, which come last."""
    return mesh.p[:, : mesh.t.max(initial=0) + 1] if is_quadratic(mesh) else mesh.p


def edge_table(mesh: skfem.Mesh) -> tuple[Ints, Ints]:
    """The ends (2, edges) in scikit-fem's order, and the edges (elements, k) of the sorted elements."""
    ends = mesh.facets if len(mesh.t) == 3 else mesh.edges
    own = np.sort(mesh.t, axis=0).T[:, edges_of(len(mesh.t)).T]
    return ends, find_rows(own.reshape(-1, 2), ends.T).reshape(len(own), -1)


def curvature_of(mesh: skfem.Mesh) -> Curvature | None:
    """Of the elements, with their vertices in ascending order. None if all are straight."""
    if not is_quadratic(mesh):
        return None
    (ends, own), vertices = edge_table(mesh), vertices_of(mesh)
    first, second = vertices[:, ends].swapaxes(0, 1)
    bulges = mesh.p[:, vertices.shape[1] :] - (first + second) / 2
    bulges *= np.linalg.norm(bulges, axis=0) > STRAIGHT * np.linalg.norm(second - first, axis=0)
    return Curvature.of_edges(bulges[:, own]) if bulges.any() else None


def with_curvature(mesh: skfem.Mesh, curvature: Curvature | None) -> skfem.Mesh:
    """The second-order mesh of a straight one, with its tags."""
    (ends, own), vertices = edge_table(mesh), mesh.p[:, : mesh.t.max() + 1].copy()
    bulges = np.zeros((len(vertices), ends.shape[1]))
    if curvature is not None:
        corners = np.sort(mesh.t, axis=0).T
        vertices[:, corners], bulges[:, own] = vertices[:, corners] + curvature.shifts, curvature.bulges
    kind = skfem.MeshTri2 if len(vertices) == 2 else skfem.MeshTet2
    nodes = np.hstack([vertices, vertices[:, ends].mean(axis=1) + bulges])
    return kind(np.ascontiguousarray(nodes), mesh.t, mesh.boundaries, mesh.subdomains)
