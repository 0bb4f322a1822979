"""``identify_frequency``: checks, the change of units, and the recheck of the answer in the user's units."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from rankwise.checks import as_array, as_choice, as_flag, as_integer, as_number, as_period, as_progress, require_memory
from rankwise.defaults import MAX_FREQUENCY_ORDER
from rankwise.errors import InfeasibleError, InputError
from rankwise.identification.frequency.delay import advanced, find_delay
from rankwise.identification.frequency.search import Search
from rankwise.identification.frequency.trade_off import trade_off
from rankwise.identification.frequency.units import Units
from rankwise.identification.frequency.vector_fitting import PoleFit, most_for_criterion
from rankwise.lti.frequency import frequency_response, largest_gains
from rankwise.lti.system import System, to_control
from rankwise.results import Array, Progress, Result
from rankwise.solvers.breakdown import reports_breakdown

# Without a tolerance, this share of the gain is aimed at, unless the noise is larger.
_DEFAULT_SHARE = 0.01
# A relative error past this says that the small samples are noise, so the default turns to absolute error.
_USELESS_RELATIVE = 0.25
# The search aims this much inside the tolerance, which leaves room for rounding in the state-space form.
_MARGIN = 1e-6
# A resonance this many times higher than the samples beside it is not backed by them.
_UNSEEN_PEAK = 3.0
# A fit at the default tolerance that leaves more than this share of the energy deserves a warning.
_UNEXPLAINED = 0.5
# A delay of more periods of the highest frequency leaves too few digits in the phase.
_MOST_TURNS = 1e9


@dataclass(frozen=True, eq=False, repr=False)
class FrequencyFit(Result):
    """A model fitted to frequency samples.

    ``error`` is the largest spectral norm of ``fitted - response``, divided by that of ``response`` if ``relative``.
    ``orders`` and ``errors`` are the order-against-tolerance curve: a model of ``orders[i]`` was found within
    ``errors[i]``. ``hertz``, ``response`` and ``fitted`` are the samples used, by rising frequency.

    The response is that of ``model`` after a ``delay`` in seconds, which ``fitted`` includes and ``model`` does not.
    With ``method="nuclear_norm"``, ``nuclear_norm`` is the least sum of the residues' norms, and each row of
    ``trade_off`` holds a tolerance with the order and that sum there.
    """

    model: Any
    order: int
    error: float
    tol: float | None
    relative: bool
    poles: Array = field(repr=False)
    orders: Array = field(repr=False)
    errors: Array = field(repr=False)
    hertz: Array = field(repr=False)
    response: Array = field(repr=False)
    fitted: Array = field(repr=False)
    notes: tuple[str, ...] = field(repr=False)
    warnings: tuple[str, ...]
    delay: float = 0.0
    nuclear_norm: float | None = field(default=None, repr=False)
    trade_off: Array | None = field(default=None, repr=False)


@reports_breakdown
def identify_frequency(
    hertz: Any,
    response: Any,
    tol: float | None = None,
    *,
    order: int | None = None,
    poles: Any = None,
    dt: float = 0.0,
    relative: bool | None = None,
    stable: bool = True,
    max_order: int | None = None,
    delay: float | str = 0.0,
    method: str = "auto",
    progress: Progress | None = None,
) -> FrequencyFit:
    """The lowest-order real model found with ``max_k |H(j 2 pi hertz[k]) - response[k]|_2 <= tol``.

    ``response`` is ``(K,)``, ``(K, outputs)`` or ``(K, outputs, inputs)``; a sample that holds NaN is left out. With
    ``relative`` each error is divided by ``|response[k]|_2``. ``order`` asks instead for the least error at that
    order. With neither, the tolerance is 1% or the noise, whichever is larger, and relative if the noise allows.

    ``poles`` (rad/s, or in the z-plane if ``dt > 0``) are the only ones that the model may use; conjugates are
    implied. Without them poles come from vector fitting, and are stable unless ``stable`` is false. The order is
    lowered by minimising the residues' nuclear norms (Fazel, Hindi and Boyd), and then by dropping modes and
    refitting. Raises ``InfeasibleError`` if no model of at most ``max_order`` (100, or what the poles give) is found.
    ``method="nuclear_norm"`` stops after the nuclear norms, with equal weights, as their problem 7 does.

    ``delay`` is a transport delay in seconds, common to all entries, or ``"auto"`` to find one. It costs no state.
    """
    hertz, response, notes = _checked_samples(hertz, response)
    dt, progress = as_period(dt, "dt", zero_ok=True), as_progress(progress)
    stable, relative = as_flag(stable, "stable"), None if relative is None else as_flag(relative, "relative")
    if tol is not None and order is not None:
        raise InputError("tol and order were both given; pass one, and the result tells the other.")
    tol = None if tol is None else as_number(tol, "tol", above=0)
    plain = as_choice(method, "method", ("auto", "nuclear_norm")) == "nuclear_norm"
    if plain and order is not None:
        raise InputError("method 'nuclear_norm' finds the order from a tolerance; pass tol in place of order.")
    lag = _checked_delay(delay, hertz[-1])
    poles = None if poles is None else as_array(poles, "poles", ndim=(0, 1), complex_ok=True, empty_ok=True).ravel()
    outputs, inputs = response.shape[1:]
    # A model of order n has n (outputs + inputs) + outputs * inputs parameters, and each sample gives two numbers.
    numbers = 2 * len(np.unique(hertz)) - int(hertz[0] == 0)
    determined = min(numbers * outputs * inputs // (outputs + inputs), numbers - 1)
    if order is not None:
        order = as_integer(order, "order")
        if poles is None and order > determined:
            raise InputError(f"order is {order}, but {len(hertz)} samples fix at most order {determined}; lower it.")
    limit = None if max_order is None else as_integer(max_order, "max_order", least=order or 0)
    if limit is None:
        limit = max(MAX_FREQUENCY_ORDER, 2 * (order or 0)) if poles is None else 2 * len(poles) * min(outputs, inputs)
    most = min(limit, determined)
    _require_room(response, 2 * (order + 2 if order is not None else most) if poles is None else 2 * len(poles))

    def begin(relative: bool) -> tuple[Units, Search, float]:
        units = Units(hertz, response, dt, relative)
        fixed, seconds = None if poles is None else units.poles(poles), lag
        if seconds is None:
            goal = 0.0 if order is not None else _DEFAULT_SHARE if tol is None else tol / units.error_unit
            seconds = find_delay(units.samples, hertz, fixed, stable, most if order is None else order, goal, progress)
        units.samples = units.samples._replace(targets=advanced(units.samples.targets, hertz, seconds))
        return units, Search(units.samples, fixed, stable, progress), seconds

    if guessed := tol is None and order is None:
        for choice in (bool(largest_gains(response).all()), False) if relative is None else (bool(relative),):
            units, search, seconds = begin(choice)
            share = _default_share(search, most)
            if share < _USELESS_RELATIVE:
                break
        tol = share * units.error_unit
        kind = "relative" if units.relative else "absolute"
        notes.append(
            f"No tolerance was given, so {tol:.3g} ({kind}) was taken: 1% of the gain, or the noise if larger."
        )
    else:
        units, search, seconds = begin(bool(relative))

    points = []
    if tol is None:
        assert order is not None
        search.at(order, most)
        allowed = [each for each in search.found if each <= order]
        chosen = order if poles is None else min(allowed, key=lambda each: search.found[each].error)
        search.fill_curve(chosen)
    else:
        goal = min(tol / units.error_unit, 2.0) * (1 - _MARGIN)
        if not plain:
            search.within(goal, most)
        elif (start := search.first_within(goal, most)) is not None:
            points = trade_off(units, start, goal, progress)
            for point in points:
                search.keep(point.modes)
        lowest = points[0].modes.order if points else search.lowest(goal)
        if lowest is None or lowest > limit:
            raise _out_of_reach(search, units, tol, lowest, limit, most)
        if not plain:
            search.fill_curve(lowest)
        chosen = lowest if plain else search.lowest(goal) or 0

    system = units.system(points[0].modes if points else search.found[chosen].modes)
    fitted = advanced(frequency_response(system, 2 * np.pi * hertz), hertz, -seconds)
    error = float(np.max(largest_gains(fitted - response) / (largest_gains(response) if units.relative else 1)))
    if tol is not None and not error <= tol:
        raise InfeasibleError(f"tol={tol:g} is lost to rounding in the state-space form, which reaches {error:.3g}.")
    orders, errors = _curve(search, units, chosen, error)
    model_poles = np.linalg.eigvals(system.A)
    warnings = _warnings(system, model_poles, hertz, response)
    if guessed and np.linalg.norm(fitted - response) ** 2 > _UNEXPLAINED * np.linalg.norm(response) ** 2:
        warnings.append(
            "Most of the response was taken for noise; if it is not, pass tol, a higher max_order, or delay='auto'."
        )
    if not all(point.solved for point in points):
        warnings.append("Rounding ended the minimisation early, so the nuclear norms may not be the least.")
    if seconds:
        notes.append(f"The response is that of the model after a delay of {seconds:.6g} s, which is not in its states.")
    rows = sorted((point.tol * units.error_unit, point.modes.order, point.norm) for point in points)
    if progress is not None:
        progress("Done", 1.0)
    return FrequencyFit(
        to_control(system), system.order, error, tol, units.relative, model_poles, orders, errors,
        hertz, response, fitted, tuple(notes), tuple(warnings),
        seconds, points[0].norm if points else None, np.array(rows) if points else None,
    )  # fmt: skip


def _checked_samples(hertz: Any, response: Any) -> tuple[Array, Array, list[str]]:
    hertz = as_array(hertz, "hertz", ndim=1)
    response = as_array(response, "response", ndim=(1, 2, 3), missing=True, complex_ok=True).astype(complex)
    if len(response) != len(hertz):
        raise InputError(f"response has shape {response.shape} for {len(hertz)} frequencies; put frequency first.")
    if hertz.min() < 0:
        raise InputError(f"hertz holds {hertz.min():g}; a real model needs only frequencies of 0 and above.")
    response = response.reshape(len(hertz), (*response.shape, 1)[1], -1)
    rising = np.argsort(hertz, kind="stable")
    kept = rising[~np.isnan(response).any(axis=(1, 2))[rising]]
    if not len(kept):
        raise InputError("response holds NaN at every frequency; pass at least one whole sample.")
    notes = [f"{len(hertz) - len(kept)} samples that hold NaN were left out."] if len(kept) < len(hertz) else []
    return hertz[kept], response[kept], notes


def _checked_delay(delay: Any, highest: float) -> float | None:
    """In seconds, or ``None`` if it is to be found."""
    if not isinstance(delay, str):
        return as_number(delay, "delay", least=0, most=_MOST_TURNS / max(highest, 1e-290))
    if delay != "auto":
        raise InputError(f"delay must be a number of seconds or 'auto', not {delay!r:.60}.")
    return None


def _require_room(response: Array, functions: int) -> None:
    size = response[0].size
    needed = 8.0 * (4 * (functions * size) ** 2 + len(response) * (24 * size**2 + (8 + 4 * size) * functions))
    require_memory(needed, "The frequency fit", "lower max_order, or pass fewer samples or channels")


def _default_share(search: Search, most: int) -> float:
    """1%, or the peak error of the fit that Schwarz's criterion prefers, where that is larger."""
    fits = []
    for fit in search.pole_sets(min(most, most_for_criterion(search.samples))):
        if fit.peak < _DEFAULT_SHARE:
            return _DEFAULT_SHARE
        fits.append(fit)
    return min(fits, key=PoleFit.criterion).peak * (1 + _DEFAULT_SHARE)


def _out_of_reach(
    search: Search, units: Units, tol: float, lowest: int | None, limit: int, most: int
) -> InfeasibleError:
    if lowest is not None:
        return InfeasibleError(f"tol={tol:g} was met at order {lowest}, over max_order={limit}; raise either.")
    order, nearest = min(search.found.items(), key=lambda item: (item[0] > limit, item[1].error))
    remedy = "raise max_order" if most == limit else "pass more samples"
    remedy = remedy if search.poles is None else "pass other poles or none"
    if search.poles is None and search.stable:
        remedy += "; if the system is unstable, allow unstable poles"
    return InfeasibleError(
        f"No model was found within tol={tol:g}: the least {'relative ' * units.relative}error reached is "
        f"{nearest.error * units.error_unit:.3g}, at order {order}. Raise tol above that, or {remedy}."
    )


def _curve(search: Search, units: Units, chosen: int, error: float) -> tuple[Array, Array]:
    """The answer, and the orders that do better than every lower one."""
    errors = {order: each.error * units.error_unit for order, each in search.found.items()} | {chosen: error}
    kept = [
        order
        for order in sorted(errors)
        if order == chosen or all(errors[order] < errors[lower] for lower in errors if lower < order)
    ]
    return np.array(kept), np.array([errors[order] for order in kept])


def _warnings(system: System, poles: Array, hertz: Array, response: Array) -> list[str]:
    warnings = []
    if system.order * sum(system.D.shape) > response.size:
        warnings.append("The model has over half as many parameters as the samples have numbers, so it may fit noise.")
    heights = np.angle(poles) / system.dt if system.dt else poles.imag
    damped = np.abs(poles) != 1 if system.dt else poles.real != 0
    omega = heights[damped & (heights > 2 * np.pi * hertz[0]) & (heights < 2 * np.pi * hertz[-1])]
    if len(omega):
        after, gains = np.searchsorted(hertz, omega / (2 * np.pi)).clip(1, len(hertz) - 1), largest_gains(response)
        unseen = largest_gains(frequency_response(system, omega)) > _UNSEEN_PEAK * np.fmax(
            gains[after - 1], gains[after]
        )
        if unseen.any():
            places = ", ".join(f"{each:.4g}" for each in np.sort(omega[unseen]) / (2 * np.pi))
            warnings.append(f"The model peaks between samples, at {places} Hz; measure there to confirm its height.")
    return warnings
