"""What the solver asks of a material."""

from abc import ABC, abstractmethod

from ..arrays import Floats


class Law(ABC):
    """A flux A(x, ∇u) with its tangent. `x` and `grad` have shape (d, ...)."""

    #: The tangent does not depend on ∇u.
    linear: bool = False
    #: The flux does not depend on x.
    uniform: bool = True

    @abstractmethod
    def __call__(self, x: Floats, grad: Floats) -> Floats:
        """The flux, of shape (d, ...)."""

    @abstractmethod
    def tangent(self, x: Floats, grad: Floats, typical: float) -> Floats:
        """∂A_i/∂grad_j, of shape (d, d, ...). `typical` is a size of ∇u, for laws that take differences."""
