"""The values that a model file holds of an identification, so that it simulates, predicts and judges as before."""

from dataclasses import fields
from typing import Any

import numpy as np

from rankwise.identification.estimation.process_pair import Form
from rankwise.identification.result.export import Export
from rankwise.identification.result.findings import TRUST, Finding, Trust
from rankwise.identification.result.identification import Candidate, Identification, ProcessIdentification
from rankwise.identification.result.plant import Noise, Plant, arma_system, square_root, without_record
from rankwise.identification.result.transfer import ProcessModel
from rankwise.identification.result.uncertainty import Estimate, Rival, Uncertainty
from rankwise.io.models.model_fields import Fields, restore_system
from rankwise.lti.simulation import impulse_response
from rankwise.lti.system import System
from rankwise.results import Array

# Past this many states of dead time on one input, the model's own matrices are mostly zeros, and are left out.
MOST_SPELLED_OUT = 300
# Two forms of one model differ by less than this share of their impulse response.
_ROUNDING = 1e-6
# The columns of a process model's row, which holds their values and then their standard errors.
_COLUMNS = {"gain": 0, "dead_time": 1, "lead": 2, "damping": 3}
_WIDTH = len(_COLUMNS) + 3


def identification_summary(fit: Identification) -> dict[str, Any]:
    """What a reader of the file or of ``--json`` wants: the verdict, the model, and the model without its dead time."""
    export, dead_time = fit._export, fit.dead_time()
    spelled_out = export.continuous or fit.delay.max(initial=0) <= MOST_SPELLED_OUT
    return {
        "trust": fit.trust,
        "warnings": fit.warnings,
        "order": fit.order,
        "dynamic_order": fit.dynamic_order,
        "dt": 0.0 if export.continuous else fit.dt,
        **(_named("", export.whole()) if spelled_out else {}),
        "input_offset": fit.input_offset,
        "output_offset": fit.output_offset,
        "inputs": export.inputs,
        "outputs": export.outputs,
        "delay": fit.delay,
        "dead_time": dead_time.value,
        "dead_time_error": dead_time.standard_error,
        **_named("plant_", fit._plant.core),
        "notes": fit.notes,
        "singular_values": fit.singular_values,
    }


def identification_fields(fit: Identification) -> dict[str, Any]:
    """The rest of the file."""
    plant, (deviations, rivals) = fit._plant, fit._uncertainty
    pairs = [pair for row in fit._export.pairs for pair in row]
    values = {
        "sampling_period": fit.dt,
        "output_only": fit.output_only,
        "process": isinstance(fit, ProcessIdentification),
        **finding_fields(fit.findings),
        "candidates": np.array(fit.candidates, dtype=float).reshape(-1, 3),
        "stabilisation": fit._stabilisation,
        "plant_order": plant.core.order,
        "state_mean": plant.state_mean,
        "state_root": plant.state_root,
        "noise_order": plant.noise.colour.order,
        **_named("noise_", plant.noise.colour),
        "noise_gain": plant.noise.gain,
        "noise_root": plant.noise.root,
        "output_scale": plant.scale,
        "deviations": deviations,
        "process_forms": [pair.form for pair in pairs],
        "process_parameters": np.reshape([_row(pair) for pair in pairs], (-1, 2 * _WIDTH)),
        "rival_weights": np.array([rival.weight for rival in rivals]),
    }
    for k, (_, core, delay) in enumerate(rivals):
        values |= {f"rival{k}_order": core.order, **_named(f"rival{k}_", core), f"rival{k}_delay": delay}
    return values


def restore_identification(stored: Fields) -> Identification:
    """From a file of any version. Version 1 has no verdict, so its models count as doubtful."""
    first, dt, outputs = stored.number("version") == 1, stored.number("sampling_period"), stored.names("outputs")
    inputs = 0 if stored.number("output_only") else len(stored.names("inputs"))
    scale, delay = stored.array("output_scale", len(outputs)), stored.counts("delay", inputs)
    for key, positive in (("sampling_period", dt), ("output_scale", scale.min())):
        if positive <= 0:
            raise stored.damaged(key, "is not positive")
    core = _system(stored, "plant_", inputs, len(outputs))
    order, continuous = core.order, not stored.array("dt")
    saved = restore_system(stored) if first or continuous or "A" in stored.values else None
    if not continuous and stored.counts("order") != order + delay.sum():
        raise stored.damaged("delay", "does not agree with the model's states")
    if saved is not None and inputs and not continuous and not _agree(saved, core, delay):
        raise stored.damaged("A", 'with "B", "C" and "D" is not the plant that the rest of the file describes')
    candidates = np.nan_to_num(stored.array("candidates", -1, 3, finite=False), nan=np.inf, posinf=np.inf)
    if not np.isfinite(candidates[:, 0]).all():
        raise stored.damaged("candidates", "lacks an order")
    plant = (_first_plant if first else _plant)(stored, core, delay, scale)
    pairs = () if first else _pairs(stored, inputs, len(outputs))
    deviations = stored.array("deviations", -1, order + len(outputs), order + inputs, finite=False)
    dead_time = [delay * dt, np.full(inputs, dt / 12**0.5)]
    if not first:
        dead_time = [stored.array("dead_time", inputs), stored.array("dead_time_error", inputs, finite=False)]
    return (ProcessIdentification if pairs and stored.number("process") else Identification)(
        trust="doubtful" if first else _trust(stored, "trust", stored.texts("trust")),
        findings=restore_findings(stored),
        warnings=tuple(stored.texts("warnings")),
        dt=dt,
        input_offset=stored.array("input_offset", len(stored.names("inputs"))),
        output_offset=stored.array("output_offset", len(outputs)),
        notes=tuple(stored.texts("notes")),
        candidates=tuple(Candidate(int(states), float(error), bool(chosen)) for states, error, chosen in candidates),
        singular_values=stored.array("singular_values", -1),
        _export=Export(plant, stored.names("inputs"), outputs, continuous, pairs, saved),
        _uncertainty=Uncertainty(deviations, () if first else _rivals(stored, inputs, len(outputs))),
        _dead_time=Estimate(*dead_time),
        _stabilisation=np.zeros((0, 3)) if first else stored.array("stabilisation", -1, 3),
    )


def _named(prefix: str, system: System) -> dict[str, Array]:
    return {f"{prefix}{letter}": matrix for letter, matrix in zip("ABCD", system[:4], strict=True)}


def _system(stored: Fields, prefix: str, inputs: int, outputs: int) -> System:
    matrices = stored.matrices(prefix, int(stored.counts(f"{prefix}order")), inputs, outputs)
    return System(*matrices, dt=stored.number("sampling_period"))


def _plant(stored: Fields, core: System, delay: Array, scale: Array) -> Plant:
    order, outputs = core.order, len(scale)
    gain, root = stored.array("noise_gain", order, outputs), stored.array("noise_root", outputs, outputs)
    noise = Noise(gain, _system(stored, "noise_", outputs, outputs), root)
    return Plant(core, delay, noise, stored.array("state_mean", order), stored.array("state_root", order, order), scale)


def _first_plant(stored: Fields, core: System, delay: Array, scale: Array) -> Plant:
    """Version 1 has each output's noise as an autoregression, and no prior on the initial state."""
    outputs = len(scale)
    taps = [np.append(1.0, -row) for row in stored.array("noise_colour", -1, outputs).T]
    colour = arma_system(taps, np.zeros(outputs), np.eye(outputs), core.dt)
    root = square_root(stored.array("noise_covariance", outputs, outputs))
    return without_record(core, delay, scale, Noise(stored.array("noise_gain", core.order, outputs), colour, root))


def _rivals(stored: Fields, inputs: int, outputs: int) -> tuple[Rival, ...]:
    return tuple(
        Rival(
            abs(float(weight)), _system(stored, f"rival{k}_", inputs, outputs), stored.counts(f"rival{k}_delay", inputs)
        )
        for k, weight in enumerate(stored.array("rival_weights", -1))
    )


def _trust(stored: Fields, key: str, words: list[str]) -> Trust:
    for trust in TRUST:
        if words == [trust]:
            return trust
    raise stored.damaged(key, f"is not one of {', '.join(TRUST)}")


def finding_fields(findings: tuple[Finding, ...]) -> dict[str, list[str]]:
    """One list of strings for each part of a finding."""
    return {f"finding_{part.name}": [getattr(each, part.name) for each in findings] for part in fields(Finding)}


def restore_findings(stored: Fields) -> tuple[Finding, ...]:
    """The inverse of ``finding_fields``."""
    columns = [stored.texts(f"finding_{part.name}") for part in fields(Finding)]
    if len(set(map(len, columns))) > 1:
        raise stored.damaged("finding_code", "does not go with the findings' sentences")
    rows = zip(*columns, strict=True)
    return tuple(
        Finding(code, text, remedy, _trust(stored, "finding_trust", [word])) for code, text, remedy, word in rows
    )


def _row(pair: ProcessModel) -> Array:
    row = np.zeros((2, _WIDTH))
    for name, column in _COLUMNS.items():
        if (estimate := getattr(pair, name)) is not None:
            row[:, column] = estimate.value, estimate.standard_error
    lags = pair.time_constants
    row[:, len(_COLUMNS) :][:, : len(lags.value)] = lags.value, lags.standard_error
    return row


def _pairs(stored: Fields, inputs: int, outputs: int) -> tuple[tuple[ProcessModel, ...], ...]:
    names, pairs = stored.texts("process_forms"), []
    if len(names) not in (0, inputs * outputs):
        raise stored.damaged("process_forms", "does not have a form for each pair")
    table = stored.array("process_parameters", len(names), 2 * _WIDTH, finite=False).reshape(-1, 2, _WIDTH)
    for name, row in zip(names, table, strict=True):
        form = Form(0) if name == "P0" else Form.named(name)
        lags = row[:, len(_COLUMNS) :][:, : form.lags if form else 0]
        if form is None or not np.isfinite(row[0]).all() or (lags[0] <= 0).any():
            raise stored.damaged("process_parameters", f"is no process model of the form {name!r:.20}")
        absent = {"lead"} if not form.zero else set[str]()
        absent |= set() if form.underdamped else {"damping"}
        parts = {key: Estimate(row[0, k, ...], row[1, k, ...]) for key, k in _COLUMNS.items() if key not in absent}
        pairs.append(ProcessModel(form=name, time_constants=Estimate(*lags), **parts))
    return tuple(tuple(pairs[first : first + inputs]) for first in range(0, len(pairs), max(inputs, 1)))


def _agree(model: System, core: System, delay: Array) -> bool:
    """Whether the model and its working form have the same impulse response, so that neither was edited alone."""
    samples = int(delay.max()) + 2 * core.order + 2
    with np.errstate(all="ignore"):
        first, second = impulse_response(model, samples), impulse_response(core, samples)
        for index, lag in enumerate(delay):
            second[:, :, index] = np.roll(second[:, :, index], lag, axis=0) * (np.arange(samples) >= lag)[:, None]
        size = np.abs(first).max(axis=0) + np.abs(core.C) @ np.abs(core.B)
        return model.dt == core.dt and bool((np.abs(first - second) <= _ROUNDING * size).all())
