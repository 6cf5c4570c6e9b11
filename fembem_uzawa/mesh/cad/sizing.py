"""The search for the coarsest mesh that has a model's shape."""

import pickle
import subprocess
import sys
import tempfile
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
import skfem

from ...arrays import Floats
from ...errors import InputError
from ..checks import least_stretches
from ..curvature import Curvature, edges_of, measures
from ..formats.raw import Block, RawMesh, Shape, united
from ..quadratic import STRAIGHT, edge_table
from ..rows import find_rows
from .models import Model
from .untangling import untangled

# The relative error allowed in each part's volume.
VOLUME_ERROR = 3e-4
# The mean error allowed in a part's curved faces, against its narrowest gap to another part.
GAP_ERROR = 1e-3
# A curved element whose Jacobian falls below this share of the straight one's is nearly inverted.
LEAST_STRETCH = 0.1
# Elements along a radius of curvature: at first, and their least and largest growth from attempt to attempt.
FIRST_FINENESS, LEAST_GROWTH, MOST_GROWTH = 1.5, 1.2, 2.0
MOST_ATTEMPTS = 14
# Netgen sometimes goes round in circles.
MOST_SECONDS = 300


def meshed(model: Model, size: float | None) -> RawMesh:
    """In the model's own units. The cells are of second order if any is curved."""
    if find_spec("netgen") is None:
        raise InputError('Meshing a CAD model needs Netgen: pip install netgen-mesher, or the extra "cad".')
    fineness, fault = FIRST_FINENESS, ""
    for _ in range(MOST_ATTEMPTS):
        answer, growth = _attempt(model, fineness, size), LEAST_GROWTH
        if "refusal" in answer:
            raise InputError(answer["refusal"])
        if not (fault := answer.get("failure", "")):
            candidate = _Candidate(answer)
            fault, excess = candidate.worst_fault()
            if not fault:
                return candidate.raw()
            # The error of a quadratic face falls like the fourth power of its size.
            growth = float(np.clip(1.05 * excess**0.25, LEAST_GROWTH, MOST_GROWTH))
        fineness *= growth
    raise InputError(
        f"No mesh of the model was found in {MOST_ATTEMPTS} attempts. In the last, {fault}. Give a smaller "
        "size, remove the model's tiniest features, or mesh it with another program."
    )


def _attempt(model: Model, fineness: float, size: float | None) -> dict[str, Any]:
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "request").write_bytes(pickle.dumps((model.kind, model.content, fineness, size)))
        command = [sys.executable, "-P", str(Path(__file__).with_name("mesher.py")), folder]
        try:
            run = subprocess.run(command, cwd=folder, capture_output=True, timeout=MOST_SECONDS)
        except subprocess.TimeoutExpired:
            return {"failure": f"the mesher did not end within {MOST_SECONDS} s"}
        if run.returncode == 0:
            return pickle.loads(Path(folder, "answer").read_bytes())
    last = run.stderr.decode(errors="replace").strip().rpartition("\n")[2]
    return {"failure": f"the mesher failed ({last[:200] or f'status {run.returncode}'})"}


class _Candidate:
    """What one attempt has made, in the mesher's units."""

    def __init__(self, answer: dict[str, Any]) -> None:
        self._answer, points, cells = answer, np.ascontiguousarray(answer["points"].T), answer["cells"]
        self._mesh = (skfem.MeshTri if len(points) == 2 else skfem.MeshTet)(points, np.sort(cells).T.copy())
        self._ends, self._edges = edge_table(self._mesh)
        ends = points[:, self._ends]
        own = find_rows(cells[:, edges_of(len(points) + 1).T].reshape(-1, 2), self._ends.T)
        self._bulges: Floats = np.zeros(ends[:, 0].shape)
        self._bulges[:, own] = answer["middles"].reshape(-1, len(points)).T - ends.mean(axis=1)[:, own]
        self._bulges *= np.linalg.norm(self._bulges, axis=0) > STRAIGHT * np.linalg.norm(
            ends[:, 1] - ends[:, 0], axis=0
        )
        self._corners = points[:, self._mesh.t.T]
        on_faces = np.zeros(len(self._ends.T), bool)
        on_faces[find_rows(answer["facets"][:, edges_of(len(points)).T].reshape(-1, 2), self._ends.T)] = True
        self._bulges = untangled(self._mesh, self._bulges, on_faces)

    @property
    def _curvature(self) -> Curvature:
        return Curvature.of_edges(self._bulges[:, self._edges])

    def _least_stretch(self) -> float:
        return float(least_stretches(self._corners, self._curvature).min())

    def worst_fault(self) -> tuple[str, float]:
        """What is wrong, if anything, and by what factor its error is too large."""
        answer, parts, curvature = self._answer, self._answer["parts"], self._curvature
        volumes, dim = np.array(answer["volumes"]), len(self._bulges)
        errors = np.abs(np.bincount(parts, measures(self._corners, curvature), len(volumes)) - volumes)
        if (errors > 0.5 * volumes).any():
            return f"the part {answer['names'][np.argmax(errors / volumes)]!r} was not filled", 1.0
        if self._least_stretch() < LEAST_STRETCH:
            return "some curved elements were inverted", 1.0
        # The surface of a ball of the same volume stands in for a part's own.
        surfaces = 2 * dim * volumes ** (1 - 1 / dim)
        excesses = errors / np.minimum(
            VOLUME_ERROR * volumes, np.maximum(GAP_ERROR * surfaces * answer["gaps"], 1e-6 * volumes)
        )
        worst = np.argmax(excesses)
        fault = f"the volume of {answer['names'][worst]!r} was off by {errors[worst] / volumes[worst]:.2%}"
        return fault if excesses[worst] > 1 else "", float(excesses[worst])

    def raw(self) -> RawMesh:
        answer, points, cells = self._answer, self._mesh.p, self._mesh.t.T
        if self._bulges.any():
            cells = np.hstack([cells, points.shape[1] + self._edges])
            points = np.hstack([points, points[:, self._ends].mean(axis=1) + self._bulges])
        solid, side = (
            (Shape.TRIANGLE, Shape.LINE) if len(points) == 2 else (Shape.TETRAHEDRON, Shape.TRIANGLE)
        )
        parts = united((name, np.flatnonzero(answer["parts"] == k)) for k, name in enumerate(answer["names"]))
        names = np.array(answer["facet_names"])
        faces = united(
            (str(name), np.flatnonzero(names == name))
            for name in np.unique(names)
            if name not in ("", "default")
        )
        return RawMesh(
            points.T / answer["factor"], [Block(solid, cells, parts), Block(side, answer["facets"], faces)]
        )
