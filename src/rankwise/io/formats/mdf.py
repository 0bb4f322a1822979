"""ASAM MDF, versions 2 to 4, through asammdf. Values are physical, and invalid samples are missing."""

import re
from collections.abc import Iterator
from datetime import UTC
from typing import Any

import numpy as np

from rankwise.io.formats.base import Format, Library
from rankwise.io.formats.channels import Channel, channel_table
from rankwise.io.formats.isolation import as_file
from rankwise.io.source import Content
from rankwise.io.table import Options, Table
from rankwise.io.table.names import unit_seconds
from rankwise.results import Array

_SIGNATURE = re.compile(rb"(?:MDF {5}|UnFinMF )\d\.\d")
# In version 4 a master channel may also count an angle, a distance or the rows.
_SYNC_TIME = 1


def _read(content: Content, options: Options) -> Table:
    from asammdf import MDF

    with MDF(as_file(content, ".mdf"), process_bus_logging=False, use_display_names=False) as file:
        scales = [_master_seconds(file, number) for number in range(len(file.groups))]
        places = [
            (number, index)
            for number, group in enumerate(file.groups)
            for index in range(len(group.channels))
            if group.channel_group.cycles_nr and not (scales[number] and index == file.masters_db[number])
        ]

        def load(indices: list[int]) -> Iterator[tuple[Array | None, Array]]:
            asked, axes = [places[index] for index in indices], {}
            signals = file.select([(None, *place) for place in asked], raw=True, copy_master=False)
            for (number, _), signal in zip(asked, signals, strict=True):
                if number not in axes:
                    axes[number] = np.asarray(signal.timestamps, float) * scale if (scale := scales[number]) else None
                yield axes[number], _physical(signal)

        channels = [
            Channel(
                file.groups[number].channels[index].name,
                file.get_channel_unit(group=number, index=index),
                file.groups[number].channel_group.cycles_nr,
                getattr(file.groups[number].channel_group, "acq_name", "") or f"group {number + 1}",
                timed=scales[number] is not None,
            )
            for number, index in places
        ]
        start = file.header.start_time
        epoch = (start if start.tzinfo else start.replace(tzinfo=UTC)).timestamp()
        return channel_table(content, options, channels, load, epoch=epoch)


def _master_seconds(file: Any, number: int) -> float | None:
    """The seconds in a unit of the group's master channel, if that is a time."""
    index = file.masters_db.get(number)
    if index is None or getattr(file.groups[number].channels[index], "sync_type", _SYNC_TIME) != _SYNC_TIME:
        return None
    return unit_seconds(file.get_channel_unit(group=number, index=index)) or 1.0


def _physical(signal: Any) -> Array:
    """A code that stands for a text, such as "not available", is NaN among numbers. States alone keep their codes."""
    values: Array = signal.samples
    if values.dtype.kind not in "biuf":
        return values
    if signal.conversion is not None:
        converted = np.asarray(signal.conversion.convert(values))
        if converted.dtype.kind in "biuf":
            values = converted
    if signal.invalidation_bits is not None and values.ndim == 1:
        values = np.where(np.asarray(signal.invalidation_bits), np.nan, values)
    return values


FORMAT = Format("MDF file", lambda content: bool(_SIGNATURE.match(content.data)), _read, Library("asammdf", "mdf"))
