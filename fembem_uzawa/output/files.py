"""Saving a solution: its fields for ParaView, or its history as a table."""

import csv
import io
import re
from collections.abc import Callable
from os import PathLike
from pathlib import Path
from typing import Any
from xml.sax.saxutils import escape

from ..iteration.history import History
from ..results.fields import Fields
from .destination import FIELD_SUFFIXES, HISTORY_SUFFIXES, destinations, replacing
from .grid import Grid, grid_of

# XML has no way to write these characters.
NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
ATTRIBUTE_ENTITIES = {'"': "&quot;", "\t": "&#9;", "\n": "&#10;", "\r": "&#13;"}


def save(fields: Fields, history: History, path: str | PathLike[str]) -> None:
    """Write the fields to a .vtu or .xdmf file, or the history to a .csv file."""
    files = destinations(path, FIELD_SUFFIXES + HISTORY_SUFFIXES)
    suffix = Path(path).suffix.lower()
    with replacing(files) as staged:
        if suffix == ".csv":
            _write_csv(staged, history)
        else:
            (_write_vtu if suffix == ".vtu" else _write_xdmf)(staged, grid_of(fields))


def _write_csv(path: Path, history: History) -> None:
    with path.open("w", newline="", encoding="utf-8") as file:
        rows = history.flat_rows()
        writer = csv.DictWriter(file, ["step", *(rows[0] if rows else [])])
        writer.writeheader()
        writer.writerows({"step": step, **row} for step, row in enumerate(rows, 1))


def _write_vtu(path: Path, grid: Grid) -> None:
    import meshio

    # meshio's VTU writer escapes nothing, and encodes as the locale does.
    def escaped(name: str) -> str:
        return escape(name, ATTRIBUTE_ENTITIES).encode("ascii", "xmlcharrefreplace").decode()

    meshio.write(path, _for_meshio(grid, escaped), file_format="vtu")


def _write_xdmf(path: Path, grid: Grid) -> None:
    import h5py
    from meshio.xdmf.main import XdmfWriter

    companion, content = path.with_suffix(".h5"), io.BytesIO()

    # HDF5 crashes the process when a disk fills up, so it writes to memory.
    class Writer(XdmfWriter):
        def write_points(self, *arguments: Any) -> None:
            # The first thing written: from here on, the XML refers to the companion.
            self.data_format, self.h5_filename, self.h5_file = "HDF", companion, arrays
            super().write_points(*arguments)

    with h5py.File(content, "w") as arrays:
        Writer(path, _for_meshio(grid, str), data_format="XML")
    companion.write_bytes(content.getvalue())


def _for_meshio(grid: Grid, spelled: Callable[[str], str]) -> Any:
    import meshio

    cell_data = {spelled(NOT_IN_XML.sub("\ufffd", name)): [values] for name, values in grid.cell_data.items()}
    kind = "triangle" if grid.cells.shape[1] == 3 else "tetra"
    return meshio.Mesh(grid.points, [(kind, grid.cells)], grid.point_data, cell_data)
