"""Residue matrices on fixed poles: the least peak error, and the least nuclear norms within a tolerance."""

import numpy as np

from rankwise.identification.frequency.samples import Samples
from rankwise.identification.frequency.vector_fitting import PoleFit, orthonormal
from rankwise.results import Array
from rankwise.solvers.minimax import minimax
from rankwise.solvers.nuclear.blocks import minimize_block_norms

# A term that adds less than this share of the tolerance to the response counts as absent.
NEGLIGIBLE = 1e-2
# The peak is convex here, so high powers are cheap and bring it within about 0.1% of the least.
_HIGHEST_POWER = 4096


class _Linear:
    """Changes of a fit along orthonormal functions."""

    def __init__(self, functions: Array, start: Array) -> None:
        self.functions, self.start = functions, start

    def errors(self, parameters: Array) -> Array:
        return np.asarray(self.start + np.tensordot(self.functions, parameters.reshape(-1, *self.start.shape[1:]), 1))

    def linearize(self, parameters: Array) -> tuple[Array, None]:
        return self.functions, None


def lower_peak(samples: Samples, fit: PoleFit, goal: float | None) -> PoleFit:
    """The same poles, with residues whose peak error meets ``goal`` if any do."""
    functions = samples.functions(fit.poles)
    change = orthonormal(functions)[1]
    family = _Linear(functions @ change, fit.errors)
    step = minimax(family, np.zeros(change.shape[1] * fit.errors[0].size), goal=goal, highest_power=_HIGHEST_POWER)
    coefficients = fit.coefficients + np.tensordot(change, step.reshape(-1, *fit.errors.shape[1:]), 1)
    return PoleFit(fit.poles, coefficients, np.tensordot(functions, coefficients, 1) - samples.targets)


def pole_gains(samples: Samples, poles: Array) -> Array:
    """The most that a unit residue at each pole adds to a weighted sample."""
    return np.asarray(2 * np.max(samples.weights[:, None] / np.abs(samples.points[:, None] - poles), axis=0))


def least_nuclear_norms(
    samples: Samples, fit: PoleFit, tol: float, weights: Array, resolution: float
) -> tuple[PoleFit, bool]:
    """The heuristic of Fazel, Hindi and Boyd, from a ``fit`` strictly within ``tol``; and if it was solved."""
    functions = samples.functions(fit.poles)
    scaled, solved = minimize_block_norms(functions, samples.targets / tol, weights, fit.coefficients / tol, resolution)
    return PoleFit(fit.poles, tol * scaled, tol * np.tensordot(functions, scaled, 1) - samples.targets), solved
