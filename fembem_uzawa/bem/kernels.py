"""What a back end provides: the integrals over panels, and nothing else.

G is −log|x|/2π or 1/(4π|x|). Vφ(x) = ∫ G(x − y) φ(y) dy and Kg(x) = ∫ ∂G(x − y)/∂n(y) g(y) dy, so that
(K + ½)1 = 0 on the boundary of a body.
"""

from typing import NamedTuple, Protocol

from ..arrays import Bools, Floats, Ints


class Panels(NamedTuple):
    """Closed curves of diameter below 1, or surfaces of diameter near 1, with the nodes of the traces.

    The first d nodes of a panel are its vertices, counter-clockwise seen from outside the body (in 2D: with
    the body on the left). Any further ones are equally spaced from the first vertex to the second.
    A trace has a value per node. A density has, panel by panel, the coefficients of the Legendre polynomials
    of degree below `order`: on surfaces, one constant.
    """

    points: Floats  # (nodes, d), float64, C order; every node belongs to a panel
    nodes: Ints  # (panels, nodes per panel), int64, C order
    order: int


class Kernels(Protocol):
    dtype: type

    def assemble(
        self, panels: Panels, single: Floats, double: Floats, new_panels: Bools, new_nodes: Bools
    ) -> None:
        """Write the Galerkin entries of V and K that involve a new panel or node, and leave the others.

        `single` is (densities, densities) and exactly symmetric, `double` is (densities, nodes); both have
        C order and type `dtype`, and new entries hold garbage. Every node of a new panel is new.
        """

    def residual(self, panels: Panels, density: Floats, trace: Floats) -> Floats:
        """∫ |∇_Γ R|² and ∫ (∂R/∂n)² over each panel, in two rows.

        R is the `potential`, seen from the body. Its trace is (K − ½) trace − V density.
        """

    def potential(self, panels: Panels, density: Floats, trace: Floats, x: Floats) -> tuple[Floats, Floats]:
        """Double layer of `trace` minus single layer of `density` at x (n, d), and its gradient (n, d)."""

    def gradient(self, panels: Panels, density: Floats, trace: Floats, x: Floats) -> Floats:
        """That gradient alone, and faster. The panels need not be joined, nor the trace continuous."""
