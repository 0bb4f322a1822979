"""The values that a model file holds of a nonlinear identification. Those of its linear fit begin with ``linear_``."""

from typing import Any

import numpy as np

from rankwise.identification.nonlinear.curves import Axes
from rankwise.identification.nonlinear.loops import STEP
from rankwise.identification.nonlinear.model import ROLES, CurveModel
from rankwise.identification.nonlinear.plant import CurvePlant
from rankwise.identification.nonlinear.result import NonlinearIdentification, Working, linear_working
from rankwise.identification.prepare.scaling import Scale
from rankwise.identification.result.findings import verdict
from rankwise.io.models.identification_fields import (
    finding_fields,
    identification_fields,
    identification_summary,
    restore_findings,
    restore_identification,
)
from rankwise.io.models.model_fields import Fields

_LINEAR = "linear_"


def nonlinear_summary(fit: NonlinearIdentification) -> dict[str, Any]:
    """The verdict and the curves. ``A`` to ``D`` are there only if the linear model was kept, as they are then all."""
    linear = identification_summary(fit.linear)
    return (linear if fit.kept == "linear" else {key: linear[key] for key in ("dt", "inputs", "outputs")}) | {
        "kept": fit.kept,
        "trust": fit.trust,
        "warnings": fit.warnings,
        "notes": fit.notes,
        "order": fit.order,
        "dynamic_order": fit.dynamic_order,
        "delay": fit.delay,
        "held_out_errors": np.array([fit.linear_error, fit.nonlinear_error]),
        "curve_roles": [curve.role for curve in fit.curves],
        "curve_signals": [curve.signal for curve in fit.curves],
        "curve_arguments": np.array([curve.argument for curve in fit.curves]),
        "curve_values": np.array([curve.value for curve in fit.curves]),
    }


def nonlinear_fields(fit: NonlinearIdentification) -> dict[str, Any]:
    """The rest of the file."""
    linear = identification_summary(fit.linear) | identification_fields(fit.linear)
    plant, y_scale, u_scale, rest, _, axes = fit._working
    working = {
        "matrix": plant.model.matrix,
        "terms": plant.model.terms,
        "term_kinds": plant.model.kinds,
        "curve_limits": plant.model.limits,
        "curve_axes": np.array(axes),
        "input_scale": np.array(u_scale),
        "output_scale": np.array(y_scale),
        "rest_state": rest,
        "typical_states": plant.typical,
        "noise_variance": plant.noise,
        "noise_memory": plant.memory,
        "noise_colour": plant.colour,
    }
    return (
        finding_fields(fit.findings)
        | (working if fit.curves else {})
        | {_LINEAR + key: value for key, value in linear.items()}
    )


def restore_nonlinear(stored: Fields) -> NonlinearIdentification:
    own = {key.removeprefix(_LINEAR): value for key, value in stored.values.items() if key.startswith(_LINEAR)}
    linear = restore_identification(Fields(stored.name, own | {"version": stored.values["version"]}))
    if linear.output_only or linear._export.continuous:
        raise stored.damaged("linear_dt", "is not that of a sampled model with inputs")
    findings, roles = restore_findings(stored), stored.texts("curve_roles")
    if not findings or stored.texts("kept") != ["nonlinear" if roles else "linear"]:
        raise stored.damaged("kept", "does not go with the curves and the findings")
    working = _working(stored, roles, len(linear.delay), len(linear.output_offset)) if roles else linear_working(linear)
    errors = stored.array("held_out_errors", 2, finite=False).tolist()
    notes = tuple(stored.texts("notes"))
    return NonlinearIdentification(linear, verdict(findings), findings, errors[0], errors[1], notes, working)


def _working(stored: Fields, roles: list[str], inputs: int, outputs: int) -> Working:
    """The compiled loops check no index, so every shape and every index is checked here."""
    n, r, signals = int(stored.counts("dynamic_order")), len(roles), stored.texts("curve_signals")
    matrix, terms = stored.array("matrix", n + outputs + r, n + inputs + 1 + r), stored.array("terms", -1, 3)
    kinds, limits = stored.counts("term_kinds", len(terms), 2).astype(np.int64), stored.array("curve_limits", r, 2)
    axes, delay = stored.array("curve_axes", r, len(Axes._fields)), stored.counts("delay", inputs)
    y_scale, u_scale = stored.array("output_scale", 3, outputs), stored.array("input_scale", 3, inputs)
    noise, typical = stored.array("noise_variance", outputs), stored.array("typical_states", -1, n)
    for key, sound in (
        ("curve_roles", set(roles) <= set(ROLES) and len(signals) == r),
        ("term_kinds", (kinds <= [r - 1, STEP]).all()),
        ("terms", (np.abs(terms[:, 2]) < 100).all()),
        ("curve_limits", (limits[:, 0] <= limits[:, 1]).all()),
        ("curve_axes", axes[:, 1].all()),
        ("delay", stored.counts("order") == n + delay.sum()),
        ("output_scale", (y_scale[1] > 0).all()),
        ("input_scale", (u_scale[1] > 0).all()),
        ("noise_variance", (noise > 0).all()),
        ("typical_states", len(typical) or not n),
    ):
        if not sound:
            raise stored.damaged(key, "holds a value that no model has")
    free, start = np.zeros(matrix.shape, dtype=bool), np.zeros((1, n))
    model = CurveModel(matrix, free, terms, kinds, tuple(roles), limits, start, tuple(delay.tolist()))
    plant = CurvePlant(model, typical, noise, stored.number("noise_memory"), stored.array("noise_colour", -1, outputs))
    scales = [Scale(mean, size, vary != 0) for mean, size, vary in (y_scale, u_scale)]
    shown = tuple(Axes(*row) for row in axes.tolist())
    return Working(plant, scales[0], scales[1], stored.array("rest_state", n), tuple(signals), shown)
