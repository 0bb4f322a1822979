"""The inputs and outputs in one or more measurement files, ready for ``identify``."""

import re
import shlex
from collections.abc import Mapping, Sequence
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from rankwise.errors import InputError
from rankwise.io.frequency import is_sweep
from rankwise.io.padding import is_idle
from rankwise.io.read import Record, as_record, open_table
from rankwise.io.source import Content, Source
from rankwise.io.table import Table
from rankwise.io.table.names import split_unit
from rankwise.io.timing.columns import find_time_column
from rankwise.timing.grid import SAME_PERIOD

_ROLE_NAMES = {
    "u": re.compile(r"(?i)(?:\w+\.)?(?:u|in|inputs?)[ _\[]?\d*\]?"),
    "y": re.compile(r"(?i)(?:\w+\.)?(?:y|yout|out|outputs?)[ _\[]?\d*\]?"),
}


class Signals(NamedTuple):
    """One DataFrame for each experiment. ``u`` and ``setpoint`` are ``None`` if absent, and ``dt`` if no file tells."""

    y: list[Any]
    u: list[Any] | None
    setpoint: list[Any] | None
    dt: float | None
    notes: list[str]
    warnings: list[str]


def open_record(
    table: Table, chosen: Sequence[int] | None, options: Mapping[str, Any], outputs: Sequence[int] = ()
) -> Record:
    """``as_record``, for ``chosen`` columns that must hold numbers."""
    for index in chosen or ():
        if np.isnan(table.numbers(index)).all():
            raise InputError(
                f"{table.name}: column {index + 1} ({table.names[index]}) holds no values; choose another."
            )
    return as_record(table, chosen, options, outputs)


def named_roles(table: Table) -> tuple[list[int], list[int]]:
    """The columns whose names mark them as inputs (``u``, ``u1``, ``input``), and as outputs."""
    u, y = (
        [index for index in table.numeric if pattern.fullmatch(split_unit(table.names[index])[0])]
        for pattern in _ROLE_NAMES.values()
    )
    return u, y


def suggested_command(table: Table) -> str:
    """The command to run, for a file whose names don't tell inputs from outputs."""
    time = find_time_column(table)
    columns = [index for index in table.numeric if index != time and not is_idle(table.columns[index])] or table.numeric
    # An input is mostly held between a few levels, and an output never.
    levels = {index: len(np.unique(table.columns[index][:10_000])) for index in columns}
    if held := [index for index in columns if 4 * levels[index] < max(levels.values())]:
        columns = [min(held, key=levels.__getitem__), max(columns, key=levels.__getitem__)]
    words = [
        table.names[index] if re.fullmatch(r"[^\W\d]\w*", table.names[index]) else str(index + 1) for index in columns
    ] or ["COLS"]
    return f"rankwise identify {_path(table)}{f' -u {words[0]}' * (len(words) > 1)} -y {words[-1]}"


def sweep_advice(table: Table) -> str:
    """The command for a table that holds a frequency response, and nothing for any other."""
    if not is_sweep(table) or find_time_column(table) is not None:
        return ""
    return f"The rows seem to be frequencies, not instants; if so, run: rankwise identify-frequency {_path(table)}"


def _path(table: Table) -> str:
    return "-" if table.name == "standard input" else shlex.quote(table.name)


def _roles(
    table: Table, inputs: Sequence[str], outputs: Sequence[str], setpoints: Sequence[str]
) -> tuple[list[int], list[int], list[int]]:
    """The columns that were asked for. Where no outputs were, the names must leave no doubt."""
    u, y, references = map(table.find_all, (inputs, outputs, setpoints))
    if not outputs:
        named_u, y = named_roles(table)
        u = u if inputs else named_u
        others = set(table.numeric) - {*u, *y, find_time_column(table)}
        if not y or not (u or not others):
            ask = f"Say which are inputs (-u) and which are outputs (-y), as in: {suggested_command(table)}"
            raise InputError(f"{table.name} has {table.listing()}. {sweep_advice(table) or ask}")
        roles = [
            f"{', '.join(table.names[i] for i in part)} as {role}"
            for part, role in ((u, "input"), (y, "output"))
            if part
        ]
        table.notes.append(f"Took {' and '.join(roles)}; -u and -y choose others.")
    both = [*u, *y]
    if twice := [index for index in both if both.count(index) > 1]:
        raise InputError(f"Column {table.listing(twice[:1])} is named twice in -u and -y; name each column once.")
    if references and not u:
        raise InputError("--setpoint belongs to a loop; name the controller's output with -u, or leave --setpoint out.")
    if twice := [index for index in references if [*both, *references].count(index) > 1]:
        raise InputError(f"Column {table.listing(twice[:1])} is named twice; --setpoint takes a column of its own.")
    return u, y, references


def read_signals(
    sources: Sequence[Source | Content],
    inputs: Sequence[str],
    outputs: Sequence[str],
    options: Mapping[str, Any],
    setpoints: Sequence[str] = (),
) -> Signals:
    """The experiments in all ``sources``, under the first one's names. ``options`` are arguments of ``read``."""
    frames, notes, warnings = list[Any](), list[str](), list[str]()
    names, first, dt = list[list[str]](), "", None
    for source in sources:
        table = open_table(source, {**options, "wanted": [*inputs, *outputs, *setpoints] if outputs else ()})
        roles = _roles(table, inputs, outputs, setpoints)
        record = open_record(table, [*chain(*roles)], options, roles[1])
        if not names:
            names, first = [[table.names[index] for index in part] for part in roles], table.name
        if [*map(len, roles)] != [*map(len, names)]:
            raise InputError(f"{table.name} has other inputs and outputs than {first}; name them with -u and -y.")
        check_period(record.dt, dt, table.name, first)
        dt = dt or record.dt
        # Files without -u and -y may hold the same names in another order.
        if outputs or {*record.frame} != {*chain(*names)}:
            record.frame.columns = [*chain(*names)]
        frames += record.experiments
        prefix = f"{table.name}: " * (len(sources) > 1)
        notes += [prefix + note for note in record.notes]
        warnings += [prefix + warning for warning in [*record.warnings, sweep_advice(table)] if warning]
    u, y, setpoint = ([frame[part] for frame in frames if part] for part in names)
    return Signals(y, u or None, setpoint or None, dt, notes, warnings)


def check_period(dt: float | None, expected: float | None, name: str, other: str) -> None:
    """Refuse a file that is sampled at another rate than the ``other`` file or model."""
    if dt and expected and abs(dt / expected - 1) > SAME_PERIOD:
        raise InputError(
            f"{name} is sampled every {dt:.6g} s, and {other} every {expected:.6g} s; "
            f"give --resample, or --dt {expected:.6g} if its time is wrong."
        )
