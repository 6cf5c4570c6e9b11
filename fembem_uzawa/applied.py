"""Applied potentials."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Floats
from .errors import InputError
from .user_data import UserFunction, finite_array

# Fourth-order differences with the first step, against the distance over which p varies, keep 11 digits. The
# others are for points near a source of p.
STEPS = (1e-4, 1e-6, 1e-8, 1e-10)
# A step is fine if a ten times smaller one changes the result by less than this.
AGREEMENT = 1e-5


@dataclass(frozen=True)
class UniformField:
    field: tuple[float, ...]

    def __call__(self, x: Floats) -> Floats:
        return -np.tensordot(self.field, x, 1)

    def __repr__(self) -> str:
        return f"uniform_field({list(self.field)})"


def uniform_field(H0: ArrayLike) -> UniformField:
    """The potential −H0·x of a uniform field, for `Problem(applied=...)`."""
    field = finite_array(H0, "uniform_field's H0")
    if field.shape not in ((2,), (3,)):
        raise InputError(f"uniform_field's H0 has shape {field.shape}. Give a vector of 2 or 3 components.")
    return UniformField(tuple(field.tolist()))


def potential_gradient(potential: UserFunction, x: Floats, scale: Floats) -> Floats:
    """∇p by differences, for a p that varies over distances up to `scale`."""
    points, scales = x.reshape(len(x), -1), np.ravel(scale)
    result, doubtful = np.empty(points.shape), np.arange(len(scales))
    for share in STEPS:
        at, step = points[:, doubtful], share * scales[doubtful]
        result[:, doubtful] = gradient = potential.gradient(at, step)
        rounding = 1e-13 * (np.abs(potential(at)) + np.abs(at * gradient).sum(axis=0)) / step
        change = np.abs(potential.gradient(at, step / 10) - gradient).max(axis=0)
        doubtful = doubtful[change > AGREEMENT * np.abs(gradient).max(axis=0) + rounding]
        if len(doubtful) == 0:
            return result.reshape(x.shape)
    # What is left lies on a branch cut, as a wire's potential has: the side without the jump has the slope.
    at, step = points[:, doubtful], STEPS[1] * scales[doubtful]
    for axis, unit in enumerate(np.eye(len(x))):
        ahead, behind = ((potential(at + np.outer(unit, h)) - potential(at)) / h for h in (step, -step))
        result[axis, doubtful] = np.where(np.abs(ahead) < np.abs(behind), ahead, behind)
    return result.reshape(x.shape)
