"""Linear functionals of a solution: what a goal becomes when it is differentiated."""

from typing import NamedTuple

from ..arrays import Bools, Floats


class AtPoints(NamedTuple):
    """Σ weights · quantity(x), for the "potential", the "gradient" or the "flux"."""

    quantity: str
    x: Floats  # (d, n)
    weights: Floats  # (components, n)


class OverElements(NamedTuple):
    """∫ weights · quantity over some elements."""

    quantity: str
    elements: Bools
    weights: Floats  # (components,)


Term = AtPoints | OverElements
#: The sum of its terms.
Functional = list[Term]
