"""A model from a denoised record (Liu and Vandenberghe, section 5.2; Fazel, Pong, Sun and Tseng, appendix C)."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg

from rankwise.checks import as_array, require_memory
from rankwise.errors import InfeasibleError, InputError
from rankwise.lti.realization import shift_realization
from rankwise.lti.simulation import by_input_matrix, powers, simulate
from rankwise.lti.system import System
from rankwise.measurements import Measurements
from rankwise.norms.scaling import EPS, binary_unit
from rankwise.realization.state_space import as_model
from rankwise.results import Array, Result

# Liu and Vandenberghe count the singular values above this share of the largest.
_RANK_SHARE = 1e-3
# The order is chosen among the places of this many of the steepest drops in the singular values.
_DROPS = 6
# A pole this little outside the unit circle is an integrator or a pure tone, after rounding.
_MARGINAL = 1e-6
# A model that leaves more than this share of the outputs' variation deserves a warning.
_POOR = 0.5


@dataclass(frozen=True, eq=False, repr=False)
class SubspaceModel(Result):
    """``error`` is the norm of the measured less the simulated outputs, over that of the outputs less their mean.

    ``initial_states`` has a row for each experiment. For a record without inputs, the model has an input for each
    experiment, and the experiment is its response from rest to a unit pulse on that input.
    """

    model: Any
    order: int
    error: float
    poles: Array
    initial_states: Array = field(repr=False)
    singular_values: Array = field(repr=False)
    warnings: tuple[str, ...]

    def simulate(self, u: Any) -> Array:
        """The ``(samples, outputs)`` response to ``u``, from the initial state of the first experiment."""
        model, given = self.model, as_array(u, "u", ndim=(1, 2), complex_ok=True)
        inputs = given.reshape(len(given), -1)
        if inputs.shape[1] != model.B.shape[1]:
            raise InputError(f"u has {inputs.shape[1]} columns; the model needs {model.B.shape[1]}.")
        return simulate(System(model.A, model.B, model.C, model.D), inputs, self.initial_states[0])


class Subspace(NamedTuple):
    """A record with exact inputs, the weight of each joined output value, and the SVD of its denoised ``H(x) P``.

    Singular values up to ``resolution`` can't be told from zero at the accuracy of the solution.
    """

    record: Measurements
    weights: Array
    left: Array
    values: Array
    resolution: float

    @property
    def highest_order(self) -> int:
        """Equation 28 needs as many rows as unknowns once a block row is shifted out."""
        return min(len(self.values), len(self.left) - len(self.record.outputs))


class _Fit(NamedTuple):
    system: System
    starts: Array
    misfit: Array
    reflected: int


def significant_rank(values: Array, resolution: float) -> int:
    """The rank of a matrix of least nuclear norm, by the papers' rule."""
    return int(np.count_nonzero(values > max(_RANK_SHARE * values.max(initial=0), resolution)))


def subspace_model(subspace: Subspace, order: int | None, stable: bool, dt: float) -> SubspaceModel:
    """The papers read the order off a plot of the singular values. Here Schwarz's criterion picks among their drops."""
    record, weights = subspace.record, subspace.weights
    y = np.where(weights > 0, np.vstack(record.y), 0)
    unit, count = binary_unit(y), int(np.count_nonzero(weights))
    size, ports = np.sum(weights * np.abs(y / unit) ** 2), len(record.inputs) + len(record.outputs) + len(record.y)

    def criterion(fit: _Fit) -> float:
        squares = np.sum(weights * np.abs(fit.misfit / unit) ** 2) + EPS * size + np.finfo(float).tiny
        return float(count * np.log(squares) + fit.system.order * ports * np.log(count))

    orders = _candidate_orders(subspace) if order is None else [order]
    fits = [fit for each in orders if (fit := _fitted(subspace, each, stable)) is not None]
    if not fits:
        raise InfeasibleError("The model's response overflows over this record; pass stable=True or a lower order.")
    system, starts, misfit, reflected = min(fits, key=criterion)

    known = weights > 0
    variation = np.linalg.norm(known * (y - y.sum(axis=0) / np.maximum(known.sum(axis=0), 1)) / unit)
    error = float(np.linalg.norm(misfit / unit) / (variation or np.linalg.norm(y / unit) or 1.0))
    poles, warnings = np.linalg.eigvals(system.A), []
    if reflected:
        warnings.append(f"{reflected} of the poles were unstable, and were reflected; stable=False keeps them.")
    if np.abs(poles).max(initial=0) > 1 + _MARGINAL:
        warnings.append(f"The model is unstable: it has a pole of size {np.abs(poles).max():.4g}.")
    if error > _POOR:
        warnings.append(f"The simulated outputs are {error:.0%} off; try another weight or order, or remove offsets.")
    if not record.inputs:
        system, starts = system._replace(B=system.A @ starts.T, D=system.C @ starts.T), np.zeros_like(starts)
    model = as_model(system._replace(dt=dt), record.inputs, record.outputs)
    return SubspaceModel(model, system.order, error, poles, starts, subspace.values, tuple(warnings))


def _candidate_orders(subspace: Subspace) -> list[int]:
    values = subspace.values
    rank = significant_rank(values, subspace.resolution)
    most = min(rank, subspace.highest_order)
    if not most:
        return [0]
    drops = values[:most] / np.maximum(np.append(values, 0)[1 : most + 1], _RANK_SHARE * values[0])
    return sorted({0, *(1 + np.argsort(-drops)[:_DROPS]).tolist(), *[rank] * (rank == most)})


def _fitted(subspace: Subspace, order: int, stable: bool) -> _Fit | None:
    """``A`` and ``C`` from the subspace (equation 28), and the rest from the measured outputs (equation 29)."""
    record, outputs, inputs = subspace.record, len(subspace.record.outputs), len(subspace.record.inputs)
    a, c = shift_realization(subspace.left[:, :order], outputs)
    poles, modes = np.linalg.eig(a)
    if reflected := int(np.count_nonzero(np.abs(poles) > 1 + _MARGINAL)) if stable else 0:
        change = (modes * (poles / np.maximum(np.abs(poles), 1) ** 2 - poles)) @ np.linalg.pinv(modes)
        a = a + (change if np.iscomplexobj(a) else change.real)

    y, u, weights = np.vstack(record.y), np.vstack(record.u), subspace.weights
    unknowns = (order + outputs) * inputs + order * len(record.y)
    require_memory(5.0 * y.nbytes * unknowns, "The least-squares problem", "use a lower order or a shorter record")
    units = np.array([binary_unit(channel) for channel in u.T])
    with np.errstate(all="ignore"):
        driven = np.concatenate([by_input_matrix(a, c, part / units) for part in record.u])
        free = linalg.block_diag(*(powers(a, c, len(part)).reshape(part.size, order) for part in record.y))
        direct = np.einsum("tj,ik->tikj", u / units, np.eye(outputs))
        regressors = np.hstack([part.reshape(y.size, part.size // y.size) for part in (driven, direct, free)])
    if not np.isfinite(regressors).all():
        return None
    known = weights.ravel() > 0
    roots, peaks = np.sqrt(weights.ravel()[known]), np.abs(regressors).max(axis=0, initial=np.finfo(float).tiny)
    scaled = regressors[known] / peaks
    found = np.linalg.lstsq(scaled * roots[:, None], y.ravel()[known] * roots, rcond=None)[0]
    misfit = np.zeros_like(y)
    misfit[weights > 0] = y[weights > 0] - scaled @ found
    b, d, starts = np.split(found / peaks, [order * inputs, (order + outputs) * inputs])
    system = System(a, b.reshape(order, inputs) / units, c, d.reshape(outputs, inputs) / units)
    return _Fit(system, starts.reshape(len(record.y), order), misfit, reflected)
