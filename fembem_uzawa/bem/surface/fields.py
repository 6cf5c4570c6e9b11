"""The potential Dg − Sφ and its gradient at many points, a block of neighbouring points at a time.

On a closed surface ∇Dg = curl S(n × ∇g). So the gradient needs only ∇U, the field of a constant density on a
panel, and a constant in g does not enter it. All of this is float64, because far away the panels' terms cancel.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ...arrays import Floats, Ints
from ...compiled import in_threads, kernel, vector_kernel
from .geometry import LANES, Geometry, compact_blocks
from .rules import DEGREE_2
from .triangle import Triangle, View, double_layers, single_layer, single_layer_gradient, triangle_at, view
from .vectors import Vector, combine, cross, dot, inline, minus, plus_times, vector_at

RULE = tuple(map(tuple, DEGREE_2))
NO_PANEL = -1

# One record, so that the compiler sees that its arrays do not overlap.
BLOCK = np.dtype(
    [
        ("points", np.float64, (3, LANES)),
        ("hosts", np.int64, (LANES,)),
        ("values", np.float64, (LANES,)),
        ("gradients", np.float64, (3, LANES)),
    ],
    align=True,
)


class Source(NamedTuple):
    """What one panel carries."""

    density: float
    trace: Vector  # g at the corners
    current: Vector  # n × ∇g
    centre: Vector
    reach: float  # closed forms within this distance of the centre, the Gauss rule beyond


@inline
def _point(block: Any, lane: int) -> Vector:
    return block.points[0, lane], block.points[1, lane], block.points[2, lane]


@inline
def _is_near(source: Source, x: Vector) -> bool:
    gap = minus(x, source.centre)
    return dot(gap, gap) < source.reach * source.reach


@inline
def _add(block: Any, lane: int, source: Source, single: float, double: float, field: Vector) -> None:
    """Add Dg − φ U and ∇U × j − φ ∇U, for the current j."""
    gradient = plus_times(cross(field, source.current), -source.density, field)
    block.values[lane] += double - source.density * single
    block.gradients[0, lane] += gradient[0]
    block.gradients[1, lane] += gradient[1]
    block.gradients[2, lane] += gradient[2]


@vector_kernel
def _count_near(block: Any, source: Source) -> int:
    count = 0
    for lane in range(LANES):
        count += _is_near(source, _point(block, lane))
    return count


@vector_kernel
def _add_closed_forms(block: Any, source: Source, triangle: Triangle, panel: int) -> None:
    for lane in range(LANES):
        x = _point(block, lane)
        height, angle, insets, logs, rises, spans = view(triangle, x)
        seen = View(height, -2 * math.pi if block.hosts[lane] == panel else angle, insets, logs, rises, spans)
        double = dot(source.trace, double_layers(triangle, seen, x))
        if _is_near(source, x):
            _add(block, lane, source, single_layer(seen), double, single_layer_gradient(triangle, seen))


@vector_kernel
def _add_gauss(block: Any, source: Source, spokes: Any, normal: Vector, area: float) -> None:
    """U = Σ w/r, Dg = Σ w g n·(x − y)/r³ and ∇U = −Σ w (x − y)/r³."""
    for lane in range(LANES):
        x = _point(block, lane)
        offset = minus(x, source.centre)
        single = double = 0.0
        field = (0.0, 0.0, 0.0)
        for k in range(len(RULE)):
            gap = minus(offset, combine(RULE[k][:3], spokes))
            inverse = 1 / np.sqrt(dot(gap, gap))
            weighted = RULE[k][3] * area * inverse
            single += weighted
            double += weighted * inverse * inverse * dot(RULE[k][:3], source.trace)
            field = plus_times(field, -weighted * inverse * inverse, gap)
        if not _is_near(source, x):
            _add(block, lane, source, single, double * dot(normal, offset), field)


@kernel
def _sum_blocks(
    start: int,
    stop: int,
    blocks: Floats,
    geometry: Geometry,
    density: Floats,
    traces: Floats,
    currents: Floats,
    reaches: Floats,
) -> None:
    for index in range(start, stop):
        block = blocks[index]
        for j in range(len(density)):
            source = Source(
                density[j],
                vector_at(traces, j),
                vector_at(currents, j),
                vector_at(geometry.centres, j),
                reaches[j],
            )
            near = _count_near(block, source)
            if near > 0:
                _add_closed_forms(block, source, triangle_at(geometry.corners[j], (0.0, 0.0, 0.0)), j)
            if near < LANES:
                spokes = (
                    vector_at(geometry.spokes[j], 0),
                    vector_at(geometry.spokes[j], 1),
                    vector_at(geometry.spokes[j], 2),
                )
                _add_gauss(block, source, spokes, vector_at(geometry.normals, j), geometry.areas[j])


def _currents(geometry: Geometry, traces: Floats) -> Floats:
    """n × ∇g = ((g₂ − g₀)(b − a) − (g₁ − g₀)(c − a))/(−2 area) on the panel with corners a, b, c."""
    rises, sides = traces - traces[:, :1], geometry.corners - geometry.corners[:, :1]
    return (rises[:, 1:2] * sides[:, 2] - rises[:, 2:] * sides[:, 1]) / (2 * geometry.areas[:, None])


def layer_fields(
    geometry: Geometry, density: Floats, trace: Floats, x: Floats, reaches: Floats, hosts: Ints | None = None
) -> tuple[Floats, Floats]:
    """Values and gradients at x. A point that lies in the panel `hosts` names gets the limit from the body."""
    values, gradients = np.empty(len(x)), np.empty((len(x), 3))
    if len(x) == 0:
        return values, gradients
    indices = compact_blocks(x)
    blocks = np.zeros(len(indices), BLOCK)
    blocks["points"] = x[indices].transpose(0, 2, 1)
    blocks["hosts"] = NO_PANEL if hosts is None else hosts[indices]
    traces = np.asarray(trace, np.float64)[geometry.nodes]
    sources = np.array(density, np.float64), traces, _currents(geometry, traces), reaches
    in_threads(_sum_blocks, len(blocks), blocks, geometry, *sources, work=indices.size * len(density))
    values[indices], gradients[indices] = blocks["values"], blocks["gradients"].transpose(0, 2, 1)
    return values / (4 * math.pi), gradients / (4 * math.pi)
