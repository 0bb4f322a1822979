"""Controllers of low order from the bounded-real lemma.

Source: K. C. Sou and A. Rantzer, "On the minimum rank of a generalized matrix approximation problem in the maximum
singular value norm", section IV-D. For a fixed storage function ``x' X x``, the controller matrix ``[A_K B_K]`` of
least rank that keeps the gain below gamma has a closed form. The trace heuristic picks an ``X`` that makes it low.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy.linalg

from rankwise.errors import RankwiseError
from rankwise.lti.bilinear import to_continuous, to_discrete
from rankwise.lti.decomposition.balancing import project
from rankwise.lti.peak_gain import peak_gain
from rankwise.lti.scaling import equilibrate
from rankwise.lti.system import System
from rankwise.matrices.generalized import approximate_generalized
from rankwise.norms.scaling import binary_unit
from rankwise.reduction.controller.loop import close_loop, loop_factors, loop_gain
from rankwise.results import Array
from rankwise.solvers.trace_heuristic import trace_rounds

# The strict inequalities keep this share of the slack that the Riccati solution has.
_MARGIN = 1e-3
# On random loops the rank never fell after the second reweighted round.
_REWEIGHTINGS = 2


def low_rank_controllers(plant: System, controller: System, gamma: float) -> Iterator[System]:
    """Smaller controllers that in exact arithmetic keep the gain below ``gamma``, as ``controller`` does."""
    half_period = 0.0
    try:
        if not plant.dt:
            speeds = np.abs(np.linalg.eigvals(close_loop(plant, controller).A))
            # The odd factor keeps 1 / half_period off the poles of a plant with round numbers.
            half_period = 0.9371 / float(np.exp(np.log(speeds).mean()))
            plant, controller = to_discrete(plant, half_period), to_discrete(controller, half_period)
        for reduced in _discrete(equilibrate(plant), equilibrate(controller), gamma):
            yield to_continuous(reduced, half_period) if half_period else reduced
    except (np.linalg.LinAlgError, RankwiseError):
        return  # rounding broke a strict inequality; the caller has other candidates


def _discrete(plant: System, controller: System, gamma: float) -> Iterator[System]:
    import cvxpy as cp

    f, g, h = loop_factors(plant, controller)
    n = plant.order + controller.order
    # In coordinates where X = I proves the bound, the problem is well scaled however the model was.
    root = _storage_root(close_loop(plant, controller), gamma, loop_gain(plant, controller))
    rows, columns = _weights(root, f.shape, gamma)
    f, g, h = rows @ f @ columns, rows @ g, h @ columns
    closed = f + g @ np.hstack([controller.A, controller.B]) @ h

    x: Any = cp.Variable((n, n), symmetric=True)
    y: Any = cp.Variable((f.shape[1], f.shape[1]), symmetric=True)

    def excess(m: Array, storage: Any) -> Any:
        """Inequality (43) for the system matrix ``m`` is that this is negative definite."""
        states = np.eye(n, m.shape[1])
        value = m[:n].T @ storage @ m[:n] - states.T @ storage @ states + m[n:].T @ m[n:]
        return (value + value.T) / 2 - (np.eye(m.shape[1]) - states.T @ states)

    margin = _MARGIN * excess(closed, np.eye(n))
    constraints = [excess(closed, x) << margin, y >> excess(f, x) - margin, y >> 0]
    for outcome, _ in trace_rounds([y], constraints, reweightings=_REWEIGHTINGS, solvers=["CLARABEL"]):
        if not outcome.solved:
            return
        rows, columns = _weights(scipy.linalg.cholesky(x.value), f.shape, 1.0)
        found = approximate_generalized(rows @ f @ columns, rows @ g, h @ columns, 1.0)
        a, b = np.hsplit(found.matrix, [controller.order])
        # The controller's state never leaves the range of [A_K B_K].
        basis = np.linalg.svd(found.matrix, full_matrices=False)[0][:, : found.rank]
        yield project(controller._replace(A=a, B=b), basis, basis)


def _weights(root: Array, shape: tuple[int, ...], gamma: float) -> tuple[Array, Array]:
    """The two factors of equation (45), for ``X = root' root``."""
    outputs, inputs = (np.eye(size - len(root)) / np.sqrt(gamma) for size in shape)
    return scipy.linalg.block_diag(root, outputs), scipy.linalg.block_diag(np.linalg.inv(root), inputs)


def _storage_root(loop: System, gamma: float, gain: float) -> Array:
    """A factor of an ``X`` that meets (43) strictly: the Riccati solution with every state as a small extra output."""
    a, b, c, d = loop.A, loop.B / np.sqrt(gamma), loop.C / np.sqrt(gamma), loop.D / gamma
    even = np.sqrt(binary_unit(b) / binary_unit(c))
    b, c = b / even, c * even
    states = System(a, b, np.eye(loop.order), np.zeros_like(b), loop.dt)
    # Of the room under gamma, a third goes to the states and a third to the inputs.
    room = (1 - (gain / gamma) ** 2) / 3
    on_states = c.T @ c + room / (peak_gain(states) or 1.0) ** 2 * np.eye(loop.order)
    x = scipy.linalg.solve_discrete_are(a, b, on_states, d.T @ d - (1 - room) * np.eye(b.shape[1]), s=c.T @ d)
    return np.asarray(scipy.linalg.cholesky((x + x.T) / 2) / even)
