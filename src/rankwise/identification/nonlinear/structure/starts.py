"""Where the search begins: the linear fit, its dominant parts, and models that owe it nothing."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import linalg

from rankwise.identification.nonlinear.fitting import solve
from rankwise.identification.nonlinear.loops import BEND, LINE
from rankwise.identification.nonlinear.model import CurveModel
from rankwise.identification.nonlinear.samples import Samples
from rankwise.lti.system import System
from rankwise.results import Array

# Up to this order every entry of A is fitted. Beyond it only the poles are, which costs far less.
DENSE = 6
# Cost budget: a linear fit with more free entries than this, or than half the record's values, is only tried reduced.
MOST_PARAMETERS = 800
# A linear fit spends states on mimicking a nonlinearity, so these lower orders are tried too.
LOW_ORDERS = (1, 2, 3, 4, 6)


def linear_starts(plant: System, delay: tuple[int, ...], fixed: bool, samples: Samples) -> Iterator[CurveModel]:
    """The scaled linear plant, and its balanced truncations over the record's length."""
    a, b, c, d = plant[:4]
    whole = _modal(plant, delay, samples)
    if whole.order <= DENSE or whole.free.sum() <= min(samples.counts.sum() / 2, MOST_PARAMETERS):
        yield _with_output_levels(whole, samples)
        if any(delay) and not fixed:
            # The dead time may stand for a dead zone, or for lags that the nonlinearity hid.
            yield _with_output_levels(replace(whole, delay=(0,) * len(delay)), samples)
    if len(a) < 2:
        return
    reachability, observability = _gramian_root(a, b, len(samples.y)), _gramian_root(a.T, c.T, len(samples.y))
    left, values, right = np.linalg.svd(observability.T @ reachability)
    for order in LOW_ORDERS:
        if order < len(a) and values[order - 1] > 1e-9 * values[0]:
            into = (observability @ left[:, :order] / np.sqrt(values[:order])).T
            out = reachability @ right[:order].T / np.sqrt(values[:order])
            small = into @ a @ out
            small /= max(1.0, np.abs(np.linalg.eigvals(small)).max())
            model = CurveModel.linear(small, into @ b, c @ out, d, delay, len(samples.spans))
            yield _with_output_levels(model, samples)


def even_wiener_starts(
    samples: Samples, delay: tuple[int, ...], count: int, rng: np.random.Generator
) -> list[CurveModel]:
    """Wiener models of three states with an even curve, as of a sensor that loses the sign, best first.

    Such an output is uncorrelated with the input, so the linear fit knows nothing of the dynamics. Poles are drawn at
    random. The output is regressed on the products of their states, and the leading eigenvector of that quadratic
    form is the curve's argument.
    """
    inputs, p, found = len(delay), samples.y.shape[1], []
    for _ in range(count):
        angle, rate = np.exp(rng.uniform(np.log(min(20 / len(samples.y), 0.5)), np.log(2.0), 2))
        pole = np.exp(angle * (1j - rng.uniform(0.05, 0.6)))
        a = linalg.block_diag([[pole.real, pole.imag], [-pole.imag, pole.real]], np.exp(-rate))
        b = np.outer([1.0, 0.0, 1.0], rng.standard_normal(inputs))
        model = CurveModel.linear(a, b, np.zeros((p, 3)), np.zeros((p, inputs)), delay, len(samples.spans))
        model = model.normalised(model.on(samples))
        x, (first, second), output = model.on(samples).signals[:, :3], np.triu_indices(3), int(rng.integers(p))
        table = np.column_stack([x[:, first] * x[:, second], x, np.ones(len(x))]) * samples.seen[:, output, None]
        weights, form = solve(table.T @ table, 1e-3, table.T @ samples.y[:, output]), np.zeros((3, 3))
        form[first, second] = weights[:6] / 2
        values, vectors = np.linalg.eigh(form + form.T)
        lead = np.abs(values).argmax()
        z = x @ vectors[:, lead]
        position = np.clip(-weights[6:9] @ vectors[:, lead] / (2 * values[lead] + 1e-100), -1.0, 1.0)
        bend = np.hypot(z - position, 0.3) - 0.3
        table = np.column_stack([bend, z, np.ones(len(z))]) * samples.seen[:, output, None]
        size, slope, level = weights = solve(table.T @ table, 1e-3, table.T @ samples.y[:, output])
        model = model.with_curve("output", np.r_[vectors[:, lead], np.zeros(inputs + 1)])
        model.matrix[3 + output, -2:] = level, 1.0
        model.free[3 + output, : model.constant], model.free[-1, : model.constant] = False, True
        misfit = np.mean((table @ weights - samples.y[:, output]) ** 2)
        found.append((misfit, model.with_term(0, LINE, slope).with_term(0, BEND, size, position, 0.3)))
    return [model for _, model in sorted(found, key=lambda pair: pair[0])]


def _modal(plant: System, delay: tuple[int, ...], samples: Samples) -> CurveModel:
    """The plant itself: in real modal form if it is large and has a well-conditioned one."""
    model, n = CurveModel.linear(*plant[:4], delay, len(samples.spans)), plant.order
    if n <= DENSE:
        return model
    model = model.normalised(model.on(samples))
    poles, basis = linalg.cdf2rdf(*np.linalg.eig(model.matrix[:n, :n]))
    if np.linalg.cond(basis) > 1e6:
        return model
    model = model.in_basis(basis, np.zeros(n))
    model.matrix[:n, :n], model.free[:n, :n] = poles, (poles != 0) | np.eye(n, dtype=bool)
    return model


def _with_output_levels(model: CurveModel, samples: Samples) -> CurveModel:
    """With the outputs' levels that fit best. The initial states are left to the fit."""
    matrix, run = model.matrix.copy(), model.on(samples)
    matrix[model.order :, model.constant] += np.sum((samples.y - run.y) * samples.seen, axis=0) / samples.counts
    return replace(model, matrix=matrix)


def _gramian_root(a: Array, b: Array, samples: int) -> Array:
    """A square factor of the reachability Gramian over about this many samples, by doubling."""
    b = np.hstack([b, np.zeros_like(a)])
    for _ in range(samples.bit_length() - 1):
        b, a = np.transpose(np.linalg.qr(np.hstack([b, a @ b]).T, mode="r")), a @ a
    return b
