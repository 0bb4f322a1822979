"""From a record to the result in the user's units, and the rehearsal that scores the procedure on unseen samples."""

from functools import partial

import numpy as np

from rankwise.errors import InputError
from rankwise.identification.noise_model import noise_model
from rankwise.identification.outcome import Outcome, outcome
from rankwise.identification.plant import in_user_units, operating_point, packed
from rankwise.identification.prediction import Noise
from rankwise.identification.result import Candidate, HeldOut, Identification
from rankwise.identification.scaling import Scale, scaled
from rankwise.identification.search import Request
from rankwise.identification.validation import validation
from rankwise.identification.verdict import assumed, doubts
from rankwise.lti.realization import with_delay
from rankwise.lti.sampling import unsampled, with_pade_delay
from rankwise.lti.system import System, to_control
from rankwise.measurements import Measurements
from rankwise.results import Array
from rankwise.threads import one_thread

# The share of each experiment that the rehearsal leaves out.
_HELD_OUT = 0.25
# Each output needs this many measured values, and one more for each input.
_FEWEST = 12


def silent(stage: str, done: float) -> None:
    """A progress callback that shows nothing."""


def assemble(
    data: Measurements, request: Request, dt: float, continuous: bool, notes: list[str]
) -> tuple[Identification, list[str]]:
    """The result, and those of its warnings that are about a constant or duplicated channel."""
    _require_samples(data, request)
    record, y_scale, u_scale, faults = scaled(data)
    given = request
    if request.delay is not None:
        request = request._replace(delay=tuple(np.array(request.delay, dtype=int)[u_scale.vary].tolist()))
    outputs, inputs = (
        [name for name, varies in zip(names, scale.vary, strict=True) if varies]
        for names, scale in ((data.outputs, y_scale), (data.inputs, u_scale))
    )
    # The matrices are small, so threads inside BLAS only get in each other's way, and would change the rounding.
    with one_thread():
        found = outcome(record, request)
        plant, order = found.plant, found.plant.system.order
        noise = _unscaled_noise(noise_model(plant, found.record, found.exact), y_scale)
        levels = operating_point(plant, _preferred_input(found), record.samples)
        states, variance = order + sum(plant.delay), np.nanvar(found.record.y, axis=1) + 1e-300
        relative = {each: np.sqrt(error / variance) for each, error in sorted(found.errors.items())}
        warnings = (*faults, *doubts(found, relative[states], outputs, inputs, request.stable))
    matrices, deviations = (in_user_units(m, order, y_scale, u_scale) for m in (packed(plant.system), plant.deviations))
    if not all(np.isfinite(part).all() for part in (matrices, deviations, *noise)):
        raise InputError("The model's gains or noise variance overflow in these units; rescale y or u.")
    core = System(
        matrices[:order, :order], matrices[:order, order:], matrices[order:, :order], matrices[order:, order:], dt
    )
    input_offset, output_offset = (
        _unscaled(level, scale) for level, scale in zip(levels, (u_scale, y_scale), strict=True)
    )
    if plant.delay and not (levels[0] - record.u_zero).any():
        input_offset[u_scale.vary] = 0.0
    delay = np.zeros(len(data.inputs), dtype=int)
    delay[u_scale.vary] = plant.delay
    system, names = core, data.inputs
    if not names:
        system, names = (
            core._replace(B=noise.gain, D=np.eye(len(core.C))),
            tuple(f"e{k + 1}" for k in range(len(core.C))),
        )
        input_offset = np.zeros(len(names))
    notes = [*notes, *assumed(found, record, inputs)]
    system = _continuous(system, delay, notes) if continuous else with_delay(system, delay) if delay.any() else system
    result = Identification(
        model=to_control(system, names, data.outputs),
        order=system.order,
        dt=dt,
        input_offset=input_offset,
        output_offset=output_offset,
        delay=delay,
        warnings=warnings,
        notes=tuple(notes),
        candidates=tuple(Candidate(n, float(np.sqrt(np.mean(e**2))), n == states) for n, e in relative.items()),
        singular_values=found.singular_values[:40],
        _core=core,
        _noise=noise,
        _deviations=deviations,
        _scale=y_scale.size,
        data=data,
        _rehearse=partial(_rehearse, data, given._replace(progress=silent), dt),
    )
    return result, faults


def _require_samples(data: Measurements, request: Request) -> None:
    seen = sum((~np.isnan(part)).sum(axis=0) for part in data.y)
    channels = len(data.inputs) + len(data.y)
    needed = _FEWEST + channels - 1
    least, most = int(np.min(seen)), int(np.sum(seen))
    if least and (least < needed or max(map(len, data.y)) < _FEWEST // 2):
        raise InputError(
            f"Too few samples: an output has {least} measured values in {len(data.y)} experiment(s), and at least "
            f"{needed} are needed, {_FEWEST // 2} of them in a row; record for longer. Samples are rows."
        )
    reach = int((most - len(data.outputs) * channels) // (len(data.outputs) + channels)) + sum(request.delay or ())
    if request.order is not None and request.order > reach:
        raise InputError(f"order={request.order} has more parameters than there are values; the most is {reach}.")


def _preferred_input(found: Outcome) -> Array:
    """The input at the operating point, which a stable model leaves open: the first input, zero, or the mean."""
    record = found.record
    anchors = found.found.survey.anchors if found.found is not None else ()
    if "rest" in anchors:
        return record.u[:, 0]
    return record.u_zero if "zero" in anchors or (record.near_zero and found.found is None) else 0 * record.u_zero


def _unscaled(level: Array, scale: Scale) -> Array:
    value = scale.mean.copy()
    value[scale.vary] += level * scale.size[scale.vary]
    return value


def _unscaled_noise(noise: Noise, scale: Scale) -> Noise:
    spread = np.eye(len(scale.size))[scale.vary]
    with np.errstate(over="ignore", under="ignore", invalid="ignore"):
        covariance = spread.T @ noise.covariance @ spread * scale.size * scale.size[:, None]
        return Noise(noise.gain @ spread / scale.size, noise.colour @ spread, covariance)


def _continuous(system: System, delay: Array, notes: list[str]) -> System:
    smooth = unsampled(system)
    if smooth.order > system.order:
        notes.append("A negative real pole has no continuous counterpart, and became a pair at the Nyquist frequency.")
    if delay.any():
        notes.append("In the continuous model the dead time is a Padé approximation.")
        return with_pade_delay(smooth, delay, system.dt)
    return smooth


def _rehearse(data: Measurements, request: Request, dt: float) -> HeldOut | None:
    starts = tuple(len(part) - int(_HELD_OUT * len(part)) for part in data.y)
    y, u = (tuple(part[:start] for part, start in zip(parts, starts, strict=True)) for parts in (data.y, data.u))
    try:
        fit = assemble(data._replace(y=y, u=u), request, dt, False, [])[0]
    except InputError:
        return None
    early = [np.vstack([part, np.full_like(whole[len(part) :], np.nan)]) for part, whole in zip(y, data.y, strict=True)]
    inputs = list(data.u) if data.inputs else None
    simulated, predicted = fit.simulate(inputs, early), fit.predict(list(data.y), inputs)
    late = [
        [part[start:] for part, start in zip(parts, starts, strict=True) if start < len(part)]
        for parts in (data.y, data.u, simulated, predicted)
    ]
    if any(np.isnan(np.concatenate(late[0])).all(axis=0)):
        return None
    scores = validation(late[0], late[1], late[2], late[3], np.nanmean(np.concatenate(y), axis=0))
    return HeldOut(scores, fit.order, starts, tuple(simulated))
