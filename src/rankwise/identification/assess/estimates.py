"""Quantities with standard errors, from the covariance of the chosen model's parameters and from its rivals."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from rankwise.identification.assess.units import core_of, in_user_units
from rankwise.identification.estimation.least_squares import Model
from rankwise.identification.estimation.process import Process
from rankwise.identification.estimation.process_pair import Pair
from rankwise.identification.refine import Refined
from rankwise.identification.refine.realisation import realised
from rankwise.identification.refine.specification import MOST_TESTED
from rankwise.identification.result.plant import square_root
from rankwise.identification.result.transfer import ProcessModel
from rankwise.identification.result.uncertainty import Estimate, Rival, Uncertainty
from rankwise.results import Array


class Estimates:
    """The estimates of one refined model, in the user's units."""

    def __init__(self, refined: Refined, dt: float) -> None:
        self.refined, self.dt, self.prepared = refined, dt, refined.combined.prepared
        self.model = refined.fit.model
        # An output that mostly stands still, under a deadband or coarse quantisation, has errors that don't average
        # out. They make the estimates scatter about twice as far.
        held = self.prepared.stale or (np.mean(np.diff(self.prepared.whole.y) == 0, axis=1) > 0.5).any()
        self.directions = square_root(refined.covariance).T * (2 if held else 1)

    def uncertainty(self) -> Uncertainty:
        model, base, step = self.model, realised(self.model), 1e-6
        changes = [
            realised(model.stepped(step * each, limited=False), model).packed for each in self._smooth_directions()
        ]
        deviations = (np.reshape(changes, (len(changes), *base.packed.shape)) - base.packed) / step
        rivals = (Rival(weight, *core_of(each, self.prepared, self.dt)) for weight, each in self.refined.rivals)
        return Uncertainty(in_user_units(deviations, len(base.A), self.prepared), tuple(rivals))

    def _smooth_directions(self) -> Array:
        """Without a sudden pair's dead time, if that is whole: a shorter one would make the response jump."""
        directions, index = self.directions, len(self.model.linear) - 1
        for pair in self.model.pairs if isinstance(self.model, Process) else ():
            index += len(pair.nonlinear)
            if pair.form.delay and pair.sudden and pair.delay == round(pair.delay):
                own = directions[:, index]
                directions = directions - np.outer(own, own @ directions) / (own @ own + 1e-300)
        return directions

    @cached_property
    def _hidden_lags(self) -> Array:
        """For each output and input, the standard error that a lag too short to see adds to the dead time."""
        record, tests, model = self.prepared.whole, self.refined.tests, self.model
        lags = np.zeros((len(record.y), len(record.u)))
        if tests is None or self.prepared.request.delay is not None or self.prepared.request.form is not None:
            return lags
        for output, channel in np.ndindex(len(lags), min(len(record.u), MOST_TESTED)):
            lags[output, channel] = tests.hidden_lag(output, channel)
        # Such a lag is anywhere from nothing to that length, and a process model's comes out of its dead time.
        poles = np.abs(np.linalg.eigvals(realised(model).A))
        longest = (
            model.dead_times if isinstance(model, Process) else np.sum(-1 / np.log(poles[(poles > 0) & (poles < 1)]))
        )
        return np.asarray(np.minimum(lags, longest) / 2)

    def _estimate(self, measure: Callable[[Model], Array | float | None], unit: Array | float) -> Estimate:
        """A rival for which ``measure`` gives ``None`` has no such quantity."""
        value = np.asarray(measure(self.model), dtype=float)
        moved = [
            [measure(self.model.stepped(side * each, limited=False)) for side in (1, -1)] for each in self.directions
        ]
        variance = sum((np.asarray(pair[0]) - np.asarray(pair[1])) ** 2 / 4 for pair in moved) + 0 * value
        for weight, rival in self.refined.rivals:
            variance = variance + (0 if (other := measure(rival)) is None else weight * (other - value) ** 2)
        return Estimate(np.asarray(value * unit), np.asarray(np.sqrt(variance) * np.abs(unit)))

    def dead_time(self) -> Estimate:
        """A dead time of whole samples has the rounding to those in its standard error."""

        def measure(model: Model) -> Array:
            return np.asarray(model.dead_times.min(axis=0) if isinstance(model, Process) else model.delay)

        found, vary = self._estimate(measure, self.dt), self.prepared.u_scale.vary
        rounding = not isinstance(self.model, Process) and self.prepared.request.delay is None
        value, error = np.zeros((2, len(vary)))
        added = np.hypot(self._hidden_lags.max(axis=0), rounding / np.sqrt(12))
        value[vary], error[vary] = found.value, np.hypot(found.standard_error, added * self.dt)
        return Estimate(value, error)

    def pairs(self) -> tuple[tuple[ProcessModel, ...], ...]:
        """For each output and input, if the model is a process model. A constant channel has no gain."""
        if not isinstance(self.model, Process):
            return ()
        y_scale, u_scale = self.prepared.y_scale, self.prepared.u_scale
        none = ProcessModel("P0", *(Estimate(np.zeros(shape), np.zeros(shape)) for shape in ((), 0, ())))
        places = iter(range(len(self.model.pairs)))
        return tuple(
            tuple(
                self._pair(next(places), y_size / u_size) if y_varies and u_varies else none
                for u_size, u_varies in zip(u_scale.size, u_scale.vary, strict=True)
            )
            for y_size, y_varies in zip(y_scale.size, y_scale.vary, strict=True)
        )

    def _pair(self, index: int, unit: float) -> ProcessModel:
        assert isinstance(self.model, Process)
        form, dt = self.model.pairs[index].form, self.dt

        def estimate(measure: Callable[[Pair], Array | float], unit: float, *alike: str) -> Estimate:
            def of(model: Model) -> Array | float | None:
                pair = model.pairs[index] if isinstance(model, Process) else None
                same = pair is not None and all(getattr(pair.form, name) == getattr(form, name) for name in alike)
                return measure(pair) if pair is not None and same else None

            return self._estimate(of, unit)

        def lags(pair: Pair) -> Array:
            times = np.sort(1 / np.abs(pair.poles))[::-1]
            if pair.form.underdamped and form.underdamped:
                times = np.exp(pair.shape[[0, 0, 2][: pair.form.lags]])
            return np.pad(times, (0, 3))[: form.lags]

        delay = estimate(lambda pair: pair.delay, dt)
        return ProcessModel(
            form=form.name,
            gain=estimate(lambda pair: pair.numerator[0], unit / dt**form.integrator, "integrator"),
            time_constants=estimate(lags, dt, "integrator"),
            dead_time=Estimate(
                delay.value, np.asarray(np.hypot(delay.standard_error, self._hidden_lags.flat[index] * dt))
            ),
            lead=estimate(lambda pair: pair.numerator[1] / pair.numerator[0], dt, "zero") if form.zero else None,
            damping=estimate(lambda pair: np.exp(pair.shape[1]), 1, "underdamped") if form.underdamped else None,
        )
