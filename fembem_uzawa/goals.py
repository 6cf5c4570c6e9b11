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
from .results.fields import Fields
from .results.functionals import AtPoints, Functional, OverBody, OverBoundary, Result
from .solution import Solution
from .user_data import finite_array, finite_number

# A change of a reading, against its largest value: well above rounding, even to single precision.
STEP = 1e-4
# Of so many points, each is changed alone. More are changed in groups of neighbours, to bound the calls.
MOST_GROUPS = 400
# The same for the coefficients `u` and `phi`, with which a function is likely to do far more work.
COEFFICIENT_GROUPS = 30
# The same for separate calls of one method, as from a loop over points.
MOST_CALLS = 100
# A longer array has this many dual problems, for random combinations of its components.
MOST_DUALS = 3


class _Reading(NamedTuple):
    values: Floats  # (components, n)
    functional: Callable[[Floats], Functional]  # Σ weights · values, from the weights
    #: For coefficients: their places, and the size of the mesh around each.
    places: Floats | None = None
    sizes: Floats | None = None
    error: float = 0.0  # of the quadrature that made the values

    def groups(self, most: int) -> list[Ints]:
        """Neighbours that are changed together. Points are taken as the user has ordered them."""
        if self.places is None:
            return np.array_split(np.arange(self.values.shape[1]), np.clip(most, 1, self.values.shape[1]))
        return np.array_split(KDTree(self.places.T).indices, min(COEFFICIENT_GROUPS, self.values.shape[1]))


class _Recorder(Fields):
    """Computes each reading once, and hands it out with the current `changes`."""

    def __init__(self, fields: Fields) -> None:
        super().__init__(fields.data, fields.mesh, fields.order, fields.unknowns, fields.on_boundary)
        self.readings: dict[Hashable, _Reading] = {}
        self.changes: dict[Hashable, Floats] = {}

    def _read(self, key: Hashable, compute: Callable[[], _Reading]) -> Floats:
        if key not in self.readings:
            self.readings[key] = compute()
        return self.readings[key].values + self.changes.get(key, 0.0)

    def at(self, quantity: str, x: Floats) -> Floats:
        (base, factor), flat = self.base_and_factor(quantity), x.reshape(len(x), -1)

        def compute() -> _Reading:
            return _Reading(np.atleast_2d(Fields.at(self, base, flat)), lambda w: [AtPoints(base, flat, w)])

        values = self._read((base, flat.tobytes()), compute)
        return factor * values.reshape(x.shape[1:] if base == "potential" else x.shape)

    def integral(self, quantity: str, elements: Bools) -> Floats:
        base, factor = self.base_and_factor(quantity)

        def compute() -> _Reading:
            values = np.reshape(Fields.integral(self, base, elements), (-1, 1))
            return _Reading(values, lambda w: [OverBody(base, lambda _: (w * elements)[:, :, None])])

        values = self._read((base, "integral", np.packbits(elements).tobytes()), compute)[:, 0]
        return factor * (values[0] if base == "potential" else values)

    def result(self, key: Hashable, compute: Callable[[], Result]) -> Floats:
        def reading() -> _Reading:
            values, error, derivative = compute()
            return _Reading(values[:, None], lambda w: derivative(w[:, 0]), error=error)

        return self._read(key, reading)[:, 0]

    def coefficients(self) -> Floats:
        def compute() -> _Reading:
            x, dofs = self.space.nodes, self.space.element_dofs
            sizes = np.bincount(dofs.ravel(), np.tile(self.space.sizes, len(dofs)))
            return _Reading(
                Fields.coefficients(self)[None], lambda w: [AtPoints("potential", x, w)], x, sizes
            )

        return self._read("u", compute)[0]

    def normal_derivative(self) -> Floats:
        spaces = self.jumps.spaces

        def functional(weights: Floats) -> Functional:
            density = weights.T / spaces.element.mean_squares @ spaces.element.density_shapes.T
            return [OverBoundary(0 * density, density / spaces.areas[:, None])]

        def compute() -> _Reading:
            centres = spaces.boundary.corners.mean(axis=2)
            return _Reading(Fields.normal_derivative(self).T, functional, centres, spaces.boundary.sizes)

        return self._read("phi", compute).T


class Tolerance:
    """A number, or a dict with one for some entries of a goal. The others have the `default`."""

    def __init__(self, given: Any, name: str, default: float) -> None:
        self.name, self.default = name, default if isinstance(given, Mapping) else _tolerance(given, name)
        own = given if isinstance(given, Mapping) else {}
        self.by_key = {key: _tolerance(value, f"{name}[{key!r}]") for key, value in own.items()}

    def __getitem__(self, key: Hashable) -> float:
        return self.by_key.get(key, self.default)


class Goal:
    """`function(solution)` gives a number, an array or a dict of these. A lone one gets the key None."""

    def __init__(
        self, problem: Problem, function: Callable[[Solution], Any], atol: Tolerance, rtol: Tolerance
    ) -> None:
        self._problem, self._function, self._atol, self._rtol = problem, function, atol, rtol
        self._shapes: dict[Hashable, tuple[int, ...]] | None = None

    def __call__(self, state: State) -> tuple[dict[Hashable, Entry], Locator]:
        recorder = _Recorder(state.fields(np.zeros(len(state.level.mesh))))
        values = self._values(recorder)
        if not recorder.readings:
            raise InputError(
                "goal reads no field from the solution that it is given. Use its argument, as in "
                "goal=lambda solution: solution.B(x)."
            )
        readings = {key: reading for key, reading in recorder.readings.items() if reading.values.size}
        mixtures = {name: _mixture(value.size) for name, value in values.items()}
        weights = {
            name: {key: np.zeros((len(mixture), *reading.values.shape)) for key, reading in readings.items()}
            for name, mixture in mixtures.items()
        }
        for group, component, slopes in self._slopes(recorder, readings, values):
            for name, mixture in mixtures.items():
                for key, shares in group.items() if slopes[name].any() else ():
                    weights[name][key][:, component] += np.outer(mixture @ slopes[name], shares)
        entries = {
            name: Entry(
                value,
                self._atol[name],
                self._rtol[name],
                _functionals(readings, weights[name]),
                sum(readings[key].error * float(np.linalg.norm(w)) for key, w in weights[name].items()),
            )
            for name, value in values.items()
        }
        return entries, recorder.interior.locate

    def _slopes(
        self, recorder: _Recorder, readings: Mapping[Hashable, _Reading], values: Mapping[Hashable, Floats]
    ) -> Iterator[tuple[dict[Hashable, Floats], int, dict[Hashable, Floats]]]:
        """For each group and component, the derivative of each entry when the whole group changes alike."""
        steps = {key: STEP * (np.abs(reading.values).max() or 1.0) for key, reading in readings.items()}
        for group in _groups(readings):
            step = max(steps[key] for key in group)
            for component, unit in enumerate(np.eye(len(readings[next(iter(group))].values))):
                recorder.changes = {key: step * np.outer(unit, shares > 0) for key, shares in group.items()}
                changed = self._values(recorder)
                recorder.changes = {}
                yield (
                    group,
                    component,
                    {name: np.ravel(changed[name] - values[name]) / step for name in values},
                )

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
        for tolerance in self._atol, self._rtol:
            for key in tolerance.by_key.keys() - values.keys():
                keys = (
                    "no dict. Give one number" if None in values else f"only {', '.join(map(repr, values))}"
                )
                raise InputError(f"{tolerance.name} has the key {key!r}, but goal returns {keys}.")


def _tolerance(value: Any, name: str) -> float:
    if (number := finite_number(value, name)) < 0:
        raise InputError(f"{name} must not be negative, but is {number:g}.")
    return number


def _mixture(size: int) -> Floats:
    """Rows M with |M e|² = |e|²: exactly for a short array, and in the mean for a long one."""
    if size <= MOST_DUALS:
        return np.eye(size)
    return np.random.default_rng(0).choice([-1, 1], (MOST_DUALS, size)) / np.sqrt(MOST_DUALS)


def _groups(readings: Mapping[Hashable, _Reading]) -> Iterator[dict[Hashable, Floats]]:
    """The places that are changed together, as each one's share of its group, by reading."""
    kinds: dict[Hashable, list[Hashable]] = {}
    for key in readings:
        kinds.setdefault(key[:-1] if isinstance(key, tuple) else key, []).append(key)
    for keys in kinds.values():
        counts = {key: readings[key].values.shape[1] for key in keys}
        if len(keys) > MOST_CALLS:
            for numbers in np.array_split(np.arange(len(keys)), MOST_CALLS):
                together = {keys[number]: counts[keys[number]] for number in numbers}
                yield {key: np.full(count, 1 / sum(together.values())) for key, count in together.items()}
            continue
        for key in keys:
            sizes = readings[key].sizes
            for places in readings[key].groups(MOST_GROUPS * counts[key] // sum(counts.values())):
                shares = np.zeros(counts[key])
                shares[places] = 1.0 if sizes is None else sizes[places]
                yield {key: shares / shares.sum()}


def _functionals(
    readings: Mapping[Hashable, _Reading], weights: Mapping[Hashable, Floats]
) -> list[Functional]:
    """One for each row of the weights, unless that is zero."""
    rows = range(len(next(iter(weights.values()), ())))
    terms = [
        [term for key, w in weights.items() if w[row].any() for term in readings[key].functional(w[row])]
        for row in rows
    ]
    return [functional for functional in terms if functional]
