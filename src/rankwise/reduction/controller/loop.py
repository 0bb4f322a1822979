"""A plant and a controller in feedback, with the controller on the plant's last inputs and outputs."""

import numpy as np
from scipy.linalg import block_diag

from rankwise.errors import InputError
from rankwise.lti.decomposition.split import split_stable
from rankwise.lti.frequency import largest_gains
from rankwise.lti.peak_gain import find_peak
from rankwise.lti.scaling import equilibrate
from rankwise.lti.system import System
from rankwise.reduction.direct import direct_response
from rankwise.results import Array

# A loop whose I - D22 DK has an eigenvalue below the inverse of this has no unique solution for its signals.
_ILL_POSED = 1e12


def loop_factors(plant: System, controller: System) -> tuple[Array, Array, Array]:
    """``(F, G, H)`` such that the closed loop's ``[[A, B], [C, D]]`` is ``F + G [A_K B_K] H``.

    The states are the plant's and then the controller's, and the sign is that of ``plant.lft(controller)``.
    """
    n, k, (controls, measurements) = plant.order, controller.order, controller.D.shape
    (b1, b2), (c1, c2) = np.hsplit(plant.B, [-controls]), np.vsplit(plant.C, [-measurements])
    (d11, d12), (d21, d22) = (np.hsplit(rows, [-controls]) for rows in np.vsplit(plant.D, [-measurements]))
    algebraic = np.eye(measurements) - d22 @ controller.D
    if np.abs(np.linalg.eigvals(algebraic)).min() * _ILL_POSED < 1:
        raise InputError("The loop is ill-posed, as I - D22 DK is singular; change the controller's feedthrough.")
    # Each of these maps (plant state, controller state, disturbance) to a signal.
    own = np.eye(k, n + k + b1.shape[1], n)
    y = np.linalg.solve(algebraic, np.hstack([c2, d22 @ controller.C, d21]))
    u = controller.C @ own + controller.D @ y
    f = np.vstack(
        [
            np.hstack([plant.A, np.zeros((n, k)), b1]) + b2 @ u,
            np.zeros_like(own),
            np.hstack([c1, np.zeros((len(c1), k)), d11]) + d12 @ u,
        ]
    )
    return f, np.eye(len(f), k, -n), np.vstack([own, y])


def close_loop(plant: System, controller: System) -> System:
    """The system from the plant's first inputs to its first outputs."""
    f, g, h = loop_factors(plant, controller)
    whole, n = f + g @ np.hstack([controller.A, controller.B]) @ h, plant.order + controller.order
    return System(whole[:n, :n], whole[:n, n:], whole[n:, :n], whole[n:, n:], plant.dt)


def loop_gain(plant: System, controller: System) -> float:
    """The peak gain of the closed loop, or infinity unless every one of its poles is stable beyond rounding.

    The peak is found in the Schur form and then read from the loop's own matrices. Any difference is added to it.
    """
    loop = close_loop(plant, controller)
    stable, rest = split_stable(loop)
    if rest.order:
        return np.inf
    gain, omega = find_peak(stable, in_schur_form=True)
    if omega == np.inf or not loop.order:
        return gain
    exact = float(largest_gains(direct_response(equilibrate(loop), None, np.array([omega])))[0])
    return max(gain, exact) + abs(gain - exact)


def at_controller_ports(plant: System, controller: System) -> System:
    """The plant with a disturbance on each control and measurement, and those signals as its performance outputs."""
    controls, measurements = controller.D.shape
    b, c, d = plant.B[:, -controls:], plant.C[-measurements:], plant.D[-measurements:, -controls:]
    sensed = np.hstack([d, np.eye(measurements), d])
    applied = block_diag(np.zeros((0, controls + measurements)), np.eye(controls))
    return System(
        plant.A,
        np.hstack([b, np.zeros((plant.order, measurements)), b]),
        np.vstack([np.zeros((controls, plant.order)), c, c]),
        np.vstack([applied, sensed, sensed]),
        plant.dt,
    )
