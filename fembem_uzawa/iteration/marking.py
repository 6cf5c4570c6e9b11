"""Which elements to refine."""

import numpy as np

from ..arrays import Floats, Ints


def doerfler(squares: Floats, theta: float) -> Ints:
    """A smallest set whose squared indicators hold the share `theta` of the total, largest first."""
    total = squares.sum()
    # All indicators below this hold less than the share 1 − theta together, so they need no sorting.
    candidates = np.flatnonzero(squares > (1 - theta) * total / len(squares))
    order = candidates[np.argsort(-squares[candidates])]
    return order[: np.searchsorted(np.cumsum(squares[order]), theta * total) + 1]
