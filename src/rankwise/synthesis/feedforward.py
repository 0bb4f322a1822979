"""The lowest-order open-loop controller that keeps a plant's step response within bounds."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from rankwise.checks import as_flag, as_integer, as_progress, require_memory
from rankwise.errors import InfeasibleError, InputError
from rankwise.lti.markov import spectral_radius
from rankwise.lti.simulation import simulate
from rankwise.lti.system import System, as_system, to_control
from rankwise.norms.scaling import binary_unit
from rankwise.results import Array, Progress, Result
from rankwise.solvers.breakdown import reports_breakdown
from rankwise.synthesis.bounds import Band, SignalConstraints, checked_band, movable, place
from rankwise.synthesis.lowest_order import adjustments, centred, lowest_order

# To hold the last bounds, the convex problem spans the first number of horizons, and the rest the second.
_HELD, _CHECKED = 3, 50
# A plant with a pole further outside the unit circle than this is unstable, and not an integrator after rounding.
_MARGINAL = 1e-6
# The refinement aims this many margins inside the bounds, since it nears its aim from outside.
_TARGET_MARGINS = 10.0


@dataclass(frozen=True, eq=False, repr=False)
class Design(Result):
    """``response`` is the simulated step response, which stays ``margin`` or more inside ``lower`` and ``upper``.

    ``holds`` says whether it also keeps to the last bounds after the horizon. ``effort`` is the step response of
    ``model`` alone. ``singular_values`` are those of the Hankel matrix of least nuclear norm.
    """

    model: Any
    order: int
    margin: float
    holds: bool
    response: Array = field(repr=False)
    effort: Array = field(repr=False)
    lower: Array = field(repr=False)
    upper: Array = field(repr=False)
    singular_values: Array = field(repr=False)
    warnings: tuple[str, ...]


@reports_breakdown
def design_feedforward(
    plant: Any,
    lower: Any,
    upper: Any,
    *,
    effort: tuple[Any, Any] | None = None,
    hold: bool = False,
    max_order: int | None = None,
    progress: Progress | None = None,
) -> Design:
    """The lowest-order stable controller found for which ``plant * controller`` answers a unit step within bounds.

    ``plant`` is discrete and stable. ``lower[k] <= y[k] <= upper[k]`` from ``k = 0``; NaN or infinity is no bound.
    For several channels the bounds are ``(samples, outputs)``, or ``(samples, outputs, references)`` for a step on each
    of the controller's inputs in turn.

    ``effort=(lower, upper)`` bounds the controller's output too. The last bounds are
    kept after the horizon where that costs no state, and at any cost with ``hold``. The answer is checked by
    simulation. Raises ``InfeasibleError`` if the bounds can't be met, or not within ``max_order``.
    """
    system, hold, progress = as_system(plant, "plant"), as_flag(hold, "hold"), as_progress(progress)
    if not system.dt:
        raise InputError("plant is continuous; sample it first, for example with control.sample_system(plant, dt).")
    if spectral_radius(system) > 1 + _MARGINAL:
        raise InputError("plant is unstable, which no open-loop controller can mend; close a feedback loop first.")
    band, dimensions = checked_band(lower, upper, ("lower", "upper"))
    bands, (horizon, outputs, references), inputs = [band], band.lower.shape, system.B.shape[1]
    if outputs != len(system.C):
        raise InputError(
            f"plant has {len(system.C)} outputs and the bounds cover {outputs}; pass bounds of shape "
            f"(samples, {len(system.C)}) or (samples, {len(system.C)}, references)."
        )
    if effort is not None:
        if not isinstance(effort, tuple | list) or len(effort) != 2:
            raise InputError("effort must be a pair (lower, upper).")
        bands.append(checked_band(*effort, ("effort[0]", "effort[1]"), (horizon, inputs, references))[0])
    most = None if max_order is None else as_integer(max_order, "max_order")
    length = _HELD * horizon if hold else horizon
    unknowns = length * max(inputs, outputs) * references
    require_memory(8.0 * 30 * unknowns**2, "The design", "use a longer sampling period or fewer channels")

    problem = _Problem(system, bands)
    problem.require_reachable_start(length)
    checked = _CHECKED * horizon if hold else horizon
    bounds, target = problem.constraints(length, 1.0), problem.constraints(checked, _TARGET_MARGINS)
    found, spectrum = lowest_order(bounds, target, lambda each: problem.passes(each, checked), progress)
    if found is None:
        raise InfeasibleError("No stable controller was found that stays within the bounds when simulated; widen them.")
    if most is not None and found.order > most:
        raise InfeasibleError(
            f"The bounds were met at order {found.order}, over max_order={most}; raise it or widen them."
        )
    if found.order < (horizon - 1) * references:
        found = problem.polished(found, horizon)

    holds = problem.passes(found, _CHECKED * horizon)
    response, used = problem.signals(found, horizon)
    warnings = () if holds else ("The response leaves the last bounds after the horizon; hold=True keeps it there.",)
    margin = float(bands[0].margin(response).min())
    model = to_control(problem.controller(found))
    response, lower, upper = (each.reshape(each.shape[:dimensions]) for each in (response, *band))
    used = used.reshape(used.shape[: max(dimensions, min(inputs, 2))])
    spectrum = spectrum * problem.gain.max()
    return Design(model, found.order, margin, holds, response, used, lower, upper, spectrum, warnings)


class _Problem:
    """The plant and the bounds. The search works on the controller with its rows over ``gain``, of size about one."""

    def __init__(self, plant: System, bands: list[Band]) -> None:
        self.plant, self.bands = plant, bands
        horizon, unit = len(bands[0].lower), bands[0].unit
        self.step = _step_response(plant, _CHECKED * horizon)
        # An input's gain is the least with which it spans the bounds of one of the outputs.
        sizes = np.array([[binary_unit(each) * each.any() for each in row] for row in self.step[:horizon].T])
        with np.errstate(divide="ignore", over="ignore"):
            gains = np.min(unit.T / sizes, axis=1)
        self.gain = np.where(np.isfinite(gains), gains, unit.max())

    def require_reachable_start(self, samples: int) -> None:
        waiting, band = ~movable(self.step[:samples]), self.bands[0].held(samples)
        if (missed := waiting[:, :, None] & (band.margin(np.zeros(band.lower.shape)) < 0)).any():
            first = tuple(np.argwhere(missed)[0].tolist())
            raise InfeasibleError(
                f"The plant's output is 0 at {place(first, missed.shape)} whatever its input, which the bounds "
                f"exclude; allow 0 up to sample {waiting[:, first[1]].sum() - 1}."
            )

    def constraints(self, samples: int, margins: float) -> SignalConstraints:
        steps = (self.gain * self.step, np.tile(np.diag(self.gain), (samples, 1, 1)))
        signals = [(step, band.held(samples)) for step, band in zip(steps, self.bands, strict=False)]
        return SignalConstraints(signals, margins)

    def polished(self, found: System, horizon: int) -> System:
        """At the same order: holding the last bounds if it can, and as far inside as its poles allow."""
        samples = _CHECKED * horizon
        if not self.passes(found, samples):
            tried = adjustments(found, self.constraints(samples, _TARGET_MARGINS))
            settled = next((each for each in tried if self.passes(each, samples)), None)
            found, samples = (found, horizon) if settled is None else (settled, samples)
        inner = centred(found, self.constraints(samples, 0.0))
        return inner if self.passes(inner, samples) else found

    def controller(self, found: System) -> System:
        return System(found.A, found.B, self.gain[:, None] * found.C, self.gain[:, None] * found.D, self.plant.dt)

    def signals(self, found: System, samples: int) -> tuple[Array, Array]:
        effort = _step_response(self.controller(found), samples)
        return np.stack([simulate(self.plant, each.T) for each in effort.T], axis=2), effort

    def passes(self, found: System, samples: int) -> bool:
        if not spectral_radius(found) < 1:
            return False
        pairs = zip(self.bands, self.signals(found, samples), strict=False)
        return all(band.held(samples).margin(signal).min() >= 0 for band, signal in pairs)


def _step_response(system: System, samples: int) -> Array:
    """``(samples, outputs, inputs)``."""
    return np.stack([simulate(system, np.tile(step, (samples, 1))) for step in np.eye(system.B.shape[1])], axis=2)
