"""The model that is fitted: one matrix, and a few curves that are each a short sum of bends and steps."""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from rankwise.identification.nonlinear import loops
from rankwise.identification.nonlinear.loops import BEND, LINE, STEP
from rankwise.identification.nonlinear.samples import Samples
from rankwise.results import Array

# Where a curve acts: between an input and the dynamics, between them and an output, or inside them.
ROLES = ("input", "output", "feedback")


class Run(NamedTuple):
    """A simulation. ``signals`` starts with ``[x, u, 1, w]``. From the sample where it diverged, all is NaN."""

    signals: Array
    y: Array
    z: Array
    slopes: Array
    finite: bool


@dataclass(frozen=True, eq=False)
class CurveModel:
    """``[x+, y, z] = matrix @ [x, u, 1, w]`` with ``w[j] = f_j(z[j])``, on scaled signals. No ``z`` depends on a ``w``.

    Attributes:
        free: Which entries of ``matrix`` are fitted. This is all that tells one structure from another.
        terms: For each term of a curve its size, its position and the logarithm of its width.
        kinds: For each term its curve and its shape.
        roles: For each curve one of ``ROLES``.
        limits: For each curve the range of ``z`` beyond which it continues as a straight line.
        starts: The initial state of each experiment.
        delay: Each input's dead time in samples.
    """

    matrix: Array
    free: Array
    terms: Array
    kinds: Array
    roles: tuple[str, ...]
    limits: Array
    starts: Array
    delay: tuple[int, ...]

    @classmethod
    def linear(cls, a: Array, b: Array, c: Array, d: Array, delay: tuple[int, ...], experiments: int) -> Self:
        """Without a curve, and with every entry free."""
        matrix = np.pad(np.block([[a, b], [c, d]]), ((0, 0), (0, 1)))
        free, starts = np.ones(matrix.shape, dtype=bool), np.zeros((experiments, len(a)))
        return cls(matrix, free, np.zeros((0, 3)), np.zeros((0, 2), np.int64), (), np.zeros((0, 2)), starts, delay)

    @property
    def order(self) -> int:
        return int(self.starts.shape[1])

    @property
    def outputs(self) -> int:
        return len(self.matrix) - self.order - len(self.roles)

    @property
    def constant(self) -> int:
        """The column of the constant. Those of the curves follow it."""
        return self.order + len(self.delay)

    @property
    def first_argument(self) -> int:
        """The row of the first curve's argument."""
        return len(self.matrix) - len(self.roles)

    @property
    def free_terms(self) -> Array:
        """Which entries of ``terms`` are fitted: a line has no position and no width."""
        return np.asarray((self.kinds[:, 1:] != LINE) | (np.arange(3) == 0))

    def run(self, u: Array, spans: list[slice] | None = None) -> Run:
        """Simulate each span of the delayed inputs ``u`` from its own start."""
        p, r = self.outputs, len(self.roles)
        signals, results = np.empty((len(u), self.matrix.shape[1] + self.terms.size)), np.empty((len(u), p + 2 * r))
        loop, finite = loops.compiled(loops.simulate), True
        for span, start in zip(spans or [slice(0, len(u))], self.starts, strict=True):
            done = loop(self.matrix, self.terms, self.kinds, self.limits, start, u[span], signals[span], results[span])
            if done < span.stop - span.start:
                signals[span][done:], results[span][done:], finite = np.nan, np.nan, False
        return Run(signals, results[:, :p], results[:, p : p + r], results[:, p + r :], finite)

    def on(self, samples: Samples) -> Run:
        samples.work += 2e4 + len(samples.y) * (20 + self.matrix.size + 8 * len(self.terms))
        return self.run(samples.inputs(self.delay), samples.spans)

    def with_term(self, curve: int, shape: int, size: float, position: float = 0.0, width: float = 1.0) -> Self:
        terms = np.vstack([self.terms, [size, position, np.log(width)]])
        return replace(self, terms=terms, kinds=np.vstack([self.kinds, [curve, shape]]))

    def with_curve(self, role: str, argument: Array) -> Self:
        """With one more curve, of ``argument @ [x, u, 1]``, which has no term and no effect yet."""
        matrix, free = np.pad(self.matrix, (0, 1)), np.pad(self.free, (0, 1))
        matrix[-1, : self.constant + 1] = argument
        limits = np.vstack([self.limits, [-np.inf, np.inf]])
        return replace(self, matrix=matrix, free=free, roles=(*self.roles, role), limits=limits)

    def without_curve(self, curve: int) -> Self:
        row, column, kept = self.first_argument + curve, self.constant + 1 + curve, self.kinds[:, 0] != curve
        matrix, free = (np.delete(np.delete(part, row, 0), column, 1) for part in (self.matrix, self.free))
        kinds = self.kinds[kept] - (self.kinds[kept, :1] > curve) * np.array([1, 0])
        roles, limits = self.roles[:curve] + self.roles[curve + 1 :], np.delete(self.limits, curve, 0)
        return replace(self, matrix=matrix, free=free, terms=self.terms[kept], kinds=kinds, roles=roles, limits=limits)

    def in_basis(self, basis: Array, origin: Array) -> Self:
        """The same model in the states ``s`` with ``x = origin + basis @ s``."""
        n, matrix, inverse = self.order, self.matrix.copy(), np.linalg.inv(basis)
        matrix[:, self.constant] += matrix[:, :n] @ origin
        matrix[:n, self.constant] -= origin
        matrix[:, :n] = matrix[:, :n] @ basis
        matrix[:n] = inverse @ matrix[:n]
        return replace(self, matrix=matrix, starts=(self.starts - origin) @ inverse.T)

    def normalised(self, run: Run) -> Self:
        """The same model, with states and arguments of mean 0 and variance 1 in this run, and curves of variance 1.

        Every parameter then has a natural size of about one.
        """
        n, matrix, terms = self.order, self.matrix.copy(), self.terms.copy()
        for curve, z in enumerate(run.z.T):
            row, column, own = self.first_argument + curve, self.constant + 1 + curve, self.kinds[:, 0] == curve
            centre, spread, size = z.mean(), _spread(z), _spread(run.signals[:, column])
            line = terms[own & (self.kinds[:, 1] == LINE), 0].sum()
            matrix[:, self.constant] += matrix[:, column] * line * centre
            matrix[row, self.constant] -= centre
            matrix[row] /= spread
            matrix[:, column] *= size
            terms[own, 0] *= np.where(self.kinds[own, 1] == STEP, 1.0, spread) / size
            terms[own, 1], terms[own, 2] = (terms[own, 1] - centre) / spread, terms[own, 2] - np.log(spread)
        origin = run.signals[:, :n].mean(axis=0)
        states = run.signals[:, :n] - origin
        covariance = states.T @ states / len(states)
        basis = np.diag(np.sqrt(covariance.diagonal()) + 1e-6)
        if n and self.free[:n, :n].all():
            scales = basis.diagonal()
            basis = basis @ np.linalg.cholesky(covariance / scales / scales[:, None] + 1e-4 * np.eye(n))
        return replace(self, matrix=matrix, terms=terms).in_basis(basis, origin)

    def bounded(self, run: Run) -> Self:
        """With each curve straight beyond the arguments of this run."""
        return replace(self, limits=np.column_stack([run.z.min(axis=0), run.z.max(axis=0)]))

    def curve(self, index: int, z: Array) -> tuple[Array, Array]:
        """One curve's values and slopes at the arguments ``z``."""
        own = self.kinds[:, 0] == index
        alone = CurveModel(
            np.array([[0.0, 0.0, 0.0], [1.0, 0.0, 0.0]]),
            np.zeros((2, 3), dtype=bool),
            self.terms[own],
            self.kinds[own] * np.array([0, 1]),
            ("input",),
            self.limits[index : index + 1],
            np.zeros((1, 0)),
            (0,),
        )
        run = alone.run(np.array(z, dtype=float).reshape(-1, 1))
        return run.signals[:, 2], run.slopes[:, 0]


def term_values(z: Array, candidates: Array) -> Array:
    """A column for each row ``(shape, position, width)`` of ``candidates``, which are bends and steps."""
    shape, position, width = candidates.T
    d = z[:, None] - position
    q = np.sqrt(d * d + width * width)
    return np.asarray(np.where(shape == BEND, q - width, d / q))


def _spread(signal: Array) -> float:
    return float(signal.std()) if np.ptp(signal) > 1e-9 else 1.0
