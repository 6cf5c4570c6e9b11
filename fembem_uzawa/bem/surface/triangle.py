"""Integrals over one flat triangle in closed form. Here r = |x − y|, and the factor 1/4π is left out."""

from typing import NamedTuple

import numpy as np

from ...arrays import Floats
from ...elementary import along_edge, arctan2
from ...jit import inline
from .vectors import Vector, Vectors, combine, cross, dot, minus, norm, plus_times, rows_of, times


class Triangle(NamedTuple):
    """Edge k runs from corner k to the next one."""

    corners: Vectors
    tangents: Vectors
    outwards: Vectors  # the edges' unit normals m within the plane
    lengths: Vector
    normal: Vector
    area: float


class View(NamedTuple):
    """A triangle as seen from a point x. The triples have an entry for each edge."""

    height: float  # h = n·(x − y)
    angle: float  # the solid angle Ω = ∫ h/r³
    insets: Vector  # d = m·(y − x), positive where x is on the triangle's side of the edge
    logs: Vector  # L = ∫ 1/r along the edge
    rises: Vector  # r at the edge's end minus r at its start
    spans: Vector  # ∫ r along the edge


@inline
def triangle_at(corners: Floats, origin: Vector) -> Triangle:
    """The triangle with the rows of `corners`, in coordinates that start at `origin`."""
    a, b, c = rows_of(corners)
    ab, bc, ca = minus(b, a), minus(c, b), minus(a, c)
    lengths = norm(ab), norm(bc), norm(ca)
    t = times(1 / lengths[0], ab), times(1 / lengths[1], bc), times(1 / lengths[2], ca)
    doubled = cross(ab, bc)
    area = norm(doubled) / 2
    n = times(0.5 / area, doubled)
    outwards = cross(t[0], n), cross(t[1], n), cross(t[2], n)
    return Triangle((minus(a, origin), minus(b, origin), minus(c, origin)), t, outwards, lengths, n, area)


@inline
def hat_slopes(triangle: Triangle) -> Vectors:
    """∇λ for each corner's barycentric coordinate λ."""
    m, lengths, factor = triangle.outwards, triangle.lengths, -0.5 / triangle.area
    return (
        times(factor * lengths[1], m[1]),
        times(factor * lengths[2], m[2]),
        times(factor * lengths[0], m[0]),
    )


@inline
def hats(triangle: Triangle, x: Vector) -> Vector:
    """The barycentric coordinates λ of the projection of x onto the triangle's plane."""
    a, b, c = triangle.corners
    slopes = hat_slopes(triangle)
    return dot(slopes[0], minus(x, b)), dot(slopes[1], minus(x, c)), dot(slopes[2], minus(x, a))


@inline
def distance(triangle: Triangle, x: Vector) -> float:
    """From x to the nearest point of the triangle."""
    if min(hats(triangle, x)) >= 0:
        return abs(dot(triangle.normal, minus(x, triangle.corners[0])))
    nearest = np.inf
    for k in range(3):
        offset, tangent = minus(x, triangle.corners[k]), triangle.tangents[k]
        along = min(max(dot(offset, tangent), 0.0), triangle.lengths[k])
        nearest = min(nearest, norm(plus_times(offset, -along, tangent)))
    return nearest


@inline
def view(triangle: Triangle, x: Vector) -> View:
    """With a, b, c from x to the corners, tan(Ω/2) = 2 area h/(|a||b||c| + |a| b·c + |b| c·a + |c| a·b)."""
    corners, t, m, lengths, normal, area = triangle
    a, b, c = minus(corners[0], x), minus(corners[1], x), minus(corners[2], x)
    ra, rb, rc = norm(a), norm(b), norm(c)
    h = -dot(normal, a)
    angle = 2 * arctan2(2 * area * h, ra * (rb * rc + dot(b, c)) + rb * dot(c, a) + rc * dot(a, b))
    d = dot(m[0], a), dot(m[1], b), dot(m[2], c)
    ab = along_edge(dot(t[0], a), lengths[0], d[0] * d[0] + h * h, ra, rb)
    bc = along_edge(dot(t[1], b), lengths[1], d[1] * d[1] + h * h, rb, rc)
    ca = along_edge(dot(t[2], c), lengths[2], d[2] * d[2] + h * h, rc, ra)
    return View(h, angle, d, (ab[0], bc[0], ca[0]), (ab[1], bc[1], ca[1]), (ab[2], bc[2], ca[2]))


@inline
def single_layer(seen: View) -> float:
    """U = ∫ 1/r = Σ d L − h Ω."""
    return dot(seen.insets, seen.logs) - seen.height * seen.angle


@inline
def single_layer_gradient(triangle: Triangle, seen: View) -> Vector:
    """∇U = −Σ m L − n Ω."""
    return times(-1.0, plus_times(combine(seen.logs, triangle.outwards), seen.angle, triangle.normal))


@inline
def double_layers(triangle: Triangle, seen: View, x: Vector) -> Vector:
    """∫ λ h/r³ = λ(x) Ω − h ∇λ·Σ m L for each corner's λ."""
    sideways, slopes = combine(seen.logs, triangle.outwards), hat_slopes(triangle)
    tilts = dot(slopes[0], sideways), dot(slopes[1], sideways), dot(slopes[2], sideways)
    return plus_times(times(seen.angle, hats(triangle, x)), -seen.height, tilts)
