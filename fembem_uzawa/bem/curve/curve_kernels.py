"""V, K, the residual and the potentials on polygons."""

from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from ...arrays import Bools, Floats, Ints
from ...jit import in_threads
from ..dense import DenseKernels
from ..kernels import FIELD_ACCURACY, Panels, Potential
from . import galerkin, integrals, potentials


@cache
def _to_legendre(order: int) -> Floats:
    """From a trace's values at a panel's nodes to its Legendre coefficients."""
    return np.linalg.inv(legendre.legvander(np.r_[-1, 1, np.linspace(-1, 1, order + 1)[1:-1]], order)).copy()


def _ends(panels: Panels) -> Floats:
    return np.ascontiguousarray((panels.points @ [1, 1j])[panels.nodes[:, :2]])


def _weighted(ends: Floats, charges: Floats) -> Floats:
    count = charges.shape[1] + 2
    values = (
        integrals.WEIGHTS[count, :count, : charges.shape[1]] @ charges.T * np.abs(ends[:, 1] - ends[:, 0]) / 2
    )
    return np.stack([values.real, values.imag], axis=1)


def _cauchy_integral(ends: Floats, charges: Floats, x: Floats, owners: Ints) -> Floats:
    result = np.empty(len(x), complex)
    arguments = (x, owners, ends, charges, _weighted(ends, charges), result)
    in_threads(potentials.cauchy_integral, len(x), *arguments, work=len(x) * len(ends))
    return result


def _complex_gradient(panels: Panels, density: Floats, trace: Floats, x: Floats, owners: Ints) -> Floats:
    """U_x − i U_y = (1/2π) ∫ (φ − i g′) / (x − y) ds, for U = double layer of g − single layer of φ."""
    ends, values = _ends(panels), trace[panels.nodes]
    slopes = legendre.legder((values - values[:, :1]) @ _to_legendre(panels.order).T, axis=1)
    charges = density.reshape(len(ends), -1) - 2j * slopes / np.abs(ends[:, 1:] - ends[:, :1])
    return _cauchy_integral(ends, np.ascontiguousarray(charges), x, owners)


class CurveKernels(DenseKernels):
    dim, dtype = 2, np.float64

    def assemble(
        self, panels: Panels, single: Floats, double: Floats, new_panels: Bools, new_nodes: Bools
    ) -> None:
        count = len(panels.nodes)
        geometry = (_ends(panels), panels.nodes, _to_legendre(panels.order), tuple(range(panels.order)))
        work = 30 * (count + 200) * new_panels.sum()
        in_threads(galerkin.assemble_rows, count, *geometry, new_panels, new_nodes, single, double, work=work)

    def residual(self, panels: Panels, density: Floats, trace: Floats) -> Floats:
        ends = _ends(panels)
        nodes, weights = legendre.leggauss(panels.order + 1)
        chords = ends[:, 1:] - ends[:, :1]
        x = ends[:, :1] + chords * (1 + nodes) / 2
        owners = np.repeat(np.arange(len(ends)), len(nodes))
        gradient = _complex_gradient(panels, density, trace, x.ravel(), owners).reshape(x.shape)
        turned = gradient * chords
        return (np.array([turned.real, turned.imag]) ** 2 / np.abs(chords)) @ weights / 2

    def potential(
        self, panels: Panels, density: Floats, trace: Floats, accuracy: float = FIELD_ACCURACY
    ) -> Potential:
        return CurvePotential(panels, density, trace)


class CurvePotential(NamedTuple):
    panels: Panels
    density: Floats
    trace: Floats

    def values(self, x: Floats) -> Floats:
        panels, density, trace = self
        ends, z, nobody = _ends(panels), x @ [1, 1j], np.full(len(x), -1)
        chords = ends[:, 1:] - ends[:, :1]
        dipoles = trace[panels.nodes] @ _to_legendre(panels.order).T * (-1j * chords / np.abs(chords))
        charges, single = density.reshape(len(ends), -1), np.empty(len(z))
        arguments = (z, ends, charges, _weighted(ends, charges), single)
        in_threads(potentials.single_layer, len(z), *arguments, work=10 * len(z) * len(ends))
        return _cauchy_integral(ends, dipoles, z, nobody).real - single

    def gradients(self, x: Floats) -> Floats:
        gradient = _complex_gradient(*self, x @ [1, 1j], np.full(len(x), -1))
        return np.column_stack([gradient.real, -gradient.imag])
