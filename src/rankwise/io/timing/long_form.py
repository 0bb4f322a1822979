"""Tables with one row for each tag and instant, as process historians write them. Each tag becomes a column."""

import re
from collections.abc import Callable
from dataclasses import replace
from itertools import islice

import numpy as np
import pandas as pd

from rankwise.errors import InputError
from rankwise.io.source import check_shape
from rankwise.io.table import Clock, Kind, Table
from rankwise.io.table.cells import MISSING_WORDS, parse_number, tidy
from rankwise.io.table.columns import rows_by_code
from rankwise.io.table.names import is_time_name, long_form_role, split_unit, unique_names
from rankwise.io.table.quantities import in_one_unit
from rankwise.results import Array

# Rows that show whether a column holds tags.
_PROBED = 2000
# A tag has this many rows on average, or more. Otherwise the column holds remarks or numbers the rows.
_ROWS_A_TAG = 4
_NARROW = 12
# Tags that are polled in turn change on at least this share of the rows, and a mode on far fewer.
_TAKING_TURNS = 0.3
# OPC's codes of quality: bad below the first, and good from the second.
_OPC_UNCERTAIN, _OPC_GOOD = 64, 192
_RUN_NAMES = re.compile(r"(?i)\b(?:run|trial|test|experiment|batch|file|case|versuch)")
_STATES = {"off": 0.0, "false": 0.0, "closed": 0.0, "on": 1.0, "true": 1.0, "open": 1.0}


def find_tag_column(table: Table, time: int, clock: Callable[[], Clock]) -> int | None:
    """The column that says which signal each row belongs to, if the table is in long form."""
    roles = [long_form_role(name) for name in table.names]
    loaded = [index for index in range(len(roles)) if index != time and len(table.columns[index]) == len(table)]
    stamps = pd.factorize(table.columns[time][:_PROBED])[0]
    # Numbers are tags only in a narrow table, or under such a name.
    narrow = len(loaded) <= _NARROW and ("value" in roles or stamps.max() + 1 < 0.8 * len(stamps))
    rivals = [
        index
        for index in loaded
        if roles[index] in ("tag", None)
        and (table.kinds[index] is Kind.TEXT or (table.kinds[index] is Kind.NUMBER and (roles[index] or narrow)))
    ]
    found = [index for index in rivals if _holds_tags(table, index, time, stamps, clock)]
    return min(found, key=lambda index: (roles[index] is None, table.kinds[index] is not Kind.TEXT), default=None)


def seems_long(table: Table) -> bool:
    """For a table without a time: whether its names, or labels that take turns, show that it is in long form."""
    labels = (pd.factorize(table.columns[k][:_PROBED])[0] for k, kind in enumerate(table.kinds) if kind is Kind.TEXT)
    return {"tag", "value"} <= set(map(long_form_role, table.names)) or any(
        _steadier_by_tag(table.columns[index][:_PROBED], tags)
        for tags in islice(labels, _NARROW)
        if len(tags) and (tags.max() + 1) * _ROWS_A_TAG <= len(tags) and np.mean(tags[1:] != tags[:-1]) > _TAKING_TURNS
        for index in table.numeric[:_NARROW]
    )


def _holds_tags(table: Table, index: int, time: int, stamps: Array, clock: Callable[[], Clock]) -> bool:
    """Whether the rows of each label are a signal of their own, and not one signal with a mode or a step beside it."""
    column, values = table.columns[index], _value_columns(table, index, time)
    role = long_form_role(table.names[index])
    if not values or (column.dtype == float and (column[:_PROBED] % 1 != 0).any()):
        return False
    head = pd.factorize(column[:_PROBED])[0]
    count, turns = head.max() + 1, np.count_nonzero(head[1:] != head[:-1]) / len(head)
    # The tags share their instants: a stamp comes again, but hardly ever with the same tag.
    pairs = len(np.unique(stamps * (count + 1) + head))
    shared = stamps.max() + 1 < 0.8 * pairs and pairs > 0.95 * len(head) and turns > 0.1
    polled = turns > 0.9 and count * _ROWS_A_TAG <= len(head)
    steadier = turns > _TAKING_TURNS and any(_steadier_by_tag(table.columns[other][:_PROBED], head) for other in values)
    if role is None and column.dtype == float:
        # Numbers may as well count the rows within a tick of a coarse clock, so the values must bear them out.
        full = shared and count * _ROWS_A_TAG <= len(head) and pairs > 0.9 * count * (stamps.max() + 1)
        return bool((full or polled) and steadier)
    single = len(values) == 1
    settled = shared or (steadier and (single or polled)) or (role == "tag" and (single or turns > _TAKING_TURNS))
    # With several values, a plain name or id is more likely that of a run.
    if not (settled or single) and (turns > _TAKING_TURNS or table.names[index].lower() in ("name", "id")):
        return False
    tags = pd.factorize(column)[0]
    if not 2 <= tags.max() + 1 <= len(tags) / _ROWS_A_TAG or np.mean((tags < 0) | (column == "")) > 0.1:
        return False
    if settled:
        return True
    if _RUN_NAMES.search(table.names[index]) or not (polled or _restarts_with(clock, tags)):
        return False
    if single and (long_form_role(table.names[values[0]]) == "value" or not table.has_header):
        return True
    table.warnings.append(
        f"If each label in {table.names[index]} is a signal of its own, as in long form, give --tag {index + 1}; "
        "if not, --tag none."
    )
    return False


def _steadier_by_tag(values: Array, tags: Array) -> bool:
    """Whether the values move far less from one row of a tag to its next than from one row to the next."""
    if values.dtype != float or len(values) != len(tags):
        return False
    order = np.argsort(tags, kind="stable")
    with np.errstate(all="ignore"):
        within = np.nansum(np.abs(np.diff(values[order]))[np.diff(tags[order]) == 0])
        return bool(within < 0.5 * np.nansum(np.abs(np.diff(values))))


def _restarts_with(clock: Callable[[], Clock], tags: Array) -> bool:
    """Whether each tag has one block of rows, and the blocks cover the same time."""
    firsts = np.flatnonzero(np.diff(tags, prepend=-2))
    if len(firsts) != tags.max() + 1:
        return False
    times = clock().seconds
    return bool((np.fmin.reduceat(times, firsts)[1:] < np.fmax.reduceat(times, firsts)[:-1]).all())


def _value_columns(table: Table, tag: int, time: int) -> list[int]:
    """The column that is named as the value; failing that, every column of numbers that may be one."""
    roles = {index: long_form_role(name) for index, name in enumerate(table.names) if index not in (tag, time)}
    named = [i for i, role in roles.items() if role == "value" and table.kinds[i] in (Kind.NUMBER, Kind.TEXT)]
    numeric = [i for i in table.numeric if i in roles and roles[i] is None and not is_time_name(table.names[i])]
    return [index for index in named if table.kinds[index] is Kind.NUMBER or not numeric][:1] or numeric


def pivoted(table: Table, tag: int, clock: Clock, skip_bad: bool) -> Table:
    """The time column, then a column for each tag, with the rows of ``clock`` that are its own."""
    values = _value_columns(table, tag, clock.index)
    if not values or len(table.columns[tag]) != len(clock.seconds):
        raise InputError(f"{table.name} has no values beside the tags in {table.names[tag]}; check --tag.")
    codes, tags = _tags(table, tag, clock)
    check_shape(1, len(tags) * len(values), table.name)
    roles = {
        long_form_role(name): index for index, name in enumerate(table.names) if len(table.columns[index]) == len(codes)
    }
    labels = [name + f".{table.names[index]}" * (len(values) > 1) for name in tags for index in values]
    names = unique_names([table.names[clock.index], *labels], 1 + len(labels))
    wide = Table(table.name, names[:1], [table.units[clock.index]], [np.zeros(0)], [Kind.EMPTY], has_header=True)
    wide.time = 0
    wide.notes = [
        *table.notes,
        f"The table is in long form: each tag in {table.names[tag]} became a column; --tag none keeps the rows.",
    ]
    # What could not be read among the values is judged anew for each tag.
    stale = tuple(table.cell_name(min(table.unread[index]), index) for index in values if index in table.unread)
    wide.warnings = [warning for warning in table.warnings if not warning.startswith(stale)]
    bad = _bad_quality(table.columns[roles["quality"]]) if "quality" in roles else np.zeros(len(codes), bool)
    if bad.any():
        wide.notes.append(f"Values of bad quality were taken as missing: {bad.sum()}.")
    for rows in rows_by_code(codes, len(tags)):
        own = replace(clock, index=0, seconds=clock.seconds[rows])
        for index in values:
            name, unit = names[len(wide.names)], table.units[index]
            numbers, unread = _numbers(table, index, rows)
            if "unit" in roles and len(values) == 1 and table.kinds[roles["unit"]] is Kind.TEXT:
                numbers, unit = in_one_unit(wide, name, numbers, table.columns[roles["unit"]][rows])
            wide.clocks[len(wide.names)] = own
            wide.add(name, unit or split_unit(name)[1], np.where(bad[rows], np.nan, numbers), Kind.NUMBER)
            if (unread := unread[~bad[unread]]).size:
                problem = f"{table.cell_name(int(unread[0]), index)}: the value of {name} is not a number"
                if skip_bad:
                    wide.warnings.append(f"{problem}; taken as missing.")
                else:
                    wide.problems[len(wide.names) - 1] = (
                        f"{problem}; take it as missing with --missing TEXT or --skip-bad."
                    )
    return wide


def _tags(table: Table, tag: int, clock: Clock) -> tuple[Array, list[str]]:
    """Each row's tag, or -1. A second column, such as the device beside the quantity, joins in where it is needed."""

    def texts(index: int) -> tuple[Array, Array]:
        codes, found = pd.factorize(table.columns[index])
        words = [f"{word:.15g}" if isinstance(word, float) else tidy(str(word))[:200] for word in found]
        merged, names = pd.factorize(np.array([word or None for word in words], dtype=object))
        return np.append(merged, -1)[codes], names

    def clashes(codes: Array) -> float:
        return float(pd.DataFrame({"tag": codes, "time": clock.seconds}).duplicated().mean())

    codes, names = texts(tag)
    for other, kind in enumerate(table.kinds):
        role = long_form_role(table.names[other])
        labels = role == "tag" or (role is None and kind is Kind.TEXT)
        if other == tag or not labels or len(table.columns[other]) != len(codes) or (before := clashes(codes)) < 0.2:
            continue
        more, words = texts(other)
        joined, pairs = pd.factorize(codes * len(words) + more)
        if (
            min(codes.min(), more.min()) >= 0
            and len(pairs) * _ROWS_A_TAG <= len(codes)
            and clashes(joined) < before / 2
        ):
            codes, names = joined, np.array([f"{names[k // len(words)]}.{words[k % len(words)]}" for k in pairs])
    # A small number would be taken for a column's own.
    return codes, [f"{table.names[tag]} {name}" if name.isdecimal() and len(name) < 3 else str(name) for name in names]


def _numbers(table: Table, index: int, rows: Array) -> tuple[Array, Array]:
    """A tag's values, and those of its rows that hold something else."""
    if table.kinds[index] is Kind.NUMBER:
        values, texts = table.columns[index][rows], table.unread.get(index, {})
        for place in np.flatnonzero(np.isnan(values)) if texts else ():
            values[place] = _number(tidy(texts.get(int(rows[place]), "")))
    else:
        codes, words = pd.factorize(table.columns[index][rows])
        values = np.array([*(_number(tidy(str(word))) for word in words), np.nan])[codes]
    return np.where(np.isinf(values), np.nan, values), rows[np.isinf(values)]


def _number(text: str) -> float:
    if not text or text in MISSING_WORDS:
        return np.nan
    found = _STATES.get(text.lower(), parse_number(text, "," if "," in text and "." not in text else "."))
    return np.inf if found is None else found


def _bad_quality(column: Array) -> Array:
    if column.dtype == float:
        return (column < _OPC_UNCERTAIN) & bool((column == _OPC_GOOD).any())
    codes, words = pd.factorize(column)
    return np.isin(codes, np.flatnonzero([str(word).strip().lower().startswith(("bad", "invalid")) for word in words]))
