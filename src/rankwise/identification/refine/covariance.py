"""The covariance of a fit's parameters, with the noise as coloured as its residuals show it."""

from functools import partial

import numpy as np

from rankwise.identification.estimation.filters import recursion
from rankwise.identification.estimation.least_squares import Model, gram, residual, solve_normal, with_prior
from rankwise.identification.estimation.weighting import Weighting
from rankwise.results import Array


def covariance_of(model: Model, weighting: Weighting, strength: float) -> Array:
    """The inverse of the information, less what the noise model's own parameters could explain as well.

    That share is nil in open loop. Under feedback it is what the plant and the disturbance can trade.
    """
    point, errors = model.linearised(full=True), residual(model)
    total = gram(point, weighting)
    for output, (place, noise) in enumerate(zip(point.places, weighting.noise, strict=True)):
        if noise.parameters:
            white = weighting.whitened(output, errors[output, None])
            coloured, lags = recursion(list(-noise.denominator[1:]), white)[0], range(1, len(noise.reflections) + 1)
            sources = [(coloured, lag) for lag in lags] + [(recursion([noise.zero], white)[0], 1)] * bool(noise.zero)
            rows = np.array([np.append(np.zeros(lag), row)[: len(row)] for row, lag in sources])
            cross, first = np.zeros((len(place), len(rows))), 0
            for piece in weighting.pieces(output, partial(point.rows, output)):
                cross += piece @ rows[:, first : first + piece.shape[1]].T
                first += piece.shape[1]
            total[np.ix_(place, place)] -= cross @ solve_normal(rows @ rows.T, cross.T)
    information = with_prior(total, point, model.linear, strength)[:-1, :-1]
    return solve_normal(information, np.eye(len(information)))
