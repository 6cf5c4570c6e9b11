"""Integrals over straight panels, in complex coordinates: closed forms near, Gauss rules far.

The kernels that call each other share this file, because numba's cache sees no change in other files.
"""

import numpy as np

from ...arrays import Bools, Floats, Ints
from ...compiled import inlined, kernel, vector_kernel

MAX_DEGREE = 4
MAX_POINTS = 12
# The error of every Gauss rule, against the size of the integrand.
TOLERANCE = 1e-11
# Within this many half-lengths of a panel's centre, the recurrence for Q_k loses at most three digits.
CLOSED_FORM_REACH = 2.2
# At a shared vertex the integrand is like s log s, which MAX_POINTS resolve on this share of a panel.
SHARED_VERTEX_SHARE = 1e-4


def _gauss_tables() -> tuple[Floats, Floats, Floats]:
    """NODES[n, q]; WEIGHTS[n, q, k] = w_q P_k(t_q); REACH[degree, n], in half-lengths from the centre."""
    nodes = np.zeros((MAX_POINTS + 1, MAX_POINTS))
    weights = np.zeros((MAX_POINTS + 1, MAX_POINTS, MAX_DEGREE + 1))
    reach = np.full((MAX_DEGREE + 1, MAX_POINTS + 1), np.inf)
    for n in range(1, MAX_POINTS + 1):
        nodes[n, :n], factors = np.polynomial.legendre.leggauss(n)
        weights[n, :n] = factors[:, None] * np.polynomial.legendre.legvander(nodes[n, :n], MAX_DEGREE)
        for degree in range(min(MAX_DEGREE + 1, 2 * n)):
            ellipse = TOLERANCE ** (-1 / (2 * n - degree))
            reach[degree, n] = (ellipse + 1 / ellipse) / 2
    return nodes, weights, reach


NODES, WEIGHTS, REACH = _gauss_tables()


@kernel
def _points_needed(distance: float, half_length: float, degree: int) -> int:
    """For a polynomial times a kernel that is singular at `distance`; above MAX_POINTS if no rule will do."""
    n = 2
    while n <= MAX_POINTS and distance < REACH[degree, n] * half_length:
        n += 1
    return n


@kernel
def _length(z: complex) -> float:
    return np.sqrt(z.real * z.real + z.imag * z.imag)


@kernel
def _legendre_q(zeta: complex, first: complex, q: Floats) -> None:
    """Q_k(ζ) = ½ ∫ P_k(t) / (ζ − t) dt, from Q_0."""
    q[0], q[1] = first, zeta * first - 1
    for k in range(1, len(q) - 1):
        q[k + 1] = ((2 * k + 1) * zeta * q[k] - k * q[k - 1]) / (k + 1)


@kernel
def moments(from_a: complex, from_b: complex, half: complex, logs: Floats, q: Floats) -> None:
    """logs[k] = ∫ P_k(t) log|x − y(t)| dt and q[k] = Q_k(ζ), on the panel y = centre + t·half from a to b.

    `from_a` is x − a and `from_b` is x − b. `q` is longer than `logs`, which may be empty.
    """
    to_local = half.conjugate() / (half.real**2 + half.imag**2)
    zeta = 0.5 * (from_a + from_b) * to_local
    if _length(zeta) < CLOSED_FORM_REACH:
        log_a, log_b, turn = np.log(_length(from_a)), np.log(_length(from_b)), from_a * from_b.conjugate()
        _legendre_q(zeta, 0.5 * complex(log_a - log_b, np.arctan2(turn.imag, turn.real)), q)
        logs[:1] = 2 * (from_a * to_local * q[0]).real + 2 * log_b - 2
        for k in range(1, len(logs)):
            logs[k] = 2 * (q[k + 1] - q[k - 1]).real / (2 * k + 1)
        return
    logs[:], q[:] = 0, 0
    n = _points_needed(_length(zeta), 1.0, len(q) - 1)
    for node in range(n):
        offset = zeta - NODES[n, node]
        square = offset.real**2 + offset.imag**2
        logarithm = 0.5 * np.log(square * (half.real**2 + half.imag**2)) if len(logs) else 0.0
        for k in range(len(q)):
            q[k] += WEIGHTS[n, node, k] * 0.5 / square * offset.conjugate()
        for k in range(len(logs)):
            logs[k] += WEIGHTS[n, node, k] * logarithm


@kernel
def _same_panel(half_length: float, single: Floats, double: Floats) -> None:
    """∬ P_k(s) P_l(t) log|s − t| = 8 / ((k + l)(k + l + 2)((k − l)² − 1)) for even k + l > 0."""
    single[:], double[:] = 0, 0
    for k in range(len(single)):
        for m in range(k % 2, len(single), 2):
            if k + m > 0:
                single[k, m] = 8 / ((k + m) * (k + m + 2) * ((k - m) ** 2 - 1))
    single[0, 0] = 4 * np.log(2 * half_length) - 6


@kernel
def _near_pair(c: complex, d: complex, a: complex, b: complex, single: Floats, double: Floats) -> None:
    """∫ P_k(s) logs[l] ds and ∫ P_k(s) 2 Im Q_l ds over the panel cd, for the `moments` of the panel ab.

    The integrands are analytic but at a and b, so the intervals are halved towards these. Positions count
    from the nearer end of cd, to keep their digits beside a tiny neighbour.
    """
    order = len(single)
    logs, q, pending = np.empty(order), np.empty(order + 1, np.complex128), np.empty((80, 2))
    single[:], double[:] = 0, 0
    shortest = SHARED_VERTEX_SHARE * min(_length(d - c), _length(b - a))
    for end, inward, sign in ((c, (d - c) / 2, -1.0), (d, (c - d) / 2, 1.0)):
        pending[0, 0], pending[0, 1], top = 0.5, 0.5, 0
        while top >= 0:
            centre, radius = pending[top, 0], pending[top, 1]
            reach, distance = radius * _length(inward), np.inf
            for vertex in (a, b):
                gap = _length(end - vertex + centre * inward)
                distance = min(distance, 2.1 * reach if vertex == end and gap < shortest else gap)
            n = _points_needed(distance, reach, order - 1)
            if n > MAX_POINTS and radius > max(1e-15 * centre, 1e-20):
                pending[top, 0], pending[top + 1, 0] = centre - radius / 2, centre + radius / 2
                pending[top, 1] = pending[top + 1, 1] = radius / 2
                top += 1
                continue
            top, n = top - 1, min(n, MAX_POINTS)
            for node in range(n):
                along = centre + radius * NODES[n, node]
                moments(end - a + along * inward, end - b + along * inward, (b - a) / 2, logs, q)
                s, before, legendre = sign * (1 - along), 0.0, radius * WEIGHTS[n, node, 0]
                for k in range(order):
                    for m in range(order):
                        single[k, m] += legendre * logs[m]
                    for m in range(order + 1):
                        double[k, m] += legendre * 2 * q[m].imag
                    before, legendre = legendre, ((2 * k + 1) * s * legendre - k * before) / (k + 1)


@vector_kernel
def assemble_rows(
    start: int,
    stop: int,
    ends: Floats,
    nodes: Ints,
    to_legendre: Floats,
    degrees: tuple[int, ...],
    new_panels: Bools,
    new_nodes: Bools,
    single: Floats,
    double: Floats,
) -> None:
    """The new entries in the rows of panels start…stop. Of V, those up to the diagonal and their mirrors.

    `degrees` is (0, …, p − 1): a tuple's length is known to the compiler, which then unrolls the loops.
    """
    order = len(degrees)
    centres, halves = (ends[:, 0] + ends[:, 1]) / 2, (ends[:, 1] - ends[:, 0]) / 2
    lengths = np.abs(halves)
    touches_new = np.array([new_nodes[nodes[j, 0]] or new_nodes[nodes[j, 1]] for j in range(len(nodes))])
    every, some = np.arange(len(nodes)), np.flatnonzero(touches_new)
    logs, angles = np.empty((order, order)), np.empty((order, order + 1))
    for i in range(start, stop):
        for k in range(order):
            for node in range(len(new_nodes)):
                if new_panels[i] or new_nodes[node]:
                    double[i * order + k, node] = 0
        for j in every if new_panels[i] else some:
            with_single = j <= i and (new_panels[i] or new_panels[j])
            apart = (ends[i, 0] - ends[j, 0]) + (halves[i] - halves[j])
            distance = _length(centres[i] - centres[j])
            outer = _points_needed(distance - lengths[j], lengths[i], order - 1)
            inner = _points_needed(distance - lengths[i], lengths[j], order)
            if i == j:
                _same_panel(lengths[i], logs, angles)
            elif max(outer, inner) > MAX_POINTS:
                _near_pair(ends[i, 0], ends[i, 1], ends[j, 0], ends[j, 1], logs, angles)
            else:
                _far_pair(apart, halves[i], halves[j], outer, inner, degrees, with_single, logs, angles)
            for k in range(order):
                row = i * order + k
                if with_single:
                    for m in range(k + 1 if i == j else order):
                        entry = logs[k, m] * lengths[i] * lengths[j] / (-2 * np.pi)
                        single[row, j * order + m] = single[j * order + m, row] = entry
                for local in range(order + 1):
                    if new_panels[i] or new_nodes[nodes[j, local]]:
                        entry = 0.0
                        for m in range(order + 1):
                            entry += angles[k, m] * to_legendre[m, local]
                        double[row, nodes[j, local]] += entry * lengths[i] / (2 * np.pi)


@inlined
def _far_pair(
    apart: complex,
    test: complex,
    source: complex,
    outer: int,
    inner: int,
    degrees: tuple[int, ...],
    with_single: bool,
    single: Floats,
    double: Floats,
) -> None:
    """As `_near_pair`, by a product of Gauss rules, from the half-vectors and the centres' offset."""
    order = len(degrees)
    for k in range(order):
        double[k, order] = 0
        for m in range(order):
            single[k, m] = double[k, m] = 0
    for s in range(outer):
        x = apart + NODES[outer, s] * test
        height = x.real * source.imag - x.imag * source.real
        for t in range(inner):
            square = (x.real - NODES[inner, t] * source.real) ** 2 + (
                x.imag - NODES[inner, t] * source.imag
            ) ** 2
            angle = height / square
            for k in range(order):
                for m in range(order + 1):
                    double[k, m] += WEIGHTS[outer, s, k] * WEIGHTS[inner, t, m] * angle
            if with_single:
                logarithm = 0.5 * np.log(square)
                for k in range(order):
                    for m in range(order):
                        single[k, m] += WEIGHTS[outer, s, k] * WEIGHTS[inner, t, m] * logarithm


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
                _legendre_q(complex(t), 0.5 * complex(np.log((1 + t) / (1 - t)), -np.pi), q)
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
            if _length(offset) >= REACH[order - 1, cheap] * lengths[j]:
                for node in range(cheap):
                    y = offset - NODES[cheap, node] * halves[j]
                    total += 0.5 * weighted[node, 0, j] * np.log(y.real * y.real + y.imag * y.imag)
            else:
                moments(x[point] - ends[j, 0], x[point] - ends[j, 1], halves[j], logs, q)
                for k in range(order):
                    total += density[j, k] * logs[k] * lengths[j]
        result[point] = total / (-2 * np.pi)
