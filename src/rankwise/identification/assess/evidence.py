"""What the findings are drawn from, each part computed once and on the record's scales."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from rankwise.identification.estimation.least_squares import response
from rankwise.identification.estimation.process_pair import SETTLING
from rankwise.identification.estimation.record import Record
from rankwise.identification.estimation.significance import critical
from rankwise.identification.prepare.plan import Prepared
from rankwise.identification.refine import Refined
from rankwise.identification.refine.specification import Outcome, ScoreTest
from rankwise.identification.result import uncertainty
from rankwise.identification.result.findings import Trust
from rankwise.identification.result.plant import Plant
from rankwise.measurements import Measurements
from rankwise.results import Array

# An effect matters to an engineer from this share of an output's spread, and spoils a model from twice that.
MATTERS = 0.05
# A step response is vague from this relative standard error, so that a good one is seldom off by a quarter.
VAGUE = 0.08
# A fit is poor from this expected relative error, which leaves a sixth of the variance.
POOR = 0.4


@dataclass(frozen=True, eq=False)
class Evidence:
    """``error`` is each varying output's expected error on new data, relative to its spread."""

    refined: Refined
    data: Measurements
    plant: Plant
    uncertainty: uncertainty.Uncertainty
    error: Array

    @property
    def prepared(self) -> Prepared:
        return self.refined.combined.prepared

    @property
    def record(self) -> Record:
        return self.prepared.whole

    def inputs(self, flags: Sequence[bool] | Array) -> str:
        """The names of the flagged ones among the inputs that vary."""
        return listed(np.array(self.data.inputs)[self.prepared.u_scale.vary], flags)

    def outputs(self, flags: Sequence[bool] | Array) -> str:
        return listed(np.array(self.data.outputs)[self.prepared.y_scale.vary], flags)

    def duration(self, samples: float) -> str:
        """In the largest unit of time that leaves 2 or more, or in samples if the period is not known."""
        seconds = samples * self.plant.core.dt
        if self.plant.core.dt == 1 and not self.data.dt:
            return f"{float(f'{samples:.2g}'):.0f} samples"
        units = ((86400, "days"), (3600, "hours"), (60, "minutes"))
        size, name = next((unit for unit in units if seconds >= 2 * unit[0]), (1, "seconds"))
        return f"{float(f'{seconds / size:.2g}'):g} {name}"

    @cached_property
    def residual(self) -> Array:
        """NaN where the output is missing."""
        return np.asarray(self.record.y - response(self.refined.fit.model))

    @cached_property
    def poles(self) -> Array:
        return np.linalg.eigvals(self.plant.core.A)

    @cached_property
    def integrates(self) -> bool:
        """Whether a pole integrates, or decays by too little over the record to matter."""
        return bool((np.abs(self.poles - 1) * self.record.longest < MATTERS / 2).any())

    @cached_property
    def time_constants(self) -> Array:
        """Of the poles that decay, in samples."""
        sizes = np.abs(self.poles)
        return np.asarray(
            -1
            / np.log(sizes[(sizes > 0) & (sizes < 1) & (np.abs(self.poles - 1) * self.record.longest >= MATTERS / 2)])
        )

    @cached_property
    def settling(self) -> float:
        """The samples that a step response takes."""
        return float(SETTLING * self.time_constants.max(initial=1.0) + self.plant.delay.max(initial=0))

    @cached_property
    def step(self) -> tuple[Array, Array]:
        """For each input, the size of the step response until it settles, and that of its standard error."""
        plant, prepared = self.plant, self.prepared
        slowest = self.record.longest / SETTLING**2 if self.integrates else 0
        samples = int(min(max(self.settling, slowest), self.record.longest)) + 2
        # Every sample of a slow response would cost much, and tell no more of its size than a few hundred.
        stride = 1 + samples // 200
        # Samples a whole number of half periods apart could all fall where a ringing mode crosses zero.
        angles = np.angle(self.poles[self.poles.imag > 0])
        stride = max(range(stride, stride // 2, -1), key=lambda n: min(np.abs(np.sin(n * angles)).min(initial=1), 0.1))
        measure = partial(uncertainty.step, samples=samples // stride + 1, stride=stride)
        found = self.uncertainty.widened(measure(plant.core, plant.delay, self.uncertainty.deviations), measure)
        scale, inputs = prepared.u_scale.size / prepared.y_scale.size[:, None], len(plant.delay)
        value, error = (
            np.hypot.reduce((part * scale).reshape(-1, inputs)) for part in (found.value, found.standard_error)
        )
        return value[prepared.u_scale.vary], error[prepared.u_scale.vary]

    @cached_property
    def vagueness(self) -> Array:
        """For each input, the standard error of the step response over its size."""
        value, error = self.step
        return np.asarray(np.nan_to_num(error / value, nan=np.inf, posinf=np.inf))

    def trust_for(self, vagueness: float) -> Trust:
        """A model with an unsure step response is still of use for inputs like the record's, if it fits those."""
        if vagueness < VAGUE:
            return "good"
        return "unusable" if vagueness > 0.5 and self.error.min() > POOR else "doubtful"

    @cached_property
    def idle(self) -> Array:
        """For each input, whether its effect is significant at no frequency."""
        plant, record, scale = self.plant, self.record, self.prepared.u_scale
        if not len(record.u):
            return np.zeros(0, dtype=bool)
        angles = np.append(np.geomspace(np.pi / record.longest, 3, 12), np.angle(self.poles[self.poles.imag > 0])[:12])
        found = uncertainty.response(plant.core, plant.delay, self.uncertainty.deviations, np.exp(1j * angles))
        ratios = np.nan_to_num(np.abs(found.value) / found.standard_error, nan=0.0, posinf=1e100)
        largest = ratios.max(axis=(0, 1))[scale.vary]
        # A model with parameters to spare may be unsure at each frequency, and yet show that some input acts.
        acting = (largest == largest.max()) & self.refined.effective
        return np.asarray((largest**2 < critical(1, len(ratios) * len(record.y))) & ~acting)

    @cached_property
    def collinear(self) -> Array:
        """For each input, whether the others explain all but a sliver of its variance."""
        u = self.record.u - self.record.u.mean(axis=1, keepdims=True)
        inflation = np.linalg.inv(u @ u.T / self.record.samples + 1e-12 * np.eye(len(u))).diagonal()
        return np.asarray(1 / inflation < MATTERS / 2)

    @cached_property
    def unsettled(self) -> float:
        """How many times too short the test is for the plant's slowest pole to show its gain, or 0 if it is not."""
        record = self.record
        if not len(record.u) or self.idle.all() or (np.abs(self.poles) > 1 + 1e-9).any():
            return 0.0
        moving = np.abs(record.u - record.u[:, :1]).max(axis=0) > np.ptp(record.u, axis=1).max() / 5
        watched = min(record.longest, record.samples - int(np.argmax(moving))) - int(self.plant.delay.min())
        if not self.integrates:
            # A mode that rings has shown its gain after a period, however long it rings on.
            slowest = 1 / np.abs(np.log(self.poles[self.poles != 0].astype(complex))).min(initial=np.inf)
            shortfall = 1.5 * slowest / max(watched, 1)
            return float(shortfall) if shortfall > 1 and not self.exact else 0.0
        if self.tests is None:
            return 0.0
        # A lag in the integrator's place would leak in proportion to the output. The record bounds how fast.
        leaks = [
            self.tests.test(k, np.cumsum(self.tests.fitted[k] - self.tests.fitted[k, 0])[None])
            for k in self.tests.outputs
        ]
        leak = min(abs(each.coefficients[0]) + 2 * each.errors[0] for each in leaks)
        # After a single step that bound is all there is. Further steps have shown the slope at other levels too.
        single = np.sum(np.abs(np.diff(record.u)) > np.ptp(record.u, axis=1, keepdims=True) / 5) < 2
        return float(leak * watched > (1.5 if single else 3) / SETTLING)

    @cached_property
    def tests(self) -> ScoreTest | None:
        """``None`` where there is nothing to test: a model that no input drives, a predictor, or an exact fit."""
        return None if self.exact else self.refined.tests

    @cached_property
    def nonlinear(self) -> Array:
        """For each output, the share of its spread that curves of the signals explain, or 0 if that may be chance."""
        shares, axes = np.zeros(len(self.record.y)), self.refined.fit.model.signals.axes
        for axis, outcome in self.tests.nonlinearity if self.tests else ():
            shares[axis] = outcome.effect * (outcome.ratio > 1)
        return np.asarray(np.sqrt(axes.T**2 @ shares**2))

    @cached_property
    def saturated(self) -> list[tuple[int, float, float, Outcome]]:
        """Each input that has no effect past some level: its index, that level, the side as a sign, and the test."""
        return list(self.tests.saturation()) if self.tests and self.nonlinear.max() > 0 else []

    @cached_property
    def exact(self) -> bool:
        return bool(np.nanmax(np.abs(self.residual)) < 1e-7)


def listed(names: Sequence[str] | Array, flags: Sequence[bool] | Array) -> str:
    chosen = [f"'{name}'" for name, flag in zip(names, flags, strict=True) if flag]
    return ", ".join(chosen[:5]) + (f" and {len(chosen) - 5} more" if len(chosen) > 5 else "")
