"""From a fit on the record's scales to a plant in the user's units."""

import numpy as np

from rankwise.identification.estimation.least_squares import Model, residual
from rankwise.identification.estimation.prediction_error import Fit
from rankwise.identification.prepare.plan import Prepared
from rankwise.identification.refine.realisation import operating_point, realised, state_sequence
from rankwise.identification.result.plant import Noise, Plant, arma_system, square_root
from rankwise.lti.system import System
from rankwise.results import Array

# A new record may start this many times farther out than the states went in this one. Ablated.
FARTHER = 3.0


def in_user_units(matrices: Array, order: int, prepared: Prepared) -> Array:
    """``[[A, B], [C, D]]``, or a stack of them, with the scales undone and zeros for the constant channels."""
    y_scale, u_scale = prepared.y_scale, prepared.u_scale
    rows, columns = (np.append(np.ones(order, dtype=bool), scale.vary) for scale in (y_scale, u_scale))
    whole = np.zeros((*matrices.shape[:-2], len(rows), len(columns)))
    whole[..., np.flatnonzero(rows)[:, None], np.flatnonzero(columns)] = matrices
    with np.errstate(over="ignore"):
        whole[..., order:, :] *= y_scale.size[:, None]
        whole[..., order:] /= u_scale.size
    return whole


def core_of(model: Model, prepared: Prepared, dt: float) -> tuple[System, Array]:
    """The plant without its dead time, and the dead time."""
    found = realised(model)
    order, delay = len(found.A), np.zeros(len(prepared.u_scale.vary), dtype=int)
    delay[prepared.u_scale.vary] = found.delay
    radius = np.abs(np.linalg.eigvals(found.A)).max(initial=0.0)
    if prepared.request.stable and model.signals.assumptions.predictor and radius > 1:
        # A stable predictor does not make a stable plant.
        found = found._replace(A=found.A * prepared.whole.radius / radius)
    top, bottom = np.split(in_user_units(found.packed, order, prepared), [order])
    return System(top[:, :order], top[:, order:], bottom[:, :order], bottom[:, order:], dt), delay


def plant_of(fit: Fit[Model], prepared: Prepared, dt: float) -> tuple[Plant, Array, Array]:
    """The plant, and the inputs and the outputs at its operating point."""
    model, y_scale, u_scale, record = fit.model, prepared.y_scale, prepared.u_scale, prepared.whole
    found = realised(model)
    u, rest, y = operating_point(model, found)
    input_offset = u_scale.undo(u)
    input_offset[np.flatnonzero(u_scale.vary)[u == record.u_zero]] = 0.0
    states = state_sequence(model, found)[:, record.elapsed >= record.origin] - rest[:, None]
    mean = states.mean(axis=1)
    states -= mean[:, None]
    covariance = states @ states.T / states.shape[1]
    # A new record may start in a direction that this one never took, so none is ruled out altogether.
    root = FARTHER * square_root(covariance + np.diag(1e-4 * covariance.diagonal() + 1e-12 * (mean**2 + 1)))
    noise = _noise(fit, found.gain, prepared, dt)
    return Plant(*core_of(model, prepared, dt), noise, mean, root, y_scale.size), input_offset, y_scale.undo(y)


def innovations(fit: Fit[Model]) -> Array:
    """The whitened residuals along the model's axes, at their own samples, and zero at the missing ones."""
    errors, seen = residual(fit.model), fit.weighting.record.seen
    white = np.zeros(errors.shape)
    for output, row in enumerate(errors):
        white[output, seen[output]] = fit.weighting.whitened(output, row[None])[0]
    return white


def _noise(fit: Fit[Model], gain: Array, prepared: Prepared, dt: float) -> Noise:
    scale, models, white = prepared.y_scale, fit.weighting.noise, innovations(fit)
    spread, mixing = np.eye(len(scale.size))[scale.vary], fit.model.signals.axes.T
    a, b, c, _, _ = arma_system(
        [each.denominator for each in models], np.array([each.zero for each in models]), mixing, dt
    )
    white *= (np.sqrt([each.variance for each in models]) / (np.linalg.norm(white, axis=1) + 1e-100))[:, None]
    root = spread.T @ mixing @ square_root(white @ white.T) @ spread * scale.size[:, None]
    colour = System(a, b @ spread / scale.size, spread.T @ c * scale.size[:, None], np.eye(len(root)), dt)
    return Noise(gain @ spread / scale.size, colour, root)
