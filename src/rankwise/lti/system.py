"""The plain-array form of a model, and the way to it from every form that a user may pass."""

import math
from collections import Counter
from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from rankwise.checks import as_array, as_period
from rankwise.errors import InputError
from rankwise.lti.transfer import from_polynomials, from_roots
from rankwise.results import Array

# A period that was computed from time stamps has lost some digits.
_SAME_PERIOD = 1e-9


class System(NamedTuple):
    """``x' = A x + B u``, ``y = C x + D u``. ``dt`` is 0, a period, or ``True`` for a period that is not stated."""

    A: Array
    B: Array
    C: Array
    D: Array
    dt: float = 0.0

    @property
    def order(self) -> int:
        return int(self.A.shape[0])


def as_system(model: Any, name: str = "model", *, sparse_ok: bool = False) -> System:
    """Check a python-control or ``scipy.signal`` system, ``(A, B, C, D[, dt])``, or a result that has a ``model``.

    With ``sparse_ok`` a sparse ``A`` stays sparse, in CSC form.
    """
    require_whole_model(model, name, "pass its .model to work without that term")
    a, b, c, d, dt = _parts(getattr(model, "model", model), name)
    a = as_state_matrix(a, f"A of {name}", sparse_ok=sparse_ok)
    b, c, d = (
        as_array(part, f"{letter} of {name}", ndim=(0, 1, 2), empty_ok=True)
        for part, letter in zip((b, c, 0.0 if d is None else d), "BCD", strict=True)
    )
    order = a.shape[0]
    if order == 0 and b.size == c.size == 0 and d.size:
        d = np.atleast_2d(d)
        b, c = np.zeros((0, d.shape[1])), np.zeros((len(d), 0))
    b, c = b if b.ndim == 2 else b.reshape(-1, 1), np.atleast_2d(c)
    if len(b) != order or c.shape[1] != order:
        raise InputError(f"{name} has {order} states, but B is {b.shape} and C is {c.shape}; make them agree with A.")
    shape = (len(c), b.shape[1])
    if 0 in shape:
        raise InputError(f"{name} has no input or no output; pass a model with at least one of each.")
    if d.size <= 1 and not d.any():
        d = np.zeros(shape)
    if d.shape != shape and not (d.ndim < 2 and 1 in shape and d.size == max(shape)):
        raise InputError(f"D of {name} has shape {d.shape}; B and C make it {shape}.")
    if dt is not True:
        dt = as_period(dt or 0.0, f"dt of {name}", zero_ok=True)
    return System(a, b, c, d.reshape(shape), dt)


def terms_apart(result: Any) -> tuple[float, Array | None]:
    """What a result holds beside its ``model``: a delay in seconds, and the gain on the inputs' derivative."""
    values = getattr(result, "details", None) or getattr(result, "__dict__", {})
    # An identification's delay is a count of samples for each input, and its model includes it.
    delay = values.get("delay") if hasattr(result, "model") else None
    return delay if isinstance(delay, float) else 0.0, values.get("derivative_gain")


def require_whole_model(result: Any, name: str, remedy: str) -> None:
    """Refuse a result whose ``model`` is only a part of its response."""
    delay, slope = terms_apart(result)
    if delay or slope is not None:
        term = f"a delay of {delay:g} s" if delay else "a derivative_gain"
        raise InputError(f"{name} has {term}, which its state-space model leaves out; {remedy}.")


def as_state_matrix(value: Any, name: str, *, sparse_ok: bool = False) -> Any:
    """A finite real square matrix."""
    if sparse_ok and hasattr(value, "tocsc"):
        matrix = value.tocsc(copy=True)
        matrix.data = as_array(matrix.data, name, empty_ok=True)
    else:
        matrix = as_array(value, name, ndim=(0, 1, 2), empty_ok=True)
        matrix = np.atleast_2d(matrix) if matrix.size else np.zeros((0, 0))
    if matrix.shape[0] != matrix.shape[1]:
        raise InputError(f"{name} has shape {matrix.shape}; it must be square.")
    return matrix


def _parts(model: Any, name: str) -> tuple[Any, ...]:
    if isinstance(model, tuple | list) and len(model) == 4 and _is_roots_tuple(model, name):
        return *from_roots(model[0], model[1], model[2], name), model[3]
    if isinstance(model, tuple | list) and len(model) in (4, 5):
        return (*model, 0.0)[:5]
    if hasattr(model, "num") and hasattr(model, "ninputs"):
        return *from_polynomials(model.num, model.den, bool(model.dt), name), model.dt
    if hasattr(model, "to_tf") and not (hasattr(model, "A") or hasattr(model, "ninputs")):
        if not hasattr(model, "num"):
            return *from_roots(model.zeros, model.poles, model.gain, name), model.dt
        rows = np.atleast_2d(model.num)
        return *from_polynomials(rows[:, None], [[model.den]] * len(rows), bool(model.dt), name), model.dt
    if all(hasattr(model, part) for part in ("A", "B", "C", "D", "dt")):
        return model.A, model.B, model.C, model.D, model.dt
    raise InputError(
        f"{name} is a {type(model).__name__}; pass a python-control or scipy.signal system, or (A, B, C, D[, dt])."
    )


def _is_roots_tuple(parts: Sequence[Any], name: str) -> bool:
    """Whether four parts are SciPy's ``(zeros, poles, gain, dt)``: two flat lists, a number and a period."""
    try:
        if [np.ndim(part) for part in parts] != [1, 1, 0, 0] or not (parts[3] is True or as_period(parts[3], "dt")):
            return False
    except (TypeError, ValueError):  # ragged or not numbers, which the checks on the matrices will say
        return False
    if len(parts[0]) == len(parts[1]) == 1:
        raise InputError(
            f"{name} could be (A, B, C, D) or SciPy's (zeros, poles, gain, dt); pass A as a 2-D array for the first, "
            "or scipy.signal.dlti(zeros, poles, gain, dt=dt) for the second."
        )
    return True


def is_transfer_matrix(model: Any) -> bool:
    """Whether a model argument has several channels and no states, so that a pole which they share is one pole."""
    model = getattr(model, "model", model)
    return hasattr(model, "num") and getattr(model, "ninputs", 1) * getattr(model, "noutputs", 1) > 1


def same_period(first: float, second: float) -> bool:
    """Whether two stated sampling periods differ by no more than rounding, as 0.3 and 3 * 0.1 do."""
    return math.isclose(first, second, rel_tol=_SAME_PERIOD)


def signal_names(model: Any) -> tuple[list[str] | None, list[str] | None]:
    """The input and output names of a model argument, where it has any."""
    model = getattr(model, "model", model)
    names = getattr(model, "input_labels", None), getattr(model, "output_labels", None)
    for kind, labels in zip(("inputs", "outputs"), names, strict=True):
        # python-control keeps one label for signals of one name.
        if labels and len(labels) < getattr(model, f"n{kind}", 0):
            raise InputError(f"Some {kind} of the model share a name; give each a name of its own.")
    return names


def to_control(system: System, inputs: Sequence[str] | None = None, outputs: Sequence[str] | None = None) -> Any:
    """The same system as a ``control.StateSpace``. python-control forbids a dot in a name, so it becomes ``_``."""
    import control

    names = {
        kind: [label.replace(".", "_") for label in labels]
        for kind, labels in (("inputs", inputs), ("outputs", outputs))
        if labels
    }
    for kind, labels in names.items():
        if repeated := [label for label, count in Counter(labels).items() if count > 1]:
            raise InputError(f"Several {kind} are named {repeated[0]!r:.60}, with _ for a dot; give each its own name.")
    model = control.StateSpace(*system[:4], dt=system.dt, remove_useless_states=False, **names)
    # python-control's own are lambdas, which can't be pickled.
    model.updfcn, model.outfcn = partial(_affine, model, "A", "B"), partial(_affine, model, "C", "D")
    return model


def _affine(model: Any, by_state: str, by_input: str, time: Any, x: Any, u: Any, params: Any) -> Any:
    return getattr(model, by_state) @ np.atleast_1d(x) + getattr(model, by_input) @ np.atleast_1d(u)
