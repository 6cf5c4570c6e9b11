"""VTU, XDMF and the other formats that meshio reads."""

import io
import math
import re
import warnings
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError
from ...text import decode
from .cell_data import regions, share_out
from .raw import Block, RawMesh, Shape, cut_off, shape_by_nodes, united, unsupported

SHAPES = {
    "vertex": Shape.POINT,
    "line": Shape.LINE,
    "curve": Shape.LINE,
    "triangle": Shape.TRIANGLE,
    "quad": Shape.QUAD,
    "tetra": Shape.TETRAHEDRON,
    "pyramid": Shape.PYRAMID,
    "wedge": Shape.PRISM,
    "hexahedron": Shape.HEXAHEDRON,
}
# What meshio prints when it leaves cells out.
LOST_CELLS = r"cannot handle|End-of-file|know Gmf(Tri|Quad|Tet|Pyr|Pri|Hex|Poly)|could not parse"
# A structured grid is described, not listed. Its file may claim this many points, or one for each byte.
LARGEST_GRID = 10**6
# Readers that wait for ever at the end of a cut-off file, and the mode in which they open it.
ENDLESS_READERS = {"ansys": "rb", "mdpa": "rb", "nastran": "r", "off": "r", "tecplot": "r", "ply": "rb"}
# No reader that is getting anywhere asks for more this often once the file has ended.
READS_AT_END = 1000


def read(path: Path, content: bytes) -> RawMesh:
    # meshio.read would print and exit the process, so its readers are called directly.
    from meshio._helpers import extension_to_filetypes, reader_map

    endings = [ending for ending in extension_to_filetypes if path.name.lower().endswith(ending)]
    formats = [name for ending in endings for name in extension_to_filetypes[ending] if name in reader_map]
    if not formats:
        raise InputError(
            "The file's format is unknown. Save the mesh as gmsh (.msh), VTK (.vtk, .vtu), XDMF (.xdmf), "
            "medit (.mesh), netgen (.vol) or Abaqus (.inp)."
        )
    name = formats[0]
    _check_is_whole(name, content)
    printed = io.StringIO()
    try:
        with redirect_stdout(printed), redirect_stderr(printed), warnings.catch_warnings(action="ignore"):
            mesh = _call(reader_map[name], name, path, content)
    except ImportError as error:
        raise InputError(f"Reading {name} files needs another package: pip install {error.name}") from error
    except (Exception, SystemExit) as error:
        raise InputError(
            f"The file cannot be read as {name} ({type(error).__name__}: {str(error)[:200]}). It is cut off, "
            "damaged, or of an unknown kind. Save it again, if need be as gmsh (.msh) or legacy VTK (.vtk)."
        ) from error
    remarks = " ".join(printed.getvalue().split())
    if re.search(LOST_CELLS, remarks):
        raise InputError(f"Some cells cannot be read ({remarks[:200]}). Save the mesh as gmsh or legacy VTK.")
    if name == "vtu" and len(re.findall(rb"<Piece\s", content)) > 1:
        raise InputError(
            "The file has several pieces. Join them (ParaView: Clean to Grid), and save it again."
        )
    claim = name == "su2" and re.search(rb"NELEM\s*=\s*(\d+)", content)
    if claim and int(claim[1]) > sum(len(cells) for cells in mesh.cells):
        raise cut_off("NELEM claims more cells than it holds")
    return RawMesh(np.asarray(mesh.points, dtype=float), _blocks(mesh))


class _FiniteFile(io.FileIO):
    """Raises when a reader keeps asking for more at the end."""

    reads_at_end = 0

    def readinto(self, buffer: Any) -> int | None:
        size = super().readinto(buffer)
        self.reads_at_end += not size
        if self.reads_at_end > READS_AT_END:
            raise EOFError("the file ends too early")
        return size


def _call(reader: Any, name: str, path: Path, content: bytes) -> Any:
    if name == "nastran" and b"BEGIN BULK" not in content and b"ENDDATA" in content:
        return reader(io.StringIO("BEGIN BULK\n" + decode(content), newline=None))  # As gmsh writes it.
    mode = ENDLESS_READERS.get(name)
    if mode is None:
        return reader(str(path))
    with io.BufferedReader(_FiniteFile(path)) as file:
        return reader(file if mode == "rb" else io.TextIOWrapper(file, encoding="utf-8", errors="replace"))


def _check_is_whole(name: str, content: bytes) -> None:
    """Faults over which meshio would hang, fill the memory or lose cells."""
    if name == "wkt" and content.count(b"(") != content.count(b")"):
        raise cut_off("its brackets are not closed")
    if name == "stl" and content.isascii() and b"endsolid" not in content:
        raise cut_off("it has no endsolid")
    if name == "permas" and content.isascii() and not re.search(rb"\$(FIN|END STRUCTURE)", content):
        raise cut_off("it has no $END STRUCTURE")
    grid = name == "vtk" and re.search(rb"DIMENSIONS\s+(\d+)\s+(\d+)\s+(\d+)", content, re.IGNORECASE)
    if grid and math.prod(map(int, grid.groups())) > max(LARGEST_GRID, len(content)):
        raise cut_off("DIMENSIONS claims more points than it holds")


def _shape(cells: Any) -> Shape:
    kind = cells.type.lower().removeprefix("vtk_lagrange_")
    if kind == "polygon" and cells.data.shape[1] in (3, 4):
        return shape_by_nodes(2, cells.data.shape[1])
    for start, shape in SHAPES.items():
        if kind.startswith(start):
            return shape
    raise unsupported(f"of the type {cells.type}")


def _blocks(mesh: Any) -> list[Block]:
    shapes = [_shape(cells) for cells in mesh.cells]
    blocks = [
        Block(shape, cells.data.astype(np.int64)) for shape, cells in zip(shapes, mesh.cells, strict=True)
    ]
    for dim in {shape.dim for shape in shapes}:
        chosen = [index for index, shape in enumerate(shapes) if shape.dim == dim]
        arrays = {
            name: np.concatenate([values[index] for index in chosen])
            for name, values in mesh.cell_data.items()
            if len({np.shape(values[index])[1:] for index in chosen}) == 1 and np.ndim(values[chosen[0]])
        }
        groups = regions(arrays, _tag_names(mesh, dim))
        if families := getattr(mesh, "cell_tags", None):  # In MED, a tag stands for a list of groups.
            groups = united(
                (name, rows) for tag, rows in groups.items() for name in families.get(int(tag), [tag])
            )
        first = 0
        for index in chosen:
            count = len(blocks[index].nodes)
            blocks[index].groups = share_out(groups, np.arange(first, first + count))
            first += count
    # Of the formats read here, only FLAC3D has sets. They count the cells through all blocks.
    sets = {name: np.concatenate(rows) for name, rows in mesh.cell_sets.items()}
    first = 0
    for block in blocks if sets else []:
        block.groups = share_out(sets, np.arange(first, first + len(block.nodes)))
        first += len(block.nodes)
    return blocks


def _tag_names(mesh: Any, dim: int) -> dict[int, str]:
    """Files converted from gmsh keep its names as name: (tag, dimension)."""
    entries = {name: np.ravel(entry) for name, entry in mesh.field_data.items()}
    return {int(entry[0]): name for name, entry in entries.items() if len(entry) == 2 and entry[1] == dim}
