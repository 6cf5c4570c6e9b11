"""magpylib's magnets, currents and collections as applied fields. magpylib itself is not imported."""

from typing import Any

import numpy as np

from ..arrays import Floats
from ..errors import InputError
from .source import Source

# Ends of polylines that are this close, against the lines' size, are joined.
JOINED = 1e-9


class MagpylibSource(Source):
    """Of anything with `getH(observers)`, in SI units."""

    # Any nearer to a magnet's edge, magpylib's formulas lose all digits.
    inset = 1e-6

    def __init__(self, given: Any, name: str, dim: int) -> None:
        if dim != 3:
            raise InputError(
                f"{name} is a magpylib source, whose field is 3D, but the mesh is 2D. Use Coil.in_regions."
            )
        self._given, self.name = given, name
        _require_closed(list(getattr(given, "sources_all", [given])), name)

    def H(self, x: Floats) -> Floats:
        return self._field("getH", x)

    def magnetization(self, x: Floats) -> Floats:
        return self._field("getM", x) if hasattr(self._given, "getM") else np.zeros(x.shape)

    def _field(self, method: str, x: Floats) -> Floats:
        if x.size == 0:
            return np.zeros(x.shape)
        values = np.asarray(getattr(self._given, method)(x.reshape(3, -1).T.copy()), float)
        if values.size != x.size:
            raise InputError(
                f"{self.name} gives {values.size // x.size} fields at each point, as a source with a path "
                "does. Give it one position, and solve once for each."
            )
        if not np.isfinite(values).all():
            raise InputError(f"{self.name} has a field of NaN or infinity. Move it away from the body.")
        return values.reshape(-1, 3).T.reshape(x.shape)


def _require_closed(parts: list[Any], name: str) -> None:
    """The current that leaves the end of one polyline must enter another."""
    lines = [part for part in parts if type(part).__name__ == "Polyline" and np.size(part.position) == 3]
    if not lines:
        return
    vertices = [line.orientation.apply(np.array(line.vertices, float)) + line.position for line in lines]
    ends = np.concatenate([points[[0, -1]] for points in vertices])
    currents = np.outer([line.current for line in lines], [-1.0, 1.0]).ravel()
    reach = JOINED * np.ptp(np.concatenate(vertices), axis=0).max()
    balance = (np.abs(ends[:, None] - ends).max(axis=2) <= reach) @ currents
    for end in np.flatnonzero(np.abs(balance) > JOINED * np.abs(currents).max())[:1]:
        raise InputError(
            f"{name} has an open polyline, whose current ends at {tuple(ends[end].tolist())}. Such a field "
            "does not exist: close the line, by repeating its first vertex at the end."
        )
