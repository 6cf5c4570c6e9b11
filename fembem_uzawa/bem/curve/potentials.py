"""Layer potentials of all panels together, at points."""

import numpy as np

from ...arrays import Floats, Ints
from ...jit import vector_kernel
from .integrals import NODES, REACH, legendre_q, length, moments


@vector_kernel
def cauchy_integral(
    start: int,
    stop: int,
    x: Floats,
    owners: Ints,
    ends: Floats,
    charges: Floats,
    weighted: Floats,
    result: Floats,
) -> None:
    """(1/2π) ∫ charge(y) / (x − y) ds. A point on panel owners[i] ≥ 0 gets the limit from inside the body.

    `charges` are Legendre coefficients, a row for each panel. weighted[q, :, panel] is the real and imaginary
    part of ds·charge at node q of a Gauss rule, which serves the far panels in one vectorised sweep.
    """
    order, cheap = charges.shape[1], len(weighted)
    centres, halves = (ends[:, 0] + ends[:, 1]) / 2, (ends[:, 1] - ends[:, 0]) / 2
    lengths = np.abs(halves)
    centre_x, centre_y, half_x, half_y = (
        centres.real.copy(),
        centres.imag.copy(),
        halves.real.copy(),
        halves.imag.copy(),
    )
    limits = (REACH[order - 1, cheap] * lengths) ** 2
    no_logs, q = np.empty(0), np.empty(max(order, 2), np.complex128)
    for point in range(start, stop):
        z, real, imag = x[point], 0.0, 0.0
        for node in range(cheap):
            t, charge_x, charge_y = NODES[cheap, node], weighted[node, 0], weighted[node, 1]
            for j in range(len(limits)):
                dx, dy = z.real - centre_x[j], z.imag - centre_y[j]
                far = dx * dx + dy * dy >= limits[j]
                dx, dy = dx - t * half_x[j], dy - t * half_y[j]
                factor = 1 / (dx * dx + dy * dy) if far else 0.0
                real += factor * (charge_x[j] * dx + charge_y[j] * dy)
                imag += factor * (charge_y[j] * dx - charge_x[j] * dy)
        total = complex(real, imag)
        for j in range(len(limits)):
            dx, dy = z.real - centre_x[j], z.imag - centre_y[j]
            if dx * dx + dy * dy >= limits[j]:
                continue
            if j == owners[point]:
                t = (dx * half_x[j] + dy * half_y[j]) / lengths[j] ** 2
                legendre_q(complex(t), 0.5 * complex(np.log((1 + t) / (1 - t)), -np.pi), q)
            else:
                moments(z - ends[j, 0], z - ends[j, 1], halves[j], no_logs, q)
            for k in range(order):
                total += 2 * charges[j, k] * q[k] * halves[j].conjugate() / lengths[j]
        result[point] = total / (2 * np.pi)


@vector_kernel
def single_layer(
    start: int, stop: int, x: Floats, ends: Floats, density: Floats, weighted: Floats, result: Floats
) -> None:
    """−(1/2π) ∫ density(y) log|x − y| ds, with `density` and `weighted` as in `cauchy_integral`."""
    order, cheap = density.shape[1], len(weighted)
    centres, halves = (ends[:, 0] + ends[:, 1]) / 2, (ends[:, 1] - ends[:, 0]) / 2
    lengths = np.abs(halves)
    logs, q = np.empty(order), np.empty(order + 1, np.complex128)
    for point in range(start, stop):
        total = 0.0
        for j in range(len(ends)):
            offset = x[point] - centres[j]
            if length(offset) >= REACH[order - 1, cheap] * lengths[j]:
                for node in range(cheap):
                    y = offset - NODES[cheap, node] * halves[j]
                    total += 0.5 * weighted[node, 0, j] * np.log(y.real * y.real + y.imag * y.imag)
            else:
                moments(x[point] - ends[j, 0], x[point] - ends[j, 1], halves[j], logs, q)
                for k in range(order):
                    total += density[j, k] * logs[k] * lengths[j]
        result[point] = total / (-2 * np.pi)
