"""A real model as a sum of rank-one modes, ``D + sum_i (left_i right_i' / (s - pole_i) + conjugate)``.

A complex pole costs two states and a real pole one, so the order can be read off and lowered one mode at a time.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import linalg, sparse

from rankwise.identification.frequency.residues import pole_gains
from rankwise.identification.frequency.samples import Samples, order_of
from rankwise.identification.frequency.vector_fitting import PoleFit
from rankwise.lti.system import System
from rankwise.results import Array
from rankwise.solvers.minimax import minimax
from rankwise.solvers.spectral_sums import singular_values

# Added to the Gram matrix of the modes, so that modes which cancel each other count as cheap to drop.
_RIDGE = 1e-12
# No step moves the logarithm of a pole's real part further, which keeps its exponential finite.
_LOG_RANGE = 100.0


class Modes(NamedTuple):
    poles: Array
    left: Array
    right: Array
    constant: Array

    @classmethod
    def split(cls, samples: Samples, fit: PoleFit, *, floor: float = 0.0, most: int | None = None) -> "Modes":
        """The singular triplets of each residue, but at most ``most``, that add more than ``floor`` to a sample."""
        poles, lefts, rights = [], [], []
        for pole, real, imaginary, gain in zip(
            fit.poles, fit.coefficients[:-1:2], fit.coefficients[1::2], pole_gains(samples, fit.poles), strict=True
        ):
            left, values, right = np.linalg.svd(real + 1j * imaginary if pole.imag else real)
            for index in np.flatnonzero(values * gain >= floor)[:most]:
                poles.append(pole)
                lefts.append(left[:, index] * values[index])
                rights.append(right[index])
        outputs, inputs = fit.coefficients.shape[1:]
        left, right = np.array(lefts, complex).reshape(-1, outputs), np.array(rights, complex).reshape(-1, inputs)
        return cls(np.array(poles, complex), left, right, fit.coefficients[-1])

    @property
    def order(self) -> int:
        return order_of(self.poles)

    @property
    def residues(self) -> Array:
        return np.asarray(self.left[:, :, None] * self.right[:, None])

    def errors(self, samples: Samples) -> Array:
        residues = self.residues
        coefficients = np.stack([residues.real, residues.imag], axis=1).reshape(-1, self.constant.size)
        fitted = samples.functions(self.poles) @ np.vstack([coefficients, self.constant.ravel()])
        return np.asarray(fitted.reshape(samples.targets.shape) - samples.targets)

    def peak(self, samples: Samples) -> float:
        return float(singular_values(self.errors(samples)).max())

    def without(self, index: int) -> "Modes":
        poles, left, right = (np.delete(part, index, axis=0) for part in self[:3])
        return Modes(poles, left, right, self.constant)

    def with_real_pole(self, index: int) -> "Modes":
        """With one pair replaced by a real pole of the same size, which the next refinement must put to use."""
        poles, left, right = (part.copy() for part in self[:3])
        outputs, values, inputs = np.linalg.svd((self.residues[index] * abs(poles[index]) / -poles[index]).real)
        poles[index], left[index], right[index] = -abs(poles[index]), outputs[:, 0] * values[0], inputs[0]
        return Modes(poles, left, right, self.constant)

    def with_best_gains(self, samples: Samples) -> tuple["Modes", Array]:
        """With each mode's gain and the constant refitted; and the squared error that dropping each mode would add."""
        count, size = len(self.poles), self.constant.size
        residues = self.residues.reshape(count, size)
        chain = _chain(np.arange(count), residues, np.ones((count, 2), bool), count, size).toarray()
        functions = samples.functions(self.poles)
        products = (functions.conj().T @ functions).real
        gram = chain.T @ np.tensordot(products, chain.reshape(len(products), size, -1), 1).reshape(chain.shape)
        lengths = np.sqrt(np.diag(gram)) + (np.diag(gram) == 0)
        inverse = np.linalg.inv(gram / np.outer(lengths, lengths) + _RIDGE * np.eye(len(gram)))
        slope = chain.T @ (functions.conj().T @ self.errors(samples).reshape(len(functions), -1)).real.ravel()
        change = -(inverse @ (slope / lengths)) / lengths
        gains = change[: 2 * count].reshape(count, 2) + np.array([1.0, 0.0])
        rows = np.arange(2 * count).reshape(count, 2)
        scaled = (gains * lengths[rows])[:, :, None]
        costs = np.sum(scaled * np.linalg.solve(inverse[rows[:, :, None], rows[:, None]], scaled), axis=(1, 2))
        factors = gains[:, 0] + 1j * gains[:, 1] * (self.poles.imag != 0)
        constant = self.constant + change[2 * count :].reshape(self.constant.shape)
        return Modes(self.poles, self.left * factors[:, None], self.right, constant), costs

    def refined(self, samples: Samples, *, move_poles: bool, **effort: Any) -> "Modes":
        """Adjusted, at the same order, by ``minimax`` with the settings ``effort``."""
        family = _Family(samples, self, move_poles)
        return family.modes(minimax(family, np.zeros(family.free.sum() + self.constant.size), **effort))

    def system(self) -> System:
        """Block diagonal, slowest mode first, with each mode's gain shared equally by ``B`` and ``C``."""
        outputs, inputs = self.constant.shape
        a, b, c = [np.zeros((0, 0))], [np.zeros((0, inputs))], [np.zeros((0, outputs))]
        for index in np.argsort(np.abs(self.poles), kind="stable"):
            pole, left, right = self.poles[index], 2 * self.left[index], self.right[index]
            balance = np.sqrt(np.linalg.norm(left) / np.linalg.norm(right)) or 1.0
            left, right, states = left / balance, right * balance, 2 if pole.imag else 1
            a.append(np.array([[pole.real, -pole.imag], [pole.imag, pole.real]])[:states, :states])
            b.append(np.array([right.real, right.imag])[:states])
            c.append(np.array([left.real, -left.imag])[:states])
        return System(linalg.block_diag(*a), np.vstack(b), np.vstack(c).T, self.constant)


def _chain(pairs: Array, directions: Array, free: Array, count: int, size: int) -> Any:
    """The sparse map from parameters to the coefficients of ``count`` pairs of functions and a constant.

    Complex parameter ``i`` moves the residue of pair ``pairs[i]`` along ``directions[i]``; ``free[i]`` says whether
    its real and imaginary parts may change. The entries of the constant come last.
    """
    which, imaginary = np.nonzero(free)
    moves = directions[which] * np.where(imaginary, 1j, 1)[:, None]
    values = np.append(np.hstack([moves.real, moves.imag]), np.ones(size))
    rows = np.append(2 * size * pairs[which, None] + np.arange(2 * size), 2 * size * count + np.arange(size))
    starts = np.append(2 * size * np.arange(len(which)), 2 * size * len(which) + np.arange(size + 1))
    return sparse.csc_array((values, rows, starts), shape=((2 * count + 1) * size, len(which) + size))


class _Family:
    """Changes of each pole, ``left`` and ``right``. A pole's real part moves by its logarithm, so it keeps its sign."""

    def __init__(self, samples: Samples, start: Modes, move_poles: bool) -> None:
        self.samples, self.start, self.move_poles = samples, start, move_poles
        count, self.outputs = start.left.shape
        self.free = np.ones((count, 1 + self.outputs + start.right.shape[1], 2), bool)
        self.free[start.poles.imag == 0, :, 1] = False
        self.free[:, 0] &= move_poles
        # Only the product of left and right matters, so one entry of right is held.
        self.free[np.arange(count), 1 + self.outputs + np.abs(start.right).argmax(axis=1)] = False

    def modes(self, parameters: Array) -> Modes:
        start, parts = self.start, np.zeros(self.free.shape)
        parts[self.free] = parameters[: -start.constant.size]
        changes, poles = parts[..., 0] + 1j * parts[..., 1], start.poles
        if self.move_poles:
            depth = poles.real * np.exp(np.clip(parts[:, 0, 0], -_LOG_RANGE, _LOG_RANGE))
            poles = self.samples.confine(depth + 1j * (poles.imag + parts[:, 0, 1]))
        constant = start.constant + parameters[-start.constant.size :].reshape(start.constant.shape)
        left, right = changes[:, 1 : 1 + self.outputs], changes[:, 1 + self.outputs :]
        return Modes(poles, start.left + left, start.right + right, constant)

    def errors(self, parameters: Array) -> Array:
        return self.modes(parameters).errors(self.samples)

    def linearize(self, parameters: Array) -> tuple[Array, Any]:
        modes = self.modes(parameters)
        (count, width, _), (outputs, inputs) = self.free.shape, modes.constant.shape
        by_left = np.eye(outputs)[:, :, None] * modes.right[:, None, None]
        by_right = modes.left[:, None, :, None] * np.eye(inputs)[:, None]
        directions = np.concatenate([modes.residues[:, None], by_left, by_right], axis=1).reshape(-1, outputs * inputs)
        functions, pairs = self.samples.functions(modes.poles), np.repeat(np.arange(count), width)
        if self.move_poles:
            functions = np.hstack([self.samples.fractions(modes.poles, 2), functions])
            pairs += count * (np.arange(len(pairs)) % width > 0)
        chain = _chain(pairs, directions, self.free.reshape(-1, 2), functions.shape[1] // 2, outputs * inputs)
        factors = np.ones(self.free.shape)
        factors[:, 0, 0] = modes.poles.real
        chain.data[: -outputs * inputs] *= np.repeat(factors[self.free], 2 * outputs * inputs)
        return functions, chain
