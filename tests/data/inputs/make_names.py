"""Writes the files names*.vt* with VTK's own writers, which need `pip install vtk`."""

from pathlib import Path

import vtk

grid, points = vtk.vtkUnstructuredGrid(), vtk.vtkPoints()
for point in [(0, 0, 0), (1, 0, 0), (0, 1, 0), (0, 0, 1), (1, 1, 1)]:
    points.InsertNextPoint(point)
grid.SetPoints(points)
for nodes in ([0, 1, 2, 3], [1, 2, 3, 4]):
    grid.InsertNextCell(vtk.VTK_TETRA, 4, nodes)


def add(data, array, name, values, components=1):
    array.SetName(name)
    array.SetNumberOfComponents(components)
    for value in values:
        array.InsertNextValue(value)
    data.AddArray(array)
    return array


add(grid.GetFieldData(), vtk.vtkStringArray(), "Title", ["two cells " * 9, ""])
add(grid.GetCellData(), vtk.vtkFloatArray(), "a field", [0.5] * 6, 3).SetComponentName(2, "along z")
add(grid.GetCellData(), vtk.vtkBitArray(), "ghost flag", [1, 0])
add(grid.GetCellData(), vtk.vtkStringArray(), "material name", ["soft iron", "magnet"])
add(grid.GetCellData(), vtk.vtkIntArray(), "my zone", [1, 2])

text, binary, xml = (
    vtk.vtkUnstructuredGridWriter(),
    vtk.vtkUnstructuredGridWriter(),
    vtk.vtkXMLUnstructuredGridWriter(),
)
binary.SetFileTypeToBinary()
for writer, name in ((text, "names_text.vtk"), (binary, "names_binary.vtk"), (xml, "names.vtu")):
    writer.SetInputData(grid)
    writer.SetFileName(str(Path(__file__).with_name(name)))
    writer.Write()
