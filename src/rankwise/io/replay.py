"""A saved model, run on a record from a file."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rankwise.errors import DataWarning, InputError, warn
from rankwise.identification.result.identification import Identification
from rankwise.identification.result.plant import without_record
from rankwise.identification.result.prediction import simulation
from rankwise.identification.result.validation import validation
from rankwise.io.models import SavedModel
from rankwise.io.read import Record
from rankwise.io.signals import check_period
from rankwise.lti.system import as_system
from rankwise.measurements import interpolated
from rankwise.results import Array


class Replay(NamedTuple):
    """Seconds from the start of each experiment, the simulated outputs, and their fit where they were measured."""

    time: Array
    outputs: Array
    fit_percent: Array | None


def replay(
    saved: Identification | SavedModel,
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
        if isinstance(saved, Identification):
            parts = saved.simulate(u if inputs else None, y if fitted else None)
        else:
            system = as_system(saved.model if saved.model.dt else saved.model.sample(dt), "the sampled model")
            scale = np.fmax.reduce(np.abs(np.vstack(y)), initial=1e-300) if fitted else np.ones(len(system.C))
            plant = without_record(system, np.zeros(len(inputs), int), scale)
            parts = [simulation(plant, u_k, y_k if fitted else None) for u_k, y_k in zip(u, y, strict=True)]
        if not all(np.isfinite(part).all() for part in parts):
            raise InputError(f"The simulation overflows, as the model is unstable; use a shorter log than {name}.")
        fit = validation(y, [part[:, :0] for part in u], parts, parts).fit_percent if outputs else None
    time = np.concatenate([np.arange(len(part)) for part in parts]) * dt
    return Replay(np.round(time, 12 - int(np.log10(dt))), np.concatenate(parts), fit)


def _period(saved: Identification | SavedModel, record: Record, name: str) -> float:
    own = saved.dt if isinstance(saved, Identification) else saved.model.dt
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
