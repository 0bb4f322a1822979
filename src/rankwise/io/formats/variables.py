"""The signals among the variables of a MATLAB, npy or npz file, as a table."""

from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np

from rankwise.checks import require_memory
from rankwise.errors import InputError
from rankwise.io.arrays import array_format, holds_tables, read_arrays
from rankwise.io.formats.base import Format
from rankwise.io.source import Content, check_shape
from rankwise.io.table.cells import Kind
from rankwise.io.table.columns import Options, Table
from rankwise.io.table.names import is_time_name, split_unit, unique_names
from rankwise.results import Array

# The fields that describe a structure's samples, as dSPACE, Simulink and others name them.
_NAME_FIELDS, _UNIT_FIELDS = ("name", "label", "signalname", "title"), ("unit", "units")


def read_variables(content: Content, options: Options) -> Table:
    """The plain arrays of a MATLAB, HDF5, npy or npz file."""
    return variables_table(content.name, read_arrays(content), options)


def _read(content: Content, options: Options) -> Table:
    table = read_variables(content, options)
    if options.sheet is None and holds_tables(content):
        table.warnings.append("The file also holds a table, which needs: pip install 'rankwise[matlab]'")
    return table


def variables_table(name: str, arrays: dict[str, Any], options: Options) -> Table:
    """Every vector and matrix of the length that holds the most samples; or those of the variable ``options.sheet``.

    Structures that each hold one signal with its time are all kept, whatever their lengths.
    """
    only = options.sheet
    arrays = {
        key: value / np.timedelta64(1, "s") if value.dtype.kind == "m" else value for key, value in arrays.items()
    }
    usable = {key: value for key, value in arrays.items() if value.dtype.kind in "biufcM" and 0 not in value.shape}
    scalars = {
        key: float(value.item())
        for key, value in usable.items()
        if isinstance(value, np.ndarray) and value.size == 1 and value.dtype.kind in "iuf"
    }
    chosen = {key: value for key, value in usable.items() if only in (None, key, key.partition(".")[0])}
    signals = {key: _dense(value, key) for key, value in chosen.items() if sum(n > 1 for n in value.shape) in (1, 2)}
    if not signals:
        wanted = "vector or matrix" if only is None else f"vector or matrix {only!r}"
        raise InputError(f"{name} holds no {wanted} of numbers; its variables are {', '.join(arrays):.200}.")
    turned = [key for key, value in signals.items() if len(value) < value.shape[1] and not options.matrix]
    signals.update({key: signals[key].T for key in turned})
    sizes: Counter[int] = Counter()
    for value in signals.values():
        sizes[len(value)] += len(value)
    length = max(sizes, key=sizes.__getitem__)
    owners = _timed_structures(signals)
    kept = {key: value for key, value in signals.items() if (_owner(key) in owners if owners else len(value) == length)}
    check_shape(max(map(len, kept.values())), sum(value.shape[1] for value in kept.values()), name)
    named = len(kept) > 1 or next(iter(kept.values())).shape[1] == 1
    columns = [(key, *column) for key, value in kept.items() for column in _columns(key if named else "column ", value)]
    names = unique_names([label for _, label, _ in columns], len(columns))
    table = Table(
        name,
        names,
        [split_unit(label)[1] for label in names],
        [values for *_, values in columns],
        [Kind.STAMP if values.dtype.kind == "M" else Kind.NUMBER for *_, values in columns],
        has_header=named,
        scalars=scalars,
        groups=[[index for index, (key, *_) in enumerate(columns) if _owner(key) == owner] for owner in owners],
    )
    _describe(table, [key for key, *_ in columns], arrays)
    if turned := [key for key in turned if key in kept]:
        table.notes.append(f"Samples run along the rows of {', '.join(turned):.200}, so each row became a column.")
    if left := [f"{key} ({len(value)})" for key, value in signals.items() if key not in kept]:
        table.notes.append(f"Left out, as their length is not {length}: {', '.join(left):.200}; --sheet picks one.")
    for index in table.numeric:
        table.flag_infinite(index, options)
    return table


def _owner(key: str) -> str:
    return key.rpartition(".")[0].removesuffix(".signals")


def _timed_structures(signals: dict[str, Array]) -> list[str]:
    """The structures that hold a time and one signal, if all do and their times differ."""
    members: dict[str, list[str]] = {}
    for key in signals:
        members.setdefault(_owner(key), []).append(key)
    times = [signals[key] for key in signals if is_time_name(key.rpartition(".")[2]) and signals[key].shape[1] == 1]
    pairs = all(len(keys) == 2 and len(signals[keys[0]]) == len(signals[keys[1]]) for keys in members.values())
    differ = any(not np.array_equal(time, times[0]) for time in times)
    return list(members) if pairs and differ and len(times) == len(members) else []


def _describe(table: Table, keys: list[str], arrays: dict[str, Any]) -> None:
    """Take the name and the unit that stand beside the samples, in a structure that holds no other signal."""
    texts = {key.casefold(): str(value.item()).strip() for key, value in arrays.items() if _is_line(value)}
    parents = [key.rpartition(".")[0].casefold() for key in keys]
    counts = Counter(
        parent for parent, key in zip(parents, keys, strict=True) if not is_time_name(key.rpartition(".")[2])
    )
    for index, (parent, key) in enumerate(zip(parents, keys, strict=True)):
        if parent and counts[parent] == 1 and not is_time_name(key.rpartition(".")[2]):
            label, unit = (
                next(filter(None, (texts.get(f"{parent}.{field}") for field in fields)), "")
                for fields in (_NAME_FIELDS, _UNIT_FIELDS)
            )
            table.units[index] = unit or table.units[index]
            if label:
                table.aliases[label] = index
    if labelled := [f"{table.names[index]} is {label}" for label, index in table.aliases.items()]:
        table.notes.append(f"The file names its signals, and either name finds them: {', '.join(labelled):.400}.")


def _is_line(value: Any) -> bool:
    return bool(value.dtype.kind == "U" and value.size == 1)


def _dense(value: Any, key: str) -> Array:
    if hasattr(value, "toarray"):
        require_memory(8.0 * value.shape[0] * value.shape[1], f"A dense copy of {key}", "pick a variable with --sheet")
        check_shape(max(value.shape), min(value.shape), key)
        value = value.toarray()
    squeezed: Array = np.squeeze(value)
    return squeezed.reshape(len(squeezed), -1)


def _columns(key: str, matrix: Array) -> Iterator[tuple[str, Array]]:
    for index, values in enumerate(matrix.T):
        label = key if matrix.shape[1] == 1 else f"{key}{index + 1}"
        if values.dtype.kind == "c":
            yield f"{label} real", values.real.astype(float)
            yield f"{label} imaginary", values.imag.astype(float)
        else:
            with np.errstate(all="ignore"):
                yield label, values if values.dtype.kind == "M" else values.astype(float)


FORMAT = Format("array file", lambda content: array_format(content) is not None, _read)
