"""Seeded random polygons and polyhedra, some of them bent, with their materials, fields and goals."""

from typing import NamedTuple

import numpy as np
import skfem
from scipy.stats import special_ortho_group

import fembem_uzawa as fb

MU_0 = 4e-7 * np.pi


class Case(NamedTuple):
    name: str
    problem: fb.Problem
    goals: dict  # functions by kind


def log_uniform(random, low, high):
    return float(np.exp(random.uniform(np.log(low), np.log(high))))


def grid(ticks, parts, names="abc"):
    """`parts` has a number for each cell of the grid: −1 for none, or else the position of its name."""
    mesh = (skfem.MeshTri if len(ticks) == 2 else skfem.MeshTet).init_tensor(*map(np.array, ticks))
    centres = mesh.p[:, mesh.t].mean(axis=1)
    labels = np.broadcast_to(parts, [len(t) - 1 for t in ticks])[
        tuple(np.searchsorted(t, x) - 1 for t, x in zip(ticks, centres, strict=True))
    ]
    body = type(mesh)(mesh.p, np.ascontiguousarray(mesh.t[:, labels >= 0]))
    labels = labels[labels >= 0]
    return body.with_subdomains({names[k]: np.flatnonzero(labels == k) for k in np.unique(labels)})


def extruded(random, dim, x, y, parts):
    if dim == 2:
        return grid([x, y], parts)
    return grid([x, y, np.linspace(0, random.uniform(0.4, 1.2), 3)], np.array(parts)[:, :, None])


def steps(random, *widths):
    return np.cumsum([0, *(width * random.uniform(0.7, 1.3) for width in widths)])


# Each shape gives a mesh, and a point of special interest outside the body, or None.


def block(random, dim):
    return extruded(random, dim, steps(random, 0.5, 0.5), steps(random, 0.3, 0.4), [[0]]), None


def wedge(random, dim):
    half = log_uniform(random, 0.05, 0.6)
    points = np.array([[0, 1, 1], [0, -half, half * random.uniform(0.3, 1)]])
    if dim == 2:
        mesh = skfem.MeshTri(points, np.array([[0], [1], [2]]))
    else:
        ends = [np.vstack([points, np.full(3, z)]) for z in (0, random.uniform(0.5, 1))]
        mesh = skfem.MeshTet(np.hstack(ends), np.array([[0, 1, 2], [1, 2, 3], [2, 3, 4], [3, 4, 5]]))
    mesh = mesh.refined()
    return mesh.with_subdomains({"a": np.arange(mesh.nelements)}), None


def notch(random, dim):
    x, y = steps(random, 0.4, log_uniform(random, 0.04, 0.4), 0.4), steps(random, 0.35, 0.4)
    return extruded(random, dim, x, y, [[0, 0], [0, -1], [0, 0]]), [x[1:3].mean(), y[1:].mean(), 0.2]


def gap(random, dim):
    x, y = steps(random, 0.4, log_uniform(random, 0.02, 0.3), 0.4), steps(random, 0.3, 0.3, 0.2)
    return extruded(random, dim, x, y, [[0, 0, 0], [-1, -1, -1], [1, 1, -1]]), [x[1:3].mean(), 0.3, 0.2]


def shield(random, dim):
    wall = log_uniform(random, 0.08, 0.3)
    ticks, parts = [steps(random, wall, 0.3, 0.3, wall) for _ in range(dim)], np.zeros((4,) * dim, int)
    parts[(slice(1, 3),) * dim] = -1
    return grid(ticks, parts), [t[2] + random.uniform(-0.12, 0.12) for t in ticks]


def plate(random, dim):
    return extruded(random, dim, steps(random, *[0.25] * 4), [0, log_uniform(random, 0.02, 0.1)], [[0]]), None


def layers(random, dim):
    x = steps(random, 0.4, log_uniform(random, 0.05, 0.4), 0.4)
    return extruded(random, dim, x, steps(random, 0.3, 0.3), [[0], [1], [2]]), None


def inclusion(random, dim):
    ticks, parts = [steps(random, 0.3, 0.4, 0.3) for _ in range(dim)], np.zeros((3,) * dim, int)
    parts[(1,) * dim] = 1
    return grid(ticks, parts), None


def yoke(random, dim):
    x, y = steps(random, 0.25, 0.4, 0.25), steps(random, 0.25, 0.2, log_uniform(random, 0.04, 0.2), 0.2, 0.25)
    parts = [[0, 1, 1, 1, 0], [0, -1, -1, -1, 0], [0, 0, -1, 0, 0]]
    return extruded(random, dim, x, y, parts), [x[2:].mean(), y[2:4].mean(), 0.2]


def air_box(random, dim):
    outer, widths = log_uniform(random, 1, 8), [log_uniform(random, 0.15, 1), 1, 1][:dim]
    ticks, parts = (
        [steps(random, outer, 0.7, width, 0.7, outer) for width in widths],
        np.ones((5,) * dim, int),
    )
    parts[(2,) * dim] = 0
    return grid(ticks, parts, ["a", "air"]), None


def electromagnet(random, dim):
    """A U-core "a" and its armature "b", which it touches in a third of the cases. Its base is wound."""
    x, clearance = steps(random, 0.25, 0.4, 0.25), log_uniform(random, 0.02, 0.15)
    y = steps(random, 0.1, 0.25, 0.1, 0.2, clearance, 0.2)
    go, back, leg = (2, 3, 0) if dim == 2 else (-1, -1, 0)
    limb = [-1, leg, leg, leg, leg if random.random() < 1 / 3 else -1, 1]
    parts = np.array([limb, [back, 0, go, -1, -1, 1], limb])
    if dim == 2:
        return grid([x, y], parts, ["a", "b", "go", "back"]), None
    depth = random.uniform(0.25, 0.5)
    winding = {"sides": (y[2] - y[1], depth), "radii": (0.02, y[3] - y[2]), "length": 0.8 * (x[2] - x[1])}
    return grid([x, y, [0, depth]], parts[:, :, None]), (winding, [x[1:3].mean(), y[1:3].mean(), depth / 2])


SHAPES = [block, wedge, notch, gap, shield, plate, layers, inclusion, yoke, air_box, electromagnet]


def direction(random, dim):
    vector = random.standard_normal(dim)
    return vector / np.linalg.norm(vector)


def steel(random):
    H = np.geomspace(20, 1e6, 25)
    saturation, knee = random.uniform(1.5, 2.1), log_uniform(random, 200, 2000)
    return fb.BHCurve(H=H, B=MU_0 * H + saturation * H / (H + knee))


def material(random, dim, strength):
    kind = random.choice(["weak", "stiff", "tensor", "steel", "magnet"], p=[0.25, 0.35, 0.05, 0.2, 0.15])
    if kind == "tensor":
        turn = special_ortho_group.rvs(dim, random_state=random)
        return kind, turn @ np.diag([log_uniform(random, 2, 60) for _ in range(dim)]) @ turn.T
    if kind == "steel":
        return kind, steel(random)
    if kind == "magnet":
        return kind, fb.Magnet(3 * strength * direction(random, dim), random.uniform(1, 1.3))
    value = log_uniform(random, 1e-3, 0.8) if kind == "weak" else log_uniform(random, 1.3, 1e4)
    return str(kind), value


def case(dim, seed):
    random = np.random.default_rng([dim, seed])
    shape = SHAPES[seed % len(SHAPES)]
    mesh, special = shape(random, dim)
    strength = log_uniform(random, 1e4, 6e5)
    drawn = {name: material(random, dim, strength) for name in mesh.subdomains if name in ("a", "b", "c")}
    if shape is shield and random.random() < 0.7:
        drawn["a"] = "shielding", log_uniform(random, 100, 1e4)
    if shape is electromagnet:
        drawn = {
            name: ("steel", steel(random)) if kind == "weak" else (kind, law)
            for name, (kind, law) in drawn.items()
        }
    materials = {name: drawn[name][1] if name in drawn else 1 for name in mesh.subdomains}

    matter = mesh.p[:, mesh.t[:, np.concatenate([mesh.subdomains[name] for name in drawn])]]
    centre, radius = matter.mean(axis=(1, 2)), np.linalg.norm(np.ptp(matter, axis=(1, 2))) / 2
    part = str(random.choice(list(drawn)))
    inside = mesh.p[:, mesh.t[:, random.choice(mesh.subdomains[part])]] @ random.dirichlet([3] * (dim + 1))
    outside = centre + radius * log_uniform(random, 1.2, 3) * direction(random, dim)

    # Any size, place and orientation, and no right angles.
    size = log_uniform(random, 1e-3, 10)
    matrix = size * special_ortho_group.rvs(dim, random_state=random)
    if shape is not electromagnet:
        matrix = matrix @ (np.eye(dim) + random.uniform(-0.15, 0.15, (dim, dim)))
    shift = 3 * size * random.standard_normal(dim)

    # A third of the bodies are bent by a quadratic map, which second-order elements follow exactly.
    bending, middle = np.zeros((dim,) * 3), mesh.p.mean(axis=1)
    if curved := shape is not electromagnet and seed % 3 == 2:
        bending = (
            np.random.default_rng([3, seed]).uniform(-0.2, 0.2, bending.shape) / np.ptp(mesh.p, axis=1).max()
        )
        mesh = (
            (skfem.MeshTri2 if dim == 2 else skfem.MeshTet2).from_mesh(mesh).with_subdomains(mesh.subdomains)
        )

    def placed(x):
        x = np.transpose(np.asarray(x)[:dim])
        return ((x + np.einsum("ijk,...j,...k->...i", bending, x - middle, x - middle)) @ matrix.T + shift).T

    field = strength * direction(random, dim)
    has_magnet = any(name == "magnet" for name, _ in drawn.values())
    applied = None if has_magnet and random.random() < 0.7 else fb.uniform_field(field)
    coils = None
    if shape is electromagnet:
        current, applied = {"current": strength * size * log_uniform(random, 0.01, 1)}, None
        coil = fb.Coil.in_regions({"go": 1, "back": -1}, **current)
        if dim == 3:
            sizes = {name: size * np.array(value) for name, value in special[0].items()}
            coil = fb.Coil.racetrack(
                **sizes, **current, position=placed(special[1]), axis=matrix[:, 0], x_axis=matrix[:, 1]
            )
        coils, special = {"coil": coil}, None
    body = type(mesh)(np.ascontiguousarray(placed(mesh.p)), mesh.t).with_subdomains(mesh.subdomains)
    quantity, background = str(random.choice(["B", "H"])), 0 if applied is None else field
    goals = {
        "moment": lambda s: s.dipole_moment,
        "mean": lambda s: s.mean(quantity, part),
        "inside": lambda s: getattr(s, quantity)(placed(inside)),
        "outside": lambda s: s.H(placed(outside)) - background,
    }
    if special:
        goals["shielded" if shape is shield else "in a gap"] = lambda s: s.B(placed(special))
    # Where a weak material touches a stiff one, the force can be infinite.
    if shape in (gap, electromagnet) or (
        shape is layers and all(kind != "weak" for kind, _ in drawn.values())
    ):
        goals["force" if shape is not layers else "contact force"] = lambda s: s.force("b" if coils else "a")
    if coils:
        goals["linkage"] = lambda s: s.flux_linkage("coil")
    if random.random() < 0.3:  # One component, in a direction in which the goal is seldom small.
        goals["moment"] = lambda s: s.dipole_moment @ field
    name = f"{'bent ' * curved}{shape.__name__} of {', '.join(name for name, _ in drawn.values())}"
    return Case(name, fb.Problem(body, material=materials, applied=applied, coils=coils), goals)
