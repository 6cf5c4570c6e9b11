"""Closed triangulated surfaces for the tests of the panel integrals."""

from unittest import mock

import numpy as np
from scipy.spatial.transform import Rotation

from fembem_uzawa.bem.element import facet_element
from fembem_uzawa.bem.kernels import Panels
from fembem_uzawa.bem.surface import nested


def from_corners(corners):
    """Join triangles, given by their corners, where these are equal."""
    points, nodes = np.unique(corners.reshape(-1, 3) + 0.0, axis=0, return_inverse=True)
    return Panels(points, nodes.reshape(-1, 3).astype(np.int64), 1)


def corners_of(panels):
    return panels.points[panels.nodes[:, :3]]


def areas_and_normals(panels):
    a, b, c = corners_of(panels).transpose(1, 0, 2)
    doubled = np.cross(b - a, c - a)
    areas = np.linalg.norm(doubled, axis=1) / 2
    return areas, doubled / (2 * areas[:, None])


def box(cells, size=(0.5, 0.5, 0.5)):
    """The box from the origin to `size`. Opposite faces are cut along different diagonals."""
    cells = np.broadcast_to(cells, 3)
    triangles = []
    for axis in range(3):
        u, v, w = np.eye(3)[[(axis + 1) % 3, (axis + 2) % 3, axis]]
        low = np.array([i * u + j * v for i in range(int(cells @ u)) for j in range(int(cells @ v))])[:, None]
        high = low + cells[axis] * w
        triangles += [low + np.array([0 * u, v, u]), low + np.array([u, v, u + v])]
        triangles += [high + np.array([0 * u, u, u + v]), high + np.array([0 * u, u + v, v])]
    return from_corners(np.concatenate(triangles) / cells * size)


def plate(cells, thickness, layers=1, skewed=False):
    """A square plate; `thickness` is relative to its side. If skewed, the top's inner nodes are moved."""
    panels = box((cells, cells, layers), (0.5, 0.5, 0.5 * thickness))
    x, y, z = panels.points.T
    bump = skewed * (z == z.max()) * 16 * x * (0.5 - x) * 16 * y * (0.5 - y) / max(cells, 4)
    return panels._replace(points=panels.points + np.outer(bump, [0.21, 0.13, 0]))


def wedge(degrees, refinements):
    """A prism whose cross-section is an isosceles triangle with the given angle at its tip."""
    half = 0.5 * np.tan(np.radians(degrees) / 2)
    points = np.array([[x, y, z] for z in (0, 0.5) for x, y in ((0, 0), (0.5, -half), (0.5, half))])
    nodes = [[0, 2, 1], [3, 4, 5], [0, 1, 4], [0, 4, 3], [1, 2, 5], [1, 5, 4], [2, 0, 5], [0, 3, 5]]
    panels = Panels(points, np.array(nodes), 1)
    for _ in range(refinements):
        panels = quartered(panels)
    return panels


def quartered(panels):
    a, b, c = corners_of(panels).transpose(1, 0, 2)
    ab, bc, ca = (a + b) / 2, (b + c) / 2, (c + a) / 2
    children = [(a, ab, ca), (ab, b, bc), (ca, bc, c), (ab, bc, ca)]
    return from_corners(np.concatenate([np.stack(child, axis=1) for child in children]))


def graded(panels, levels):
    """Halve the edges at node 0 `levels` times. Old nodes keep their numbers."""
    points, nodes = list(panels.points), panels.nodes.tolist()
    for _ in range(levels):
        fan = [np.roll(panel, -panel.index(0))[1:].tolist() for panel in nodes if 0 in panel]
        nodes = [panel for panel in nodes if 0 not in panel]
        middle = {}
        for end, _ in fan:
            middle[end] = len(points)
            points.append((points[0] + points[end]) / 2)
        for b, c in fan:
            nodes += [[0, middle[b], middle[c]], [middle[b], b, c], [middle[b], c, middle[c]]]
    return Panels(np.array(points), np.array(nodes), 1)


def moved(panels, turn=(0.3, -1.1, 0.7), shift=(3.0, -20.0, 0.4)):
    return panels._replace(points=Rotation.from_rotvec(turn).apply(panels.points) + shift)


def inverted(panels):
    """The wall of a cavity of the same shape."""
    return panels._replace(nodes=np.ascontiguousarray(panels.nodes[:, ::-1]))


def joined(*parts):
    return from_corners(np.concatenate([corners_of(part) for part in parts]))


def touching_cubes(shift):
    cube = box(2, (0.25, 0.25, 0.25))
    return joined(cube, cube._replace(points=cube.points + shift))


# Closed surfaces of bodies, on which simple quadrature fails.
HARD = {
    "cube": lambda: moved(box(5)),
    "graded cube": lambda: moved(graded(box(2), 22)),
    "wedge of 5 degrees": lambda: moved(wedge(5, 3)),
    "plate of 12 panels": lambda: moved(plate(1, 1e-3)),
    "plate with unmatched faces": lambda: moved(plate(8, 1e-3, skewed=True)),
    "plate with needles on the rim": lambda: moved(plate(6, 1e-3, layers=6)),
    "graded plate": lambda: moved(graded(plate(2, 1e-3), 12)),
    "plate of thickness 0.01": lambda: moved(plate(8, 1e-2)),
    "cubes that share an edge": lambda: moved(touching_cubes((0.25, 0.25, 0))),
    "cubes that share a corner": lambda: moved(touching_cubes((0.25, 0.25, 0.25))),
    "thin shell": lambda: moved(joined(box(4), inverted(moved(box(3, (0.499,) * 3), (0, 0, 0), 5e-4)))),
}


def at_order(panels, order):
    """Linear panels, with the nodes of that order."""
    steps, numbers, nodes = facet_element(3, order).steps.T, {}, []
    for panel in panels.nodes:
        keys = [tuple(sorted(np.repeat(panel, counts))) for counts in steps]
        nodes.append([numbers.setdefault(key, len(numbers)) for key in keys])
    ends = panels.points[list(numbers)]
    return Panels(ends[:, 0] + (ends - ends[:, :1]).mean(axis=1), np.array(nodes), order)


def operators(panels, accuracy=None, coarse=None):
    """Compressed to `accuracy`, or not at all, whatever their size."""
    with mock.patch.object(nested, "UNCOMPRESSED", np.inf if accuracy is None else 0):
        return nested.NestedOperators(panels, accuracy or 1e-6, coarse)


def matrices(panels):
    """V and K of the compiled back end."""
    products, size = operators(panels), facet_element(3, panels.order).size * len(panels.nodes)
    double = [products.apply_double(unit) for unit in np.eye(len(panels.points))]
    return products.apply_single(np.eye(size)), np.transpose(double)


def polynomial_data(panels):
    """The Cauchy data of a harmonic polynomial of the panels' order; the polynomial; and its gradient."""
    order = panels.order
    null = Rotation.from_rotvec((0.4, 0.9, -0.3)).as_matrix() @ np.array([2, 2j, 0])

    def value(x):
        return (((x - panels.points[0]) @ null + 0.3) ** order).real

    def gradient(x):
        return (order * ((x - panels.points[0]) @ null + 0.3)[..., None] ** (order - 1) * null).real

    element = facet_element(3, order)
    slopes = np.einsum(
        "pqk,pk->pq", gradient(element.rule.T @ corners_of(panels)), areas_and_normals(panels)[1]
    )
    return element.project(slopes).ravel(), value(panels.points), value, gradient


def greens_defect(products, panels):
    """The largest mean over a panel, against a basis function, of V ∂u/∂n − (K + ½)u for a harmonic u."""
    element, areas = facet_element(3, panels.order), areas_and_normals(panels)[0]
    density, trace, value, _ = polynomial_data(panels)
    means = (products.apply_single(density) - products.apply_double(trace)).reshape(len(areas), -1)
    halves = element.project(value(element.rule.T @ corners_of(panels))) / 2
    return np.abs(means / areas[:, None] - halves).max() / np.abs(trace).max()


def assembled(kernels, panels):
    """V and K of a dense back end, written over NaN."""
    count, nodes = len(panels.nodes), len(panels.points)
    single, double = (np.full((count, columns), np.nan, kernels.dtype) for columns in (count, nodes))
    kernels.assemble(panels, single, double, np.ones(count, bool), np.ones(nodes, bool))
    return single, double


def defect_of_constants(panels, double):
    """The largest mean of |(K + ½)1| over a panel."""
    return np.abs(double.sum(axis=1, dtype=float) / areas_and_normals(panels)[0] + 0.5).max()


def least_scaled_eigenvalue(single):
    scale = single.diagonal().astype(float) ** -0.5
    return np.linalg.eigvalsh(scale[:, None] * single * scale)[0]


def check_update(kernels, panels):
    """With a random fifth of the panels new, their entries are those of a full assembly; the rest stay."""
    new_panels = np.random.default_rng(0).random(len(panels.nodes)) < 0.2
    new_nodes = np.isin(np.arange(len(panels.points)), panels.nodes[new_panels])
    written = new_panels[:, None] | new_panels, new_panels[:, None] | new_nodes
    updated = [np.where(mask, np.nan, 7).astype(kernels.dtype) for mask in written]
    kernels.assemble(panels, *updated, new_panels, new_nodes)
    assert np.array_equal(updated[0], updated[0].T)
    for matrix, full, mask in zip(updated, assembled(kernels, panels), written, strict=True):
        assert (matrix[~mask] == 7).all()
        assert (np.abs(matrix - full) <= 2e-6 * np.abs(full).max(axis=1, keepdims=True))[mask].all()
