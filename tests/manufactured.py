"""Problems made from a chosen solution. Sources come from complex-step derivatives, not from the package."""

import numpy as np
from meshes import moved

import fembem_uzawa as fb


def derivative(function, x, axis):
    step = np.zeros(x.shape, complex)
    step[axis] = 1e-30j
    return function(x + step).imag / 1e-30


def wave(x):
    return np.sin(3 * x[0] + 1) * np.cos(2 * x[1]) + 0.5


def wave_gradient(x):
    return np.array(
        [3 * np.cos(3 * x[0] + 1) * np.cos(2 * x[1]), -2 * np.sin(3 * x[0] + 1) * np.sin(2 * x[1])]
    )


def anisotropic(x, grad):
    return np.array(
        [(2 + x[0]) * grad[0] + 0.5 * x[1] * grad[1], 0.5 * x[1] * grad[0] + (1.5 + x[1] ** 2) * grad[1]]
    )


def smooth(mesh, material=anisotropic, convection=None, reaction=None, reference_length=1.0):
    """u = `wave`, and a u_ext with net flux. The body must hold the point (0.02, 0.03)."""

    def outside(x):
        return np.log(np.hypot(x[0] - 0.02, x[1] - 0.03) / reference_length)

    def source(x):
        divergence = sum(derivative(lambda y, k=k: material(y, wave_gradient(y))[k], x, k) for k in range(2))
        return (
            -divergence
            + (convection(x, wave_gradient(x)) if convection else 0)
            + (reaction(x, wave(x)) if reaction else 0)
        )

    def flux_jump(x, n):
        offset = np.array([x[0] - 0.02, x[1] - 0.03])
        return ((material(x, wave_gradient(x)) - offset / (offset**2).sum(axis=0)) * n).sum(axis=0)

    return fb.Problem(
        mesh,
        material=material,
        convection=convection,
        reaction=reaction,
        source=source,
        jump=lambda x: wave(x) - outside(x),
        flux_jump=flux_jump,
        reference_length=reference_length,
        exact=fb.ExactSolution(wave, outside),
    )


def rescaled(problem, size, shift=0.0):
    """The same solution in other units and another place, for a constant material and no source."""

    def back(x):
        return (x - shift) / size

    return fb.Problem(
        moved(problem.mesh, size * np.eye(2), shift),
        material=problem.material,
        jump=lambda x: problem.jump(back(x)),
        flux_jump=lambda x, n: problem.flux_jump(back(x), n) / size,
        reference_length=size,
    ), lambda x: problem.exact.interior_gradient(back(x)) / size
