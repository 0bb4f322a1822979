"""Poles common to every entry of a frequency response, by relaxed vector fitting (Gustavsen and Semlyen)."""

from typing import NamedTuple

import numpy as np
from scipy import linalg

from rankwise.identification.frequency.samples import Samples, order_of, stacked
from rankwise.results import Array
from rankwise.solvers.spectral_sums import singular_values

# New pairs start with this ratio of real to imaginary part: sharp enough to be told apart.
_STARTING_DAMPING = 0.02
# Relocation ends when the misfit has twice failed to fall by this share.
_PROGRESS, _PATIENCE, _RELOCATIONS = 0.01, 2, 15
# The denominator's constant is kept this far from zero, since its zeros are found by dividing by it.
_LEAST_CONSTANT = 1e-8
# Directions of the least-squares problems this much weaker than the strongest are rounding error.
_RANK = 1e-14


class PoleFit(NamedTuple):
    """Poles (one of each pair), the least-squares coefficients of ``Samples.functions``, and the errors left."""

    poles: Array
    coefficients: Array
    errors: Array

    @property
    def misfit(self) -> float:
        return float(np.linalg.norm(self.errors))

    @property
    def peak(self) -> float:
        """The largest spectral norm of the error at any sample."""
        return float(singular_values(self.errors).max())

    def criterion(self, others: int = 0, floor: float = 0.0) -> float:
        """Schwarz's criterion, with this many ``others`` among the parameters, and ``floor`` added to the squares."""
        numbers, parameters = 2 * self.errors.size, order_of(self.poles) * (self.errors[0].size + 1) + others
        return float(numbers * np.log(self.misfit**2 + floor) + parameters * np.log(numbers))


def most_for_criterion(samples: Samples) -> int:
    """The poles that leave two numbers for each parameter. Nearer to interpolation, Schwarz's criterion fails."""
    return samples.targets.size // (int(samples.targets[0].size) + 1)


def orthonormal(functions: Array) -> tuple[Array, Array]:
    """A real orthonormal basis ``Q`` of the stacked functions, and ``T`` with ``stacked(functions) @ T = Q``."""
    columns = stacked(functions)
    lengths = np.linalg.norm(columns, axis=0)
    lengths[lengths == 0] = 1
    basis, triangle, pivots = linalg.qr(columns / lengths, mode="economic", pivoting=True, check_finite=False)
    rank = int(np.count_nonzero(np.abs(np.diag(triangle)) > _RANK))
    change = np.zeros((len(lengths), rank))
    change[pivots[:rank]] = linalg.lapack.dtrtri(triangle[:rank, :rank])[0]
    return basis[:, :rank], change / lengths[:, None]


def fit_residues(samples: Samples, poles: Array) -> PoleFit:
    functions = samples.functions(poles)
    return _fit(samples, poles, functions, *orthonormal(functions))


def fit_constant(samples: Samples) -> PoleFit:
    return fit_residues(samples, np.zeros(0, complex))


def _fit(samples: Samples, poles: Array, functions: Array, basis: Array, change: Array) -> PoleFit:
    coefficients = np.tensordot(change, np.tensordot(basis.T, stacked(samples.targets), 1), 1)
    return PoleFit(poles, coefficients, np.tensordot(functions, coefficients, 1) - samples.targets)


def add_poles(samples: Samples, fit: PoleFit, order: int) -> Array:
    """The poles of ``fit`` and new ones up to ``order``, spread where its errors lie."""
    pairs, single = divmod(order - order_of(fit.poles), 2)
    heights = np.clip(samples.points.imag, *samples.band)
    shares = np.cumsum(np.sum(np.abs(fit.errors) ** 2, axis=(1, 2)) + np.finfo(float).tiny)
    places = np.interp((np.arange(pairs) + 0.5) / max(pairs, 1), shares / shares[-1], heights)
    # Pairs that fall on one sample are spread, or they would be a single pole.
    places = places * (1 + _STARTING_DAMPING * np.linspace(-1, 1, pairs))
    middle = np.interp(0.5, shares / shares[-1], heights)
    return np.concatenate([fit.poles, places * (1j - _STARTING_DAMPING), [-middle] * single])


def vector_fit(samples: Samples, poles: Array, *, stable: bool) -> PoleFit:
    """The best fit met while relocating ``poles``. With ``stable`` each is mirrored into the left half-plane."""
    best, failures = None, 0
    for _ in range(_RELOCATIONS):
        functions = samples.functions(poles)
        basis, change = orthonormal(functions)
        fit = _fit(samples, poles, functions, basis, change)
        failures = 0 if best is None or fit.misfit < (1 - _PROGRESS) * best.misfit else failures + 1
        if best is None or fit.misfit < best.misfit:
            best = fit
        if failures == _PATIENCE or not len(poles):
            break
        poles = _relocate(samples, poles, functions, basis)
        poles = samples.confine(-np.abs(poles.real) + 1j * poles.imag if stable else poles)
    assert best is not None
    return best


def _relocate(samples: Samples, poles: Array, functions: Array, basis: Array) -> Array:
    """The zeros of the ``sigma`` on these poles that best makes ``sigma * response`` a function on them too."""
    used = np.append(np.column_stack([np.ones(len(poles), bool), poles.imag != 0]), True)
    plain = functions[:, used] / samples.weights[:, None]
    lengths = np.linalg.norm(plain * np.linalg.norm(samples.targets, axis=(1, 2))[:, None], axis=0)
    plain /= np.where(lengths > 0, lengths, 1)
    triangles = []
    for entry in samples.targets.reshape(len(plain), -1).T:
        columns = stacked(entry[:, None] * plain)
        triangles.append(np.linalg.qr(columns - basis @ (basis.T @ columns), mode="r"))
    # The mean of sigma's real part is held at one, which rules out sigma = 0.
    mean = plain.real.mean(axis=0)
    rows = np.vstack([*triangles, mean / np.linalg.norm(mean)])
    sigma = np.zeros(len(used))
    sigma[used] = linalg.lstsq(rows, np.eye(len(rows))[-1], cond=_RANK, lapack_driver="gelsy")[0]
    sigma[used] /= np.where(lengths > 0, lengths, 1) * np.linalg.norm(mean)
    constant = np.copysign(max(abs(sigma[-1]), _LEAST_CONSTANT), sigma[-1])

    a = linalg.block_diag(*([[pole.real, pole.imag], [-pole.imag, pole.real]] for pole in poles))
    closed = a - np.outer(np.tile([2.0, 0.0], len(poles)), sigma[:-1] / constant)
    zeros = np.linalg.eigvals(closed[np.ix_(used[:-1], used[:-1])]).astype(complex)
    return np.asarray(zeros[zeros.imag >= 0])
