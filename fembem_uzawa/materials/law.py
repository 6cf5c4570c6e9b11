"""What the solver asks of a material."""

from abc import ABC, abstractmethod

from ..arrays import Floats


class Law(ABC):
    """A flux A(x, ∇u) with its tangent. `x` and `grad` have shape (d, ...)."""

    #: The tangent does not depend on ∇u.
    linear: bool = False
    #: The flux does not depend on x, so that few quadrature points are enough.
    uniform: bool = False

    def __init_subclass__(cls) -> None:
        """What holds for a parent's flux need not hold for a new one, so a subclass has to say it again."""
        super().__init_subclass__()
        if "__call__" in vars(cls):
            cls.linear, cls.uniform = vars(cls).get("linear", False), vars(cls).get("uniform", False)

    @abstractmethod
    def __call__(self, x: Floats, grad: Floats) -> Floats:
        """The flux, of shape (d, ...)."""

    @abstractmethod
    def tangent(self, x: Floats, grad: Floats, typical: float) -> Floats:
        """∂A_i/∂grad_j, of shape (d, d, ...). `typical` is a size of ∇u, for laws that take differences."""
