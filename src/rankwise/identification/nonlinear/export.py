"""A model with curves as a nonlinear system of python-control."""

from typing import Any

import numpy as np

from rankwise.identification.nonlinear.plant import CurvePlant
from rankwise.identification.nonlinear.samples import scaled
from rankwise.identification.prepare.scaling import Scale
from rankwise.identification.result.identification import Identification
from rankwise.results import Array


def nonlinear_system(plant: CurvePlant, y_scale: Scale, u_scale: Scale, rest: Array, linear: Identification) -> Any:
    """The states count from ``rest``. After them come each input's past values less its offset, newest first."""
    import control

    n, delay, offset = len(rest), np.array(plant.model.delay), linear.input_offset

    def advanced(x: Array, u: Array) -> tuple[Array, Array]:
        pasts = np.split(x[n:], np.cumsum(delay)[:-1])
        lines = [np.r_[now, past] for now, past in zip(np.ravel(u) - offset, pasts, strict=True)]
        late = scaled(np.array([line[-1] for line in lines]) + offset, u_scale)
        ahead = plant.step(x[:n] + rest, late)[0]
        state = np.concatenate([ahead[:n] - rest, *(line[:-1] for line in lines)])
        return state, y_scale.mean + y_scale.size * ahead[n:]

    order = n + int(delay.sum())
    return control.nlsys(
        (lambda t, x, u, params: advanced(x, u)[0]) if order else None,
        lambda t, x, u, params: advanced(np.zeros(0) if x is None else np.asarray(x), u)[1],
        inputs=list(linear._inputs),
        outputs=list(linear._export.outputs),
        states=order or None,
        dt=linear.dt,
    )
