"""A user's goal function: its value, and its derivative by the solution.

The function is a black box. So we record what it reads from the solution, and call it again with each reading
changed a little. That gives the goal's derivative as a weighted sum of those readings.
"""

from collections.abc import Callable, Hashable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial import KDTree

from .arrays import Bools, Floats, Ints
from .errors import InputError
from .iteration.history import History
from .iteration.state import State
from .iteration.targets import Entry
from .mesh.locate import Locator
from .problem import Problem
from .results.fields import Fields, base_and_factor
from .results.functionals import AtPoints, Functional, OverElements, Term
from .solution import Solution
from .user_data import finite_array, finite_number

# A change of a reading, against its largest value: well above rounding, even to single precision.
STEP = 1e-4
# Of so many points, each is changed alone. More are changed in groups of neighbours, to bound the calls.
MOST_GROUPS = 400
# The same for the coefficients `u` and `phi`, with which a function is likely to do far more work.
COEFFICIENT_GROUPS = 30
# A longer array has this many dual problems, for random combinations of its components.
MOST_DUALS = 3


class _Reading(NamedTuple):
    values: Floats  # (components, n)
    order: Ints  # of the n places, such that neighbours follow each other
    most_groups: int
    term: Callable[[Floats], Term]  # of the functional Σ weights · values


class _Recorder(Fields):
    """Computes each reading once, and hands it out with the current `changes`."""

    def __init__(self, fields: Fields) -> None:
        super().__init__(fields.data, fields.mesh, fields.order, fields.unknowns)
        self.readings: dict[Hashable, _Reading] = {}
        self.changes: dict[Hashable, Floats] = {}

    def _read(self, key: Hashable, compute: Callable[[], _Reading]) -> Floats:
        if key not in self.readings:
            self.readings[key] = compute()
        return self.readings[key].values + self.changes.get(key, 0.0)

    def at(self, quantity: str, x: Floats) -> Floats:
        (base, factor), flat = base_and_factor(quantity), x.reshape(len(x), -1)

        def compute() -> _Reading:
            values = np.atleast_2d(Fields.at(self, base, flat))
            return _Reading(values, np.arange(flat.shape[1]), MOST_GROUPS, lambda w: AtPoints(base, flat, w))

        values = self._read((base, flat.tobytes()), compute)
        return factor * values.reshape(x.shape[1:] if base == "potential" else x.shape)

    def integral(self, quantity: str, elements: Bools) -> Floats:
        base, factor = base_and_factor(quantity)

        def compute() -> _Reading:
            values = np.reshape(Fields.integral(self, base, elements), (-1, 1))
            return _Reading(
                values, np.arange(1), MOST_GROUPS, lambda w: OverElements(base, elements, w[:, 0])
            )

        values = self._read((base, "integral", np.packbits(elements).tobytes()), compute)[:, 0]
        return factor * (values[0] if base == "potential" else values)

    def coefficients(self) -> Floats:
        def compute() -> _Reading:
            values, x = Fields.coefficients(self)[None], self.space.nodes
            return _Reading(
                values, KDTree(x.T).indices, COEFFICIENT_GROUPS, lambda w: AtPoints("potential", x, w)
            )

        return self._read("u", compute)[0]

    def normal_derivative(self) -> Floats:
        """Its change is that of the flux's normal part in the body."""

        def compute() -> _Reading:
            values, boundary = Fields.normal_derivative(self).T, self.mesh.boundary
            x, normals = boundary.corners.mean(axis=2), boundary.normals
            return _Reading(
                values, KDTree(x.T).indices, COEFFICIENT_GROUPS, lambda w: AtPoints("flux", x, w[0] * normals)
            )

        return self._read("phi", compute).T


class Goal:
    """`function(solution)` gives a number, an array or a dict of these. A lone one gets the key None."""

    def __init__(self, problem: Problem, function: Callable[[Solution], Any], atol: Any) -> None:
        self._problem, self._function = problem, function
        given = atol if isinstance(atol, Mapping) else {}
        self._atols = {key: _tolerance(value, f"atol[{key!r}]") for key, value in given.items()}
        self._atol = 0.0 if isinstance(atol, Mapping) else _tolerance(atol, "atol")
        self._shapes: dict[Hashable, tuple[int, ...]] | None = None

    def __call__(self, state: State) -> tuple[dict[Hashable, Entry], Locator]:
        recorder = _Recorder(state.fields(np.zeros(len(state.level.mesh))))
        values = self._values(recorder)
        readings = {key: reading for key, reading in recorder.readings.items() if reading.values.size}
        if not recorder.readings:
            raise InputError(
                "goal reads no field from the solution that it is given. Use its argument, as in "
                "goal=lambda solution: solution.B(x)."
            )
        mixtures = {name: _mixture(value.size) for name, value in values.items()}
        weights = {
            name: {key: np.zeros((len(mixture), *reading.values.shape)) for key, reading in readings.items()}
            for name, mixture in mixtures.items()
        }
        steps = {key: STEP * (np.abs(reading.values).max() or 1.0) for key, reading in readings.items()}
        for group in _groups(readings):
            for component in range(max(len(readings[key].values) for key in group)):
                step = max(steps[key] for key in group)
                recorder.changes = {key: np.zeros(readings[key].values.shape) for key in group}
                for key, places in group.items():
                    recorder.changes[key][component, places] = step
                changed, count = self._values(recorder), sum(map(len, group.values()))
                for name, mixture in mixtures.items():
                    slopes = mixture @ np.ravel(changed[name] - values[name]) / (step * count)
                    for key, places in group.items() if slopes.any() else ():
                        weights[name][key][:, component, places] = slopes[:, None]
        recorder.changes = {}
        entries = {
            name: Entry(value, self._atols.get(name, self._atol), _functionals(readings, weights[name]))
            for name, value in values.items()
        }
        return entries, recorder.interior.locate

    def _values(self, recorder: _Recorder) -> dict[Hashable, Floats]:
        result = self._function(Solution(self._problem, recorder, History(), np.inf, False))
        given = result if isinstance(result, Mapping) else {None: result}
        values = {
            key: finite_array(value, "The result of goal" + ("" if key is None else f" for {key!r}"))
            for key, value in given.items()
        }
        shapes = {key: value.shape for key, value in values.items()}
        if self._shapes is None:
            self._shapes = shapes
            self._check_first(values)
        if shapes != self._shapes:
            raise InputError(
                "goal changed the shape or the keys of its result. Return the same on every mesh: fields at "
                "fixed points, say, rather than coefficients."
            )
        return values

    def _check_first(self, values: Mapping[Hashable, Floats]) -> None:
        if not values or not all(value.size for value in values.values()):
            raise InputError("goal returned an empty dict or array. Return at least one number in each.")
        for key in self._atols.keys() - values.keys():
            keys = "no dict. Give one number" if None in values else f"only {', '.join(map(repr, values))}"
            raise InputError(f"atol has the key {key!r}, but goal returns {keys}.")


def _tolerance(value: Any, name: str) -> float:
    if (number := finite_number(value, name)) < 0:
        raise InputError(f"{name} must not be negative, but is {number:g}.")
    return number


def _mixture(size: int) -> Floats:
    """Rows M with |M e|² = |e|²: exactly for a short array, and in the mean for a long one."""
    if size <= MOST_DUALS:
        return np.eye(size)
    return np.random.default_rng(0).choice([-1, 1], (MOST_DUALS, size)) / np.sqrt(MOST_DUALS)


def _groups(readings: Mapping[Hashable, _Reading]) -> Iterator[dict[Hashable, Ints]]:
    """The places that are changed together, by reading. Each group holds one kind of quantity."""
    kinds: dict[Hashable, list[Hashable]] = {}
    for key in readings:
        kinds.setdefault(key[:-1] if isinstance(key, tuple) else key, []).append(key)
    for keys in kinds.values():
        most, total = readings[keys[0]].most_groups, sum(len(readings[key].order) for key in keys)
        if len(keys) > most:  # Many calls, as from a loop over points.
            for numbers in np.array_split(np.arange(len(keys)), most // 10):
                yield {keys[number]: readings[keys[number]].order for number in numbers}
            continue
        for key in keys:
            order = readings[key].order
            for places in np.array_split(order, np.clip(most * len(order) // total, 1, len(order))):
                yield {key: places}


def _functionals(
    readings: Mapping[Hashable, _Reading], weights: Mapping[Hashable, Floats]
) -> list[Functional]:
    """One for each row of the weights, unless that is zero."""
    rows = range(len(next(iter(weights.values()), ())))
    terms = [[readings[key].term(w[row]) for key, w in weights.items() if w[row].any()] for row in rows]
    return [functional for functional in terms if functional]
