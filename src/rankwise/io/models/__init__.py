"""Model files: one flat set of named values, kept as JSON, or as the variables of a MATLAB or npz file."""

import json
import re
from collections.abc import Mapping
from dataclasses import dataclass, field, fields, is_dataclass
from typing import Any

import numpy as np

from rankwise.errors import InputError
from rankwise.identification.nonlinear.result import NonlinearIdentification
from rankwise.identification.result.identification import Identification
from rankwise.io.arrays import array_format, read_arrays, write_arrays
from rankwise.io.encoding import to_utf8
from rankwise.io.models.identification_fields import (
    identification_fields,
    identification_summary,
    restore_identification,
)
from rankwise.io.models.model_fields import Fields, restore_model
from rankwise.io.models.nonlinear_fields import nonlinear_fields, nonlinear_summary, restore_nonlinear
from rankwise.io.output import PathLike, check_output, write_atomically
from rankwise.io.source import Content, Source, read_bytes
from rankwise.io.strict_json import plain
from rankwise.lti.system import as_system, signal_names, terms_apart
from rankwise.results import Result

FORMAT = "rankwise-model"
VERSION = 2
SUFFIXES = (".json", ".mat", ".npz")
_MODEL_KEYS = ("format", "version", "kind", "order", "dt", "A", "B", "C", "D", "inputs", "outputs", "any_time_base")


@dataclass(frozen=True, eq=False, repr=False)
class SavedModel(Result):
    """A model from a file, other than an identification.

    Attributes:
        model: A ``control.StateSpace``.
        order: Its states.
        details: The numbers and sentences of the result that was saved, such as ``error_bound``. A ``delay`` in
            seconds or a ``derivative_gain`` among them is a part of the response that ``model`` leaves out.
    """

    model: Any
    order: int
    details: dict[str, Any] = field(repr=False)


def save(result: Any, path: PathLike) -> None:
    """Write an identification, any other result that has a ``model``, or a plain model, atomically.

    The extension sets the format: ``.json``, ``.mat`` or ``.npz``. Floats round-trip exactly in all three.
    """
    check_output(path, suffixes=SUFFIXES)
    if str(path).lower().endswith(".json"):
        write_atomically(path, model_json(result))
    else:
        matlab = str(path).lower().endswith(".mat")
        values = _values(result)
        if matlab and values["dt"] is True:
            values["dt"] = -1  # MATLAB's mark for a period that is not stated
        write_arrays(path, {key: _as_variable(value, matlab) for key, value in values.items()})


def model_json(result: Any, extras: Mapping[str, Any] | None = None) -> str:
    """The text of a JSON model file, one key a line. ``extras`` are further keys, which ``load`` passes over."""
    values = {**_values(result), **(extras or {})}
    lines = (f"  {json.dumps(key)}: {json.dumps(plain(value), allow_nan=False)}" for key, value in values.items())
    return "{\n" + ",\n".join(lines) + "\n}\n"


def load(source: Source | Content) -> Identification | NonlinearIdentification | SavedModel:
    """Read what ``save`` wrote: an ``Identification`` if it was one, or else a result with a ``model``."""
    content = read_bytes(source)
    stored = Fields(content.name, _stored(content))
    if not _is_ours(stored.values):
        raise InputError(f'{content.name} is not a rankwise model file (it has no "format": "{FORMAT}"); pass one.')
    version = stored.number("version")
    if version > VERSION:
        raise InputError(
            f"{content.name} has format version {version:g}, newer than the version {VERSION} that this rankwise "
            "reads; upgrade rankwise."
        )
    if version not in range(1, VERSION + 1):
        raise stored.damaged("version", f"is {version:g}")
    kind = stored.texts("kind")
    if kind == ["nonlinear"]:
        return restore_nonlinear(stored)
    if kind == ["identification"]:
        return restore_identification(stored)
    if kind != ["model"]:
        raise stored.damaged("kind", 'is neither "identification", "nonlinear" nor "model"')
    model = restore_model(stored)
    details = {key: _detail(value) for key, value in stored.values.items() if key not in _MODEL_KEYS}
    if "delay" in details:
        details["delay"] = stored.number("delay")
    if "derivative_gain" in details:
        details["derivative_gain"] = stored.array("derivative_gain", model.noutputs, model.ninputs)
    return SavedModel(model, model.nstates, details)


def is_model_file(content: Content) -> bool:
    """Whether ``load`` is the reader for these bytes: they are JSON, or arrays that ``save`` wrote."""
    if array_format(content):
        return _is_ours(read_arrays(content))
    return bool(re.match(rb"[\xef\xbb\xbf\xff\xfe\0\s]*\{", content.data[:1000]))


def summary(result: Any) -> dict[str, Any]:
    """What ``--json`` prints of a model: its matrices and operating point, and the plain fields of its result."""
    if isinstance(result, Identification):
        return identification_summary(result)
    if isinstance(result, NonlinearIdentification):
        return nonlinear_summary(result)
    system = as_system(getattr(result, "model", result), "result")
    inputs, outputs = signal_names(result)
    values: dict[str, Any] = {
        "order": system.order,
        "dt": system.dt,
        **dict(zip("ABCD", system[:4], strict=True)),
        "input_offset": np.zeros(system.B.shape[1]),
        "output_offset": np.zeros(len(system.C)),
        "inputs": inputs or [f"u[{index}]" for index in range(system.B.shape[1])],
        "outputs": outputs or [f"y[{index}]" for index in range(len(system.C))],
    }
    if isinstance(result, SavedModel):
        extras = result.details
    else:
        extras = {part.name: getattr(result, part.name) for part in fields(result)} if is_dataclass(result) else {}
    kept = {
        key: value for key, value in extras.items() if key not in _MODEL_KEYS and key[0] != "_" and _is_plain(value)
    }
    slope = terms_apart(result)[1]
    return values | kept | ({} if slope is None else {"derivative_gain": slope})


def holds_model(result: Any) -> bool:
    """Whether a result has a model, without building one that is made on first use."""
    return isinstance(result, Identification) or hasattr(result, "model")


def _values(result: Any) -> dict[str, Any]:
    if isinstance(result, Result) and not holds_model(result):
        raise InputError(f"This {type(result).__name__} holds no model to save; save its arrays with NumPy.")
    if isinstance(result, Identification):
        kind, more = "identification", identification_fields(result)
    elif isinstance(result, NonlinearIdentification):
        kind, more = "nonlinear", nonlinear_fields(result)
    else:
        model = getattr(result, "model", result)
        # To python-control, dt=None is a model that fits any time base. To SciPy it is a continuous one.
        kind, more = "model", {"any_time_base": True} if hasattr(model, "ninputs") and model.dt is None else {}
    return {"format": FORMAT, "version": VERSION, "kind": kind} | summary(result) | more


def _is_plain(value: Any) -> bool:
    """A number or a sentence, or a flat list of either."""
    if isinstance(value, np.ndarray):
        return value.ndim <= 1 and value.dtype.kind in "biuf"
    if isinstance(value, list | tuple):
        return all(isinstance(item, str) for item in value) or all(isinstance(item, int | float) for item in value)
    return isinstance(value, str | int | float | np.number | np.bool_)


def _as_variable(value: Any, matlab: bool) -> Any:
    if isinstance(value, str):
        return str(value)
    if isinstance(value, list | tuple) and all(isinstance(item, str) for item in value):
        return np.array(value, dtype=object if matlab else str)  # MATLAB keeps strings in a cell array
    # MATLAB computes in doubles.
    return np.asarray(value, dtype=float if matlab and not isinstance(value, bool) else None)


def _stored(content: Content) -> dict[str, Any]:
    if array_format(content):
        return read_arrays(content)
    if not is_model_file(content):
        return {}
    try:
        document: dict[str, Any] = json.loads(to_utf8(content)[0])
    except (ValueError, RecursionError) as error:
        raise InputError(f"{content.name} is damaged or cut off ({error!s:.100}); save the model again.") from None
    return document


def _is_ours(values: Mapping[str, Any]) -> bool:
    mark = values.get("format")
    return bool((mark.ravel().tolist() if isinstance(mark, np.ndarray) else [mark]) == [FORMAT])


def _detail(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return value.item() if value.size == 1 else value.ravel().tolist()
    return value
