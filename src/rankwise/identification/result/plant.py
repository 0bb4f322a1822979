"""An identified plant in the user's units, with its dead time apart."""

from typing import NamedTuple

import numpy as np
from scipy import linalg

from rankwise.lti.simulation import powers
from rankwise.lti.system import System
from rankwise.results import Array


class Noise(NamedTuple):
    """What the inputs leave unexplained.

    The plant obeys ``x[k+1] = A x + B u + gain w`` and ``y = C x + D u + w``. The disturbance ``w`` is the output of
    ``colour``, whose feedthrough is the identity, for white innovations of the covariance ``root @ root.T``.
    """

    gain: Array
    colour: System
    root: Array


class Plant(NamedTuple):
    """The discrete model about its operating point. An output-only plant has no input.

    Attributes:
        core: The plant without its dead time.
        delay: Each input's dead time in whole samples.
        state_mean, state_root: The prior on the initial state, which is the mean of the states in the record that
            gave the model, and a square root of a multiple of their covariance.
        scale: The size of each output.
    """

    core: System
    delay: Array
    noise: Noise
    state_mean: Array
    state_root: Array
    scale: Array

    def innovation_form(self) -> tuple[System, Array]:
        """The plant and the colour of its noise as one system, and its Kalman gain."""
        core, (gain, colour, _) = self.core, self.noise
        a = np.block([[core.A, gain @ colour.C], [np.zeros((colour.order, core.order)), colour.A]])
        b = np.vstack([core.B, np.zeros((colour.order, core.B.shape[1]))])
        return System(a, b, np.hstack([core.C, colour.C]), core.D, core.dt), np.vstack([gain, colour.B])


def arma_system(denominators: list[Array], zeros: Array, mixing: Array, dt: float) -> System:
    """The filter ``mixing @ diag((1 - zero / q) / denominator) @ inv(mixing)``."""
    parts = []
    for taps, zero in zip(denominators, zeros, strict=True):
        taps = np.pad(taps[1:], (0, int(bool(zero) and len(taps) == 1)))
        a, c = np.eye(len(taps), k=1), np.eye(1, len(taps))
        parts.append((a - taps[:, None] * c, -taps[:, None] - zero * c.T, c))
    a, b, c = (linalg.block_diag(*each) for each in zip(*parts, strict=True))
    return System(a, np.linalg.solve(mixing.T, b.T).T, mixing @ c, np.eye(len(mixing)), dt)


def square_root(covariance: Array) -> Array:
    """``L`` with ``L L' = covariance``, whatever the scales of its rows. Negative rounding counts as zero."""
    size = np.sqrt(np.abs(covariance.diagonal()))
    size[size == 0] = 1.0
    values, vectors = np.linalg.eigh(covariance / size / size[:, None])
    return np.asarray(size[:, None] * vectors * np.sqrt(np.maximum(values, 0.0)))


def stationary_root(a: Array, b: Array, doublings: int = 16) -> Array:
    """A square root of the states' covariance after ``2 ** doublings`` samples of unit white noise through ``b``."""
    for _ in range(doublings if len(a) else 0):
        b, a = np.asarray(np.linalg.qr(np.hstack([b, a @ b]).T, mode="r")).T, a @ a
        if not 1e-8 < np.abs(a).max() < 1e50:
            break
    return b


def without_record(core: System, delay: Array, scale: Array, noise: Noise | None = None) -> Plant:
    """A plant whose own record is not at hand. Its prior is that each state may move the outputs by their size."""
    outputs = len(scale)
    if noise is None:
        white = System(np.zeros((0, 0)), np.zeros((0, outputs)), np.zeros((outputs, 0)), np.eye(outputs), core.dt)
        noise = Noise(np.zeros(core.C.T.shape), white, np.diag(1e-9 * scale))
    with np.errstate(over="ignore", invalid="ignore"):
        reach = np.abs(powers(core.A, core.C / scale[:, None], core.order + 100)).max(axis=(0, 1), initial=0.0)
    return Plant(core, delay, noise, np.zeros(core.order), np.diag(3 / np.where(reach > 1e-300, reach, np.inf)), scale)
