"""A saved model, run on a record from a file."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from rankwise.errors import DataWarning, InputError, warn
from rankwise.identification.nonlinear.result import NonlinearIdentification
from rankwise.identification.result.identification import Identification
from rankwise.identification.result.plant import without_record
from rankwise.identification.result.prediction import simulation
from rankwise.identification.result.validation import validation
from rankwise.io.models import SavedModel
from rankwise.io.read import Record
from rankwise.io.signals import check_period
from rankwise.lti.system import System, as_system, same_period, terms_apart
from rankwise.measurements import interpolated
from rankwise.results import Array


class Replay(NamedTuple):
    """Seconds from the start of each experiment, the simulated outputs, and their fit where they were measured."""

    time: Array
    outputs: Array
    fit_percent: Array | None


def replay(
    saved: Identification | NonlinearIdentification | SavedModel,
    record: Record,
    inputs: Sequence[str],
    outputs: Sequence[str],
    from_rest: bool,
    name: str,
) -> Replay:
    """Simulate each experiment. A continuous model takes its inputs as held between samples."""
    dt = _period(saved, record, name)
    u = [interpolated(frame[list(inputs)].to_numpy()) for frame in record.experiments]
    y = [frame[list(outputs)].to_numpy() for frame in record.experiments]
    fitted = bool(outputs) and not from_rest
    with np.errstate(all="ignore"):
        if isinstance(saved, Identification | NonlinearIdentification):
            parts = saved.simulate(u if inputs else None, y if fitted else None)
        else:
            parts = _simulate_saved(saved, dt, u, y if fitted else None)
        if not all(np.isfinite(part).all() for part in parts):
            raise InputError(f"The simulation overflows, as the model is unstable; use a shorter log than {name}.")
        fit = validation(y, [part[:, :0] for part in u], parts, parts).fit_percent if outputs else None
    time = np.concatenate([np.arange(len(part)) for part in parts]) * dt
    return Replay(np.round(time, 12 - int(np.log10(dt))), np.concatenate(parts), fit)


def _simulate_saved(saved: SavedModel, dt: float, u: list[Array], y: list[Array] | None) -> list[Array]:
    """The response of the model together with its delay and its derivative term."""
    delay, slope = terms_apart(saved)
    system, lag = _sampled(saved.model, dt, delay)
    if lag and lag >= max(map(len, u)):
        raise InputError(f"The model's delay of {delay:g} s outlasts the log; use a longer one.")
    scale = np.ones(len(system.C)) if y is None else np.fmax.reduce(np.abs(np.vstack(y)), initial=1e-300)
    plant = without_record(system, np.full(system.B.shape[1], lag), scale)
    if slope is not None and not saved.model.dt:
        warn("The output holds the inputs' derivative, which was estimated from their differences.", DataWarning)
    parts = []
    for index, inputs in enumerate(u):
        direct = 0.0 if slope is None else _advanced(inputs, dt, bool(saved.model.dt)) @ slope.T
        parts.append(direct + simulation(plant, inputs, None if y is None else y[index] - direct))
    return parts


def _sampled(model: Any, dt: float, delay: float) -> tuple[System, int]:
    """The discrete system, and the whole samples by which its inputs are late."""
    system, steps = as_system(model if model.dt else model.sample(dt), "the sampled model"), min(delay / dt, 1e15)
    if same_period(steps, round(steps)):
        return system, round(steps)
    if model.dt:
        raise InputError(
            f"The model's delay of {delay:g} s is not a whole number of its samples of {dt:g} s; fit it again with "
            "such a delay, or as a continuous model."
        )
    # The modified z-transform: delay by a whole sample more, and read the output that much later within the sample.
    lag = math.ceil(steps)
    later = model.sample((lag - steps) * dt)
    return system._replace(C=system.C @ later.A, D=system.D + system.C @ later.B), lag


def _advanced(u: Array, dt: float, discrete: bool) -> Array:
    """``z u``, with the last value held, or ``s u``."""
    if discrete:
        return np.vstack([u[1:], u[-1:]])
    return np.asarray(np.gradient(u, dt, axis=0)) if len(u) > 1 else 0 * u


def _period(saved: Identification | NonlinearIdentification | SavedModel, record: Record, name: str) -> float:
    own = saved.dt if isinstance(saved, Identification | NonlinearIdentification) else saved.model.dt
    if own is True or not own:
        if record.dt is None and not own:
            raise InputError(f"The model is continuous, and {name} has no time column; give --dt.")
        return record.dt or 1.0
    try:
        check_period(record.dt, own, name, "the model")
    except InputError:
        # A period of 1 is what a row counter gives, and what a model gets when none is known.
        if 1 not in (own, record.dt):
            raise
        warn(f"{name} steps by {record.dt:g} and the model by {own:g}; each row was taken as one step.", DataWarning)
    return float(own)
