"""Guards against models that fit the record and diverge on another."""

from dataclasses import replace

import numpy as np

from rankwise.identification.nonlinear.model import CurveModel, Run
from rankwise.identification.nonlinear.samples import Samples
from rankwise.results import Array

# Over a whole experiment, a change of the state may grow by this factor. It leaves room for an integrator.
GROWTH = 1.5
# The test inputs reach this many times as far from their mean as those of the record.
TEST_AMPLITUDE = 1.3
# A state this many times the record's largest has left the record for good, if the model is unstable there.
FAR = 3.0


def growth(model: CurveModel, run: Run, transitions: Array) -> float:
    """The factor by which a change of the state grows, along the record or in a swing far beyond it.

    ``transitions`` has the derivative of each experiment's last state by its first. In a large swing, each curve
    acts as a line with the mean of its two end slopes.
    """
    along = float(np.abs(transitions).sum(axis=2).max(initial=0.0))
    if not along < 1:
        along = _radius(transitions) if np.isfinite(along) else np.inf
    if "feedback" not in model.roles:
        return along
    curves = np.arange(len(model.roles))
    slopes = (run.slopes[run.z.argmin(axis=0), curves] + run.slopes[run.z.argmax(axis=0), curves]) / 2
    return max(along, _frozen_growth(model, slopes, len(run.y) / len(transitions)))


def diverges(model: CurveModel, samples: Samples) -> bool:
    """Whether the record's inputs, reversed, mirrored or held at their extremes, drive the model into instability."""
    if "feedback" not in model.roles or not model.order:
        return False
    run, u = model.on(samples), samples.inputs(model.delay)
    held = np.repeat([u.min(axis=0), u.max(axis=0)] * 2, len(u) // 4 + 1, axis=0)
    probe = TEST_AMPLITUDE * np.vstack([u[::-1], held, np.clip(-u, u.min(axis=0), u.max(axis=0))])
    stressed = replace(model.bounded(run), starts=model.starts[:1]).run(probe)
    if not stressed.finite:
        return True
    usual, sizes = (np.abs(each.signals[:, : model.order]).max(axis=1) for each in (run, stressed))
    far = sizes.max() > FAR * usual.max()
    return bool(far and _frozen_growth(model, stressed.slopes[sizes.argmax()], len(u)) > FAR * GROWTH)


def _frozen_growth(model: CurveModel, slopes: Array, samples: float) -> float:
    """Over this many samples, with the curves replaced by lines of these slopes."""
    n, matrix = model.order, model.matrix
    a = matrix[:n, :n] + matrix[:n, model.constant + 1 :] * slopes @ matrix[model.first_argument :, :n]
    return float(np.exp(min(samples * np.log(_radius(a) + 1e-300), 700.0)))


def _radius(matrices: Array) -> float:
    return float(np.abs(np.linalg.eigvals(matrices)).max(initial=0.0))
