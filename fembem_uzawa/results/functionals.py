"""Linear functionals of a solution: what a goal becomes when it is differentiated.

A quantity is the "potential" u, the "gradient" ∇u, or the "flux" A(∇u).
"""

from collections.abc import Callable
from typing import NamedTuple

from ..arrays import Floats
from ..fem.operator import InteriorOperator


class AtPoints(NamedTuple):
    """Σ weights · quantity(x)."""

    quantity: str
    x: Floats  # (d, n)
    weights: Floats  # (components, n)


class OverBody(NamedTuple):
    """∫ weights · quantity. The weights are (components, elements, n), at an operator's quadrature points."""

    quantity: str
    weights: Callable[[InteriorOperator], Floats]


class OverBoundary(NamedTuple):
    """∮ of_trace · U + of_density · φ, with both given at the quadrature points of Γ."""

    of_trace: Floats
    of_density: Floats


Term = AtPoints | OverBody | OverBoundary
#: The sum of its terms.
Functional = list[Term]


class Result(NamedTuple):
    """Some numbers, and for any weights the derivative of Σ weights · values."""

    values: Floats
    error: float  # of the quadrature, in each value
    derivative: Callable[[Floats], Functional]
