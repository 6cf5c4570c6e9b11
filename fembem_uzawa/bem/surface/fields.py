"""The potential Dg − Sφ and its gradient at many points, a block of neighbouring points at a time.

On a closed surface ∇Dg = curl S(n × ∇g). So the gradient needs only ∇U, the field of a constant density on a
panel, and a constant in g does not enter it. The arithmetic is float64: far away the panels' terms cancel.
"""

import math

import numpy as np

from ...arrays import Floats, Ints
from ...jit import in_threads, inline, kernel, vector_kernel
from .geometry import LANES, Record, Records, compact_blocks
from .rules import DEGREE_2
from .triangle import View, double_layers, single_layer, single_layer_gradient, triangle_at, view
from .vectors import Vector, combine, cross, dot, in_lane, minus, plus_times, rows_of, vector

RULE = tuple(map(tuple, DEGREE_2))
NO_PANEL = -1

BLOCK = np.dtype(
    [
        ("points", np.float64, (3, LANES)),
        ("hosts", np.int64, (LANES,)),
        ("values", np.float64, (LANES,)),
        ("gradients", np.float64, (3, LANES)),
    ],
    align=True,
)
# What one panel carries.
SOURCE = np.dtype(
    [
        ("density", np.float64),
        ("trace", np.float64, (3,)),  # g at the corners
        ("current", np.float64, (3,)),  # j = n × ∇g
        ("reach", np.float64),  # closed forms within this distance of the centre, the Gauss rule beyond
    ],
    align=True,
)


@inline
def _add(
    block: Record, lane: int, density: float, current: Vector, layers: tuple[float, float, Vector]
) -> None:
    """Add Dg − φ U and ∇U × j − φ ∇U, given U, Dg and ∇U."""
    single, double, field = layers
    gradient = plus_times(cross(field, current), -density, field)
    block.values[lane] += double - density * single
    block.gradients[0, lane] += gradient[0]
    block.gradients[1, lane] += gradient[1]
    block.gradients[2, lane] += gradient[2]


@inline
def _carried(source: Record) -> tuple[float, Vector, Vector, float]:
    return source.density, vector(source.trace), vector(source.current), source.reach


@inline
def _is_near(x: Vector, centre: Vector, reach: float) -> bool:
    gap = minus(x, centre)
    return dot(gap, gap) < reach * reach


@vector_kernel
def _count_near(block: Record, centre: Vector, reach: float) -> int:
    count = 0
    for lane in range(LANES):
        count += _is_near(in_lane(block.points, lane), centre, reach)
    return count


@vector_kernel
def _add_closed_forms(block: Record, panel: Record, source: Record, index: int) -> None:
    triangle, centre = triangle_at(panel.corners, (0.0, 0.0, 0.0)), vector(panel.centre)
    density, trace, current, reach = _carried(source)
    for lane in range(LANES):
        x = in_lane(block.points, lane)
        height, angle, insets, logs, rises, spans = view(triangle, x)
        seen = View(height, -2 * math.pi if block.hosts[lane] == index else angle, insets, logs, rises, spans)
        double = dot(trace, double_layers(triangle, seen, x))
        if _is_near(x, centre, reach):
            _add(
                block,
                lane,
                density,
                current,
                (single_layer(seen), double, single_layer_gradient(triangle, seen)),
            )


@vector_kernel
def _add_gauss(block: Record, panel: Record, source: Record) -> None:
    """U = Σ w/r, Dg = Σ w g n·(x − y)/r³ and ∇U = −Σ w (x − y)/r³."""
    centre, spokes, normal, area = (
        vector(panel.centre),
        rows_of(panel.spokes),
        vector(panel.normal),
        panel.area,
    )
    density, trace, current, reach = _carried(source)
    for lane in range(LANES):
        x = in_lane(block.points, lane)
        offset = minus(x, centre)
        single = double = 0.0
        field = (0.0, 0.0, 0.0)
        for k in range(len(RULE)):
            gap = minus(offset, combine(RULE[k][:3], spokes))
            inverse = 1 / np.sqrt(dot(gap, gap))
            weighted = RULE[k][3] * area * inverse
            single += weighted
            double += weighted * inverse * inverse * dot(RULE[k][:3], trace)
            field = plus_times(field, -weighted * inverse * inverse, gap)
        if not _is_near(x, centre, reach):
            _add(block, lane, density, current, (single, double * dot(normal, offset), field))


@kernel
def _sum_blocks(start: int, stop: int, blocks: Records, geometry: Records, sources: Records) -> None:
    for index in range(start, stop):
        for j in range(len(geometry)):
            block, panel, source = blocks[index], geometry[j], sources[j]
            near = _count_near(block, vector(panel.centre), source.reach)
            if near > 0:
                _add_closed_forms(block, panel, source, j)
            if near < LANES:
                _add_gauss(block, panel, source)


def sources_on(geometry: Records, density: Floats, trace: Floats, reaches: Floats) -> Records:
    """A SOURCE for each panel.

    With corners a, b and c, n × ∇g = ((g_b − g_a)(c − a) − (g_c − g_a)(b − a))/(2 area).
    """
    sources = np.empty(len(geometry), SOURCE)
    sources["density"], sources["trace"], sources["reach"] = density, trace[geometry["nodes"]], reaches
    rises = sources["trace"] - sources["trace"][:, :1]
    sides = geometry["corners"] - geometry["corners"][:, :1]
    doubled = rises[:, 1:2] * sides[:, 2] - rises[:, 2:] * sides[:, 1]
    sources["current"] = doubled / (2 * geometry["area"][:, None])
    return sources


def layer_fields(
    geometry: Records, sources: Records, x: Floats, hosts: Ints | None = None
) -> tuple[Floats, Floats]:
    """Values and gradients at x. A point in the panel that `hosts` names gets the limit from the body."""
    values, gradients = np.empty(len(x)), np.empty((len(x), 3))
    indices = compact_blocks(x)
    blocks = np.zeros(len(indices), BLOCK)
    blocks["points"] = x[indices].transpose(0, 2, 1)
    blocks["hosts"] = NO_PANEL if hosts is None else hosts[indices]
    in_threads(_sum_blocks, len(blocks), blocks, geometry, sources, work=indices.size * len(geometry))
    values[indices], gradients[indices] = blocks["values"], blocks["gradients"].transpose(0, 2, 1)
    return values / (4 * math.pi), gradients / (4 * math.pi)
