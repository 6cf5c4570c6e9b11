"""A round wire on a closed polygon."""

from functools import cached_property

import numpy as np

from ..arrays import Floats, Ints
from ..jit import in_threads
from .shapes import Cells, Solid, flux_through
from .source import Source
from .wire_field import neumann_integrand, wire_distance, wire_field

# The geometric mean distance of a disc from itself, in radii.
MEAN_DISTANCE = np.exp(-0.25)


class Wire(Solid):
    """`points` (3, n) end where they begin, and no two in a row are equal."""

    def __init__(self, points: Floats, radius: float) -> None:
        self._points, self._radius, self._chords = points, radius, np.diff(points)
        lengths = np.linalg.norm(self._chords, axis=0)
        self._segments = points[:, :-1].T.copy(), (self._chords / lengths).T.copy(), lengths

    def H(self, x: Floats) -> Floats:
        result = np.empty((x.shape[1], 3))
        arguments = x.T.copy(), *self._segments, self._radius, result
        in_threads(wire_field, len(result), *arguments, work=len(result) * self._points.size)
        return result.T / (4 * np.pi)

    def depth(self, x: Floats) -> Floats:
        result = np.empty(x.shape[1])
        in_threads(
            wire_distance,
            len(result),
            x.T.copy(),
            *self._segments,
            result,
            work=len(result) * self._points.size,
        )
        return self._radius - result

    def places(self) -> Floats:
        return self._points[:, :1]

    def outlines(self) -> list[Floats]:
        return [self._points]

    @property
    def currents(self) -> Cells:
        """The centre line: a harmonic field's mean over a ball is its value at the centre."""

        def place(segments: Ints, t: Floats) -> tuple[Floats, Floats]:
            return self._points[:, segments] + t * self._chords[:, segments], self._chords[:, segments]

        return Cells(self._chords.shape[1], 1, place)

    @cached_property
    def self_linkage(self) -> float:
        """Neumann's formula, with the wire's mean distance from itself."""

        def integrand(x: Floats, chords: Floats) -> Floats:
            result = np.empty(x.shape[1])
            arguments = x.T.copy(), chords.T.copy(), *self._segments, MEAN_DISTANCE * self._radius, result
            in_threads(neumann_integrand, len(result), *arguments, work=10 * len(result) * self._points.size)
            return result

        return float(self.currents.integral(integrand)[0]) / (4 * np.pi)

    def linkage(self, source: Source) -> float:
        """Through the fan of triangles from the wire's middle."""
        middle = self._points[:, :-1].mean(axis=1, keepdims=True)

        def place(segments: Ints, t: Floats) -> tuple[Floats, Floats]:
            rim, chords = self.currents.place(segments, t[:1])
            return middle + t[1] * (rim - middle), t[1] * np.cross(rim - middle, chords, axis=0)

        return flux_through(Cells(self._chords.shape[1], 2, place), source)
