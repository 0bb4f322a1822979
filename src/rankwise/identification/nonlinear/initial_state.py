"""The state from which a model best explains the start of a record."""

from dataclasses import replace

import numpy as np

from rankwise.identification.nonlinear.fitting import correlation_time, respond, solve
from rankwise.identification.nonlinear.model import CurveModel, Run
from rankwise.results import Array

# Cost budget: the samples, from the first measured one, that the state is fitted to.
HORIZON = 4000
# Cost budget: the guesses that are refined, and the Gauss-Newton steps for each.
GUESSES, STEPS = 3, 20


def initial_state(model: CurveModel, typical: Array, noise: Array, memory: float, y: Array, u: Array) -> Array:
    """The most probable initial state of a normalised model, whose states have the standard normal as their prior.

    The problem is not convex, so the best few of the ``typical`` states are each refined. ``noise`` is the outputs'
    mean square error on the record that gave the model, ``memory`` that error's correlation time, and
    ``u`` is already delayed.
    """
    measured = np.flatnonzero(~np.isnan(y).all(axis=1))
    if not (measured.size and model.order):
        return np.zeros(model.order)
    rows = slice(0, min(measured[-1] + 1, measured[0] + HORIZON))
    weights, y, u = ~np.isnan(y[rows]) / np.sqrt(noise), np.nan_to_num(y[rows]), u[rows]
    n, values = model.order, int(np.count_nonzero(weights))
    nowhere = np.full(n, len(model.matrix) + len(model.roles)), np.zeros(n, dtype=int)

    def misfit(state: Array) -> tuple[float, Array, Run]:
        run = replace(model, starts=state[None]).run(u)
        residual = (y - run.y) * weights
        return float(np.sum(residual**2)) if run.finite else np.inf, residual, run

    def refined(state: Array, precision: float) -> tuple[float, Array]:
        (cost, residual, run), damping = misfit(state), 1e-6
        cost += precision * float(state @ state)
        for _ in range(STEPS if run.finite else 0):
            jacobian = respond(model, run, run.signals, *nowhere, weights, np.eye(n), rows)
            products, right = jacobian.T @ jacobian, residual.ravel() @ jacobian - precision * state
            for _ in range(8):
                trial = state + solve(products, precision + damping * products.diagonal().max(), right)
                squares, errors, outcome = misfit(trial)
                if (gain := cost - squares - precision * float(trial @ trial)) > 0:
                    state, cost, residual, run, damping = trial, cost - gain, errors, outcome, damping / 30
                    break
                damping *= 10
            if not gain > 1e-5 * cost:
                break
        return cost, state

    guesses = sorted(typical, key=lambda state: misfit(state)[0])[:GUESSES]
    least = min(memory, values)
    state = min((refined(guess, least) for guess in guesses), key=lambda pair: pair[0])[1]
    squares, residual, run = misfit(state)
    # A residual that is large or slow says that much less about the state.
    return refined(state, max(least, correlation_time(residual) * squares / values))[1] if run.finite else state
