"""The boundary integral operators of the exterior.

The unbounded region and each cavity have an integral equation of their own, so V and K are block diagonal.
In 2D the kernel is −log(|x| / length) / 2π, which makes V positive definite at every size.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from .. import memory
from ..arrays import Floats, Ints
from ..caching import Releasable, releasable
from .dense import Cholesky, DenseOperators
from .kernels import Kernels
from .preconditioner import Multilevel, Splitting
from .spaces import BoundarySpaces, Region

# Up to this size a factorisation beats a few multilevel solves.
SMALL = 600
# From this size on, the factor's memory matters.
LARGE = 5_000
# One use of the factors does the work of about this many multilevel steps.
STEPS_SAVED = 3


class Block(Releasable):
    """V of one region, with its preconditioners."""

    def __init__(
        self, exterior: "ExteriorOperator", region: Region, coarse: "tuple[Block, Ints] | None"
    ) -> None:
        spaces = exterior.spaces
        self.region, self._splitting = region, exterior.splitting
        self._scale = spaces.length**spaces.dim
        self._first_inverse: Cholesky | None = coarse[0]._first_inverse if coarse else None
        # The multilevel steps that this mesh's solves took, or would have taken. The next will need as many.
        self._steps, expected = 0, coarse[0]._steps if coarse else 0
        self.matrices: DenseOperators
        if coarse is None:
            self.matrices = DenseOperators(exterior.kernels, region.panels)
        elif len(region.facets) == len(coarse[0].region.facets):
            self.matrices = coarse[0].matrices
        else:
            coarse[0].release()
            parents = np.searchsorted(coarse[0].region.facets, coarse[1][region.facets])
            self.matrices = DenseOperators(exterior.kernels, region.panels, (coarse[0].matrices, parents))
        self.prefers_inverse = len(self) <= SMALL or expected > self._steps_for_factorisation

    def __len__(self) -> int:
        return len(self.region.densities)

    @cached_property
    def _steps_for_factorisation(self) -> float:
        """A factorisation costs about as much as len / 60 products with V, and as much memory as V."""
        if len(self) > LARGE and memory.available_bytes() < 2 * self.matrices.single.nbytes:
            return np.inf
        return 50 + len(self) / 30

    @property
    def max_multilevel_steps(self) -> int:
        return int(min(self._steps_for_factorisation, len(self)))

    def apply(self, density: Floats) -> Floats:
        return self._scale * self.matrices.apply_single(density)

    def inverse(self, residual: Floats) -> Floats:
        self._steps += STEPS_SAVED
        return self._exact_inverse(residual) / self._scale

    @releasable
    def _exact_inverse(self) -> Cholesky:
        return self.matrices.factorised_single()

    def multilevel(self, residual: Floats) -> Floats:
        self._steps += 1
        self.prefers_inverse |= self._steps > self._steps_for_factorisation
        return self._multilevel(residual) / self._scale

    @cached_property
    def _multilevel(self) -> Callable[[Floats], Floats]:
        facets = self.region.facets
        roots = np.unique(self._splitting.roots[facets], return_inverse=True)[1]
        self._first_inverse = self._first_inverse or self.matrices.factorised_single(roots)
        functions = self._splitting.functions[facets]
        return Multilevel(functions, roots, self._first_inverse, self.matrices.single_diagonal())


class ExteriorOperator:
    """With `coarse`, the operator before one refinement, which surrenders its matrices."""

    def __init__(
        self, spaces: BoundarySpaces, kernels: Kernels, coarse: "ExteriorOperator | None" = None
    ) -> None:
        self.spaces, self.kernels = spaces, kernels
        lineage = spaces.boundary.lineage
        self.splitting: Splitting = Splitting.of(lineage, spaces.length, coarse.splitting if coarse else None)
        self.blocks: list[Block] = [
            Block(self, region, (coarse.blocks[index], lineage[-1].parents) if coarse else None)
            for index, region in enumerate(spaces.regions)
        ]
        self._scale = spaces.length ** (spaces.dim - 1)

    def single(self, densities: Floats) -> Floats:
        """⟨V density, ψ⟩, of one density or of each row of several."""
        result = np.empty_like(densities)
        for block in self.blocks:
            result[..., block.region.densities] = block.apply(densities[..., block.region.densities])
        return result

    def dirichlet_load(self, trace: Floats) -> Floats:
        """⟨(K − ½) trace, ψ⟩. Constants skip K, whose quadrature errors they would otherwise magnify."""
        result, centred = np.empty(self.spaces.density_count), np.empty_like(trace)
        for block in self.blocks:
            region = block.region
            mean = trace[region.nodes].mean()
            varying = trace[region.nodes] - mean
            result[region.densities] = self._scale * block.matrices.apply_double(varying)
            # (K − ½)1 is −1 outside, and 0 in a cavity.
            centred[region.nodes] = varying if region.bounded else varying + 2 * mean
        return result - self.spaces.mixed_mass @ centred / 2

    def symmetric_flux(self, density: Floats, trace: Floats) -> Floats:
        """⟨(½ − K′) density − W trace, v⟩, the symmetric coupling's flux. W is V between curls."""
        result = self.spaces.mixed_mass.T @ density / 2
        for block in self.blocks:
            region = block.region
            total = 2 * result[region.nodes].sum()
            part = result[region.nodes] - self._scale * block.matrices.apply_adjoint_double(
                density[region.densities]
            )
            result[region.nodes] = part + ((0 if region.bounded else total) - part.sum()) / len(part)
        curls = self.spaces.curls
        for curl, image in zip(curls, self.single(np.array([curl @ trace for curl in curls])), strict=True):
            result -= curl.T @ image
        return result
