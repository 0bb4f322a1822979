"""Standard errors of a model's poles, gains and responses.

They are first order in the parameters. The gains and responses also take in how far the rival models differ, which
are those of another order or dead time that the record supports almost as well.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rankwise.identification.result.prediction import CHUNK, delayed
from rankwise.lti.simulation import propagate
from rankwise.lti.system import System
from rankwise.results import Array, Result


@dataclass(frozen=True, eq=False, repr=False)
class Estimate(Result):
    """A quantity and its standard error, of equal shape. ``value`` +- 1.96 ``standard_error`` is a 95% interval.

    For a complex quantity the standard error is the root mean square of the distance in the complex plane.
    """

    value: Array
    standard_error: Array


class Rival(NamedTuple):
    weight: float
    core: System
    delay: Array


class Uncertainty(NamedTuple):
    """``deviations`` are independent changes of the core's ``[[A, B], [C, D]]``, each of one standard deviation."""

    deviations: Array
    rivals: tuple[Rival, ...] = ()

    def widened(self, own: Estimate, measure: Callable[[System, Array, Array], Estimate]) -> Estimate:
        """``own`` with the rivals' spread about it, where ``measure`` takes a core, its delay and its deviations."""
        error = own.standard_error
        for weight, core, delay in self.rivals:
            with np.errstate(invalid="ignore"):
                gap = np.abs(measure(core, delay, np.zeros((0, *np.add(core.D.shape, core.order)))).value - own.value)
            error = np.hypot(error, np.sqrt(weight) * np.where(np.isfinite(gap), gap, 0.0))
        return Estimate(own.value, error)


def split(deviations: Array, order: int) -> tuple[Array, Array, Array, Array]:
    top, bottom = deviations[:, :order], deviations[:, order:]
    return top[..., :order], top[..., order:], bottom[..., :order], bottom[..., order:]


def _size(changes: Array) -> Array:
    """The norm along the first axis, whose squares can't overflow."""
    sizes = np.abs(changes)
    unit = np.clip(sizes.max(axis=0, initial=0.0), 1e-300, 1e300)
    return np.asarray(unit * np.sqrt(np.square(sizes / unit).sum(axis=0)))


def poles(core: System, deviations: Array) -> Estimate:
    """The eigenvalues of ``A``, slowest first."""
    values, vectors = np.linalg.eig(core.A)
    changes = np.einsum("ij,rjk,ki->ri", np.linalg.pinv(vectors), split(deviations, core.order)[0], vectors)
    # Near a double pole the first-order change is unbounded, while the true one is a square root.
    gaps = np.abs(np.subtract.outer(values, values)) + np.diag(np.full(core.order, np.inf))
    errors = _size(changes)
    nearest = np.maximum(gaps.min(axis=0, initial=np.inf), 1e-8)
    errors = np.where(errors > nearest, np.sqrt(errors * np.minimum(nearest, errors)), errors)
    ranks = np.lexsort((-values.imag, -np.abs(values)))
    return Estimate(values[ranks].astype(complex), errors[ranks])


def response(core: System, delay: Array, deviations: Array, z: Array) -> Estimate:
    """The transfer function at the points ``z``, as ``(points, outputs, inputs)``."""
    a, b, c, d, _ = core
    da, db, dc, dd = split(deviations, core.order)
    eigenvalues = np.linalg.eigvals(a)
    value, error = np.empty((len(z), *d.shape), dtype=complex), np.empty((len(z), *d.shape))
    for index, point in enumerate(z):
        # At an integrator's pole the pairs that it reaches are infinite, and the others are taken just beside it.
        singular = np.abs(eigenvalues - point).min(initial=1.0) <= 1e-12
        inverse = np.linalg.inv(point * (1 + 1e-10 * singular) * np.eye(len(a)) - a)
        left, right = c @ inverse, inverse @ b
        value[index] = (c @ right + d) * point ** (-1.0 * delay)
        error[index] = _size(left @ (da @ right + db) + dc @ right + dd)
        if singular:
            unbounded = 1e-10 * np.abs(left @ right) > np.abs(c @ right) / 2
            value[index][unbounded], error[index][unbounded] = np.inf, np.inf
    return Estimate(value, error)


def step(core: System, delay: Array, deviations: Array, samples: int, stride: int = 1) -> Estimate:
    """The response to a unit step in each input, as ``(samples, outputs, inputs)``, at every ``stride``-th sample."""
    (a, b, c, d, _), (da, db, dc, dd) = core, split(deviations, core.order)
    with np.errstate(over="ignore", invalid="ignore"):
        if stride > 1:
            # With the held input as states, a longer period is a power, whose change follows by the product rule.
            held, inputs = np.hstack([a, b]), b.shape[1]
            one = np.vstack([held, np.eye(inputs, held.shape[1], len(a))])
            change = np.pad(np.concatenate([da, db], axis=2), ((0, 0), (0, inputs), (0, 0)))
            power, moved = one, change
            for bit in f"{stride:b}"[1:]:
                power, moved = power @ power, moved @ power + power @ moved
                power, moved = (power @ one, moved @ one + power @ change) if bit == "1" else (power, moved)
            (a, b), (da, db) = (np.split(part[..., : len(a), :], [len(a)], axis=-1) for part in (power, moved))
        states = propagate(a, np.broadcast_to(b.T, (samples, *b.T.shape)))
        value, error = states @ c.T + d.T, np.zeros((samples, *d.T.shape))
        group = max(1, CHUNK // max(states.size, value.size))
        for first in range(0, len(deviations), group):
            ea, eb, ec, ed = (part[first : first + group].swapaxes(1, 2) for part in (da, db, dc, dd))
            changes = propagate(a, states[:, None] @ ea + eb) @ c.T + states[:, None] @ ec + ed
            error = np.hypot(error, _size(changes.swapaxes(0, 1)))

    def held_back(signal: Array) -> Array:
        flat = np.pad(signal.reshape(samples, -1), ((1, 0), (0, 0)))
        lags = np.repeat(np.round(delay / stride).astype(int), len(c))
        return delayed(flat, lags)[1:].reshape(signal.shape).swapaxes(1, 2)

    return Estimate(held_back(value), held_back(error))
