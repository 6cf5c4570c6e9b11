"""V and K of one region as dense matrices. The rest of the package sees only their products."""

import numpy as np
from scipy.linalg import lapack

from ..arrays import Floats, Ints
from ..errors import InputError
from ..jit import in_threads, kernel, vector_kernel
from .kernels import Kernels, Panels

# On a busy machine LAPACK's threads wait for each other ten times longer than a matrix this small takes.
SINGLE_THREADED = 600
# A product with V is shared among the threads in so many bands of equal area.
BANDS = 16


@vector_kernel
def _product(start: int, stop: int, matrix: Floats, x: Floats, result: Floats) -> None:
    for i in range(start, stop):
        for column in range(len(x)):
            total = 0.0
            for j in range(matrix.shape[1]):
                total += matrix[i, j] * x[column, j]
            result[column, i] = total


@vector_kernel
def _symmetric_product(start: int, stop: int, cuts: Ints, matrix: Floats, x: Floats, parts: Floats) -> None:
    """Reads only the lower triangle, as memory is the bottleneck. Each band of rows adds to its own part."""
    for band in range(start, stop):
        for i in range(cuts[band], cuts[band + 1]):
            row = matrix[i, :i]
            for column in range(len(x)):
                given, part, own, total = x[column], parts[band, column], x[column, i], 0.0
                for j in range(len(row)):
                    total += row[j] * given[j]
                    part[j] += row[j] * own
                part[i] += total + matrix[i, i] * own


@vector_kernel
def _substitute(upper: Floats, x: Floats) -> None:
    """Overwrite x with (UᵀU)⁻¹x. Not LAPACK, whose threads keep spinning and slow down the next product."""
    for i in range(len(x)):
        x[i] /= upper[i, i]
        row, rest, own = upper[i, i + 1 :], x[i + 1 :], x[i]
        for j in range(len(row)):
            rest[j] -= row[j] * own
    for i in range(len(x) - 1, -1, -1):
        row, rest, total = upper[i, i + 1 :], x[i + 1 :], 0.0
        for j in range(len(row)):
            total += row[j] * rest[j]
        x[i] = (x[i] - total) / upper[i, i]


@vector_kernel
def _transposed_product(start: int, stop: int, matrix: Floats, x: Floats, result: Floats) -> None:
    part = result[start:stop]
    for i in range(len(matrix)):
        row = matrix[i, start:stop]
        for j in range(len(part)):
            part[j] += row[j] * x[i]


@kernel
def _copy_kept(start: int, stop: int, old: Floats, rows: Ints, columns: Ints, new: Floats) -> None:
    for i in range(start, stop):
        if rows[i] >= 0:
            for j in range(len(columns)):
                new[i, j] = old[rows[i], max(columns[j], 0)]


def _multiply(matrix: Floats, x: Floats) -> Floats:
    """In double precision whatever the storage, so that the product is linear to the last digits."""
    vectors = np.ascontiguousarray(np.atleast_2d(x), dtype=float)
    result = np.empty((len(vectors), len(matrix)))
    in_threads(_product, len(matrix), matrix, vectors, result, work=matrix.size / 8)
    return result.reshape(*x.shape[:-1], -1)


def _multiply_symmetric(matrix: Floats, x: Floats) -> Floats:
    vectors = np.ascontiguousarray(np.atleast_2d(x), dtype=float)
    cuts = np.rint(len(matrix) * np.sqrt(np.linspace(0, 1, BANDS + 1))).astype(np.int64)
    parts = np.zeros((BANDS, *vectors.shape))
    in_threads(_symmetric_product, BANDS, cuts, matrix, vectors, parts, work=matrix.size / 16)
    return parts.sum(axis=0).reshape(x.shape)


def _carried_over(old: Floats, rows: Ints, columns: Ints) -> Floats:
    new = np.empty((len(rows), len(columns)), old.dtype)
    in_threads(_copy_kept, len(rows), old, rows, columns, new, work=new.size)
    return new


class DenseOperators:
    """Given the `coarse` operators and each panel's parent there, it computes only the new entries.

    The coarse operators surrender their matrices, one at a time, so that old and new never stand side by side
    in full. They cannot be used afterwards.
    """

    def __init__(
        self, kernels: Kernels, panels: Panels, coarse: "tuple[DenseOperators, Ints] | None" = None
    ) -> None:
        self.panels = panels
        count, nodes, order = len(panels.nodes), len(panels.points), panels.order
        new_panels, new_nodes = np.ones(count, bool), np.ones(nodes, bool)
        if coarse is None:
            single: Floats = np.empty((count * order, count * order), kernels.dtype)
            double: Floats = np.empty((count * order, nodes), kernels.dtype)
        else:
            old, parents = coarse
            new_panels = np.bincount(parents)[parents] > 1
            rows = np.where(new_panels[:, None], -1, parents[:, None] * order + np.arange(order)).ravel()
            columns = np.empty(nodes, np.int64)
            columns[panels.nodes] = old.panels.nodes[parents]
            columns[panels.nodes[new_panels]] = -1
            new_nodes = columns < 0
            single = _carried_over(old.surrender("V"), rows, rows)
            double = _carried_over(old.surrender("K"), rows, columns)
        kernels.assemble(panels, single, double, new_panels, new_nodes)
        self._matrices = {"V": single, "K": double}

    @property
    def single(self) -> Floats:
        return self._matrices["V"]

    @property
    def double(self) -> Floats:
        return self._matrices["K"]

    def surrender(self, name: str) -> Floats:
        """The matrix "V" or "K", which the caller owns from now on."""
        return self._matrices.pop(name)

    @staticmethod
    def bytes_needed(kernels: Kernels, densities: int, nodes: int) -> int:
        return np.dtype(kernels.dtype).itemsize * densities * (densities + nodes)

    def apply_single(self, densities: Floats) -> Floats:
        """V times one density, or times each row of several."""
        return _multiply_symmetric(self.single, densities)

    def apply_double(self, trace: Floats) -> Floats:
        return _multiply(self.double, trace)

    def apply_adjoint_double(self, density: Floats) -> Floats:
        result = np.zeros(self.double.shape[1])
        in_threads(_transposed_product, len(result), self.double, density, result, work=self.double.size / 30)
        return result

    def single_diagonal(self) -> Floats:
        return self.single.diagonal().astype(float)

    def factorised_single(self, groups: Ints | None = None) -> "Cholesky":
        """V⁻¹; with `groups`, on the densities that are constant on each group of panels."""
        if groups is None or groups.max() + 1 == len(self.single):
            return Cholesky(self.single.copy())
        order = self.panels.order
        sums = np.zeros((groups.max() + 1,) * 2)
        _add_groups(self.single, order, groups, sums)
        return Cholesky(sums.astype(self.single.dtype, copy=False))


@kernel
def _add_groups(single: Floats, order: int, groups: Ints, sums: Floats) -> None:
    for i in range(len(groups)):
        for j in range(len(groups)):
            sums[groups[i], groups[j]] += single[i * order, j * order]


@vector_kernel
def _factorise_upper(matrix: Floats) -> bool:
    """Overwrite the upper triangle with U, where UᵀU is the matrix. True if it is not positive definite."""
    for i in range(len(matrix)):
        row = matrix[i, i:].astype(np.float64)
        for k in range(i):
            earlier, factor = matrix[k, i:], matrix[k, i]
            for j in range(len(row)):
                row[j] -= factor * earlier[j]
        if not row[0] > 0:
            return True
        pivot = np.sqrt(row[0])
        for j in range(len(row)):
            matrix[i, i + j] = row[j] / pivot
    return False


class Cholesky:
    """The inverse of a positive definite matrix, which it overwrites, to the precision of its type."""

    def __init__(self, matrix: Floats) -> None:
        self._scale = 1 / np.sqrt(matrix.diagonal().astype(float))
        matrix *= self._scale.astype(matrix.dtype)
        matrix *= self._scale.astype(matrix.dtype)[:, None]
        if len(matrix) <= SINGLE_THREADED:
            self._upper, failure = matrix, _factorise_upper(matrix)
        else:
            (factorise,) = lapack.get_lapack_funcs(("potrf",), (matrix,))
            lower, failure = factorise(matrix.T, lower=True, overwrite_a=True, clean=False)
            self._upper = lower.T
        if failure:
            raise InputError(
                "The single-layer matrix of this mesh is not positive definite: two parts of its boundary "
                "overlap, or are far closer than its elements are large. Fuse them, or refine the mesh there."
            )

    def __call__(self, vector: Floats) -> Floats:
        scaled = self._scale * vector
        _substitute(self._upper, scaled)
        return self._scale * scaled
