"""An identified plant in the forms that other tools take: with its dead time as states, or apart from it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import linalg

from rankwise.errors import InputError
from rankwise.identification.result.plant import Plant
from rankwise.identification.result.transfer import Factors, ProcessModel, factors_of, least_factors
from rankwise.lti.realization import with_delay
from rankwise.lti.sampling import unsampled, with_pade_delay
from rankwise.lti.system import System
from rankwise.results import Array

# Cost budget: a dense model of this many states takes 200 MB.
MOST_STATES = 5000


@dataclass(frozen=True, eq=False)
class Export:
    """``pairs`` has a row for each output if the plant is a process model. ``saved`` is a model as a file held it."""

    plant: Plant
    inputs: tuple[str, ...]
    outputs: tuple[str, ...]
    continuous: bool
    pairs: tuple[tuple[ProcessModel, ...], ...] = ()
    saved: System | None = None

    @property
    def discrete(self) -> System:
        """Without the dead time. A plant that has no input is driven by its innovations."""
        core = self.plant.core
        return core if core.D.size else core._replace(B=self.plant.noise.gain, D=np.eye(len(core.C)))

    @property
    def dead_times(self) -> Array:
        """Of the continuous model, for each output and input."""
        if self.pairs:
            return np.array([[pair.dead_time.value for pair in row] for row in self.pairs])
        return np.zeros(self.discrete.D.shape) + (self.plant.delay * self.plant.core.dt if self.plant.delay.size else 0)

    @cached_property
    def dynamics(self) -> System:
        """Without the dead time, in the time base that was asked for."""
        if not self.continuous:
            return self.discrete
        return self._side_by_side(delayed=False) if self.pairs else unsampled(self.discrete)

    @property
    def order(self) -> int:
        return self.whole().order if self.continuous else self.plant.core.order + int(self.plant.delay.sum())

    def whole(self) -> System:
        """With the dead time as a state for each sample, or in continuous time as a Padé approximation."""
        delay = self.plant.delay
        if self.saved is not None or (not delay.any() and not (self.continuous and self.pairs)):
            return self.saved or self.dynamics
        if self.continuous:
            return self._side_by_side(True) if self.pairs else with_pade_delay(self.dynamics, delay, self.plant.core.dt)
        if self.order > MOST_STATES:
            raise InputError(
                f"With a state for each sample of dead time the model would have {self.order} states, and "
                f"{MOST_STATES} is the limit; use transfer_function() with delay, or identify with continuous=True."
            )
        return with_delay(self.dynamics, delay)

    def _side_by_side(self, delayed: bool) -> System:
        """The process models, each with its own states. Time is counted in samples until the end, for accuracy."""
        from scipy import signal

        parts, dt = [], self.plant.core.dt
        for pair in (pair for row in self.pairs for pair in row):
            zeros, poles, gain = factors_of(pair)
            a, b, c, d = signal.zpk2ss(zeros * dt, poles * dt, 1.0) if len(poles) else (*np.zeros((3, 0, 0)), np.eye(1))
            gain *= dt ** (len(poles) - len(zeros))
            part = System(a / dt, b.reshape(-1, 1) / dt, gain * c.reshape(1, -1), gain * d, 0.0)
            steps = np.ceil(pair.dead_time.value[None] / dt).astype(int)
            parts.append(
                with_pade_delay(part, steps, float(pair.dead_time.value / max(steps[0], 1))) if delayed else part
            )
        a, b, c, d = (linalg.block_diag(*each) for each in list(zip(*parts, strict=True))[:4])
        spread = np.tile(np.eye(len(self.inputs)), (len(self.outputs), 1))
        gather = np.repeat(np.eye(len(self.outputs)), len(self.inputs), axis=1)
        return System(a, b @ spread, gather @ c, gather @ d @ spread, 0.0)

    def factors(self, continuous: bool) -> list[list[Factors]]:
        """For each output and input, without the dead time."""
        if continuous and self.pairs:
            return [[factors_of(pair) for pair in row] for row in self.pairs]
        system = unsampled(self.discrete) if continuous else self.discrete
        inputs, period = range(len(self.inputs)), self.plant.core.dt
        return [[least_factors(system, i, j, period) for j in inputs] for i in range(len(self.outputs))]

    def transfer_function(self, continuous: bool) -> Any:
        import control

        table = [[each.polynomials for each in row] for row in self.factors(continuous)]
        above, below = ([[pair[k] for pair in row] for row in table] for k in range(2))
        dt = 0 if continuous else self.plant.core.dt
        return control.tf(above, below, dt, inputs=list(self.inputs), outputs=list(self.outputs))
