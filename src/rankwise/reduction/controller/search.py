"""``rankwise.reduce_controller``: the smallest controller found that keeps the loop stable and its gain bounded."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from rankwise.checks import as_choice, as_number, as_progress
from rankwise.errors import InfeasibleError, InputError
from rankwise.lti.algebra import add, transpose
from rankwise.lti.decomposition.balancing import balancing_projection, project
from rankwise.lti.decomposition.gramians import gramian_factors
from rankwise.lti.decomposition.minimal import without_hidden_modes
from rankwise.lti.decomposition.split import split_stable
from rankwise.lti.peak_gain import peak_gain
from rankwise.lti.schur import is_stable, stability_margins
from rankwise.lti.system import System, as_system, is_transfer_matrix, same_period, signal_names, to_control
from rankwise.reduction.controller.bounded_real import low_rank_controllers
from rankwise.reduction.controller.loop import at_controller_ports, close_loop, loop_gain
from rankwise.reduction.failure import numerical_failures
from rankwise.reduction.truncation import shorten
from rankwise.results import Progress, Result

# The LMIs cost the sixth power of the loop's order: some minutes in all, here.
LARGEST_LOOP = 36
# Unless asked for by name, the method keeps to seconds: these are its limits for the last start, and for one before.
_QUICK_LOOP, _QUICK_EXTRA_LOOP = 26, 20
# A pole whose margin is below this share of the largest pole is on the boundary, however it was computed.
_ON_BOUNDARY = 1e-12


@dataclass(frozen=True, eq=False, repr=False)
class ControllerReduction(Result):
    """A reduced controller. ``closed_loop_gain`` is recomputed from ``model``, and is below ``gamma``.

    ``method`` is "bounded_real", "weighted_balanced", or "original" if nothing smaller passes.
    """

    model: Any
    order: int
    original_order: int
    method: str
    closed_loop_gain: float
    original_gain: float
    gamma: float
    notes: tuple[str, ...]


class _Passed(NamedTuple):
    order: int
    gain: float
    method: str
    controller: System


@numerical_failures("loop")
def reduce_controller(
    plant: Any, controller: Any, gamma: float, *, method: str = "auto", progress: Progress | None = None
) -> ControllerReduction:
    """Lower a controller's order while ``plant.lft(controller)`` stays stable, with a peak gain below ``gamma``.

    Args:
        plant: the generalised plant. Its last inputs are the controls and its last outputs the measurements, as for
            python-control's ``hinfsyn``; the gain is that from its other inputs to its other outputs.
        controller: a controller, stable or not, that meets the bound. The feedback is ``u = K y``.
        gamma: the absolute bound on the closed loop's peak gain.
        method: "bounded_real" (Sou and Rantzer), "weighted_balanced", or "auto" for the lower order of the two.
        progress: called with the stage and the share that is done.

    Raises:
        InputError: the two do not fit together, or the controller does not stabilise the plant.
        InfeasibleError: the controller itself does not meet ``gamma``. The message gives its gain.
    """
    names = signal_names(controller)
    plant, original = _as_loop(plant, controller)
    gamma, progress = as_number(gamma, "gamma", above=0), as_progress(progress)
    method = as_choice(method, "method", ("auto", "bounded_real", "weighted_balanced"))
    notes: list[str] = []
    gain = _original_gain(plant, original, notes)
    if gain >= gamma:
        raise InfeasibleError(
            f"gamma={gamma:g} is not met by the controller itself, at {gain:.8g}; raise it above that."
        )

    def better(best: _Passed, candidates: Iterator[System], name: str) -> _Passed:
        for candidate in candidates:
            if candidate.order <= best.order and candidate.order < original.order:
                passed = _Passed(candidate.order, _checked_gain(plant, candidate), name, candidate)
                if passed.gain < gamma and passed[:2] < best[:2]:
                    best = passed
        return best

    best = _Passed(original.order, gain, "original", original)
    if method != "bounded_real":
        if progress:
            progress("Weighted balanced truncation", 0.0)
        best = better(best, _weighted_truncations(plant, original), "weighted_balanced")
    starts = [] if method == "weighted_balanced" else [original] + [best.controller] * (best.order < original.order)
    for count, start in enumerate(starts):
        quick = _QUICK_LOOP if start is starts[-1] else _QUICK_EXTRA_LOOP
        if plant.order + start.order > LARGEST_LOOP:
            notes.append(f"With {start.order} controller states the loop is too large for the bounded-real method.")
        elif method == "auto" and plant.order + start.order > quick:
            notes.append(
                f"From {start.order} controller states the bounded-real method can take minutes, and was left out; "
                "method='bounded_real' runs it on the controller given."
            )
        elif best.order:
            if progress:
                progress("Bounded-real reduction", (count + 1) / 3)
            best = better(best, low_rank_controllers(plant, start, gamma), "bounded_real")
            # The method keeps C_K and D_K. On the transposed loop it keeps B_K and D_K instead.
            duals = low_rank_controllers(transpose(plant), transpose(start), gamma)
            best = better(best, map(transpose, duals), "bounded_real")
    if best.method == "original":
        notes.append("No smaller controller was found within gamma.")
    if progress:
        progress("Done", 1.0)
    model = to_control(best.controller._replace(dt=original.dt), *names)
    return ControllerReduction(model, best.order, original.order, best.method, best.gain, gain, gamma, tuple(notes))


def _as_loop(plant_model: Any, controller_model: Any) -> tuple[System, System]:
    plant, controller = _as_minimal(plant_model, "plant"), _as_minimal(controller_model, "controller")
    (outputs, inputs), (controls, measurements) = plant.D.shape, controller.D.shape
    if controls >= inputs or measurements >= outputs:
        raise InputError(
            f"plant has {inputs} inputs and {outputs} outputs, and the controller takes up {controls} and "
            f"{measurements}; pass a generalised plant, with a disturbance input and a performance output first."
        )
    # A static gain fits any time base, and an unstated period fits any discrete one.
    if not controller.order or (controller.dt is True and plant.dt):
        controller = controller._replace(dt=plant.dt)
    if (plant.dt is True and controller.dt) or not plant.order:
        plant = plant._replace(dt=controller.dt)
    if not same_period(plant.dt, controller.dt):
        raise InputError(f"plant has dt={plant.dt} and controller dt={controller.dt}; put them on one time base.")
    return plant, controller


def _as_minimal(model: Any, name: str) -> System:
    """An unstable pole that several entries of a transfer matrix share would get copies that no loop can stabilise."""
    system = as_system(model, name)
    if not is_transfer_matrix(model):
        return system
    stable, rest = split_stable(system)
    least = without_hidden_modes(rest, stable)
    return add(least, stable) if least.order < rest.order else system


def _original_gain(plant: System, controller: System, notes: list[str]) -> float:
    """The given loop's gain. Unlike a reduced one, it is let through if rounding blurs its stability."""
    if (gain := loop_gain(plant, controller)) < np.inf:
        return gain
    loop = close_loop(plant, controller)
    poles = np.linalg.eigvals(loop.A)
    margins = stability_margins(poles, loop.dt)
    if margins.min() <= _ON_BOUNDARY * np.abs(poles).max():
        raise InputError(
            f"controller does not stabilise the plant: the loop has a pole at "
            f"{np.real_if_close(poles[margins.argmin()]):.4g}; check its sign, which is that of plant.lft(controller)."
        )
    notes.append("The given loop is so ill-conditioned that rounding blurs its poles and its gain.")
    return peak_gain(loop)


def _checked_gain(plant: System, controller: System) -> float:
    try:
        return loop_gain(plant, controller) if is_stable(close_loop(plant, controller)) else np.inf
    except (InputError, np.linalg.LinAlgError):
        return np.inf


def _weighted_truncations(plant: System, controller: System) -> Iterator[System]:
    """Truncations by rising order, balanced on the controller's block of the closed loop's Gramians.

    The loop is stable even if the controller is not. Its Gramians are taken at the performance channels, which
    aims at the gain, and at the controller's own ports, which aims at stability.
    """
    realizations = []
    for weighted in (plant, at_controller_ports(plant, controller)):
        with suppress(InputError):  # rounding can move a pole of a very stiff loop across the boundary
            s, r = gramian_factors(close_loop(weighted, controller))
            realizations.append(project(controller, *balancing_projection(s[plant.order :], r[plant.order :])[:2]))
    for order in range(controller.order):
        for balanced in realizations:
            for match_dc in (False, True):
                with suppress(np.linalg.LinAlgError):
                    yield shorten(balanced, order, match_dc)
