"""MATLAB tables and timetables, through mat-io."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from rankwise.errors import InputError
from rankwise.io.arrays import holds_tables
from rankwise.io.formats import variables
from rankwise.io.formats.base import Format, Library
from rankwise.io.formats.channels import Channel, channel_table
from rankwise.io.formats.isolation import as_file
from rankwise.io.source import Content
from rankwise.io.table import Options, Table
from rankwise.results import Array

_LIBRARY = Library("matio", "matlab")


def _recognises(content: Content) -> bool:
    """Plain arrays beside a table can be read without the library."""
    return holds_tables(content) and (_LIBRARY.installed or _plain(content, Options()) is None)


def _plain(content: Content, options: Options) -> Table | None:
    with suppress(InputError):
        return variables.read_variables(content, options)
    return None


def _read(content: Content, options: Options) -> Table:
    from matio import load_from_mat

    loaded = load_from_mat(as_file(content, ".mat"), add_table_attrs=True)
    frames = dict(found for key, value in loaded.items() for found in _frames(key, value))
    named = [key for key in frames if options.sheet in (None, key, key.partition(".")[0])]
    chosen = max(named, key=lambda key: frames[key].size, default=None)
    plain = _plain(content, options)
    if plain is not None and (chosen is None or len(plain) * len(plain.names) >= frames[chosen].size):
        if named:
            plain.warnings.append(f"Read the plain arrays; --sheet picks a table ({', '.join(named):.200}).")
        return plain
    if chosen is None:
        problem = f"no table {options.sheet!r}; it has {', '.join(frames):.200}" if frames else ""
        raise InputError(f"{content.name} holds {problem or 'a table that can not be decoded; save it as CSV'}.")
    table = _table(content, options, frames[chosen])
    others = [key for key in named if key != chosen] + ["plain arrays"] * (plain is not None)
    if others:
        table.warnings.insert(
            0, f"Read the table {chosen}, and not {', '.join(others):.200}; --sheet picks a variable."
        )
    return table


def _frames(key: str, value: Any) -> Iterator[tuple[str, Any]]:
    """The tables in a variable, also within structures and cells."""
    if isinstance(value, pd.DataFrame):
        yield key, value
    elif isinstance(value, np.ndarray) and value.dtype.hasobject:
        for index, element in enumerate(value.ravel()):
            prefix = key if value.size == 1 else f"{key}({index + 1})"
            for field in value.dtype.names or [None]:
                yield from _frames(f"{prefix}.{field}", element[field]) if field else _frames(prefix, element)


def _table(content: Content, options: Options, frame: Any) -> Table:
    names, columns = list(map(str, frame.columns)), [_values(frame[name]) for name in frame]
    units = frame.attrs.get("VariableUnits") or frame.attrs.get("varUnits") or []
    units = list(units) if len(units) == len(names) else [""] * len(names)  # a matrix makes several columns
    timed = frame.index.dtype.kind in "mM"
    if timed:
        names, units, columns = [*names, str(frame.index.name)], [*units, ""], [*columns, frame.index.to_numpy()]
    channels = [
        Channel(name, unit, len(frame), essential=values.dtype.kind not in "biuf")
        for name, unit, values in zip(names, units, columns, strict=True)
    ]
    table = channel_table(content, options, channels, lambda indices: [(None, columns[index]) for index in indices])
    table.time = len(names) - 1 if timed else table.time
    return table


def _values(column: Any) -> Array:
    values: Array = column.to_numpy()
    if values.dtype == object:  # a cell array holds each text in an array of its own
        cells = (cell.item() if isinstance(cell, np.ndarray) and cell.size == 1 else cell for cell in values)
        return np.array([cell if isinstance(cell, str) else "" for cell in cells], dtype=object)
    return values


FORMAT = Format("MATLAB file", _recognises, _read, _LIBRARY)
