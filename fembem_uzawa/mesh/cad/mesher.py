"""One attempt of Netgen's, as a script: python mesher.py FOLDER.

Netgen prints from C++, keeps global settings, and can crash or hang. So it runs in a process of its own,
which imports nothing of the package. It reads FOLDER/request and writes FOLDER/answer, both pickles.
"""

import pickle
import sys
from itertools import combinations
from pathlib import Path
from typing import Any

import numpy as np

# Models are scaled to this extent, for which the tolerances of OpenCASCADE and Netgen are made.
EXTENT = 100.0
# Two solids overlap if they have more than this share of the smaller in common.
OVERLAP = 1e-7
# Solids that are closer than this share of the extent touch.
TOUCHING = 1e-7
# How fast the size of the elements may change. The solver refines for itself, so this is coarse.
GRADING = 0.5


class Refusal(Exception):
    """The model is at fault, not the mesher."""


def _read(kind: str, content: bytes, folder: Path) -> Any:
    from netgen import occ

    if kind == "shape":
        return pickle.loads(content).shape
    (path := folder / f"model.{kind}").write_bytes(content)
    try:
        return occ.OCCGeometry(str(path)).shape
    except Exception as error:
        raise Refusal(
            f"The file cannot be read as {kind.upper()} ({error}). Export the model again."
        ) from None


def _place(shape: Any) -> str:
    return (
        "("
        + ", ".join(f"{round(x, 12) + 0.0:.6g}" for x in (shape.center.x, shape.center.y, shape.center.z))
        + ")"
    )


def _box(shape: Any) -> Any:
    return np.array([[corner.x, corner.y, corner.z] for corner in shape.bounding_box])


def _parts(shape: Any) -> tuple[list[Any], int]:
    """The solids, or else the faces of a plane model; and the dimension."""
    solids, faces = list(shape.solids), list(shape.faces)
    if not faces:
        raise Refusal("The model has no solids and no faces. Export the bodies themselves.")
    if not solids and np.abs(_box(shape)[:, 2]).max() <= 2e-7 + 1e-6 * np.ptp(_box(shape), axis=0).max():
        return faces, 2
    enclosing = {face for solid in solids for face in solid.faces}
    for face in (face for face in faces if face not in enclosing):
        raise Refusal(
            f"The face {f'{face.name!r} ' if face.name else ''}at {_place(face)} is part of an open shell, "
            "not of a solid. Sew the faces into a solid, or remove them. A 2D model must lie in the plane "
            "z = 0."
        )
    return [solid if solid.mass > 0 else solid.Reversed() for solid in solids], 3


def _names(parts: list[Any]) -> list[str]:
    """A part without a name gets its number. Exporters give such parts a name of their own."""
    given = [(part.name or "").strip() for part in parts]
    return [
        name if name and not name.startswith("Open CASCADE") and name != "SOLID" else str(number)
        for number, name in enumerate(given, 1)
    ]


def _narrowest_gaps(parts: list[Any], names: list[str], dim: int, back: Any) -> Any:
    """From each part to another that it does not touch. Parts that overlap are refused."""
    boxes, gaps = [_box(part) for part in parts], np.full(len(parts), np.inf)
    for i, j in combinations(range(len(parts)), 2):
        if np.maximum(boxes[i][0] - boxes[j][1], boxes[j][0] - boxes[i][1]).max() > 0.05 * EXTENT:
            continue
        if (gap := parts[i].Distance(parts[j])) > TOUCHING * EXTENT:
            gaps[[i, j]] = np.minimum(gaps[[i, j]], gap)
        common = parts[i] * parts[j]
        for piece in common.solids if dim == 3 else common.faces:
            if piece.mass > OVERLAP * min(parts[i].mass, parts[j].mass):
                raise Refusal(
                    f"The parts {names[i]!r} and {names[j]!r} overlap at {_place(back(piece))}. Subtract one "
                    "from the other, or fuse them."
                )
    return gaps


def _geometry(kind: str, content: bytes, folder: Path) -> tuple[Any, dict[str, Any]]:
    from netgen import occ

    shape = _read(kind, content, folder)
    parts, dim = _parts(shape)
    names, factor = _names(parts), EXTENT / np.ptp(_box(shape), axis=0).max()
    parts = [part.Scale((0, 0, 0), factor) for part in parts]
    gaps = _narrowest_gaps(parts, names, dim, lambda piece: piece.Scale((0, 0, 0), 1 / factor))
    for number, part in enumerate(parts):
        part.name = str(number)
    facts = {"names": names, "factor": factor, "volumes": [part.mass for part in parts], "gaps": gaps}
    return occ.OCCGeometry(occ.Glue(parts) if len(parts) > 1 else parts[0], dim=dim), facts


def _stl_geometry(corners: Any, folder: Path) -> tuple[Any, dict[str, Any]]:
    from netgen.stl import STLGeometry

    factor = EXTENT / np.ptp(corners, axis=(0, 1)).max()
    corners = factor * corners
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    facet = "facet normal %r %r %r\nouter loop\n" + "vertex %r %r %r\n" * 3 + "endloop\nendfacet\n"
    rows = np.hstack(
        [normals / np.linalg.norm(normals, axis=1, keepdims=True), corners.reshape(-1, 9)]
    ).tolist()
    (path := folder / "model.stl").write_text(f"solid\n{''.join(facet % (*row,) for row in rows)}endsolid\n")
    volume = np.linalg.det(corners - corners[0, 0]).sum() / 6
    return STLGeometry(str(path)), {"names": ["1"], "factor": factor, "volumes": [volume], "gaps": [np.inf]}


def _arrays(mesh: Any) -> dict[str, Any]:
    """`middles` (cells, edges, d) follow the model on its faces, and are straight elsewhere."""
    dim = mesh.dim
    cells, facets = (
        (mesh.Elements3D(), mesh.Elements2D()) if dim == 3 else (mesh.Elements2D(), mesh.Elements1D())
    )
    table, sides = cells.NumPy(), list(facets)
    # Netgen's reference cell has its last vertex at the origin.
    corners = np.vstack([np.eye(dim), np.zeros(dim)])
    reference = np.array([(corners[a] + corners[b]) / 2 for a, b in combinations(range(dim + 1), 2)])
    middles = np.zeros((len(table), len(reference), dim))
    mesh.Curve(2)
    mesh.CalcElementMapping(reference, middles)
    materials, boundaries = (mesh.GetRegionNames(codim=codim) for codim in (0, 1))
    return {
        "points": np.array(mesh.Coordinates())[:, :dim],
        "cells": table["nodes"][:, : dim + 1] - 1,
        "parts": np.array([int(name) if name.isdigit() else 0 for name in materials] or [0])[
            table["index"] - 1
        ],
        "middles": middles,
        "facets": np.array([[vertex.nr - 1 for vertex in side.vertices] for side in sides]),
        "facet_names": [
            boundaries[side.index - 1] if side.index <= len(boundaries) else "" for side in sides
        ],
    }


def answer(folder: Path, kind: str, content: Any, fineness: float, size: float | None) -> dict[str, Any]:
    try:
        geometry, facts = (
            _stl_geometry(content, folder) if kind == "stl" else _geometry(kind, content, folder)
        )
    except Refusal as refusal:
        return {"refusal": str(refusal)}
    # Netgen's "safety" is the number of elements along a radius of curvature.
    largest = min((size or np.inf) * facts["factor"], 2 * EXTENT / fineness)
    mesh = geometry.GenerateMesh(
        maxh=largest, curvaturesafety=fineness, segmentsperedge=0.2, grading=GRADING, optsteps3d=5
    )
    return facts | _arrays(mesh)


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    (folder / "answer").write_bytes(
        pickle.dumps(answer(folder, *pickle.loads((folder / "request").read_bytes())))
    )
