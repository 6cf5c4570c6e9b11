"""The weighted-residual estimator μ."""

import numpy as np

from ..arrays import Floats
from .data import Jumps
from .kernels import Kernels


def mu_squared(kernels: Kernels, jumps: Jumps, density: Floats, trace: Floats) -> Floats:
    """μ(E)² = |E|^(1/(d−1)) (‖∇_Γ((K − ½) trace − V density)‖²_E + ‖(1 − Π)∇_Γ u₀‖²_E)."""
    spaces = jumps.spaces
    residual = np.empty(len(spaces.boundary))
    for region in spaces.regions:
        scaled = kernels.residual(
            region.panels, spaces.length * density[region.densities], trace[region.nodes]
        )
        residual[region.facets] = scaled * spaces.length ** (spaces.dim - 3)
    return spaces.boundary.sizes ** (1 / (spaces.dim - 1)) * (residual + jumps.oscillation)
