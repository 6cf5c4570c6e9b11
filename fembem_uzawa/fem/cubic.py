"""The cubic Lagrange element on tetrahedra, which scikit-fem lacks."""

import numpy as np
from skfem.element import ElementH1
from skfem.refdom import RefTet

from ..arrays import Floats

_CORNERS = np.eye(4)
_NODES = np.array(
    [
        *_CORNERS,
        *(
            (2 * _CORNERS[near] + _CORNERS[far]) / 3
            for a, b in RefTet.edges
            for near, far in ((a, b), (b, a))
        ),
        *(_CORNERS[facet].mean(axis=0) for facet in RefTet.facets),
    ]
)
_THIRDS = np.rint(3 * _NODES).astype(int)


class ElementTetP3(ElementH1):
    """As scikit-fem's cubic triangle, it needs each element's vertices in ascending order."""

    nodal_dofs, edge_dofs, facet_dofs, maxdeg = 1, 2, 1, 3
    dofnames = ("u",) * 4
    doflocs, refdom = _NODES[:, 1:], RefTet

    def lbasis(self, X: Floats, i: int) -> tuple[Floats, Floats]:
        """∏ₖ ∏_{j < mₖ} (3λₖ − j) / (j + 1), for the node with the barycentric coordinates λₖ = mₖ/3.

        scikit-fem asks for one function at a time, and `Fit` would compute all twenty for each.
        """
        local = np.concatenate([1 - X.sum(axis=0, keepdims=True), X])
        value, slopes = np.ones(X.shape[1:]), np.zeros(local.shape)
        for k, thirds in enumerate(_THIRDS[i]):
            for j in range(thirds):
                factor = (3 * local[k] - j) / (j + 1)
                slopes *= factor
                slopes[k] += 3 * value / (j + 1)
                value *= factor
        return value, slopes[1:] - slopes[0]
