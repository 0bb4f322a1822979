"""Logs of a loop in automatic, whose setpoints are read on the same grid as its inputs and outputs."""

from collections.abc import Mapping, Sequence
from typing import Any

from rankwise.errors import InputError
from rankwise.io.read import open_table
from rankwise.io.signals import Signals, choose_roles, read_signals
from rankwise.io.source import Content, Source, read_bytes


def read_loop(
    sources: Sequence[Source | Content],
    inputs: Sequence[str],
    outputs: Sequence[str],
    setpoints: Sequence[str],
    options: Mapping[str, Any],
) -> tuple[Signals, list[Any] | None]:
    """``read_signals``, and a DataFrame of the ``setpoints`` for each experiment if any are named."""
    if not setpoints:
        return read_signals(sources, inputs, outputs, options), None
    # The first log is opened twice, and standard input can be read only once.
    first = read_bytes(sources[0]) if sources[0] == "-" else sources[0]
    table = open_table(first, {**options, "wanted": [*inputs, *outputs, *setpoints] if outputs else ()})
    (u, y), references = choose_roles(table, inputs, outputs), table.find_all(setpoints)
    if not u:
        raise InputError("--setpoint belongs to a loop; name the controller's output with -u, or leave --setpoint out.")
    if twice := [index for index in references if [*u, *y, *references].count(index) > 1]:
        raise InputError(f"Column {table.listing(twice[:1])} is named twice; --setpoint takes a column of its own.")
    inputs, outputs = inputs or [table.names[i] for i in u], outputs or [table.names[i] for i in y]
    signals = read_signals([first, *sources[1:]], [*inputs, *setpoints], outputs, options)
    notes, frames = list(dict.fromkeys([*signals.notes, *table.notes])), signals.u or []
    moves, levels = ([frame.iloc[:, part] for frame in frames] for part in (slice(len(u)), slice(len(u), None)))
    return signals._replace(u=moves, notes=notes), levels
