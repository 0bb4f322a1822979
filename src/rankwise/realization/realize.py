"""Minimal partial realisation: the lowest-order discrete system behind an impulse response with noise or gaps."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from rankwise.checks import as_integer, as_number, as_period, as_progress
from rankwise.errors import InfeasibleError, InputError
from rankwise.lti.markov import spectral_radius
from rankwise.lti.simulation import impulse_response as markov_parameters
from rankwise.lti.system import System
from rankwise.measurements import on_index_grid
from rankwise.norms.scaling import binary_unit
from rankwise.realization.impulse_axes import as_markov_parameters
from rankwise.realization.markov_scan import EXACT, Scan
from rankwise.realization.state_space import as_model
from rankwise.results import Array, Progress, Result
from rankwise.solvers.breakdown import reports_breakdown

# With fewer samples than this, noise can't be told from dynamics, and the data are taken as exact.
_FEWEST_NOISY = 12
# A fit that leaves more than this share of the energy deserves a warning.
_UNEXPLAINED = 0.5
_DEFAULT_MAX_ORDER = 100


@dataclass(frozen=True, eq=False, repr=False)
class Realization(Result):
    """``error`` is the largest difference from a known entry, and ``impulse_response`` the model's, gaps filled.

    ``errors[i]`` was reached at ``orders[i]``. ``singular_values`` are those of the data's Hankel matrix.
    For complex data, ``model`` is a ``scipy.signal.StateSpace``, since python-control holds only real ones.
    """

    model: Any
    order: int
    error: float
    impulse_response: Array = field(repr=False)
    singular_values: Array = field(repr=False)
    orders: Array = field(repr=False)
    errors: Array = field(repr=False)
    warnings: tuple[str, ...]
    poles: Array = field(repr=False)


@reports_breakdown
def realize(
    impulse_response: Any,
    *,
    tol: float | None = None,
    order: int | None = None,
    max_order: int | None = None,
    dt: float = 1.0,
    time_axis: int | None = None,
    progress: Progress | None = None,
) -> Realization:
    """The lowest-order system found whose ``D, CB, CAB, ...`` match ``impulse_response``. NaN entries are free.

    The shape is ``(samples,)``, ``(samples, outputs)`` or ``(samples, outputs, inputs)``, and values may be complex.
    For another layout, ``time_axis`` says where the samples are: -1 for python-control's ``outputs``. The tuple that
    SciPy's ``dimpulse`` gives, one array for each input, is taken as it is. Rows that a pandas index skips are gaps.

    Exact data are matched exactly, and for noisy data Schwarz's criterion sets the order. ``tol`` asks instead for the
    lowest order within that distance of every known entry (0 is exact), and ``order`` for the least squares there.

    Gaps are first filled by minimising the Hankel matrix's nuclear norm (Fazel, Pong, Sun and Tseng, problem 5.1).
    Each order is then realised from that matrix's SVD and refined on the known entries alone.
    """
    given, warnings = as_markov_parameters(impulse_response, time_axis)
    dt, progress = as_period(dt, "dt"), as_progress(progress)
    if not time_axis or time_axis == -given.ndim:
        given = on_index_grid(given, impulse_response, "impulse_response", dt)
    data = given.reshape(len(given), (*given.shape, 1)[1], -1)
    if np.isnan(data).all():
        raise InputError("impulse_response holds only NaN; pass at least one known value.")
    if tol is not None and order is not None:
        raise InputError("tol and order were both given; pass one, and the result tells the other.")
    tol = None if tol is None else as_number(tol, "tol", least=0)
    order = None if order is None else as_integer(order, "order", most=(len(data) - 1) * min(data.shape[1:]))
    most = (
        max(_DEFAULT_MAX_ORDER, order or 0)
        if max_order is None
        else as_integer(max_order, "max_order", least=order or 0)
    )

    unit = binary_unit(np.nan_to_num(data[1:]))
    scan = Scan(data[1:] / unit, progress)
    if order is not None:
        chosen = scan.at(order)
    elif tol is None and scan.known.any(axis=(1, 2)).sum() >= _FEWEST_NOISY:
        chosen = scan.likeliest(most)
    else:
        goal = max(min((tol or 0) / unit, 2.0), EXACT)
        if (lowest := scan.within(goal, most)) is None and tol is not None:
            nearest = min(scan.peaks, key=scan.peaks.__getitem__)
            raise InfeasibleError(
                f"No system was found within tol={tol:g}: the least error reached is {scan.peaks[nearest] * unit:.3g}, "
                f"at order {nearest}. Raise tol or max_order."
            )
        chosen = min(scan.peaks, key=scan.peaks.__getitem__) if lowest is None else lowest

    a, b, c, _, _ = scan.systems[chosen]
    system = System(a, b * np.sqrt(unit), c * np.sqrt(unit), np.nan_to_num(data[0]), dt)
    fitted = markov_parameters(system, len(data))
    if chosen and chosen * sum(data.shape[1:]) >= scan.count:
        warnings.append("The model has as many parameters as there are known values, so nothing confirms it.")
    if tol is None and order is None and scan.squares[chosen] > _UNEXPLAINED * scan.squares[0]:
        warnings.append("Most of the response was taken for noise; if it is exact, pass tol=0.")
    if spectral_radius(system) > 1 + np.sqrt(EXACT):
        warnings.append(f"The model is unstable: it has a pole of size {spectral_radius(system):.4g}.")
    orders = np.array(sorted(scan.peaks))
    return Realization(
        as_model(system),
        chosen,
        float(np.nanmax(np.abs(fitted - data))),
        fitted.reshape(given.shape),
        scan.factors.values * unit,
        orders,
        np.array([scan.peaks[each] for each in orders]) * unit,
        tuple(warnings),
        np.linalg.eigvals(a),
    )
