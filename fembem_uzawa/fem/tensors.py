"""Fields of coefficients: tensors (d, d, elements, n), or multiples of the identity (elements, n)."""

from typing import Any

import numpy as np

from ..arrays import Floats


def dot(a: Any, b: Any) -> Floats:
    return np.einsum("i...,i...->...", a, b)


def apply(tensor: Floats, vector: Floats) -> Floats:
    return tensor * vector if tensor.ndim == 2 else np.einsum("ij...,j...->i...", tensor, vector)


def transposed(tensor: Floats) -> Floats:
    return tensor if tensor.ndim == 2 else tensor.swapaxes(0, 1)


def symmetric_part(tensor: Floats) -> Floats:
    return tensor if tensor.ndim == 2 else (tensor + tensor.swapaxes(0, 1)) / 2


def plus_identity(tensor: Floats, factor: Floats) -> Floats:
    return tensor + (factor if tensor.ndim == 2 else np.multiply.outer(np.eye(len(tensor)), factor))


def mean_eigenvalue(tensor: Floats) -> Floats:
    return tensor if tensor.ndim == 2 else np.trace(tensor) / len(tensor)


def lowest_eigenvalue(symmetric: Floats) -> Floats:
    if symmetric.ndim == 2:
        return symmetric
    if len(symmetric) == 2:
        return mean_eigenvalue(symmetric) - np.hypot((symmetric[0, 0] - symmetric[1, 1]) / 2, symmetric[0, 1])
    return np.linalg.eigvalsh(symmetric.transpose(2, 3, 0, 1))[..., 0]
