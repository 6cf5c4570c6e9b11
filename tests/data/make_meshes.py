"""Write the mesh files in this folder. Needs `pip install gmsh netgen-mesher`; the tests do not."""

from contextlib import chdir
from pathlib import Path

import gmsh
from netgen import geom2d, occ

FOLDER = Path(__file__).parent

# The yoke, in millimetres: a frame centred on the origin, with the magnet in the middle of its left limb,
# to be magnetised along y, and the air gap in the middle of its right limb, centred on (25, 0).
WIDTH, HEIGHT, LIMB, MAGNET_LENGTH, GAP = 60, 50, 10, 14, 1
YOKE_CELL_SIZE = 4


def save(name, dim, *, version=4.1, binary=False, order=1, size=0.6, **options):
    """Mesh the current model, write it, and start afresh."""
    settings = {"MshFileVersion": version, "Binary": binary, "ElementOrder": order, **options}
    for option, value in {"MeshSizeMin": size, "MeshSizeMax": size, **settings}.items():
        gmsh.option.setNumber(f"Mesh.{option}", value)
    gmsh.model.mesh.generate(dim)
    if "NbPartitions" in options:
        gmsh.model.mesh.partition(options["NbPartitions"])
    # Some formats record the path that they are given.
    with chdir(FOLDER):
        gmsh.write(name)
    gmsh.clear()
    gmsh.option.restoreDefaults()
    gmsh.option.setNumber("General.Terminal", 0)


def within(dim, low, high):
    box = [value - 1e-3 for value in low] + [value + 1e-3 for value in high]
    return [tag for _, tag in gmsh.model.getEntitiesInBoundingBox(*box, dim)]


def yoke():
    shapes = gmsh.model.occ
    frame = shapes.addRectangle(-WIDTH / 2, -HEIGHT / 2, 0, WIDTH, HEIGHT)
    window = shapes.addRectangle(LIMB - WIDTH / 2, LIMB - HEIGHT / 2, 0, WIDTH - 2 * LIMB, HEIGHT - 2 * LIMB)
    gap = shapes.addRectangle(0, -GAP / 2, 0, WIDTH, GAP)
    body, _ = shapes.cut([(2, frame)], [(2, window), (2, gap)])
    block = shapes.addRectangle(-WIDTH / 2, -MAGNET_LENGTH / 2, 0, LIMB, MAGNET_LENGTH)
    pieces, (*_, magnet) = shapes.fragment(body, [(2, block)])
    shapes.synchronize()
    gmsh.model.addPhysicalGroup(2, [tag for dim, tag in pieces if (dim, tag) not in magnet], name="steel")
    gmsh.model.addPhysicalGroup(2, [tag for _, tag in magnet], name="magnet")
    gmsh.model.addPhysicalGroup(1, within(1, (0, -GAP, 0), (WIDTH, GAP, 0)), name="poles")


def bar(dim, *, joined=True, overlapping_group=True):
    """Height and depth 1. "iron" (tag 1) is 0 < x < 1, tag 7 is 1 < x < 3, "all" is both, "end" is x = 3."""
    shapes = gmsh.model.occ
    for start, length in (0, 1), (1, 2):
        shapes.addRectangle(start, 0, 0, length, 1) if dim == 2 else shapes.addBox(start, 0, 0, length, 1, 1)
    if joined:
        shapes.removeAllDuplicates()
    shapes.synchronize()
    gmsh.model.addPhysicalGroup(dim, [1], 1, "iron")
    gmsh.model.addPhysicalGroup(dim, [2], 7)
    if overlapping_group:
        gmsh.model.addPhysicalGroup(dim, [1, 2], 9, "all")
    gmsh.model.addPhysicalGroup(dim - 1, within(dim - 1, (3, 0, 0), (3, 1, 1)), 1, "end")


def mixed_bar():
    """Hexahedra in the iron, then pyramids and tetrahedra."""
    bar(3)
    for curve in within(1, (0, 0, 0), (1, 1, 1)):
        gmsh.model.mesh.setTransfiniteCurve(curve, 3)
    for face in within(2, (0, 0, 0), (1, 1, 1)):
        gmsh.model.mesh.setTransfiniteSurface(face)
        gmsh.model.mesh.setRecombine(2, face)
    gmsh.model.mesh.setTransfiniteVolume(1)


def with_gmsh():
    gmsh.initialize()
    gmsh.option.setNumber("General.Terminal", 0)
    yoke()
    save("yoke.msh", 2, size=YOKE_CELL_SIZE)
    for name, options in {
        "bar_22.msh": {"version": 2.2},
        "bar_22_binary.msh": {"version": 2.2, "binary": True},
        "bar_22_parametric.msh": {"version": 2.2, "SaveParametric": 1},
        "bar_22_save_all.msh": {"version": 2.2, "SaveAll": 1},
        "bar_40.msh": {"version": 4.0},
        "bar_41_binary.msh": {"binary": True, "SaveParametric": 1, "SaveAll": 1},
        "bar_41_parametric.msh": {"SaveParametric": 1},
        "bar_41_save_all.msh": {"SaveAll": 1},
        "bar_41_partitioned.msh": {"NbPartitions": 3},
        "bar_41_quads.msh": {"RecombineAll": 1, "RecombinationAlgorithm": 0},
        "bar_41_second_order.msh": {"order": 2},
        "bar_second_order.inp": {"order": 2},
    }.items():
        bar(2)
        save(name, 2, **options)
    bar(2, joined=False)
    save("bar_meshed_apart.msh", 2)
    for name, options in {"bar.vtk": {}, "bar_binary.vtk": {"binary": True}, "bar.mesh": {}}.items():
        bar(2, overlapping_group=False)
        save(name, 2, SaveElementTagType=2, **options)
    mixed_bar()
    save("bar_3d_mixed.msh", 3, size=2)
    mixed_bar()
    save("bar_3d_second_order.inp", 3, size=2, order=2)
    bar(3)
    save("bar_3d_one_face.msh", 2, size=2)
    gmsh.finalize()


def with_netgen():
    plane = geom2d.SplineGeometry()
    corners = [plane.AppendPoint(*point) for point in [(0, 0), (1, 0), (3, 0), (3, 1), (1, 1), (0, 1)]]
    for start, region in enumerate([1, 2, 2, 2, 1, 1]):
        ends = corners[start], corners[(start + 1) % 6]
        plane.Append(["line", *ends], leftdomain=region, bc="end" if start == 2 else "side")
    plane.Append(["line", corners[1], corners[4]], leftdomain=1, rightdomain=2, bc="joint")
    plane.SetMaterial(1, "iron")
    plane.GenerateMesh(maxh=1).Save(str(FOLDER / "bar.vol"))

    iron, rest = occ.Box((0, 0, 0), (1, 1, 1)).mat("iron"), occ.Box((1, 0, 0), (3, 1, 1))
    rest.faces.Max(occ.X).name = "end"
    mesh = occ.OCCGeometry(occ.Glue([iron, rest])).GenerateMesh(maxh=3)
    mesh.Save(str(FOLDER / "bar_3d.vol.gz"))


if __name__ == "__main__":
    with_gmsh()
    with_netgen()
