"""A finished model on scaled signals: its simulation from a measured start, its noise and its steady states."""

from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np

from rankwise.identification.nonlinear.fitting import correlation_time, solve, variances
from rankwise.identification.nonlinear.initial_state import initial_state
from rankwise.identification.nonlinear.model import CurveModel, Run
from rankwise.identification.nonlinear.samples import Samples, delayed
from rankwise.results import Array

# The states of the record that are kept as first guesses for an initial state.
TYPICAL = 16
# The lags of the autoregression that describes each output's residual.
LAGS = 8


class CurvePlant(NamedTuple):
    """A normalised model whose curves are straight beyond the record, and what the record says of its use.

    Attributes:
        typical: A few of the record's states.
        noise: Each output's mean square error.
        memory: The residual's correlation time in samples.
        colour: The residual's autoregression, ``(LAGS, outputs)``.
    """

    model: CurveModel
    typical: Array
    noise: Array
    memory: float
    colour: Array

    @classmethod
    def of(cls, model: CurveModel, samples: Samples) -> Self:
        model = model.normalised(model.on(samples))
        run = model.on(samples)
        typical = run.signals[np.linspace(0, len(run.y) - 1, TYPICAL).astype(int), : model.order]
        noise, residual = variances(samples, run), (samples.y - run.y) * samples.seen
        past = np.lib.stride_tricks.sliding_window_view(np.pad(residual, ((LAGS, 0), (0, 0))), LAGS + 1, axis=0)
        tables = [past[:, output, ::-1] / np.sqrt(noise[output]) for output in range(len(noise))]
        colour = np.column_stack([solve(t[:, 1:].T @ t[:, 1:], 1e-3, t[:, 0] @ t[:, 1:]) for t in tables])
        return cls(model.bounded(run), typical, noise, correlation_time(residual / np.sqrt(noise)), colour)

    def start(self, y: Array, late: Array) -> Array:
        """The initial state that ``y`` suggests, for inputs that are already delayed."""
        return initial_state(self.model, self.typical, self.noise, self.memory, y, late)

    def on(self, samples: Samples) -> CurveModel:
        """The model, ready to be fitted to another record."""
        y, late = np.where(samples.seen > 0, samples.y, np.nan), samples.inputs(self.model.delay)
        starts = np.array([self.start(y[span], late[span]) for span in samples.spans])
        return replace(self.model, starts=starts, limits=np.ones_like(self.model.limits) * [-np.inf, np.inf])

    def following(self, y: Array, u: Array) -> Run:
        """The response to ``u`` from the state that ``y`` suggests.

        Within the dead time the outputs answer inputs that were not logged. If there are measurements after it, the
        run starts afresh there.
        """
        late, lead = delayed(u, self.model.delay), max(self.model.delay)
        cuts = [0, lead] if lead and np.isfinite(y[lead:]).any(axis=1).sum() > 2 * self.model.order else [0]
        spans = [slice(*ends) for ends in zip(cuts, [*cuts[1:], len(u)], strict=True)]
        return replace(self.model, starts=np.array([self.start(y[s], late[s]) for s in spans])).run(late, spans)

    def from_rest(self, state: Array, level: Array, u: Array) -> Run:
        """The response to ``u`` from this state, after inputs that stood at ``level``."""
        late = np.ascontiguousarray(delayed(np.vstack([level, u]), self.model.delay)[1:])
        return replace(self.model, starts=state[None]).run(late)

    def predicted(self, y: Array, simulated: Array) -> Array:
        """The one-step prediction: the simulation, and the autoregression of its past errors."""
        pairs = zip(self.colour.T, np.nan_to_num(y - simulated).T, strict=True)
        errors_ahead = [np.convolve([0, *taps], errors)[: len(errors)] for taps, errors in pairs]
        return np.asarray(simulated + np.column_stack(errors_ahead))

    def step(self, state: Array, u: Array) -> tuple[Array, Array, Array]:
        """``[x+, y]`` for delayed inputs, its derivatives by ``[x, u]``, and the curves' arguments."""
        model = self.model
        known, rows, values = model.constant, model.first_argument, np.r_[state, u, 1.0]
        z = model.matrix[rows:, : known + 1] @ values
        w, slopes = np.reshape([model.curve(index, z[index, None]) for index in range(len(z))], (-1, 2)).T
        through = model.matrix[:rows, known + 1 :] * slopes @ model.matrix[rows:, :known]
        return model.matrix[:rows] @ np.r_[values, w], model.matrix[:rows, :known] + through, z

    def steady_state(self, u: Array) -> Array | None:
        """A state that constant inputs leave as it is: a stable one if there is one, and then the most typical."""
        from scipy import optimize

        n, found = self.model.order, []
        if not n:
            return np.zeros(0)

        def drift(state: Array) -> tuple[Array, Array]:
            ahead, slopes, _ = self.step(state, u)
            return ahead[:n] - state, slopes[:n, :n] - np.eye(n)

        settled = self.from_rest(np.zeros(n), u, np.tile(u, (1000, 1))).signals[-1, :n]
        for guess in (np.nan_to_num(settled), np.zeros(n), *self.typical[::4]):
            state = optimize.root(drift, guess, jac=True, tol=1e-13).x
            rest, slopes = drift(state)
            if np.abs(rest).max() < 1e-9:
                unstable = np.abs(np.linalg.eigvals(slopes + np.eye(n))).max() > 1
                found.append((bool(unstable), float(state @ state), state))
        return min(found, key=lambda each: each[:2])[2] if found else None
