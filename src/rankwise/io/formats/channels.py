"""From the channels that a binary file lists to a table. Only those that were asked for are decoded."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from rankwise.errors import InputError
from rankwise.io.source import Content, check_shape, check_size
from rankwise.io.table import Clock, Kind, Options, Table
from rankwise.io.table.cells import kind_of
from rankwise.io.table.names import is_structural, split_unit, unique_names
from rankwise.results import Array
from rankwise.timing.grid import LONGEST_TIME


class Channel(NamedTuple):
    """What a file says of a channel before its samples are read.

    The channels of a ``group`` share their rows. One that is ``timed`` comes with its own stamps; any other needs a
    time column in its group. ``essential`` marks dates and text, which may be the time or the tags.
    """

    name: str
    unit: str
    samples: int
    group: str = ""
    timed: bool = False
    essential: bool = False


Loader = Callable[[list[int]], Iterable[tuple[Array | None, Array]]]
"""From the indices of some channels to the seconds, if it is timed, and the values of each."""


def channel_table(
    content: Content, options: Options, channels: Sequence[Channel], load: Loader, *, epoch: float | None = None
) -> Table:
    """The table of ``channels``. ``epoch`` is the date, in seconds since 1970, at which their stamps are zero."""
    if not any(channel.samples for channel in channels):
        raise InputError(f"{content.name} holds no channel with samples; export it again.")
    timed = any(channel.timed for channel in channels)
    repeats = Counter(channel.name for channel in channels)
    labels = [f"{c.group}/{c.name}" if repeats[c.name] > 1 and c.group else c.name for c in channels]
    names = unique_names([*labels, "time"], len(channels) + timed)
    units = [channel.unit or split_unit(channel.name)[1] for channel in channels] + ["s"] * timed
    table = Table(content.name, names, units, [np.zeros(0)] * len(names), [Kind.EMPTY] * len(names), has_header=True)
    chosen = _chosen(table, channels, options, len(content.data))
    groups: dict[str, list[int]] = {}
    axes: dict[int, tuple[Array, Array]] = {}  # channels that share their times go on sharing them
    for index, (seconds, values) in zip(chosen, load(chosen), strict=True):
        _set_column(table, index, values, options)
        if seconds is None:
            groups.setdefault(channels[index].group, []).append(index)
        elif len(seconds) != len(values):
            raise ValueError(f"{names[index]} has {len(values)} values for {len(seconds)} times")
        else:
            if id(seconds) not in axes:
                axes[id(seconds)] = seconds, _usable(seconds)
            table.clocks[index] = Clock(len(channels), axes[id(seconds)][1], 0.0, epoch=epoch)
    table.groups = list(groups.values()) if len(groups) + bool(table.clocks) > 1 else []
    return table


def _usable(seconds: Array) -> Array:
    """Damaged bytes give times of any size, which would overflow the fit of a grid."""
    with np.errstate(invalid="ignore"):
        sizes = np.abs(seconds)
        return np.where(sizes < 1 / LONGEST_TIME, 0.0, np.where(sizes <= LONGEST_TIME, seconds, np.nan))


def _chosen(table: Table, channels: Sequence[Channel], options: Options, packed: int) -> list[int]:
    """The channels to decode, once they have passed the limits."""
    chosen, unknown = list(range(len(channels))), None
    if options.wanted:
        try:
            asked = {index for index in table.find_all(options.wanted) if index < len(channels)}
        except InputError as error:  # perhaps the name of a tag, which shows only in the values
            unknown = error
        else:
            groups = {channels[index].group for index in asked if not channels[index].timed}
            helpers = (
                i for i, c in enumerate(channels) if c.group in groups and (c.essential or is_structural(c.name))
            )
            chosen = sorted({*asked, *helpers}) or chosen
    try:
        check_shape(1, len(chosen), table.name)
        check_size(8 * sum(channels[index].samples for index in chosen), table.name, packed)
    except InputError as error:
        remedy = f"name fewer channels, or split it. It has {table.listing()}"
        raise unknown or InputError(f"{str(error).partition(';')[0]}; {remedy}.") from None
    return chosen


def _set_column(table: Table, index: int, values: Array, options: Options) -> None:
    kind = Kind.NUMBER
    if values.ndim != 1 or values.dtype.kind not in "biufmMOUS":
        values, kind = np.full(len(values), "(not a real number)", dtype=object), Kind.TEXT
    elif values.dtype.kind == "M":
        kind = Kind.STAMP
    elif values.dtype.kind == "m":
        values, table.units[index] = values / np.timedelta64(1, "s"), "s"
        table.time = index if table.time is None else table.time
    elif values.dtype.kind in "OUS":
        codes, words = pd.factorize(values.astype(object))
        texts = [word.decode(errors="replace") if isinstance(word, bytes) else str(word) for word in words]
        values = np.array([*texts, ""], dtype=object)[codes]
        kind = Kind.STAMP if texts and kind_of(texts[len(texts) // 2]) is Kind.STAMP else Kind.TEXT
    else:
        values = values.astype(float)
    table.columns[index], table.kinds[index] = values, kind
    if kind is Kind.NUMBER:
        table.flag_infinite(index, options)
