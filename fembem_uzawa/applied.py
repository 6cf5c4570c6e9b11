"""Applied potentials."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Floats
from .errors import InputError
from .user_data import finite_array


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
