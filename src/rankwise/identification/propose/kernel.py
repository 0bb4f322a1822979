"""A kernel-regularised response: a model of no particular order, with the prior that it is smooth and fades.

Each output is a ridge regression on its inputs' recent samples and on Laguerre filters of several time scales. The
ridge of each input and time scale, and the colour of the noise, come from the marginal likelihood (MacKay's updates).
Time scales that the record does not call for shrink to nothing, which no model of a fixed order can do.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import linalg

from rankwise.identification.estimation.filters import lagged, recursion
from rankwise.identification.estimation.noise import MOST_LAGS, Arma
from rankwise.identification.estimation.record import Record, Signals
from rankwise.identification.estimation.regression import lags_of
from rankwise.identification.estimation.weighting import Weighting
from rankwise.identification.prepare.plan import Prepared
from rankwise.results import Array

# The prior variance falls by this factor from each filter of a time scale to the next, and from the gain to a tap.
FALLING = 0.3
# The usual variance of a time scale's part in an output, to which the estimate is drawn. A slow initial transient has
# this share of that, as the noise can wander too.
USUAL = 0.03
# The noises that are tried: white, three autoregressions, and a drift under white noise.
NOISES = (Arma(), Arma((0.7,)), Arma((0.9,)), Arma((0.98,)), Arma((0.98,), 0.65))
# Cost budget: the most regressors of all the outputs together.
MOST_REGRESSORS = 1000


class Kernel(NamedTuple):
    """``weights`` has a row for each output. ``scales`` are the time constants, and ``sizes`` the prior's."""

    weights: Array
    scales: Array
    sizes: Array
    signals: Signals

    def fitted(self) -> Array:
        return np.asarray((self.weights * self.sizes) @ _regressors(self.signals, self.scales))

    def on(self, record: Record) -> "Kernel":
        return self._replace(signals=record.signals(self.signals.assumptions))


def propose(prepared: Prepared) -> Iterator[Kernel]:
    """With a short and with a long memory, since no score within the record tells a slow gain from a drift."""
    record, plan = prepared.working, prepared.plan
    drives = len(record.u) + len(record.spans)
    if not len(record.u) or len(record.y) * drives * (MOST_LAGS + 13) > MOST_REGRESSORS:
        return
    for longest, start in (
        (record.longest / 12, "zero" if "zero" in plan.starts else None),
        (record.longest / 4, None),
    ):
        signals = record.signals(plan.assumptions._replace(start="zero" if start else plan.starts[0]))
        scales = np.geomspace(2, max(longest, 4), 4)
        table = _regressors(signals, scales)
        sizes, groups = _prior(table, scales, len(record.u), signals.starts)
        table = np.vstack([table * sizes[:, None], signals.target])
        fits = [_posteriors(Weighting(record, [noise] * len(record.y)), table, groups) for noise in NOISES]
        means, costs = (np.array(part) for part in zip(*fits, strict=True))
        # None of the noises is the true one, so their likelihoods are tempered.
        shares = np.exp(FALLING / 2 * (costs.min(axis=0) - costs))
        yield Kernel(np.einsum("nk,nkf->kf", shares / shares.sum(axis=0), means), scales, sizes, signals)


def _regressors(signals: Signals, scales: Array) -> Array:
    """For each tap and then each filter, a row for each input and each initial pulse; and lastly the constant."""
    record, assumptions = signals.record, signals.assumptions
    pulses = [np.arange(record.samples) == span.start + record.origin for span in record.spans[: signals.starts]]
    rows = np.vstack([record.aligned(assumptions.delay).u - signals.u_level[:, None], *pulses])
    table = [lags_of(record, rows, [lag]) * (record.elapsed >= lag) for lag in range(MOST_LAGS + 1)]
    table[0][: len(record.u)] *= assumptions.feedthrough
    for pole in np.exp(-1 / scales):
        table.append(recursion([pole], lagged(np.sqrt(1 - pole**2) * rows, record.spans), record.spans))
        for _ in range(2):
            table.append(recursion([pole], lagged(table[-1], record.spans) - pole * table[-1], record.spans))
    return np.vstack([*table, np.full(record.samples, float(assumptions.start != "zero"))])


def _prior(table: Array, scales: Array, inputs: int, pulses: int) -> tuple[Array, Array]:
    """Each regressor's prior deviation, and the group whose variance it shares."""
    count = inputs + pulses
    taps = np.append([1.0, 1.0], FALLING**2 * np.geomspace(1, FALLING**2, MOST_LAGS - 1))[:, None] * np.ones(count)
    power = np.mean(table[len(taps) * count : -1] ** 2, axis=1).reshape(len(scales), 3, count)[:, :1]
    filters = FALLING ** np.arange(1, 4)[:, None] / np.maximum(power, 1.0)
    filters[..., inputs:] *= USUAL / -np.expm1(-2 / scales)[:, None, None]
    variances = np.vstack([taps, filters.reshape(-1, count)]) / np.where(np.arange(count) < inputs, inputs, 1)
    kinds = np.r_[0, 0, [1] * (MOST_LAGS - 1), np.repeat(2 + np.arange(len(scales)), 3)]
    groups = (count * kinds[:, None] + np.arange(count)).ravel()
    return np.sqrt(np.append(variances, 1 / FALLING)), np.append(groups, groups[-1] + 1)


def _posteriors(weighting: Weighting, table: Array, groups: Array) -> tuple[list[Array], list[float]]:
    """For each output, the mean of the coefficients and minus twice the log of the marginal likelihood."""
    seen, means, costs, size = weighting.record.seen, [], [], len(groups)
    stationary = np.log1p(weighting.noise[0].transient(weighting.record.longest)[1] ** 2).sum()
    for output, row in enumerate(seen):
        if not output or (row != seen[output - 1]).any():
            white = weighting.whitened(output, table)
            gram = white @ white.T
        last = size + output
        mean, cost = _posterior(gram[:size, :size], gram[:size, last], gram[last, last], groups, int(row.sum()))
        means.append(mean)
        costs.append(cost + stationary)
    return means, costs


def _posterior(products: Array, right: Array, total: float, groups: Array, count: int) -> tuple[Array, float]:
    variances, noise = np.ones(groups[-1] + 1), USUAL * total / count + 1e-12
    for _ in range(5):
        prior, matrix = variances[groups], products / noise
        matrix.flat[:: len(matrix) + 1] += 1 / prior + 1e-12 * matrix.diagonal()
        factor = linalg.lapack.dpotrf(matrix, lower=True, clean=True)[0]
        inverse = linalg.lapack.dtrtri(factor, lower=True)[0]
        mean = inverse.T @ (inverse @ right) / noise
        misfit = max(total - mean @ (2 * right - products @ mean), 1e-12 * total + 1e-300)
        cost = (
            count * np.log(noise)
            + misfit / noise
            + mean @ (mean / prior)
            + np.log(prior * factor.diagonal() ** 2).sum()
        )
        determined = np.maximum(1 - (inverse**2).sum(axis=0) / prior, 0.0)
        variances = (np.bincount(groups, mean**2) + FALLING * USUAL) / (np.bincount(groups, determined) + FALLING)
        noise = misfit / max(count - determined.sum(), 1.0) + 1e-18
    return mean, float(cost)
