"""State-space models from files: saved models, MATLAB and npz files of matrices, and sets of Matrix Market files."""

import re
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from rankwise.checks import as_array, as_number
from rankwise.errors import InputError
from rankwise.io.arrays import array_format, read_arrays
from rankwise.io.models import is_model_file, load
from rankwise.io.models.matrix_market import is_matrix_market, read_matrix_market
from rankwise.io.source import Content, read_bytes
from rankwise.lti.system import as_system, require_whole_model, same_period

_PERIOD_NAMES = ("dt", "ts")
# The letter A standing alone in a file's name, as in A.mtx, rail_A.mtx, rail.A or rail.A.mtx.gz.
_LETTER_A = re.compile(r"(?<![A-Za-z])[Aa](?![A-Za-z])")


class StoredSystem(NamedTuple):
    """``model`` and ``E`` as ``reduce`` takes them, what was inferred, and every file that was read."""

    model: Any
    E: Any
    notes: list[str]
    files: list[str]


def read_system(path: str, *, dt: float | None = None) -> StoredSystem:
    """Read a model. ``dt`` is for a file that states no time base, which is otherwise continuous.

    A Matrix Market model is one file for each matrix: name that of ``A``, or a folder that holds one model.
    """
    dt = None if dt is None else as_number(dt, "--dt", least=0)
    content = read_bytes(_file_of_a(Path(path)) if Path(path).is_dir() else path)
    name, files = content.name, [content.name]
    if is_matrix_market(content):
        variables, files = _matrix_market_set(content)
    elif is_model_file(content):
        saved = load(content)
        require_whole_model(saved, name, "ask for a lower --order in the command that made it")
        _agree(name, saved.model.dt, dt)
        offset = any(np.any(getattr(saved, side, 0.0)) for side in ("input_offset", "output_offset"))
        remark = f"The reduced model describes deviations from the operating point in {name}, and has no offsets."
        return StoredSystem(saved.model, None, [remark] * offset, files)
    elif array_format(content):
        variables = _model_variables(name, read_arrays(content))
    else:
        raise InputError(f"{name} is not a model; pass a .mat, .npz, Matrix Market or saved model file.")

    notes = [f"Read {', '.join(files)}."] if len(files) > 1 else []
    period: float | None = _stated_period(name, variables)
    if period is None:
        period = dt or 0.0
        if dt is None:
            notes.append(f"{name} states no time base, so it is taken as continuous; pass --dt if it is discrete.")
    elif period is True and dt:
        period = dt
    _agree(name, period, dt)
    a, b, c = (variables[letter] for letter in "abc")
    # A vector has no orientation in many files, and collections often store C with a row for each state.
    order = a.shape[0] if a.ndim == 2 else 1
    if b.ndim == 2 and b.shape[0] != order == b.shape[1]:
        b = b.T
        notes.append("B has a column for each state, so it was transposed.")
    if c.ndim == 2 and c.shape[1] != order == c.shape[0]:
        c = c.T
        notes.append("C has a row for each state, so it was transposed.")
    system = as_system((a, b, c, variables.get("d"), period), name, sparse_ok=True)
    mass = variables.get("e")
    return StoredSystem(system, None if mass is None or 0 in mass.shape else mass, notes, files)


def _agree(name: str, stated: float, given: float | None) -> None:
    if given is not None and not same_period(given, stated):
        raise InputError(f"{name} states dt={stated}, but --dt is {given:g}; leave --dt out.")


def _stated_period(name: str, variables: dict[str, Any]) -> float | None:
    for key in _PERIOD_NAMES:
        if key in variables and (values := as_array(variables[key], f"{key} of {name}", empty_ok=True)).size:
            if values.size > 1:
                raise InputError(f"{key} of {name} holds {values.size} numbers; store one sampling period.")
            # MATLAB marks a discrete model of unknown period with -1, and python-control with True.
            return True if values.item() == -1 or variables[key].dtype == bool else float(values.item())
    return None


def _model_variables(name: str, arrays: dict[str, Any]) -> dict[str, Any]:
    """The variables beside ``A``, ``B`` and ``C``, at the top of the file or in one structure, by lower-case name."""
    groups: dict[str, dict[str, Any]] = {}
    for key, value in arrays.items():
        prefix, _, last = key.rpartition(".")
        groups.setdefault(prefix, {})[last] = value
    models = {}
    for prefix, group in groups.items():
        # Where the matrices are capitals, a stray d or e in the workspace is no part of the model.
        for letters in ("ABCDE", "abcde"):
            if prefix not in models and all(letter in group for letter in letters[:3]):
                wanted = (key for key in group if key in set(letters) or key.lower() in _PERIOD_NAMES)
                models[prefix] = {key.lower(): group[key] for key in wanted}
    if "" in models or len(models) == 1:
        return models.get("") or next(iter(models.values()))
    if models:
        raise InputError(f"{name} holds several models ({', '.join(models)[:100]}); save one of them alone.")
    raise InputError(
        f"{name} holds {', '.join(arrays)[:100]}, but a model needs A, B and C; in MATLAB, save those of ssdata(sys)."
    )


def _sibling(path: Path, letter: str) -> Path | None:
    """The file whose name has ``letter`` where this one has A."""
    for match in reversed(list(_LETTER_A.finditer(path.name))):
        swapped = letter if match.group() == "A" else letter.lower()
        candidate = path.with_name(path.name[: match.start()] + swapped + path.name[match.end() :])
        if candidate.is_file():
            return candidate
    return None


def _file_of_a(folder: Path) -> Path:
    try:
        found = [path for path in sorted(folder.iterdir()) if _sibling(path, "B") and _sibling(path, "C")]
    except OSError as error:
        raise InputError(f"{folder} can't be read: {error.strerror}.") from None
    if len(found) != 1:
        raise InputError(f"{folder} holds {len(found)} sets of files such as A.mtx, B.mtx, C.mtx; name the file of A.")
    return found[0]


def _matrix_market_set(content: Content) -> tuple[dict[str, Any], list[str]]:
    paths = {letter: _sibling(Path(content.name).expanduser(), letter) for letter in "BCDE"}
    if not (paths["B"] and paths["C"]):
        raise InputError(
            f"{content.name} is one matrix, and a model needs A, B and C; put them in files whose names differ only in "
            "that letter, such as rail_A.mtx, rail_B.mtx and rail_C.mtx, and name the file of A."
        )
    others = {letter.lower(): read_bytes(path) for letter, path in paths.items() if path}
    contents = {"a": content} | others
    return {key: read_matrix_market(each) for key, each in contents.items()}, [each.name for each in contents.values()]
