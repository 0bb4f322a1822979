"""Universal files, through pyuff: the functions of dataset 58, as text or binary (58b)."""

import re
from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np

from rankwise.errors import InputError
from rankwise.io.formats.base import Format, Library
from rankwise.io.formats.channels import Channel, channel_table
from rankwise.io.formats.isolation import as_file
from rankwise.io.source import Content
from rankwise.io.table import Options, Table
from rankwise.io.table.names import unit_seconds
from rankwise.results import Array

# A line with -1, then one with the dataset's number. A column of numbers has no words after that.
_START = re.compile(rb"\s*^ {4}-1 *\r?\n(?: {4}58b| {2}[ \d]{2}\d\d *\r?\n)", re.MULTILINE)
_GENERAL, _TIME_RESPONSE, _FREQUENCY_RESPONSE = 0, 1, 4
_TIME_AXIS = 17
_COMPLEX = (5, 6)
_DIRECTIONS = ("", "X", "Y", "Z", "RX", "RY", "RZ")


def _recognises(content: Content) -> bool:
    data = content.data
    return bool(_START.match(data[:4096]) and re.search(rb"(?i)[b-df-hj-mo-z]", data[:4096]))


def _read(content: Content, options: Options) -> Table:
    from pyuff import UFF

    # pyuff finds the line that closes a dataset only if it is bare, or is filled to 80 characters.
    bare = re.sub(rb"(?m)^( {4}-1) +(?=\r?$)", rb"\1", content.data)
    file = UFF(as_file(content._replace(data=bare), ".uff"))
    numbers = [number for number, kind in enumerate(file.get_set_types()) if kind == 58]
    heads = {number: file.read_sets(number, header_only=True) for number in numbers}

    def samples(number: int) -> tuple[Array, Array]:
        found, count = file.read_sets(number), heads[number]["num_pts"]
        if len(found["data"]) < count:
            raise ValueError(f"a function has {len(found['data'])} of its {count} values")
        return found["x"][:count], found["data"][:count]  # zeros may fill the last line

    if records := [number for number, head in heads.items() if _is_time_record(head)]:

        def load(indices: list[int]) -> Iterator[tuple[Array | None, Array]]:
            for number in map(records.__getitem__, indices):
                times, values = samples(number)
                yield times * (unit_seconds(heads[number]["abscissa_axis_units_lab"]) or 1.0), values

        names = _names([heads[number] for number in records])
        channels = [
            Channel(name, _text(heads[number]["ordinate_axis_units_lab"]), heads[number]["num_pts"], timed=True)
            for name, number in zip(names, records, strict=True)
        ]
        table = channel_table(content, options, channels, load)
    elif records := [
        number
        for number, head in heads.items()
        if head["func_type"] == _FREQUENCY_RESPONSE and head["ord_data_type"] in _COMPLEX
    ]:
        responses = [samples(number) for number in records]
        if not all(np.array_equal(axis, responses[0][0]) for axis, _ in responses):
            raise InputError(f"{content.name} holds responses at different frequencies; export one set of them.")
        columns = {f"frequency ({_text(heads[records[0]]['abscissa_axis_units_lab']) or 'Hz'})": responses[0][0]}
        for name, (_, values) in zip(_names([heads[number] for number in records]), responses, strict=True):
            columns |= {f"{name} real": values.real, f"{name} imaginary": values.imag}
        arrays, channels = list(columns.values()), [Channel(name, "", len(array)) for name, array in columns.items()]
        table = channel_table(content, options, channels, lambda indices: [(None, arrays[k]) for k in indices])
    else:
        raise InputError(f"{content.name} holds no time record and no frequency response in dataset 58; export one.")
    if left := len(numbers) - len(records):
        table.notes.append(f"Left out {left} function{'s' * (left > 1)} of another kind, such as spectra.")
    return table


def _is_time_record(head: dict[str, Any]) -> bool:
    general = head["func_type"] == _GENERAL and head["abscissa_spec_data_type"] == _TIME_AXIS
    return (general or head["func_type"] == _TIME_RESPONSE) and head["ord_data_type"] not in _COMPLEX


def _text(field: str) -> str:
    return "" if field.strip().upper() == "NONE" else field.strip()


def _names(heads: list[dict[str, Any]]) -> list[str]:
    """Each function's first line of text; and its node and direction, as in ``12+Z``, where that is not its own."""
    titles = [_text(head["id1"]) for head in heads]
    repeats, names = Counter(titles), list[str]()
    for title, head in zip(titles, heads, strict=True):
        place = _place(head, "rsp") + f"/{_place(head, 'ref')}" * (head["func_type"] == _FREQUENCY_RESPONSE)
        name = title if title and repeats[title] == 1 else f"{title or 'node'} {place}"
        names.append(f"{name} #{len(names) + 1}" if name in names else name)
    return names


def _place(head: dict[str, Any], side: str) -> str:
    direction = head.get(f"{side}_dir") or 0
    axis = _DIRECTIONS[abs(direction)] if abs(direction) < len(_DIRECTIONS) else ""
    return f"{head.get(f'{side}_node', '')}{'-+'[direction > 0] * bool(axis)}{axis}"


FORMAT = Format("universal file", _recognises, _read, Library("pyuff", "uff"))
