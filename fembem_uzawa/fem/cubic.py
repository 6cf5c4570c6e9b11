"""The cubic Lagrange element on tetrahedra, which scikit-fem lacks."""

import numpy as np
from skfem.element import ElementH1
from skfem.refdom import RefTet

from ..arrays import Floats
from ..polynomials import Fit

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
_SHAPES = Fit(3, _NODES.T)


class ElementTetP3(ElementH1):
    """As scikit-fem's cubic triangle, it needs each element's vertices in ascending order."""

    nodal_dofs, edge_dofs, facet_dofs, maxdeg = 1, 2, 1, 3
    dofnames = ("u",) * 4
    doflocs, refdom = _NODES[:, 1:], RefTet

    def lbasis(self, X: Floats, i: int) -> tuple[Floats, Floats]:
        local = np.concatenate([1 - X.sum(axis=0, keepdims=True), X])
        return _SHAPES.values(local)[..., i], _SHAPES.derivatives(local)[..., i]
